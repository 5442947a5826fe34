"""The first page of a book on the reader's own market: the verdict, the inputs, and every assertion."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from indexlib.book.assertions import Verdict
from indexlib.book.output import records
from indexlib.book.settings import OwnData
from indexlib.book.site.execution import Executed, outputs_of
from indexlib.book.site.printing import TEMPLATES
from indexlib.book.subject import input_files
from indexlib.market.market import Market
from indexlib.parameters import describe, value_in_words
from indexlib.tools.show.tables import as_text, table_html

PAGE = "chapters/evidence"


def verdicts(chapter: Executed) -> list[Verdict]:
    """Those on the market. Worked examples are no evidence about it."""
    return [Verdict(**each) for each in records(outputs_of(chapter.notebook), "verdict") if each["on_market"]]


def evidence_page(own: OwnData, rulebook: Any, market: Market, chapters: Sequence[Executed], notice: str) -> str:
    changed = [row for row in describe(rulebook.parameters) if row["parameter"] in own.parameters]
    run = {
        "Market": (market.name or own.data) + " (synthetic)" * market.synthetic,
        "Review": own.month,
        "History from": own.start or "the first review that the data allows",
        "Waived rules": ", ".join(own.waived) or "none",
        **{row["parameter"]: value_in_words(row["value"], row["unit"]) for row in changed},
    }
    return TEMPLATES.get_template("evidence.md").render(
        title=rulebook.methodology.catalogue.title,
        counts=Counter(verdict.status for chapter in chapters for verdict in verdicts(chapter)),
        notice=notice,
        run=table_html(as_text(pd.Series(run).to_frame(""))),
        files=input_files(market, "Input files"),
        verdicts={chapter.page: found for chapter in chapters if (found := verdicts(chapter))},
    )
