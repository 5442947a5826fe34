"""The book's pages, as `_toc.yml` lists them, and the boxes that stand on each."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import yaml

import indexlib
from indexlib.book import project
from indexlib.engine.catalogue import COMMON
from indexlib.errors import InputError, did_you_mean, some
from indexlib.rulebooks import NAMES

BOX = re.compile(
    r"^(?P<fence>:{3,}|`{3,})\{(?P<kind>rule|reading)\} +(?P<name>\S+) *\n(?P<body>.*?)^(?P=fence) *$", re.M | re.S
)
TOPIC = re.compile(r"^:::\{rules\} *(.*?) *\n:::$", re.M)
CODE_OPTION = re.compile(r"^:code: .*\n", re.M)


def contents(root: Path) -> dict[str, Any]:
    """`_toc.yml`, always in parts: a plain list of chapters is one."""
    toc = settings_in(root / "_toc.yml")
    toc.setdefault("parts", [{"chapters": toc.pop("chapters")}] if "chapters" in toc else [])
    try:
        entries = [{"file": toc["root"]}, *(entry for part in toc["parts"] for entry in part["chapters"])]
        if all(entry["file"].startswith("chapters/") and "sections" not in entry for entry in entries):
            return toc
    except (KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{root / '_toc.yml'} needs a `root`, and `chapters` that each read `- file: chapters/NAME`.")


def settings_in(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path.parent} has no {path.name}. Go to a project's folder, or make one with indexlib new.")
    try:
        return dict(yaml.safe_load(path.read_text(encoding="utf-8-sig")) or {})
    except (yaml.YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{path} cannot be read as settings in YAML: {error}") from None


def notice(root: Path) -> str:
    """What the book's owner puts on its cover."""
    return str(settings_in(root / "_config.yml").get("notice") or "")


def own_rulebook(root: Path) -> dict[str, str]:
    """The file of the project's own rulebook, by its name."""
    path = root / project.RULEBOOK
    return {indexlib.rulebook(str(path)).name: str(path)} if path.is_file() else {}


def sheets(root: Path) -> dict[str, list[str]]:
    """The catalogues whose rules have boxes in this book, by name, each with the pages of those."""
    rules = project.catalogue(root).rules
    placed = [(rules[rule].rulebook, page) for rule, page in boxes(root, "rule") if rule in rules]
    found = {name: [page for other, page in placed if other == name] for name in project.catalogues(root)}
    return {name: pages for name, pages in found.items() if pages}


def indexes(root: Path) -> dict[str, list[str]]:
    """Each index's pages: the parts of the book that hold its rules, or the whole book of a project's own rulebook."""
    parts = [[entry["file"] for entry in part["chapters"]] for part in contents(root)["parts"]]
    found = {
        sheet: [page for part in parts if set(part) & set(boxed) for page in part]
        for sheet, boxed in sheets(root).items()
        if sheet != COMMON.name
    }
    return found | dict.fromkeys(own_rulebook(root), pages(root))


def rulebooks(root: Path) -> dict[str, Any]:
    """The rulebook of each index in this book."""
    files = own_rulebook(root)
    return {name: indexlib.rulebook(files.get(name, name)) for name in indexes(root) if name in (*files, *NAMES)}


def pages(root: Path) -> list[str]:
    """Every page in reading order, as `chapters/foundations/scores`."""
    toc = contents(root)
    return [toc["root"], *(entry["file"] for part in toc["parts"] for entry in part["chapters"])]


def chosen_pages(root: Path, names: Sequence[str]) -> list[str]:
    """The pages that exist among those named. A name is a page or a folder, with or without `chapters/` and `.md`."""
    listed = [page for page in pages(root) if (root / f"{page}.md").is_file()]
    chosen = set()
    for name in names:
        path = f"chapters/{name.removeprefix('chapters').removesuffix('.md').strip('./')}".rstrip("/")
        found = {page for page in listed if page == path or page.startswith(f"{path}/")}
        if not found:
            raise InputError(f"{name} is no chapter that exists and stands in _toc.yml.{did_you_mean(path, listed)}")
        chosen |= found
    return [page for page in listed if page in chosen]


def contents_of(root: Path, chosen: Collection[str], first: str) -> dict[str, Any]:
    """The table of contents for a part of the book, which opens with the page `first`."""
    toc = contents(root)
    parts = [
        part | {"chapters": [entry for entry in part["chapters"] if entry["file"] in set(chosen) - {first}]}
        for part in ({"chapters": [{"file": toc["root"]}]}, *toc["parts"])
    ]
    parts = [part for part in parts if part["chapters"]]
    return {"format": "jb-book", "root": first} | ({"parts": parts} if parts else {})


def boxes(root: Path, kind: str) -> list[tuple[str, str]]:
    """Each `rule` or `reading` box in the book: its id or key, and its page."""
    found = ((box, page) for page, text in _texts(root).items() for box in BOX.finditer(with_boxes(root, text)))
    return [(box["name"], page) for box, page in found if box["kind"] == kind]


def with_boxes(root: Path, text: str) -> str:
    """`{rules} TOPIC` stands for the boxes of a project's rules on that topic, and of their readings.

    One that has a box of its own somewhere is left out.
    """

    def of_topic(found: re.Match[str]) -> str:
        topics, readings = project.rules_by_topic(root), project.catalogue(root).readings.values()
        if found[1] not in topics:
            raise InputError(f"A chapter has {{rules}} {found[1]}. Give one of these topics: {', '.join(topics)}.")
        placed = {box["name"] for page in _texts(root).values() for box in BOX.finditer(page)}
        wanted = []
        for rule in topics[found[1]]:
            wanted += [("rule", rule), *(("reading", each.key) for each in readings if rule in each.rules[:1])]
        return "\n\n".join(f":::{{{kind}}} {name}\n:::" for kind, name in wanted if name not in placed)

    return TOPIC.sub(of_topic, text)


def check_every_rule_is_placed(root: Path) -> None:
    """A document that lacked one of the project's own rules would not be its methodology."""
    placed, own = {rule for rule, _ in boxes(root, "rule")}, own_rulebook(root)
    rules = project.catalogue(root).rules.values()
    if absent := [rule.id for rule in rules if rule.rulebook in own and rule.id not in placed]:
        raise InputError(
            f"rules.toml states {some(absent)}, which no chapter has. Name each in the code of {project.RULEBOOK} that "
            f"carries it out, for a chapter's `{{rules}}` to show. Or give it a box: `:::{{rule}} {absent[0]}`, and "
            "`:::` on the next line."
        )


def _texts(root: Path) -> dict[str, str]:
    paths = {page: root / f"{page}.md" for page in pages(root)}
    return {page: path.read_text(encoding="utf-8") for page, path in paths.items() if path.is_file()}


def is_notebook(path: Path) -> bool:
    return bool(re.search(r"^`{3,}\{code-cell\}", path.read_text(encoding="utf-8"), re.M))
