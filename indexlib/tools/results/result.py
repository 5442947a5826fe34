"""A result as plain tables and a manifest: what is saved, and what reports, explanations and comparisons read."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from indexlib.engine.catalogue import Catalogue
from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.history import Run
from indexlib.engine.revisions import revised_maintenance
from indexlib.errors import InputError, some
from indexlib.market.asof import day_text
from indexlib.market.market import InputFile, Market
from indexlib.parameters import describe, history_of, revisions_of
from indexlib.tools.results import beside_parent, calculation, watched, workings
from indexlib.tools.results.attempts import attempts
from indexlib.tools.results.drift import drifted_past
from indexlib.tools.results.fingerprints import fingerprints_by_table
from indexlib.tools.results.in_effect import exceeded_in_effect
from indexlib.tools.results.income import dividends_applied
from indexlib.tools.results.layout import COLUMNS, FORMAT
from indexlib.tools.results.record import record_of, version_of
from indexlib.tools.results.threads import one_thread
from indexlib.tools.results.trades import check_notional, trades
from indexlib.tools.results.wording import quoted

PACKAGES = ("indexlib", "clarabel", "cvxpy", "numpy", "pandas", "exchange_calendars", "holidays")
OF_A_REVIEW = (
    *("reviews.csv", "weights.csv", "scores.csv", "checks.csv", "bounds.csv", "attempts.csv", "trades.csv"),
    *("forecasts.csv", "names.csv", "screens.parquet", "charges.parquet", "steps.parquet"),
)
"""The tables that a review on its own has. The others need levels."""


@dataclass(frozen=True)
class InParts:
    """Makes a table that can also be had a part at a time."""

    parts: Callable[[], Iterator[pd.DataFrame]]

    def __call__(self) -> pd.DataFrame:
        return pd.concat(self.parts(), ignore_index=True)


@dataclass(frozen=True)
class Stored:
    """Makes a table from a file's bytes, and from any `more` rows. The file is written again as it was."""

    content: bytes
    read: Callable[[bytes], pd.DataFrame]
    more: Callable[[], pd.DataFrame] | None = None

    def __call__(self) -> pd.DataFrame:
        return joined(self.read(self.content), self.more()) if self.more else self.read(self.content)


