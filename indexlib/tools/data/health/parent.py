"""Signs that the parent is not the index that it stands for."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.market.asof import day_text, positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.tools.data.health.check import Check
from indexlib.tools.files.reading.sheet import shown

FUND_WORDS = r"\b(?:etf|ucits|ishares|spdr|xtrackers|money market)\b"
LEAST_MEMBERS = 30
GROWTH = 1.08
"""A count of members that grows by this factor, and steadily, is taken as a sign of survivorship."""


def short_snapshots(market: Market) -> Iterator[Finding]:
    sizes = _sizes(market)
    for (_, before), (date, size) in pairwise(sizes.iterrows()):
        if size["count"] < 0.75 * before["count"]:
            yield Finding(f"It has {size['count']:,.0f} members, and the one before {before['count']:,.0f}.", date=date)
        elif any(abs(before["sum"] / whole - 1) < 0.01 < 0.05 < 1 - size["sum"] / whole < 0.9 for whole in (1, 100)):
            yield Finding(
                f"Its weights add up to {size['sum']:.4g}, and those before to {before['sum']:.4g}.", date=date
            )


def survivors_only(market: Market) -> Iterator[Finding]:
    counts = _sizes(market)["count"]
    if (counts.index[-1] - counts.index[0]).days < 2 * 365 or counts.iloc[0] < LEAST_MEMBERS:
        return
    rows = market.tables["parent"].query("weight > 0")
    first, last = (set(rows["id"][rows["date"] == counts.index[end]]) for end in (0, -1))
    span = f"from {day_text(counts.index[0])} to {day_text(counts.index[-1])}"
    if first <= last:
        yield Finding(f"None of the first {len(first):,} members leaves {span}.")
    elif len(last) > GROWTH * len(first) and np.corrcoef(counts, np.arange(len(counts)))[0, 1] > 0.9:
        yield Finding(f"The count of members rises steadily {span}, from {len(first):,} to {len(last):,}.")


def full_market_values(market: Market) -> Iterator[Finding]:
    """With free float, weight over shares times price differs from firm to firm. Without it, it is one number.

    Share counts go stale, so this shows on some dates only. A made-up parent stands for no published one.
    """
    if "shares" not in market.tables["fundamentals"] or market.synthetic:
        return
    panel, dates = panel_of(market), _sizes(market).index
    dates = dates[(dates >= panel.days[0]) & (dates <= panel.last_day)]
    for date in dates[:: max(len(dates) // 24, 1)]:
        ratios = _weight_over_value(market, date)
        alike = (ratios / ratios.median()).between(0.99, 1.01)
        if len(ratios) >= LEAST_MEMBERS and alike.mean() > 0.9:
            yield Finding(
                f"{alike.sum():,} of {len(ratios):,} weights are in proportion to shares times price.", date=date
            )
            return


def _weight_over_value(market: Market, date: pd.Timestamp) -> pd.Series:
    panel, accounts, parent = panel_of(market), market.tables["fundamentals"], market.tables["parent"]
    weights = parent[parent["date"] == date].drop_duplicates("id", keep="last").set_index("id")["weight"]
    counts = accounts[accounts["date"] <= date].dropna(subset="shares").drop_duplicates("id", keep="last")
    day, numbers = int(panel.days.searchsorted(date, side="right")) - 1, positions(panel.ids, weights.index)
    prices = panel.close[day, numbers] * panel.rate(day, numbers, "USD")
    return (
        (weights / (counts.set_index("id")["shares"].reindex(weights.index) * prices)).replace(np.inf, np.nan).dropna()
    )


def _sizes(market: Market) -> pd.DataFrame:
    """The count and the sum of each date's weights, in its newest release."""
    rows = market.tables["parent"].query("weight > 0")
    return rows.groupby(["date", "released"])["weight"].agg(["count", "sum"]).groupby("date").last()


def funds_as_members(market: Market) -> Iterator[Finding]:
    securities = market.tables["securities"].drop_duplicates("id", keep="last")
    if "name" in securities:
        is_fund = securities["name"].str.contains(FUND_WORDS, case=False, na=False)
        for row in securities[is_fund & securities["id"].isin(market.tables["parent"]["id"].unique())].itertuples():
            yield Finding(f"Its name, {shown(row.name)}, is that of a fund.", row.id)


CHECKS = (
    Check("fund in the parent", funds_as_members, ("parent",), "A parent holds shares alone. Delete a fund's rows."),
    Check(
        "short snapshot",
        short_snapshots,
        ("parent",),
        "A date's rows are the whole parent, and whatever they lack is deleted. Give every member on every date.",
    ),
    Check(
        "survivors only",
        survivors_only,
        ("parent",),
        "Members that left may be missing from the early snapshots, which flatters a back-test. Add them.",
    ),
    Check(
        "no free float",
        full_market_values,
        ("parent", "prices", "fundamentals"),
        "The published parents count free float alone, so these weights will differ from theirs.",
        ("fx",),
        matters="never",
    ),
)
