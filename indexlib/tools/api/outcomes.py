"""What a rulebook gives back: one review, or a history of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.engine.decision import Decision
from indexlib.engine.history import Run
from indexlib.errors import InputError, did_you_mean
from indexlib.market.asof import security_ids
from indexlib.market.market import InputFile, Market
from indexlib.tools.api.analysed import HISTORY, Analysed
from indexlib.tools.data.health.used import LOOK_BACK, data_notes
from indexlib.tools.files.arguments import as_month
from indexlib.tools.results.explain import Explanation, explain
from indexlib.tools.results.folder import save_result
from indexlib.tools.results.result import Result, result_of, with_notional
from indexlib.tools.results.threads import one_thread
from indexlib.tools.results.verdict import headline
from indexlib.tools.show.forms import Shown
from indexlib.tools.show.holdings import largest_holdings
from indexlib.tools.show.report import report_html


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Review(Decision, Shown):
    """One review. It has `month`, `status`, `step`, `objective`, `bound`, `turnover` and `ok`; the Series `weights`
    and `previous`; and the tables `checks`, `scores` and `bounds`."""

    _public = "month status step objective bound turnover ok weights previous checks scores bounds beside_ours result"
    _public += " explain save"

    market: Market
    _given: Mapping[str, InputFile] = field(default_factory=dict)
    _paths: tuple[Path, ...] = ()
    _notes: tuple[str, ...] = ()
    beside_ours: Mapping[str, Any] | None = None
    """Our `objective`, `bound` and `first_step`, where `Rulebook.verify` was asked for them. Otherwise None."""

    @cached_property
    def result(self) -> Result:
        """The tables and the manifest that `save` writes."""
        doubts = input_notes(self.market, [self], self.dates.data_date)
        notes = (*self._notes, *doubts, *self.dates.notes)
        run = Run(setup=self.setup, market=self.market, decisions=[self], notes=notes)
        command = "verify" if self.status == "rebalanced" and self.outcome is None else "review"
        return result_of(run, command, self._given, self.beside_ours)

    def explain(self, id: str) -> Explanation:
        """Why this security has its weight: the screens, the score, the bounds, and what each limit charges."""
        if id not in (known := self.market.derived(security_ids)):
            file = self.market.file_name("securities")
            raise InputError(f"The id {id} is not in {file}.{did_you_mean(str(id), known)} Give one that is, as text.")
        return explain(self.result, self.month, id)

    def save(self, folder: Path | str, notional: float | None = None) -> None:
        """Writes a result folder, with no levels. With a portfolio's value, its trades are in shares too."""
        _save(with_notional(self.result, [self], self.market, notional), folder, self._paths)

    def _lines(self) -> Iterator[str]:
        yield headline(self.result) + (" The data is synthetic." if self.market.synthetic else "")
        yield "The largest holdings:"

    def _table(self) -> pd.DataFrame:
        return largest_holdings(self.result, self.month)

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __repr__(self) -> str:
        return f"<Review {self.setup.name} {self.month}: {self.status}, step {self.step}, {len(self.weights)} names>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class History(Run, Analysed):
    """A run. It has the tables `reviews`, `levels`, `overlays`, `holdings` and `events`, and `ok` and `notes`."""

    _public = f"{HISTORY} save"

    _given: Mapping[str, InputFile] = field(default_factory=dict)
    _paths: tuple[Path, ...] = ()

    @cached_property
    def result(self) -> Result:
        """The tables and the manifest that `save` writes."""
        return result_of(self, "run", self._given)

    def review(self, month: str) -> Review:
        """One of the run's reviews."""
        month = as_month(month)
        for decision in self.decisions:
            if decision.month == month:
                return Review(**fields_of(decision), market=self.market)
        raise InputError(f"This run has no review {month}. Choose from: {', '.join(self.reviews.index)}.")

    def save(self, folder: Path | str, notional: float | None = None) -> None:
        """Writes a result folder. With a portfolio's value, its trades are in shares too."""
        _save(with_notional(self.result, self.decisions, self.market, notional), folder, self._paths)

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def __repr__(self) -> str:
        return f"<History {self.setup.name}: {len(self.decisions)} reviews, {len(self.levels)} days>"


def input_notes(market: Market, decisions: Sequence[Decision], last: pd.Timestamp) -> tuple[str, ...]:
    """What `check-data` says of the securities and days that these reviews, and the levels up to `last`, rest on."""
    first, parent = decisions[0].dates.data_date - LOOK_BACK, market.tables["parent"]
    members = pd.Index(parent["id"][parent["date"].between(first, last)])
    ids = members.append([each.weights.index for each in decisions]).unique().tolist()
    return data_notes(market, ids, first, last)


def fields_of(record: Decision | Run) -> dict[str, Any]:
    return {each.name: getattr(record, each.name) for each in fields(record)}


@one_thread
def _save(result: Result, folder: Path | str, inputs: tuple[Path, ...]) -> None:
    save_result(result, report_html(result), folder, inputs)
