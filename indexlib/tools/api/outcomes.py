"""A review and a history. Every member is read from a result's tables, whether just worked out or from a folder."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from indexlib.engine.history import Run
from indexlib.errors import InputError, did_you_mean
from indexlib.market.asof import security_ids
from indexlib.market.market import InputFile
from indexlib.tools.analysis import figures
from indexlib.tools.files.arguments import as_month
from indexlib.tools.results import folder as folders
from indexlib.tools.results import withheld
from indexlib.tools.results.continued import continued
from indexlib.tools.results.explain import Explanation, explain
from indexlib.tools.results.result import Result, check_month, of_one_review, result_of, with_notional
from indexlib.tools.results.resume import Earlier
from indexlib.tools.results.threads import one_thread
from indexlib.tools.results.verdict import headline
from indexlib.tools.show import beside_parent
from indexlib.tools.show.forms import Shown
from indexlib.tools.show.holdings import largest_holdings
from indexlib.tools.show.report import report_html, short_report_html
from indexlib.tools.show.tables import as_text

if TYPE_CHECKING:
    from indexlib.tools.show.beside_parent import Figure

WORKINGS_OF_A_REVIEW = ("setup", "dates", "parameters", "inputs", "problem", "attempts", "proofs", "state", "summary")
WORKINGS_OF_A_HISTORY = ("setup", "market", "decisions", "ledger", "end")
"""The chapters show these parts of the engine's records. A folder does not hold them."""


@dataclass(frozen=True, eq=False, repr=False)
class _ReviewOrHistory(Shown):
    _source: Run | Result
    _given: Mapping[str, InputFile] = field(default_factory=dict)
    _paths: tuple[Path, ...] = ()

    @cached_property
    def result(self) -> Result:
        """The tables and the manifest that `save` writes."""
        if isinstance(run := self._source, Result):  # a folder has its doubts already
            return run
        from indexlib.tools.data.health import used

        doubts = used.doubts_on(run)
        notes, entries = [*run.market.notes, *run.notes, *used.doubt_notes(doubts)], sorted({x.entry for x in doubts})
        return replace(self._result, manifest={**self._result.manifest, "notes": notes, "doubts": entries})

    @cached_property
    def _result(self) -> Result:
        """The same without the doubts, which take a look at the data."""
        return self._source if isinstance(self._source, Result) else self._made(self._source)

    def _made(self, run: Run) -> Result:
        raise NotImplementedError

    @property
    def _verdict(self) -> str:
        return headline(self.result) + (" The data is synthetic." if self.result.manifest["synthetic"] else "")

    @one_thread
    def _save(self, folder: Path | str, notional: float | None, report: bool = True) -> None:
        from indexlib.tools.data.health import used

        result, run = self.result, self._source
        if isinstance(run, Run):
            used.check_trades_in_shares(run.market, run.decisions if notional or result.manifest["notional"] else ())
            result = with_notional(result, run.decisions, run.market, notional)
        elif notional not in (None, result.manifest["notional"]):
            raise InputError(
                "A result folder has no prices for trades in shares. Run it again, and save with `notional`."
            )
        folders.check_unchanged(result, "saved anew")
        folders.save_result(result, (report_html if report else short_report_html)(result), folder, self._paths)

    def __getstate__(self) -> dict[str, Any]:
        """Without the tables that it has worked out since."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


@dataclass(frozen=True, eq=False, repr=False)
class Review(_ReviewOrHistory):
    """One review, from a rulebook, a history or a result folder."""

    _public = "month status step objective bound turnover ok weights previous checks scores bounds beside_ours result"
    _public += " explain save"

    beside_ours: Mapping[str, Any] | None = None
    """Our `objective`, `bound` and `first_step`, where `Rulebook.verify` was asked for them. Otherwise None."""

    @property
    def month(self) -> str:
        """The review's name, as in `2025-05`."""
        return self._row["month"]

    @property
    def status(self) -> str:
        """`rebalanced`; `held` where no step of the ladder has a solution; or `cancelled` by the calendar."""
        return self._row["status"]

    @property
    def step(self) -> int | None:
        """The step of the ladder that it reached (C-09). At 0, nothing was loosened."""
        return None if pd.isna(self._row["step"]) else int(self._row["step"])

    @property
    def objective(self) -> float:
        """The utility, the alpha, the champions' weight or the tracking error. NaN without a rebalance."""
        return float(self._row["objective"])

    @property
    def bound(self) -> float:
        """No weights that meet the limits do better than this, to the solver's tolerance."""
        return float(self._row["bound"])

    @property
    def turnover(self) -> float:
        """C-07: half the sum of the changes in weight, as of the data date. NaN in a first review."""
        return float(self._row["turnover"])

    @property
    def ok(self) -> bool:
        """Whether no limit is broken."""
        return bool(self.checks["ok"].all())

    @cached_property
    def weights(self) -> pd.Series:
        """By id, the securities held after the review. Without a rebalance they are the previous ones."""
        return self._held("weight")

    @cached_property
    def previous(self) -> pd.Series | None:
        """By id, the signed holdings on the data date. None in a first review."""
        return None if pd.isna(self.turnover) else self._held("previous_weight")

    @cached_property
    def checks(self) -> pd.DataFrame:
        """One row for each limit, from the published weights; then the waived rules, and remarks on the data."""
        return self._rows("checks.csv")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By member of the parent: `parent_weight, alpha, excluded_by`, then the parts of the score."""
        return self._rows("scores.csv").set_index("id")

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """By id: `lower, upper, lower_rule, upper_rule`, at the step reached."""
        return self._rows("bounds.csv").set_index("id").fillna({"lower": -np.inf, "upper": np.inf})

    def explain(self, id: str) -> Explanation:
        """Why this security has its weight: the screens, the score, the bounds, and what each limit charges."""
        if isinstance(run := self._source, Run) and id not in (known := run.market.derived(security_ids)):
            file = run.market.file_name("securities")
            raise InputError(f"The id {id} is not in {file}.{did_you_mean(str(id), known)} Give one that is, as text.")
        return explain(self._result, self.month, id)

    def save(self, folder: Path | str, notional: float | None = None) -> None:
        """Writes a result folder, with no levels. With a portfolio's value, its trades are in shares too."""
        self._save(folder, notional)

    def _made(self, run: Run) -> Result:
        (decision,) = run.decisions
        command = "verify" if decision.status == "rebalanced" and decision.outcome is None else "review"
        return result_of(run, command, self._given, self.beside_ours)

    @cached_property
    def _row(self) -> pd.Series:
        return self._result.tables["reviews.csv"].iloc[0]

    def _rows(self, name: str) -> pd.DataFrame:
        return self._result.tables[name].drop(columns="month")

    def _held(self, column: str) -> pd.Series:
        rows = self._rows("weights.csv").astype({"id": "str", column: float})
        return rows[rows[column] != 0].set_index("id")[column]

    def _lines(self) -> Iterator[str]:
        yield self._verdict
        yield "The largest holdings:"

    def _table(self) -> pd.DataFrame:
        return largest_holdings(self._result, self.month)

    def __getattr__(self, name: str) -> Any:
        if name in WORKINGS_OF_A_REVIEW and isinstance(self._source, Run):
            return getattr(self._source.decisions[0], name)
        return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        name = self._result.manifest["rulebook"]
        return f"<Review {name} {self.month}: {self.status}, step {self.step}, {len(self.weights)} names>"


