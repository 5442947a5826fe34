"""The result of a run that went on from an earlier one: what was published, and after it what is new."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.history import Run
from indexlib.errors import InputError, some
from indexlib.market.asof import day_text
from indexlib.market.market import InputFile
from indexlib.tools.results import beside_parent
from indexlib.tools.results.layout import COLUMNS
from indexlib.tools.results.result import (
    OF_A_REVIEW,
    Result,
    Stored,
    Tables,
    joined,
    maker_of,
    result_of,
    with_notional,
)
from indexlib.tools.results.resume import MEND, RESTATE, Earlier

Maker = Callable[[], pd.DataFrame]
SAME_LEVEL = 1e-10
BY_DAY = ("index_shares.parquet", "journal.csv", "events_applied.csv", "dividends_applied.csv")
ATTRIBUTIONS = ("attribution.parquet", "attribution_by_security.parquet")


def restatements(earlier: Earlier, run: Run) -> pd.DataFrame:
    """Each published level that the run does not give again. Without leave to restate, one is an error."""
    then = earlier.result.tables["levels.csv"].set_index("date").astype(float)
    if lost := [name for name in then if name not in run.levels]:
        why = " ".join(run.notes[-1:]) if run.withheld else MEND
        raise InputError(f"The earlier run has levels of {some(lost)}, which this one cannot go on with. {why}")
    now = run.levels.reindex(index=then.index, columns=then.columns).astype(float)
    rows, columns = np.nonzero(~np.isclose(now, then, rtol=SAME_LEVEL, atol=0, equal_nan=True))
    days, series = then.index[rows], then.columns[columns]
    if len(rows) and not earlier.may_restate:
        raise InputError(
            f"The level of {series[0]} on {day_text(days[0])} is not the earlier run's, although the data is the "
            f"same. So the code that works it out has changed. {RESTATE}"
        )
    causes = ["; ".join(x.text for x in earlier.changes if not x.known or x.known <= day) for day in days]
    causes = [cause or "the code that works it out has changed" for cause in causes]
    cells = days, series, then.to_numpy()[rows, columns], now.to_numpy()[rows, columns], causes
    return pd.DataFrame(dict(zip(COLUMNS["restatements.csv"], cells, strict=True)))


def lasting_notes(earlier: Earlier) -> list[str]:
    """A correction is on record even where it moves no level."""
    about = f"Restated after the close of {day_text(earlier.end)}, with the announced weights as they stood"
    return [*earlier.result.manifest["lasting_notes"], *(f"{about}: {each.text}." for each in earlier.changes)]


def continued(earlier: Earlier, run: Run, given: Mapping[str, InputFile]) -> Result:
    stored, whole, restated = earlier.result, result_of(run, "run", given), restatements(earlier, run)
    makers, manifest = {name: maker_of(whole, name) for name in whole.tables}, whole.manifest
    if "weights" not in stored.manifest["given"]:  # which are judged anew from the start
        makers |= _grown(stored, run, earlier.stands_until)
        manifest = _manifest(stored.manifest, manifest)
    makers["restatements.csv"] = _with_more(stored, "restatements.csv", lambda: restated)
    makers["levels.csv"] = lambda: _levels(stored.tables["levels.csv"], whole.tables["levels.csv"], restated)
    return with_notional(Result(Tables(makers), manifest), run.decisions, run.market, stored.manifest["notional"])


def _grown(stored: Result, run: Run, cut: pd.Timestamp) -> dict[str, Maker]:
    """The stored tables, with the rows of new reviews and of the days after `cut`. Any other is made anew, whole."""
    made = stored.tables.keys() - set(stored.tables["not_made.csv"]["table"])
    is_split = made >= {*ATTRIBUTIONS, "parent_levels.csv"}
    run = replace(run, stands_until=cut) if is_split else run
    new = run.decisions[len(stored.manifest["reviews"]) :]
    traded = [each for each in run.decisions if each in new or each.dates.close > cut]
    watched = list(dropwhile(lambda each: each.watched is None, run.decisions))
    of_new, own, of_watched = (result_of(replace(run, decisions=x), "run", {}) for x in (new, traded, watched))
    makers = {name: maker_of(own, name) for name in own.tables}
    for name in of_new.tables.keys() & {*OF_A_REVIEW, "multipliers.parquet"}:
        makers[name] = _with_more(stored, name, maker_of(of_new, name))
    if "watched.parquet" in stored.tables:
        makers["watched.parquet"] = _with_more(stored, "watched.parquet", maker_of(of_new, "watched.parquet"))
    else:
        makers["watched.parquet"] = maker_of(of_watched, "watched.parquet")
    for name, again in {"in_effect.csv": own, "trading.csv": own, "drift.csv": of_watched}.items():
        makers[name] = partial(_by_month, stored, again, name)
    for name in (*BY_DAY, *(ATTRIBUTIONS if is_split else ())):
        makers[name] = partial(_by_day, stored, own, name, cut)
    if is_split:
        makers["parent_levels.csv"] = partial(_linked, stored, own, "parent_levels.csv", cut)
    makers["reviews.csv"] = partial(_reviews, stored, own)
    makers["names.csv"] = lambda: beside_parent.names(run.market, new, run.end, stored.tables["names.csv"]["id"])
    return makers


def _manifest(then: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **now,
        "given": then["given"],
        "loosened": [*then["loosened"], *(x for x in now["loosened"] if x["month"] not in then["reviews"])],
        "own_limits": sorted({*then["own_limits"], *now["own_limits"]}),
        "reviews": {month: each | then["reviews"].get(month, {}) for month, each in now["reviews"].items()},
    }


def _with_more(stored: Result, name: str, more: Maker) -> Maker:
    if name not in stored.tables:
        return more
    make = maker_of(stored, name)
    return replace(make, more=cache(more)) if isinstance(make, Stored) else lambda: joined(make(), more())


def _by_month(stored: Result, again: Result, name: str) -> pd.DataFrame:
    before = stored.tables.get(name, pd.DataFrame(columns=["month"]))
    return joined(before[~before["month"].isin(again.manifest["reviews"])], again.tables[name])


def _by_day(stored: Result, own: Result, name: str, cut: pd.Timestamp) -> pd.DataFrame:
    before, after = maker_of(stored, name)(), own.tables[name]  # these are the largest, so none is kept
    return joined(before[before["date"] <= cut], after[after["date"] > cut])


def _linked(stored: Result, own: Result, name: str, cut: pd.Timestamp) -> pd.DataFrame:
    """The stored levels, which then grow as the new ones do."""
    before, after = (each.tables[name].set_index("date") for each in (stored, own))
    before = before[before.index <= cut]
    if before.empty or after.empty:
        return after.reset_index()
    after = after[after.index > cut] / after.loc[before.index[-1]] * before.iloc[-1]
    return joined(before.reset_index(), after.reset_index())


def _levels(then: pd.DataFrame, now: pd.DataFrame, restated: pd.DataFrame) -> pd.DataFrame:
    """A published level keeps its last digit, unless its day is restated."""
    levels = now.set_index("date")
    levels.update(then[~then["date"].isin(restated["date"])].set_index("date"))
    return levels.reset_index()


def _reviews(stored: Result, again: Result) -> pd.DataFrame:
    """Of a stored review, only the turnover as it took place can be new."""
    then = stored.tables["reviews.csv"]
    if not again.manifest["reviews"]:
        return then
    now = again.tables["reviews.csv"]
    traded = then["traded"].mask(then["month"].isin(now["month"]), then["month"].map(now.set_index("month")["traded"]))
    table = joined(then.assign(traded=traded), now[~now["month"].isin(then["month"])])
    return table[[*table.columns.drop("traded"), "traded"]]
