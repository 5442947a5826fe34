"""What a chapter runs on: the rulebook's sample market, or the reader's own."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

import indexlib
from indexlib.book import assertions, output, project, prose
from indexlib.book.settings import OwnData, own_data
from indexlib.engine.catalogue import Rule
from indexlib.errors import DataWarning, InputError
from indexlib.market.market import Market
from indexlib.tools.cli.new import KINDS
from indexlib.tools.data.health import open_doubts
from indexlib.tools.results.verdict import resting_on
from indexlib.tools.show.tables import as_text, table_html

# A worked example's prices are flat or leap on purpose. A page on the reader's market names its doubts at the top.
warnings.filterwarnings("ignore", category=DataWarning, append=True)


@dataclass(frozen=True, kw_only=True)
class Chapter:
    market: Market
    rulebook: Any
    """With the reader's parameters and waivers, where there are any."""
    published: Any
    """With the published parameters and no waiver, for worked examples."""
    month: str
    start: str | None
    end: str | None
    on_sample: bool
    located: str = ""
    """The rulebook's name or file."""

    @property
    def rules(self) -> Mapping[str, Rule]:
        """The rulebook's rules, by id."""
        return self.rulebook.methodology.catalogue.rules

    @property
    def precision(self) -> str:
        """The kind of `figures` that its results are: `arithmetic` by rule, and `convex` from a solver."""
        return "arithmetic" if self.rulebook.methodology.weighting else "convex"

    def what_if(self, **changes: Any) -> Any:
        """The rulebook with these parameters changed as well."""
        own = own_data() or OwnData(data="", rulebook=self.located)
        return indexlib.rulebook(own.rulebook, waive=tuple(own.waive), **own.parameters | changes)

    def check(self, rules: str | Sequence[str], claim: str, holds: Any | Callable[[], Any]) -> None:
        """Asserts `claim` on the chapter's market. `holds` is true or false for each row that the rule reaches.

        Give it as a function where it needs data that a reader who waives the rule may lack: it is then not called.
        On the reader's own market a broken rule is shown and does not raise, so that the pages still get built.
        """
        verdict = assertions.judge(rules, claim, holds, waived=self.rulebook.waived, on_market=True)
        assertions.announce(verdict, raise_if_broken=self.on_sample)

    def check_for(self, review: Any) -> Callable[[str | Sequence[str], str, Any], None]:
        """`check`, for claims about this review's new weights. A held review has none, so they are not applicable."""

        def check(rules: str | Sequence[str], claim: str, holds: Any) -> None:
            self.check(rules, claim, holds if review.status == "rebalanced" else [])

        return check


def chapter(rulebook: str, month: str | None = None, start: str | None = None, end: str | None = None) -> Chapter:
    """Opens the market, says which it is, and glues every parameter under its own name, and `month`.

    `rulebook` is a name, or the path of a file from the project's folder.
    `month`, `start` and `end` are those for the sample. The reader's own come from `MONTH=` and `START=`.
    """
    rulebook = project.located(rulebook)
    own, published = own_data(), indexlib.rulebook(rulebook)
    if own is None:
        in_force, market = published, indexlib.sample_market(published.sample)
    elif own.rulebook != rulebook:
        raise InputError(f"This chapter is about {rulebook}, and the book was asked for {own.rulebook}.")
    else:
        in_force, market = open_own(own)
        month, start, end = own.month, own.start, None
    month = month or start or in_force.months(market)[0]
    prose.glue_parameters(in_force.parameters)
    prose.glue(month=month)
    _say_which(market, own)
    return Chapter(
        market=market,
        rulebook=in_force,
        published=published,
        month=month,
        start=start,
        end=end,
        on_sample=own is None,
        located=rulebook,
    )


def kinds() -> dict[str, Any]:
    """The rulebook of each kind that `indexlib new` writes."""
    return {kind: indexlib.rulebook(folder / project.RULEBOOK) for kind, folder in KINDS.items()}


def open_own(own: OwnData) -> tuple[Any, Market]:
    return indexlib.rulebook(own.rulebook, waive=tuple(own.waive), **own.parameters), indexlib.read_market(own.data)


def input_files(market: Market, title: str = "") -> str:
    rows = sorted((file.name, file.sha256) for file in market.files.values())
    return table_html(as_text(pd.DataFrame(rows, columns=["file", "SHA-256"])), title)


def _say_which(market: Market, own: OwnData | None) -> None:
    text, hashes = f"The market is the synthetic sample “{market.name}”.", ""
    if own:
        text = f"The market is your own{', and synthetic' * market.synthetic}: “{market.name or own.data}”."
        text += f" Waived: {', '.join(own.waived)}." if own.waived else ""
        changes = ", ".join(f"{name} = {value}" for name, value in own.parameters.items())
        text += f" Parameters set: {changes}." if changes else ""
        text += f" {resting_on(doubts)}" if (doubts := open_doubts(market)) else ""
        hashes = output.folded("Input files and their hashes", input_files(market), output.ON_RECORD)
    kind = "book-market book-synthetic" if market.synthetic else "book-market"
    output.show(f'<p class="{kind}">{escape(text)}</p>{hashes}', text, market={"synthetic": market.synthetic})
