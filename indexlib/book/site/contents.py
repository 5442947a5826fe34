"""The book's pages, as `_toc.yml` lists them, and the boxes that stand on each."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import yaml

from indexlib.errors import InputError, did_you_mean

BOX = re.compile(
    r"^(?P<fence>:{3,}|`{3,})\{(?P<kind>rule|reading)\} +(?P<name>\S+) *\n(?P<body>.*?)^(?P=fence) *$", re.M | re.S
)


def contents(root: Path) -> dict[str, Any]:
    return yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))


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
        for part in toc["parts"]
    ]
    parts = [part for part in parts if part["chapters"]]
    return {"format": toc["format"], "root": first} | ({"parts": parts} if parts else {})


def boxes(root: Path, kind: str) -> list[tuple[str, str]]:
    """Each `rule` or `reading` box in the book: its id or key, and its page."""
    return [
        (box["name"], page)
        for page in pages(root)
        if (root / f"{page}.md").is_file()
        for box in BOX.finditer((root / f"{page}.md").read_text(encoding="utf-8"))
        if box["kind"] == kind
    ]


def is_notebook(path: Path) -> bool:
    return bool(re.search(r"^`{3,}\{code-cell\}", path.read_text(encoding="utf-8"), re.M))
