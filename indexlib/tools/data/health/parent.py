"""Signs that the parent is not the index that it stands for."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.tools.data.health.check import ONWARDS, Check
from indexlib.tools.files.reading.sheet import shown

FUND_WORDS = r"\b(?:etf|ucits|ishares|spdr|xtrackers|money market)\b"
LEAST_MEMBERS = 30
GROWTH = 1.08
"""A count of members that grows by this factor, and steadily, is taken as a sign of survivorship."""


def short_snapshots(market: Market) -> Iterator[Finding]:
    sizes = _sizes(market)
    replaced = pd.Series([*(sizes.index[1:] - pd.Timedelta(days=1)), ONWARDS], sizes.index)
    for (_, before), (date, size) in pairwise(sizes.iterrows()):
        if size["count"] < 0.75 * before["count"]:
            text = f"It has {size['count']:,.0f} members, and the one before {before['count']:,.0f}."
        elif any(abs(before["sum"] / whole - 1) < 0.01 < 0.05 < 1 - size["sum"] / whole < 0.9 for whole in (1, 100)):
            text = f"Its weights add up to {size['sum']:.4g}, and those before to {before['sum']:.4g}."
        else:
            continue
        yield Finding(text, date=date, until=replaced[date])


def survivors_only(market: Market) -> Iterator[Finding]:
    counts = _sizes(market)["count"]
    if (counts.index[-1] - counts.index[0]).days < 2 * 365 or counts.iloc[0] < LEAST_MEMBERS:
        return
    rows = market.tables["parent"].query("weight != 0")
    first, last = (set(rows["id"][rows["date"] == counts.index[end]]) for end in (0, -1))
    span = f"from {day_text(counts.index[0])} to {day_text(counts.index[-1])}"
    if first <= last:
        yield Finding(f"None of the first {len(first):,} members leaves {span}.")
    elif len(last) > GROWTH * len(first) and np.corrcoef(counts, np.arange(len(counts)))[0, 1] > 0.9:
        yield Finding(f"The count of members rises steadily {span}, from {len(first):,} to {len(last):,}.")


def _sizes(market: Market) -> pd.DataFrame:
    """The count and the sum of each date's weights, in its newest release."""
    rows = market.tables["parent"].query("weight != 0")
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
        moves="levels",
    ),
)
