"""What is well formed and would still stop a run: a price, a rate, a variance or a snapshot that is not there."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, Finding
from indexlib.errors import InputError, some
from indexlib.market.actions import dividends, share_changes
from indexlib.market.asof import day_text, newest_version, positions, rows_of, versions
from indexlib.market.currencies import exchange_rates
from indexlib.market.market import Market
from indexlib.market.models import OLDEST_DAYS, RISK_TABLES, model_as_of, model_releases
from indexlib.market.panel import panel_of
from indexlib.market.snapshot import MOST_UNCOVERED
from indexlib.tools.data.health.check import Check

LONGEST_CLOSURE = 21
"""Calendar days without any row. Exchanges shut for less."""


def unpriced_members(market: Market) -> Iterator[Finding]:
    panel, parent = panel_of(market), market.tables["parent"]
    rows = parent[(parent["weight"] > 0) & parent["date"].between(panel.days[0], panel.last_day)]
    days = panel.days.searchsorted(rows["date"], side="right") - 1
    unpriced = np.isnan(panel.close[days, positions(panel.ids, rows["id"])])
    unpriced &= (rows["released"] >= rows["date"]).to_numpy()  # one announced ahead may name a listing to come
    for row in rows[unpriced].drop_duplicates("id").itertuples():
        yield Finding("The parent holds it, and it has no price on or before that day.", row.id, row.date)


def unpriced_spin_offs(market: Market) -> Iterator[Finding]:
    panel = panel_of(market)
    for day, events in market.derived(share_changes).items():
        for event in events:
            if event.type == "spin_off" and day < len(panel.days) and np.isnan(panel.close[day, event.other]):
                text = f"{panel.ids[event.security]} spins it off, and it has no price on or before that day."
                yield Finding(text, panel.ids[event.other], panel.days[day])


def missing_rates(market: Market) -> Iterator[Finding]:
    held = market.tables["parent"].query("weight > 0").drop_duplicates("id")
    held = held.assign(date=held["date"].clip(lower=panel_of(market).days[0]))
    opening = market.tables["securities"].drop_duplicates("id").set_index("id")["currency"]
    for currency, first in held["date"].groupby(held["id"].map(opening)).min().items():
        if np.isnan(exchange_rates(market, str(currency), market.risk_currency, pd.DatetimeIndex([first]))[0]):
            text = f"Members trade in {currency} by that day, and it has no rate against {market.risk_currency}."
            yield Finding(text, str(currency), first)


def unusable_models(market: Market) -> Iterator[Finding]:
    for date, released in market.derived(model_releases).itertuples(index=False):
        try:
            model = model_as_of(market, date, max(date, released))
            version = newest_version(market, "parent", date, max(date, released))
        except InputError as error:
            yield Finding(str(error), date=date)
            continue
        if version is not None and (date - version.date).days <= OLDEST_DAYS:
            weights = rows_of(market, "parent", version).set_index("id")["weight"]
            left_out = weights[~weights.index.isin(model.ids)].sort_values(ascending=False) / weights.sum()
            if left_out.sum() > MOST_UNCOVERED:
                text = f"The model does not cover {left_out.sum():.1%} of the parent: {some(left_out.index)}."
                yield Finding(f"{text} C-03 allows {MOST_UNCOVERED:.0%}.", date=date)


def snapshot_gaps(table: str, market: Market) -> Iterator[Finding]:
    dates = sorted({version.date for version in versions(market, table)})
    ends = [panel_of(market).last_day] if "prices" in market.tables else []
    for date, following in pairwise(dates + ends):
        if (following - date).days > OLDEST_DAYS:
            yield Finding(f"There is no newer snapshot until {day_text(following)} at least.", date=date)


def daily_gaps(table: str, market: Market) -> Iterator[Finding]:
    rows = market.tables[table]
    by = {"fx": "currency", "rates": "name", "benchmarks": "name"}.get(table)
    if table == "fx":
        rows = rows[rows["currency"].isin(market.tables["securities"]["currency"].replace("GBX", "GBP"))]
    for name, dates in rows.groupby(by)["date"] if by else [("", rows["date"])]:
        days = pd.Series(dates.unique())
        gaps = days.diff(-1).abs().dt.days
        if len(long := gaps[gaps > LONGEST_CLOSURE]):
            others = f" There are {len(long) - 1:,} more such gaps." if len(long) > 1 else ""
            yield Finding(f"No row follows for {long.max():,.0f} days.{others}", str(name), days[long.idxmax()])


def untaxed_dividends(market: Market) -> Iterator[Finding]:
    paid = market.derived(dividends)
    for country in sorted(set(pd.Series(paid.domicile[np.isnan(paid.tax)]).dropna())):
        yield Finding("Its firms pay dividends on days for which it has no withholding rate.", country)


CHECKS = (
    Check(
        "member with no price",
        unpriced_members,
        ("prices", "parent"),
        "Add its prices, or mend its id in the parent.",
        verdict=FAIL,
    ),
    Check(
        "spin-off with no price",
        unpriced_spin_offs,
        ("prices", "events"),
        "Add its close on the ex-date (C-15). If it did not trade yet, give the value at which it was spun off.",
        verdict=FAIL,
    ),
    Check(
        "no exchange rate",
        missing_rates,
        ("securities", "parent", "prices"),
        "Add the rates to the table fx, as `indexlib import fx` does.",
        uses=("fx",),
        verdict=FAIL,
    ),
    Check(
        "unusable risk model",
        unusable_models,
        (*reversed(RISK_TABLES), "factors"),
        "Mend that date's rows, or delete them from all three tables.",
        uses=("parent",),
        verdict=FAIL,
    ),
    *(
        Check(
            f"gap in {table}",
            partial(snapshot_gaps, table),
            (table,),
            f"A review stops where the newest snapshot is over {OLDEST_DAYS} days old (C-03). Add the missing ones.",
            uses=("prices",),
            matters="never",
        )
        for table in ("parent", "exposures")
    ),
    *(
        Check(
            f"gap in {table}",
            partial(daily_gaps, table),
            (table,),
            "The last value would stand all that time. Add the missing days, or look for a mistyped year.",
            matters="onwards",
        )
        for table in ("prices", "fx", "rates", "benchmarks")
    ),
    Check(
        "no withholding rate",
        untaxed_dividends,
        ("dividends", "prices"),
        "Net levels need one (C-13). Add `country, rate` to the table withholding, with 0 where there is no tax.",
        uses=("withholding", "events"),
        matters="never",
    ),
)
