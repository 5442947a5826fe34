"""Each day's return against the parent, by cause and by security. It is worked out a month's days at a time."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from indexlib.engine.history import Run
from indexlib.errors import InputError
from indexlib.levels.ledger import Ledger
from indexlib.levels.series import LevelSeries
from indexlib.market import actions
from indexlib.market.asof import Version, positions, rows_of, value_on, versions
from indexlib.market.currencies import major_unit
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.returns import daily_returns
from indexlib.tools.data.estimator.regression import factor_portfolios
from indexlib.tools.results.layout import COLUMNS

Part = tuple[tuple[str, str], np.ndarray]
"""A kind and a name, and the contribution on each day."""
TERMS = "terms of corporate events"
ROUNDING = 1e-14


def contributions(
    run: Run, ledger: Ledger, parent: Ledger, parent_weights: dict, series: LevelSeries, days: pd.DatetimeIndex
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The rows by cause, and days by securities for `by_security`. In each, a day adds up to the return of `series`,
    less the parent's for a long-only index. Each close's `parent_weights` are taken out as they are used."""
    if series.currency != ledger.currency:
        raise InputError(f"The series {series.name} is in {series.currency}, and the holdings in {ledger.currency}.")
    market, sizes, is_active = run.market, run.sizes, "short" not in ledger.legs
    if len(days) < 2:
        return pd.DataFrame(columns=COLUMNS["attribution.parquet"]), []

    def returns(levels: pd.Series) -> pd.Series:
        return levels.loc[days].pct_change().iloc[1:]

    benchmark = returns(parent.legs["long"]["gross"]) * is_active
    found: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(len(benchmark)))
    size = {leg: sizes.loc[days, [leg]].to_numpy() for leg in ledger.legs}
    exits, of_securities = _beyond_the_close(market, [ledger, parent]), []
    for version, rows in _blocks(market, days):
        if days[rows[-1] + 1] <= run.stands_until and rows[-1] + 2 < len(days):
            continue
        members = np.array([parent_weights.pop(close) for close in days[rows]])
        active = sum(_weights(ledger, leg, days[rows]) * size[leg][rows] for leg in ledger.legs) - members * is_active
        used = np.flatnonzero(active.any(axis=0) | (members[0] > 0))
        active, ours = active[:, used], benchmark.iloc[rows]
        total, local = _returns(market, used, ours.index, ledger.currency)
        for label, amounts in _parts(market, version, used, active, members[0, used], ours, total, local):
            found[label][rows] += amounts
        earned = total + exits.reindex(index=ours.index, columns=used, fill_value=0.0).to_numpy()
        of_securities.append(pd.DataFrame(active * (earned - ours.to_numpy()[:, None]), ours.index, ledger.ids[used]))
    table = pd.DataFrame(dict(sorted(found.items())), benchmark.index)
    held = sum(returns(ledger.legs[leg]["gross"]) * sizes[leg].shift().loc[days[1:]] for leg in ledger.legs)
    table["other", TERMS] = held - benchmark - table.sum(axis="columns")
    whole = returns(run.levels[series.name]) - returns(parent.legs["long"][series.parent_reinvests]) * is_active
    table["other", "hedges, " * series.hedged + "interest, tax and fees"] = whole - (held - benchmark)
    rows, columns = np.nonzero(np.abs(table.to_numpy()) > ROUNDING)
    labels = {name: table.columns.get_level_values(level)[columns] for level, name in enumerate(("kind", "name"))}
    quiet = table.index.delete(np.unique(rows))  # such as a holiday, which still gets a row
    long = pd.DataFrame({"date": table.index[rows], **labels, "contribution": table.to_numpy()[rows, columns]})
    zeros = pd.DataFrame({"date": quiet, "kind": "other", "name": TERMS, "contribution": 0.0})
    return pd.concat([long, zeros]).sort_values("date", kind="stable", ignore_index=True), of_securities