@dataclass(frozen=True, eq=False, repr=False)
class History(_ReviewOrHistory):
    """Reviews and the levels that they gave, from a rulebook's run or a result folder."""

    _public = "reviews levels overlays holdings events notes ok weights checks parent_levels result tables manifest"
    _public += " restatements review summary plot attribution net_of_costs capacity save"

    _earlier: Earlier | None = None

    @cached_property
    def reviews(self) -> pd.DataFrame:
        """One row for each review, by month."""
        return self.tables["reviews.csv"].set_index("month")

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The rulebook's level series on every weekday."""
        return figures.table(self._result, "levels.csv").set_index("date")

    @cached_property
    def overlays(self) -> pd.DataFrame | None:
        """The daily leverage or units, where the rulebook has any."""
        return self.tables["overlays.csv"].set_index("date") if "overlays.csv" in self.tables else None

    @property
    def holdings(self) -> pd.DataFrame:
        """`date, id, weight`: the signed, drifted weights at every close."""
        return figures.table(self._result, "holdings.parquet")

    @property
    def events(self) -> pd.DataFrame:
        """Each event that touched a holding."""
        return figures.table(self._result, "events_applied.csv")

    @property
    def restatements(self) -> pd.DataFrame:
        """`date, series, old, new, cause`: each published level that has been corrected."""
        return figures.table(self._result, "restatements.csv")

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks on the run and its data, such as a doubt or a projected holiday."""
        return tuple(self.manifest["notes"])

    @property
    def ok(self) -> bool:
        """Whether no limit is broken in any review."""
        return bool(self.tables["checks.csv"]["ok"].all())

    @property
    def weights(self) -> pd.DataFrame:
        """The weights as chosen: a row for each review, and a column for each id. One that is not held has 0."""
        table = self.tables["weights.csv"].pivot(index="month", columns="id", values="weight")
        return table.reindex(self.reviews.index).fillna(0.0)

    @property
    def checks(self) -> pd.DataFrame:
        """A row for each limit in each review, as in `checks.csv`."""
        return self.tables["checks.csv"].copy()

    @property
    def parent_levels(self) -> pd.DataFrame:
        """The parent's `price, gross, net`, from its snapshots, in the index's currency and from the same base."""
        return figures.table(self._result, "parent_levels.csv").set_index("date")

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Those of `result`."""
        return self._result.tables

    @property
    def manifest(self) -> Mapping[str, Any]:
        """That of `result`."""
        return self.result.manifest

    def review(self, month: str) -> Review:
        """One of its reviews."""
        check_month(self._result, month := as_month(month))
        is_stored = self._earlier is not None and month in self._earlier.result.manifest["reviews"]
        if isinstance(run := self._source, Result) or is_stored:
            return Review(of_one_review(self.result, month), beside_ours=self.manifest["beside_ours"])
        decision = next(each for each in run.decisions if each.month == month)
        return Review(Run(setup=run.setup, market=run.market, decisions=[decision], notes=decision.dates.notes))

    def summary(self) -> pd.DataFrame:
        """Return, risk and each year's return, in the columns `index, parent, difference`, like for like.

        `attrs["series"]` names the level series that stands for the index, and `attrs["parent"]` the parent's.
        """
        return figures.summary(self._result)

    def plot(self) -> "Figure":
        """A matplotlib figure of the index beside its parent."""
        return beside_parent.figure_of(self._result)

    def attribution(self, linked: bool = False, by: str = "cause") -> pd.DataFrame:
        """`date, kind, name, contribution`. A day's rows add up to the gross return less the parent's, or for a
        long/short index to its own return.

        With `linked`, it is a row for each kind and name over the whole history, by Cariño's method.
        With `by="security"`, the same total is split among the securities, and `name` is the id.
        """
        return figures.attribution(self._result, linked, by)

    def net_of_costs(self, bps: float) -> pd.DataFrame:
        """The levels after a cost of `bps` basis points on all that the reviews bought, and on all that they sold.

        The launch is free. Legs, spreads and geared series are left out.
        """
        return figures.net_of_costs(self._result, bps)

    def capacity(self, share: float = figures.USUAL_SHARE) -> pd.DataFrame:
        """By review, the largest fund in USD at which no day's trade is above this `share` of a security's ADTV.

        `id` is the security that sets the `capacity`. `no_volume` counts those traded with no ADTV, which are left out.
        """
        return figures.capacity(self._result, share)

    def save(self, folder: Path | str, notional: float | None = None, *, report: bool = True) -> None:
        """Writes a result folder. With a portfolio's value, its trades are in shares too: that takes the market's
        prices, so it is not for what `read_result` opened. Without `report`, the page has only the verdict and the
        last levels."""
        self._save(folder, notional, report)

    def _made(self, run: Run) -> Result:
        return continued(self._earlier, run, self._given) if self._earlier else result_of(run, "run", self._given)

    def _lines(self) -> Iterator[str]:
        yield self._verdict
        with suppress(InputError):
            yield f"{beside_parent.summary_title(self.summary())}:"

    def _table(self) -> pd.DataFrame:
        try:
            return beside_parent.summary_text(self.summary())
        except InputError:
            return as_text(self.reviews, ["turnover", "traded"])

    def __getattr__(self, name: str) -> Any:
        if name in WORKINGS_OF_A_HISTORY and isinstance(self._source, Run):
            return getattr(self._source, name)
        return object.__getattribute__(self, name)

    def __repr__(self) -> str:
        days = len(self.tables.get("levels.csv", ()))
        return f"<History {self._result.manifest['rulebook']}: {len(self.reviews)} reviews, {days} days>"


def read_result(folder: Path | str) -> History:
    """Opens a result folder as the history that wrote it. That of one review has no levels."""
    return History(folders.read_result(folder))


def with_data_checked(run: Run) -> Run:
    """The outer door, where the checks of data meet a run: the review itself needs nothing of them.

    What cannot be right is refused, series that would be wrong are withheld, and doubts raise a `DataWarning`.
    """
    from indexlib.tools.data.health import used

    wrong = withheld.withheld_series(run)
    run = withheld.without(run, wrong)
    used.warn([*used.doubt_notes(used.doubts_on(run)), *withheld.withheld_notes(wrong)])
    return run
