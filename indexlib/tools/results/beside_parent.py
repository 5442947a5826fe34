"""The tables from which a result is set beside its parent: levels, forecasts, trading, and the securities' names."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from indexlib.engine.decision import NOTHING, Decision
from indexlib.engine.history import Run
from indexlib.errors import InputError
from indexlib.levels.baskets import parent_ledger
from indexlib.levels.ledger import Ledger, rebased
from indexlib.levels.series import Dividends, main_series
from indexlib.limits.measures import aligned
from indexlib.limits.problem import Maximise
from indexlib.market.market import Market
from indexlib.tools.results.attribution import by_security, contributions
from indexlib.tools.results.layout import COLUMNS
from indexlib.tools.results.trades import adtv_usd
from indexlib.tools.results.withheld import of_the_parent

LOOK_BACK = pd.Timedelta(days=183)
"""In a daily step the parent is followed from so far back, which is before any suspension that still counts."""


def tables_of(run: Run) -> tuple[Mapping[str, Callable[[], pd.DataFrame]], Callable[[], Iterator[pd.DataFrame]]]:
    """They need data that the rules do not. Where that is lacking, a table is empty and `not_made.csv` says why.
    Last comes the attribution by security, which is long, and is made in parts."""
    days = run.levels.index[run.levels.index + LOOK_BACK > run.stands_until]
    parent = cache(lambda ledger: parent_ledger(run.market, days, ledger.currency, weights_on=days[:-1]))
    of_securities: list[pd.DataFrame] = []

    def unsupported_in_parent() -> Collection[Dividends]:
        wrong = of_the_parent(run)
        if why := wrong.get(main_series(run.series).parent_reinvests):
            raise InputError(why)
        return wrong

    def parent_levels(ledger: Ledger) -> pd.DataFrame:
        base = run.levels[main_series(run.series).name].dropna().iloc[0]
        wrong = {each.value: np.nan for each in unsupported_in_parent()}
        levels = rebased(parent(ledger)[0].legs["long"].loc[days], base)
        return pd.DataFrame(levels).assign(**wrong).rename_axis("date").reset_index()

    def attribution(ledger: Ledger) -> pd.DataFrame:
        unsupported_in_parent()
        of_parent = parent(ledger)
        parent.cache_clear()  # it has every member's weight on every day, and this is its last use
        by_cause, of_securities[:] = contributions(run, ledger, *of_parent, main_series(run.series), days)
        return by_cause

    makers: dict[str, Callable[[Ledger], pd.DataFrame]] = {
        "parent_levels.csv": parent_levels,
        "attribution.parquet": attribution,
        "trading.csv": partial(_trading, run),
    }

    @cache
    def attempt(name: str) -> tuple[pd.DataFrame, str]:
        why = "Its levels are withheld." if run.withheld else "No review took effect."
        if run.ledger is not None:
            try:
                return makers[name](run.ledger), ""
            except InputError as error:
                why = str(error)
        return pd.DataFrame(columns=COLUMNS[name]), why

    def table(name: str) -> pd.DataFrame:
        if name in makers:
            return attempt(name)[0]
        return pd.DataFrame([(x, attempt(x)[1]) for x in makers if attempt(x)[1]], columns=COLUMNS[name])

    tables = {name: partial(table, name) for name in (*makers, "not_made.csv")}
    return tables, lambda: by_security(table("attribution.parquet"), of_securities)


def forecast(run: Run, decision: Decision) -> pd.DataFrame:
    """What a rebalance expects on its data date: its risk, and the score that it seeks beside the parent's."""
    problem, row = decision.problem, dict.fromkeys(COLUMNS["forecasts.csv"][1:], np.nan)
    if problem is None or decision.inputs is None or decision.status != "rebalanced":
        return pd.DataFrame(columns=list(row))
    weights, parent = (aligned(each, problem.ids) for each in (decision.weights, decision.inputs.context.parent))
    if problem.model is not None and run.setup.methodology.uses_model:  # a rulebook's own may not cover the parent
        is_long_short = "short" in run.setup.methodology.legs.totals(run.setup.parameters)
        row["risk"] = problem.risk_model.risk(weights if is_long_short else weights - parent)
    if problem.goals and isinstance(goal := problem.goals[0], Maximise):
        row["score"], row["parent_score"] = np.array([weights, parent]) @ aligned(goal.alpha, problem.ids)
    return pd.DataFrame([row])


def names(market: Market, decisions: Sequence[Decision], last: pd.Timestamp, also: Iterable[str] = ()) -> pd.DataFrame:
    """Each security of these reviews, and those of `also`, as it was last described by this day."""
    table = market.tables["securities"]
    if "date" in table:
        table = table[~(table["date"] > last) | ~table.duplicated("id")]
    known = [x for each in decisions for x in (each.weights, each.previous, each.scores) if x is not None]
    table = table[table["id"].isin(pd.Index(also, dtype="str").append([each.index for each in known]).unique())]
    table = table.drop_duplicates("id", keep="last").reindex(columns=COLUMNS["names.csv"])
    return table.astype("str").fillna("").sort_values("id", ignore_index=True)


def _trading(run: Run, ledger: Ledger) -> pd.DataFrame:
    rows = []
    for decision in run.decisions:
        closes = sorted(ledger.before_trades.keys() & {*decision.dates.trades, decision.dates.close})
        pairs = run.trades_of(decision)
        changes = [after.sub(NOTHING if before is None else before, fill_value=0.0).abs() for before, after in pairs]
        if not changes:
            continue
        traded = NOTHING.index.append([change.index[change > 0] for change in changes]).unique()
        of_traded = pd.Series(adtv_usd(run.market, traded, decision.dates.data_date), traded)
        for close, change in zip(closes, changes, strict=False):
            change = change[change > 0]
            adtv = aligned(of_traded, change.index)
            funds = (adtv / change)[adtv > 0]
            tightest = (funds.min(), funds.idxmin()) if len(funds) else (np.nan, "")
            rows.append((decision.month, close, change.sum(), *tightest, len(change) - len(funds)))
    return pd.DataFrame(rows, columns=COLUMNS["trading.csv"])