def by_security(by_cause: pd.DataFrame, blocks: list[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """A month's rows at a time. What is no security's stays among the `other` rows, and each day has one of those."""
    charges = by_cause[(by_cause["kind"] == "other") & (by_cause["name"] != TERMS)]
    whole = by_cause.drop(charges.index).groupby("date")["contribution"].sum()
    charged = charges.pivot(index="date", columns="name", values="contribution")
    for block in blocks:
        rest = whole.reindex(block.index, fill_value=0.0).to_numpy() - block.to_numpy().sum(axis=1)
        amounts = np.column_stack([block, rest * (np.abs(rest) > ROUNDING), charged.reindex(block.index)])
        names = block.columns.append([pd.Index([TERMS]), charged.columns]).astype("str")
        kinds = pd.Index(["security", "other"]).repeat([block.shape[1], 1 + charged.shape[1]])
        rows, columns = np.nonzero((np.abs(amounts) > ROUNDING) | (np.arange(len(names)) == block.shape[1]))
        about = {"date": block.index[rows], "kind": kinds[columns], "name": names[columns]}
        yield pd.DataFrame({**about, "contribution": amounts[rows, columns]})
    if not blocks:
        yield by_cause


def _beyond_the_close(market: Market, ledgers: list[Ledger]) -> pd.DataFrame:
    """Days by securities' numbers: what it adds to a return to leave at another price than the close, as at 0."""
    panel, found = panel_of(market), defaultdict[int, dict](dict)
    for entry in (x for ledger in ledgers for journal in ledger.journals.values() for x in journal):
        if entry.shares_after == 0:
            day, security, currency = entry.day, entry.security, ledgers[0].currency
            close, before = (panel.close[x, security] * panel.rate(x, security, currency) for x in (day, day - 1))
            found[security][panel.days[day]] = (entry.price - close) / before
    return pd.DataFrame(found).fillna(0.0)


def _blocks(market: Market, days: pd.DatetimeIndex) -> Iterator[tuple[Version | None, np.ndarray]]:
    """The places of the closes before one month's returns at which the same exposures were the newest known."""
    known, newest = versions(market, "exposures"), np.full(len(days) - 1, -1)
    for place, version in enumerate(known):
        newest[days.searchsorted(max(version.date, version.released)) :] = place
    for rows in np.split(np.arange(len(newest)), np.flatnonzero(np.diff(newest) | np.diff(days.month[1:])) + 1):
        yield known[newest[rows[0]]] if newest[rows[0]] >= 0 else None, rows


def _weights(ledger: Ledger, leg: str, closes: pd.DatetimeIndex) -> np.ndarray:
    baskets = (ledger.baskets[leg][place] for place in ledger.days.get_indexer(closes))
    return np.array([np.bincount(each.held, each.weights, len(ledger.ids)) for each in baskets])


def _parts(
    market: Market,
    version: Version | None,
    used: np.ndarray,
    active: np.ndarray,
    members: np.ndarray,
    benchmark: pd.Series,
    total: np.ndarray,
    local: np.ndarray,
) -> Iterator[Part]:
    """`used` has the securities' numbers, `active` their weights before each day, and `members` the parent's."""
    panel, dates = panel_of(market), benchmark.index
    ids, on = pd.Series(panel.ids[used]), pd.Series(dates[0], range(len(used)))
    sectors = value_on(market.tables["securities"], "id", "sector", ids, on).fillna("Unclassified").to_numpy()
    exposures = pd.DataFrame(index=used) if version is None else _exposures(market, version, used)
    covered = exposures.to_numpy().any(axis=1) & (members > 0)
    if covered.sum() <= len(exposures.columns):
        yield from _summed("sector", sectors, active * (total - benchmark.to_numpy()[:, None]))
        return
    kinds, loadings = market.tables["factors"].set_index("factor")["kind"][exposures.columns], exposures.to_numpy()
    factors = market.derived(_given_returns).reindex(index=dates, columns=exposures.columns).to_numpy(float, copy=True)
    if (lacking := np.isnan(factors).any(axis=1)).any():
        fitted = loadings[covered].any(axis=0)
        portfolios = factor_portfolios(loadings[covered][:, fitted], kinds.to_numpy()[fitted], members[covered])
        factors[lacking] = 0.0
        factors[np.ix_(lacking, fitted)] = local[lacking][:, covered] @ portfolios.T
    labels = [(kind, name.removeprefix(f"{kind}:")) for name, kind in kinds.items()]
    yield from zip(labels, (active @ loadings * factors).T, strict=True)
    majors = np.array([major_unit(code) for code in panel.currencies])
    currencies = majors[panel.currency[panel.days.get_loc(dates[-1]), used]]
    yield from _summed("currency", currencies, active * (total - local))
    yield from _summed("specific", sectors, active * (local - factors @ loadings.T))


def _summed(kind: str, groups: np.ndarray, amounts: np.ndarray) -> Iterator[Part]:
    codes, names = pd.factorize(groups)
    return zip([(kind, str(name)) for name in names], (amounts @ np.eye(len(names))[codes]).T, strict=True)


def _returns(market: Market, used: np.ndarray, dates: pd.DatetimeIndex, currency: str) -> tuple[np.ndarray, np.ndarray]:
    """Days by securities, in the index's currency and in their own, with gross dividends as C-13 counts them."""
    panel, paid, rates = panel_of(market), market.derived(actions.dividends), panel_of(market).rates(currency)
    days, income = panel.days.get_indexer(dates), np.zeros((len(dates), len(panel.ids)))
    for row, day in enumerate(days):
        due = slice(paid.starts[day], paid.starts[day + 1])
        np.add.at(income[row], paid.security[due], paid.amount[due] * rates[day, paid.currency[due]])
        for event in market.derived(actions.share_changes).get(day, ()):
            income[row, event.security] *= event.multiplier
    by_price = daily_returns(market, panel.ids[used], dates, currency).to_numpy()
    rate, before = (np.take_along_axis(rates[x], panel.currency[x][:, used], 1) for x in (days, days - 1))
    total = np.nan_to_num(by_price + income[:, used] / (panel.close[days - 1][:, used] * before))
    is_requoted = panel.currency[days][:, used] != panel.currency[days - 1][:, used]
    return total, (1 + total) * np.where(is_requoted, 1.0, np.nan_to_num(before / rate, nan=1.0)) - 1


def _exposures(market: Market, version: Version, used: np.ndarray) -> pd.DataFrame:
    """These securities by the factors that they are exposed to. Currencies' returns are observed, and need none."""
    factors, rows = market.tables["factors"], rows_of(market, "exposures", version)
    names, matrix = pd.Index(factors["factor"]), np.zeros((len(panel_of(market).ids), len(factors)))
    numbers = positions(panel_of(market).ids, rows["id"])
    matrix[numbers, positions(names, rows["factor"])] = np.nan_to_num(rows["exposure"].to_numpy())
    kept = matrix[used].any(axis=0) & (factors["kind"] != "currency").to_numpy()
    return pd.DataFrame(matrix[np.ix_(used, kept)], columns=names[kept])


def _given_returns(market: Market) -> pd.DataFrame:
    """Days by factors, as first released, so that a later correction does not change a result's past."""
    if "factor_returns" not in market.tables:
        return pd.DataFrame()
    table = market.tables["factor_returns"].drop_duplicates(["date", "factor"]).astype({"factor": "str"})
    return table.pivot(index="date", columns="factor", values="return")
