"""Joins each rule's box to its verdicts, and the ids in a cell's output to their boxes. It feeds the search too."""

import json
import re
from html import escape
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

import indexlib
from indexlib.book import project
from indexlib.book.code import RULE
from indexlib.book.site import boxes, contents, evidence, sections
from indexlib.engine.catalogue import joined
from indexlib.parameters import describe
from indexlib.rulebooks import NAMES, STANDARDS
from indexlib.tools.results.wording import quoted

VERDICT = re.compile(r'<p class="book-verdict ([\w-]+)">(.*?<span>(.*?) <small>.*?)</p>', re.S)
TO_LINK = re.compile(rf'<a data-(rule|reading)="([^"]+)">(.*?)</a>|<(?s:(pre|svg|a)\b.*?</\4>)|<[^>]*>|\b({RULE})\b')
"""The kit's own links, and bare ids. What lies between those in the pattern is passed over."""


def verdicts(env: BuildEnvironment) -> dict[str, list[tuple[str, str, str, str]]]:
    """By page: the rule, anchor, status and claim of each verdict."""
    return vars(env).setdefault("indexlib_verdicts", {})


def merge_pages(app: Sphinx, env: BuildEnvironment, pages: list[str], other: BuildEnvironment) -> None:
    verdicts(env).update(verdicts(other))


def number_verdicts(app: Sphinx, page: nodes.document) -> None:
    found = verdicts(app.env)[app.env.docname] = []

    def anchored(verdict: re.Match[str]) -> str:
        status, anchor = verdict[1], f"verdict-{len(found) + 1}"
        rules = re.findall(r'data-rule="([^"]+)"', verdict[2])
        found.extend((rule, anchor, status.replace("-", " "), verdict[3]) for rule in rules)
        return f'<p class="book-verdict {status}" id="{anchor}">{verdict[2]}</p>' if rules else verdict[0]

    if app.env.docname != evidence.PAGE:  # which repeats the chapters' verdicts
        for raw in page.findall(nodes.raw):
            raw[:] = [nodes.Text(VERDICT.sub(anchored, raw.astext()))]


def fill_in(app: Sphinx, tree: nodes.document, page: str) -> None:
    def linked(found: re.Match[str]) -> str:
        kind, name, words = found.group(1, 2, 3) if found[1] else ("rule", found[5], found[5])
        if name is None or (target := boxes.anchor(kind, name)) not in boxes.placed(app.env):
            return words or found[0]
        address = f"{app.builder.get_relative_uri(page, boxes.placed(app.env)[target])}#{target}"
        title = escape(boxes.known(kind)[name].title)
        return f'<a class="book-{kind}-link" href="{address}" title="{title}">{words}</a>'

    for raw in tree.findall(nodes.raw):
        if "verdicts_of" in raw:
            raw[:] = [nodes.Text(_to_verdicts(app, raw["verdicts_of"], page))]
        elif 'class="book-' in raw.astext():
            raw[:] = [nodes.Text(TO_LINK.sub(linked, raw.astext()))]


def write_rules_for_search(app: Sphinx, failure: Exception | None) -> None:
    placed, sheets = boxes.placed(app.env), contents.sheets(project.root())
    catalogues = project.catalogues(project.root())
    rulebooks = [indexlib.rulebook(x) for x in (*NAMES, *STANDARDS, *contents.own_rulebook(project.root()).values())]
    worded = {each.name: quoted(each.methodology.catalogue, each.parameters) for each in rulebooks}
    parameters = [row for each in rulebooks for row in describe(each.parameters)]
    entries = [
        {
            **{"id": rule.id, "title": rule.title, "words": rule.words, "text": rule.text, "source": rule.source},
            "index": catalogues[rule.rulebook].title,
            "parameters": sorted({row["parameter"] for row in parameters if row["rule"] == rule.id}),
            "sections": [section for sheet in sheets for section in sections.cited_by(rule, catalogues[sheet])],
            "address": f"{app.builder.get_target_uri(placed[target])}#{target}",
        }
        for rule in {**project.catalogue().rules, **joined(worded).rules}.values()
        if (target := boxes.anchor("rule", rule.id)) in placed
    ]
    if failure is None:
        Path(app.outdir, "_static", "rules.js").write_text(f"showRules({json.dumps(entries)});\n", encoding="utf-8")


def _to_verdicts(app: Sphinx, rule: str, page: str) -> str:
    """A numbered link to each, those on this page first."""
    by_status: dict[str, list[str]] = {}
    pages = sorted(verdicts(app.env), key=lambda other: (other != page, other))
    found = [(other, *verdict[1:]) for other in pages for verdict in verdicts(app.env)[other] if verdict[0] == rule]
    for number, (other, anchor, status, claim) in enumerate(found, 1):
        address = f"{app.builder.get_relative_uri(page, other)}#{anchor}"
        by_status.setdefault(status, []).append(f'<a href="{address}" title="{claim}">{number}</a>')
    words = " ".join(f"Assertions {status}: {' '.join(links)}" for status, links in by_status.items())
    return f'<p class="book-note book-proof">{words}</p>' if words else ""
