"""Data that is thin, late or absent, where a rule carries on with a stand-in."""

from collections.abc import Iterator

import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.errors import some
from indexlib.market.asof import day_text, rows_of, versions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.tools.data.health.check import Check
from indexlib.tools.files.schema import TABLES

THIN = 0.8
"""The share of the newest parent's members that should have a value."""
OLD_DAYS = 2 * 365
"""Yearly figures are renewed before they are this old."""


def thin_attributes(market: Market) -> Iterator[Finding]:
    attributes, members = market.tables["attributes"], _members(market, -1)
    for column in TABLES["attributes"].columns:
        if column.kind == "number" and column.name in attributes:
            known = members.isin(attributes["id"][attributes[column.name].notna()].unique())
            if known.mean() < THIN:
                yield Finding(
                    f"Only {known.sum():,} of the {len(members):,} members have ever had a value.", column.name
                )
    if "scope_1" in attributes and "intensity" not in attributes:
        for scope in ("scope_2", "scope_3"):
            if scope not in attributes:
                yield Finding("The column is absent, so carbon intensities lack this scope.", scope)


def old_attributes(market: Market, day: pd.Timestamp | None = None) -> Iterator[Finding]:
    """The columns in which the typical security's newest value is old on that day, or on that of the last price."""
    day, attributes = day or panel_of(market).last_day, market.tables["attributes"]
    known = attributes[(attributes["date"] <= day) & (attributes["released"] <= day)]
    ids, ages = pd.factorize(known["id"])[0], (day - known["date"]).dt.days
    old: dict[int, list[str]] = {}
    for column in TABLES["attributes"].columns:
        if column.kind in ("number", "flag") and column.name in known:
            age = ages.where(known[column.name].notna()).groupby(ids).min().median()
            if age > OLD_DAYS:
                old.setdefault(round(age / 365.25), []).append(column.name)
    for years, columns in old.items():
        yield Finding(f"On {day_text(day)} the newest values are typically {years} years old in: {some(columns, 8)}.")


def thin_classification(market: Market) -> Iterator[Finding]:
    members = _members(market, -1)
    securities = market.tables["securities"].drop_duplicates("id", keep="last").set_index("id").reindex(members)
    for column in ("industry_group", "industry", "sub_industry"):
        if column in securities and (empty := int(securities[column].isna().sum())):
            yield Finding(f"It is empty for {empty:,} of the {len(members):,} members.", column)
    if "industry_group" not in securities and "scope_1" in market.tables.get("attributes", ()):
        yield Finding("The column is absent, so missing emissions are filled from the whole sector.", "industry_group")


def late_accounts(market: Market) -> Iterator[Finding]:
    accounts, first = market.tables["fundamentals"], versions(market, "parent")[0].date
    figures = [column.name for column in TABLES["fundamentals"].columns if column.kind == "number"]
    filled = accounts.reindex(columns=figures).drop(columns="shares").notna().any(axis=1)
    starts = accounts[filled].groupby("id")["date"].min().reindex(_members(market, 0))
    if (known := (starts <= first)).mean() < 0.5:
        half = starts.sort_values().iloc[len(starts) // 2]
        later = "Half of them never have any." if pd.isna(half) else f"Half have them by {half:%Y-%m-%d}."
        yield Finding(
            f"{known.sum():,} of the first parent's {len(starts):,} members have accounts. {later}", date=first
        )


def _members(market: Market, snapshot: int) -> pd.Index:
    rows = rows_of(market, "parent", versions(market, "parent")[snapshot])
    return pd.Index(rows["id"][rows["weight"] > 0])


OLD_ATTRIBUTES = Check(
    "old attributes",
    old_attributes,
    ("attributes", "prices"),
    "A value holds until a newer one comes. Add the later ones, or look for a mistyped year.",
    matters="never",  # a run asks of its own last day
)
CHECKS = (
    OLD_ATTRIBUTES,
    Check(
        "thin attribute",
        thin_attributes,
        ("attributes", "parent"),
        "Each rule says what a missing value means: often exclusion, or its peers' average. Fill in what you can.",
        matters="never",
    ),
    Check(
        "thin classification",
        thin_classification,
        ("securities", "parent"),
        "Emissions are filled, and industry factors made, from these columns. Fill in what you can.",
        ("attributes",),
        matters="never",
    ),
    Check(
        "late accounts",
        late_accounts,
        ("fundamentals", "parent"),
        "An estimated risk model lacks the styles from accounts until then. Start later, or add earlier accounts.",
        matters="never",
    ),
)
