"""The `rule` and `reading` boxes, and the roles that link to them."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole
from sphinx.util.nodes import make_refnode

from indexlib.book import code, output, project
from indexlib.engine.catalogue import OUR_OWN_CHOICE, Reading, Rule
from indexlib.errors import did_you_mean
from indexlib.tools.results.wording import filled

logger = logging.getLogger(__name__)
CODE_OR_RULE = re.compile(rf"```.*?```|`[^`\n]*`|(?<![`\w]){code.RULE}\b(?!`)", re.S)


def known(kind: str) -> Mapping[str, Any]:
    return project.catalogue().rules if kind == "rule" else project.catalogue().readings


def placed(env: BuildEnvironment) -> dict[str, str]:
    """The page of each box read so far, by its anchor."""
    return vars(env).setdefault("indexlib_boxes", {})


def _place(env: BuildEnvironment, target: str, page: str, location: str) -> None:
    if first := placed(env).get(target):
        kind = target.partition("-")[0]
        name = next(name for name in known(kind) if anchor(kind, name) == target)
        logger.warning(f"The {kind} {name} has a box already, in {first}.", location=location)
    placed(env)[target] = page


def merge_pages(app: Sphinx, env: BuildEnvironment, pages: Collection[str], other: BuildEnvironment) -> None:
    """Takes in the boxes of the pages that another process has read."""
    for target, page in placed(other).items():
        if page in pages:
            _place(env, target, page, page)


def anchor(kind: str, name: str) -> str:
    return f"{kind}-{name.lower()}"


def linked(markdown: str) -> str:
    """Each rule id outside code becomes a link."""
    rules = known("rule")
    return CODE_OR_RULE.sub(lambda found: f"{{rule}}`{found[0]}`" if found[0] in rules else found[0], markdown)


def is_known(kind: str, name: str, location: tuple[str, int]) -> bool:
    if name not in known(kind):
        message = f"The catalogue has no {kind} {name}.{did_you_mean(name, known(kind))}"
        logger.warning(message, location="{}:{}".format(*location))
    return name in known(kind)


class Box(SphinxDirective):
    required_arguments = 1
    has_content = True
    kind: ClassVar[str]

    def run(self) -> list[nodes.Node]:
        name = self.arguments[0]
        if not is_known(self.kind, name, self.get_source_info()):
            return []
        target = anchor(self.kind, name)
        _place(self.env, target, self.env.docname, self.get_location())
        return [nodes.container("", *self.parts(known(self.kind)[name]), ids=[target], classes=[f"book-{self.kind}"])]

    def parts(self, entry: Any) -> Iterator[nodes.Node]:
        raise NotImplementedError


class RuleBox(Box):
    """Our wording of a rule, under its id and title, with its source, its code and its verdicts."""

    kind = "rule"
    option_spec = {"code": str.split}  # noqa: RUF012 (Sphinx's own form)

    def parts(self, entry: Rule) -> Iterator[nodes.Node]:
        if not entry.text:
            self.assert_has_content()
        link = nodes.reference("", entry.id, refid=anchor("rule", entry.id), classes=["book-id"])
        head = _head(link, entry.title)
        if entry.unconfirmed:
            head += [nodes.Text(" "), nodes.inline("", "unconfirmed", classes=["book-mark"])]
        yield head
        opens_chapter = "book.chapter(" in Path(self.env.doc2path(self.env.docname)).read_text(encoding="utf-8")
        figures = {} if opens_chapter else project.own_figures(entry.rulebook)
        text = filled(linked(entry.text), lambda name: figures.get(name, f"{{glue:text}}`{name}`"))
        yield from self.parse_content_to_nodes() if self.content else self.parse_text_to_nodes(text)
        source = nodes.paragraph("", "Source: ", classes=["book-note"])
        if entry.source == OUR_OWN_CHOICE:
            source += nodes.Text(entry.source)
        else:
            document = project.catalogues(project.root())[entry.rulebook].document
            source += nodes.abbreviation("", entry.source, explanation=document)
        source += nodes.Text("." + " This rule only describes, and sets no limit." * entry.describes)
        yield source
        yield nodes.raw("", "", format="html", verdicts_of=entry.id)
        try:
            functions = dict.fromkeys([*code.of_rule(entry.id), *map(code.named, self.options.get("code", ()))])
        except ValueError as error:
            raise self.error(str(error)) from None
        if functions:
            html = "".join(code.as_html(function.module, function.text) for function in functions)
            summary = f"The rule's code: {', '.join(function.name for function in functions)}"
            yield nodes.raw("", output.folded(summary, html, "book-code"), format="html")


class ReadingBox(Box):
    """A reading in the catalogue's words, then whatever the chapter adds."""

    kind = "reading"

    def parts(self, entry: Reading) -> Iterator[nodes.Node]:
        yield _head(nodes.inline("", entry.kind.capitalize(), classes=["book-id"]), entry.title)
        yield from self.parse_text_to_nodes(linked(entry.text))
        yield from self.parse_content_to_nodes()
        note = "Bears on " + ", ".join(f"{{rule}}`{rule}`" for rule in entry.rules) + "."
        if entry.parameter:
            other = str(entry.other).lower() if isinstance(entry.other, bool) else entry.other
            note += f" Switch: `--set {entry.parameter}={'VALUE' if other is None else other}`."
        yield nodes.container("", *self.parse_text_to_nodes(note), classes=["book-note"])


class Link(SphinxRole):
    """A rule's id or a reading's title, linked to its box."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        if not is_known(self.name, self.text, self.get_source_info()):
            return [nodes.Text(self.text)], []
        words = self.text if self.name == "rule" else known("reading")[self.text].title
        shown = nodes.inline("", words, classes=[f"book-{self.name}-link"])
        link = addnodes.pending_xref("", shown, refdomain="", reftype=self.name, reftarget=self.text)
        link["refdoc"] = self.env.docname
        self.set_source_info(link)
        return [link], []


def resolve_link(app: Sphinx, env: BuildEnvironment, link: nodes.Element, shown: nodes.Element) -> nodes.Node | None:
    kind, name = link["reftype"], link["reftarget"]
    if kind not in ("rule", "reading"):
        return None
    target, title = anchor(kind, name), known(kind)[name].title
    if target in placed(env):
        return make_refnode(app.builder, link["refdoc"], placed(env)[target], target, shown, title)
    if not app.config.book_is_partial and known(kind)[name].rulebook in app.config.book_sheets:
        logger.warning(f"The {kind} {name} has no box to link to.", location=link)
    return nodes.abbreviation("", "", shown, explanation=title)


def forget_page(app: Sphinx, env: BuildEnvironment, page: str) -> None:
    for target in [target for target, where in placed(env).items() if where == page]:
        del placed(env)[target]


def _head(label: nodes.Node, title: str) -> nodes.paragraph:
    return nodes.paragraph("", "", label, nodes.Text(" "), nodes.strong("", title), classes=["book-head"])