def joined(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """An empty table has no say in the columns' types."""
    return pd.concat([each for each in (before, after) if len(each)] or [after], ignore_index=True)


def by_review(decisions: Sequence[Decision], name: str, rows: Callable[[Decision], pd.DataFrame]) -> InParts:
    """Makes the table `name`, which has some rows for each review."""

    def parts() -> Iterator[pd.DataFrame]:
        is_empty = True
        for decision in decisions:
            if len(table := rows(decision).copy(deep=False)):
                table.insert(0, "month", pd.Index([decision.month]).repeat(len(table)))
                is_empty = False
                yield table
        if is_empty:
            yield pd.DataFrame(columns=COLUMNS[name])

    return InParts(parts)


class Tables(Mapping[str, pd.DataFrame]):
    """Tables by file name. Each is made, or read, when it is first asked for."""

    def __init__(self, makers: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
        self.makers, self._made = makers, dict[str, pd.DataFrame]()

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._made:
            self._made[name] = self.once(name)
        return self._made[name]

    def once(self, name: str) -> pd.DataFrame:
        """The table, without keeping it. The memory that earlier work has freed goes back to the system first."""
        pa.default_memory_pool().release_unused()
        return self._made[name] if name in self._made else one_thread(self.makers[name])()

    def __reduce__(self) -> tuple[type, tuple[dict[str, pd.DataFrame]]]:
        """A pickle holds the tables themselves."""
        return dict, (dict(self),)

    def __contains__(self, name: object) -> bool:
        return name in self.makers

    def __iter__(self) -> Iterator[str]:
        return iter(self.makers)

    def __len__(self) -> int:
        return len(self.makers)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A result folder's contents."""

    tables: Mapping[str, pd.DataFrame]
    """Each table by its file's name, as in `result.tables["weights.csv"]`."""
    manifest: Mapping[str, Any]
    """What `manifest.json` holds: how the result was made, and from what."""
    folder: Path | None = None
    """Where it was opened."""
    digests: Mapping[str, str | None] = field(default_factory=dict)
    """The SHA-256 with which each file there was written."""

    def __repr__(self) -> str:
        return f"<Result {self.manifest['rulebook']}: {', '.join(self.tables)}>"


def parts_of(result: Result, name: str) -> Iterable[pd.DataFrame]:
    """A table to be written, which is not kept. The largest have millions of rows, and come in parts."""
    if isinstance(make := maker_of(result, name), InParts):
        return make.parts()
    return [result.tables.once(name) if isinstance(result.tables, Tables) else make()]


def maker_of(result: Result, name: str) -> Callable[[], pd.DataFrame]:
    """For another result that has the same table."""
    make = result.tables.makers[name] if isinstance(result.tables, Tables) else None
    is_special = isinstance(make, Stored) or (isinstance(make, InParts) and name.endswith(".parquet"))
    return make if make and is_special else partial(result.tables.__getitem__, name)


def check_month(result: Result, month: str) -> None:
    months = result.tables["reviews.csv"]["month"]
    if month not in set(months):
        raise InputError(f"The result has no review {month}. Choose from: {some(months, 60)}.")


def rows_of(result: Result, name: str, month: str) -> pd.DataFrame:
    """One review's rows of a table."""
    check_month(result, month)
    table = result.tables[name]
    return table[table["month"] == month]


def of_one_review(result: Result, month: str) -> Result:
    """The part of a result that this review would have written by itself."""

    def part(name: str) -> pd.DataFrame:
        return rows_of(result, name, month).reset_index(drop=True) if "month" in COLUMNS[name] else result.tables[name]

    whole = result.manifest
    manifest = {
        **whole,
        "end": None,
        "loosened": [move for move in whole["loosened"] if move["month"] == month],
        "state": {month: whole["state"][month]},
        "reviews": {month: whole["reviews"][month]},
    }
    if whole["command"] == "run":
        manifest["command"] = "verify" if "weights" in whole["given"] else "review"
    tables = Tables({name: partial(part, name) for name in result.tables if name in OF_A_REVIEW})
    return replace(result, tables=tables, manifest=manifest)


def result_of(run: Run, command: str, given: Mapping[str, InputFile], beside_ours: Any = None) -> Result:
    """`given` has the files that were read beside the data folder, by their roles."""
    of_a_review: dict[str, Callable[[Decision], pd.DataFrame]] = {
        "weights.csv": _weights,
        "scores.csv": lambda each: each.scores.reset_index(),
        "checks.csv": lambda each: each.checks,
        "bounds.csv": lambda each: each.bounds.replace([-np.inf, np.inf], np.nan).reset_index(),
        "attempts.csv": attempts,
        "trades.csv": lambda each: trades(each, run.market, None),
        "screens.parquet": workings.screens,
        "charges.parquet": workings.charges,
        "forecasts.csv": partial(beside_parent.forecast, run),
    }
    if run.setup.methodology.weighting:
        of_a_review["steps.parquet"] = workings.steps
    makers: dict[str, Any] = {"reviews.csv": lambda: run.reviews.reset_index()}
    makers |= {name: by_review(run.decisions, name, rows) for name, rows in of_a_review.items()}
    if run.decisions:
        last = run.end or run.decisions[-1].dates.data_date
        makers["names.csv"] = partial(beside_parent.names, run.market, list(run.decisions), last)
    if run.end is not None:
        tables, by_security = beside_parent.tables_of(run)
        makers |= {**tables, "attribution_by_security.parquet": InParts(by_security)}
        makers["levels.csv"] = lambda: run.levels.rename_axis("date").reset_index()
        makers["restatements.csv"] = partial(pd.DataFrame, columns=COLUMNS["restatements.csv"])
        makers["holdings.parquet"] = lambda: run.holdings
        makers["index_shares.parquet"] = partial(calculation.index_shares, run)
        makers["divisors.csv"] = partial(calculation.divisors, run)
        makers["journal.csv"] = partial(calculation.journal, run)
        makers["events_applied.csv"] = lambda: run.events
        makers["dividends_applied.csv"] = lambda: dividends_applied(run)
        makers["multipliers.parquet"] = by_review(run.decisions, "multipliers.parquet", workings.multipliers)
        makers["drift.csv"] = by_review(run.decisions, "drift.csv", partial(drifted_past, run))
        makers["watched.parquet"] = by_review(run.decisions, "watched.parquet", watched.rows)
        makers["in_effect.csv"] = by_review(run.decisions, "in_effect.csv", partial(exceeded_in_effect, run))
        makers["fingerprints.parquet"] = InParts(partial(fingerprints_by_table, run.market, run.end))
    if (overlays := run.overlays) is not None:
        makers["overlays.csv"] = lambda: overlays.rename_axis("date").reset_index()
    manifest = _manifest(run, command, given) | {"notional": None, "beside_ours": beside_ours}
    return Result(Tables(makers), manifest)


def with_notional(result: Result, decisions: Sequence[Decision], market: Market, notional: float | None) -> Result:
    """The same, with the trades in shares and money for a portfolio of this value."""
    if notional is None:
        return result
    check_notional(notional)
    same = {name: maker_of(result, name) for name in result.tables}
    table = by_review(decisions, "trades.csv", lambda each: trades(each, market, notional))
    return Result(Tables({**same, "trades.csv": table}), {**result.manifest, "notional": notional})


def _weights(decision: Decision) -> pd.DataFrame:
    previous = NOTHING if decision.previous is None else decision.previous
    both = pd.DataFrame({"weight": decision.weights, "previous_weight": previous}).fillna(0.0).sort_index()
    return both.rename_axis("id").reset_index().assign(effective=decision.dates.effective)[COLUMNS["weights.csv"][1:]]


def rules_in_words(name: str, catalogue: Catalogue) -> dict[str, Any]:
    """A result keeps the words of the rules under which it was made, and its report quotes those."""
    rules = {rule.id: {"title": rule.title, "text": rule.text} for rule in catalogue.rules.values()}
    return {"title": catalogue.title_for(name), "document": catalogue.document, "rules": rules}


def _manifest(run: Run, command: str, given: Mapping[str, InputFile]) -> dict[str, Any]:
    setup, market = run.setup.on(pd.Timestamp.max), run.market  # a lone review has the values of its own day
    parameters = describe(setup.parameters)
    undated = {x.parameter for x in revisions_of(setup.parameters)} - {x.parameter for x in setup.revisions}
    own = (limit for each in run.decisions if each.inputs for limit in setup.limits_of_ones_own(each.inputs))
    maintenance = setup.methodology.calculation.maintenance(setup.parameters)
    currency = maintenance.currency or market.risk_currency
    return {
        "format": FORMAT,
        "command": command,
        "rulebook": setup.name,
        **rules_in_words(setup.name, quoted(setup.methodology.catalogue, setup.methodology.parameters)),
        "market": market.name,
        "synthetic": market.synthetic,
        "currency": currency,
        "maintenance": asdict(replace(maintenance, currency=currency)),
        "earlier_maintenance": {day_text(close): asdict(x) for close, x in revised_maintenance(run.setup).items()},
        "end": None if run.end is None else day_text(run.end),
        "versions": {package: version_of(package) for package in PACKAGES},
        "parameters": {each["parameter"]: each["value"] for each in parameters},
        "changed_parameters": [x for x in parameters if x["value"] != x["default"] or x["parameter"] in undated],
        "revisions": history_of(setup.parameters, setup.revisions),
        "loosened": [move for each in run.decisions for move in _loosened(each)],
        "reported": {each["parameter"]: each["unit"] for each in parameters if each["parameter"] in setup.reported},
        "waived": sorted(setup.waived),
        "own_limits": sorted({f"{limit.rule} {limit.name}" for limit in own}),
        "own_code": setup.code.hashes if setup.code else {},
        "series": [asdict(each) for each in run.series.values()],
        "aim": asdict(setup.methodology.aim(setup.parameters)),
        "state": {each.month: dict(each.state) for each in run.decisions},
        "reviews": {each.month: record_of(each) for each in run.decisions},
        "notes": list(run.notes),
        "lasting_notes": list(run.lasting_notes),
        "doubts": [],
        "withheld": list(run.withheld),
        "inputs": {file.name: file.sha256 for _, file in sorted(market.files.items())},
        "given": {role: {"file": file.name, "sha256": file.sha256} for role, file in given.items()},
    }


def _loosened(decision: Decision) -> Iterator[dict[str, Any]]:
    for start, end in zip(describe(decision.setup.parameters), describe(decision.parameters), strict=True):
        if start["value"] != end["value"]:
            about = {name: start[name] for name in ("parameter", "rule", "unit")}
            yield {"month": decision.month, **about, "from": start["value"], "to": end["value"]}
