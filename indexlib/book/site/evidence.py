"""The first page of a book on the reader's own market: the verdict, the inputs, and every assertion."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from indexlib.book.assertions import Verdict
from indexlib.book.output import records
from indexlib.book.settings import OwnData
from indexlib.book.site.execution import Executed
from indexlib.book.subject import input_files
from indexlib.market.market import Market
from indexlib.parameters import describe, value_in_words
from indexlib.tools.show.tables import as_text, table_html

PAGE = "chapters/evidence"


def verdicts(chapter: Executed) -> list[Verdict]:
    """Those on the market. Worked examples are no evidence about it."""
    return [Verdict(**record) for record in records(chapter.outputs, "verdict") if record["on_market"]]


def evidence_page(own: OwnData, rulebook: Any, market: Market, chapters: Sequence[Executed], notice: str) -> str:
    counts = Counter(verdict.status for chapter in chapters for verdict in verdicts(chapter))
    tally = ", ".join(f"{counts[status]} {status}" for status in ("passed", "broken", "waived", "not applicable"))
    headline = "No rule that was tested is broken." if counts["passed"] else "No rule was tested on this market."
    if counts["broken"]:
        headline = "A rule is broken."
    changed = [row for row in describe(rulebook.parameters) if row["parameter"] in own.parameters]
    run = {
        "Market": (market.name or own.data) + " (synthetic)" * market.synthetic,
        "Review": own.month,
        "History from": own.start or "the first review that the data allows",
        "Waived rules": ", ".join(own.waived) or "none",
        **{row["parameter"]: value_in_words(row["value"], row["unit"]) for row in changed},
    }
    lines = [
        f"# {rulebook.methodology.catalogue.title} on your market",
        f"**{headline}** Assertions: {tally}.",
        "These pages run the rulebook's chapters on the files below. The worked examples keep their own small tables.",
        notice,
        "## What was run",
        _raw(table_html(as_text(pd.Series(run).to_frame("")))),
        _raw(table_html(as_text(input_files(market)), "Input files")),
        "## The assertions",
    ]
    for chapter in chapters:
        if found := verdicts(chapter):
            lines += [f"**{{doc}}`/{chapter.page}`**", _raw("".join(verdict.html for verdict in found))]
    return "\n\n".join(lines) + "\n"


def _raw(html: str) -> str:
    return f"```{{raw}} html\n{' '.join(html.splitlines())}\n```"  # on one line, so that no text can close the fence
