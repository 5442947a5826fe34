"""What must hold across a row's cells, and between the tables of a market."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexlib.errors import InputError, did_you_mean, some
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.sheet import row_fault, shown
from indexlib.tools.files.reading.words import is_currency
from indexlib.tools.files.schema import EXITS, TABLES

Fault = tuple[str, str]
"""A table, and what is wrong with it. The first is empty where no table's file is to blame."""
ROUNDED_SECTORS = 0.01
"""A factsheet's sector weights are rounded, and may miss 100% by this much."""


@dataclass(frozen=True)
class _NamedTables:
    frames: Mapping[str, pd.DataFrame]
    names: Mapping[str, str]

    def fault(self, table: str, bad: Any, says: Callable[[Any], str]) -> list[Fault]:
        frame = self.frames[table]
        texts = row_fault(self.names[table], frame.index, bad, lambda at: says(frame.iloc[at]))
        return [(table, text) for text in texts]


def disagreements(frames: Mapping[str, pd.DataFrame], names: Mapping[str, str], unread: set[str]) -> list[Fault]:
    """`names` holds each table's file name. Nothing is said about the tables that could not be read."""
    tables = _NamedTables(frames, names)
    faults = [*_unknown_names(tables, unread), *_unknown_currencies(tables)]
    for table, check in _CHECKS.items():
        if table in frames:
            faults += check(tables)
    return faults


def check_size(table: str, name: str, frame: pd.DataFrame, securities: int) -> None:
    if table == "securities":
        limits.at_most(name, frame["id"].nunique(), limits.SECURITIES, "securities")
    elif table == "factors":
        limits.at_most(name, len(frame), limits.FACTORS, "factors")
    elif table == "prices" and frame["date"].notna().any():
        first, last = frame["date"].min().date(), frame["date"].max().date()
        cells = int(np.busday_count(first, last)) * max(securities, len(frame["id"].cat.categories))
        what = f"weekdays times securities, from {first} to {last}"
        limits.at_most(name, cells, limits.SECURITY_DAYS, what, "Look for a mistyped year, or leave some out.")
        if cells > limits.EMPTY_SECURITY_DAYS:
            _check_gap(name, frame, cells / (last - first).days)


def _check_gap(name: str, prices: pd.DataFrame, cells_a_day: float) -> None:
    """Every weekday from the first price to the last takes memory, so one mistyped year can take all there is."""
    days = pd.Series(prices["date"].dropna().unique()).sort_values(ignore_index=True)
    gaps = days.diff().dt.days
    if gaps.max() > 365 and gaps.max() * cells_a_day > limits.EMPTY_SECURITY_DAYS:
        before, after = days[gaps.idxmax() - 1], days[gaps.idxmax()]
        stray = before if gaps.idxmax() <= len(days) / 2 else after
        raise InputError(
            f"{name}, row {(prices['date'] == stray).idxmax()}: {shown(stray)} looks like a mistyped year, since there "
            f"is no price between {shown(before)} and {shown(after)}. Correct it, or delete the rows on that side."
        )


def _unknown_names(tables: _NamedTables, unread: set[str]) -> Iterator[Fault]:
    for home, name, columns in (
        ("securities", "id", ("id", "other_id")),
        ("factors", "factor", ("factor", "factor_1", "factor_2")),
    ):
        if home in unread:
            continue
        known = set(tables.frames[home][name].dropna()) if home in tables.frames else set()
        for table, frame in tables.frames.items():
            for column in columns:
                if table != home and column in frame and TABLES[table].column(column):
                    yield from _strangers(tables, table, column, known, tables.names.get(home, f"{home}.csv"))


def _strangers(tables: _NamedTables, table: str, column: str, known: set[str], home: str) -> list[Fault]:
    values = tables.frames[table][column]
    used = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else values.dropna().unique()
    strangers = sorted(set(used.tolist()) - known)
    if not strangers:
        return []

    def says(row: Any) -> str:
        word = row[column]
        alike = [name for name in known if name.lower().lstrip("0") == word.lower().lstrip("0")]
        hint = f" Did you mean {min(alike)}?" if alike else did_you_mean(word, sorted(known)[:20_000])
        others = [shown(name) for name in strangers if name != word]
        also = f" Also absent: {some(others)}." if others else ""
        return f"{column} {shown(word)} is not in {home}. Add it there, or correct it here.{hint}{also}"

    return tables.fault(table, values.isin(strangers), says)


def _unknown_currencies(tables: _NamedTables) -> Iterator[Fault]:
    """A code that ISO does not list, such as CNH or a former currency, is known once `fx` gives its rate."""
    quoted = set(tables.frames["fx"]["currency"].unique()) if "fx" in tables.frames else set()
    for table in ("securities", "dividends"):
        if table in tables.frames and "currency" in tables.frames[table]:
            codes = tables.frames[table]["currency"]
            unknown = [code for code in codes.dropna().unique() if code not in quoted and not is_currency(code)]
            yield from tables.fault(
                table,
                codes.isin(unknown),
                lambda row: (
                    f"the currency {row['currency']} of {shown(row['id'])} is no ISO code, and has no rate in "
                    f"{tables.names.get('fx', 'fx.csv')}. Correct it, or add its rates."
                ),
            )


def _events(tables: _NamedTables) -> Iterator[Fault]:
    events = tables.frames["events"]
    full = events.reindex(columns=["date", "id", "type", "ratio", "cash", "other_id", "announced", "failed"])
    kind, dated, shares = full["type"], full["date"].notna(), full["ratio"] > 0
    other, failed = full["other_id"].astype("str"), full["failed"].astype("M8[us]")
    exits = full[dated & kind.isin(EXITS) & (kind != "parent_deletion")]
    for bad, problem in (
        (dated & kind.isin(["split", "rights", "spin_off"]) & ~shares, "needs a ratio above 0: new shares for one old"),
        (dated & (kind == "rights") & full["cash"].isna(), "needs `cash`: the price of a new share"),
        (dated & (kind == "spin_off") & other.isna(), "needs `other_id`: the security that is spun off"),
        (dated & (kind == "acquisition") & shares & other.isna(), "has a ratio, so it needs `other_id`: the acquirer"),
        (other == full["id"], "names itself as `other_id`. Name the other security"),
        (~dated & full["announced"].isna(), "has neither `date` nor `announced`. Give at least one"),
        (dated & failed.notna(), "has both `date` and `failed`. Empty the first if it failed, or else the second"),
        (failed < full["announced"].astype("M8[us]"), "failed before it was announced. Correct one of the two dates"),
        (
            kind.isin(["split", "rights"]) & other.notna(),
            "has an `other_id`, which it cannot use. Empty that cell, or correct the type",
        ),
        (
            kind.isin(EXITS) & (kind != "acquisition") & shares & (full["ratio"] != 1),
            "has a ratio, which it cannot use. Empty that cell, or make it an acquisition",
        ),
        (
            events.index.isin(exits.index[exits.duplicated(["date", "id", "type"])]),
            "is there twice on one day, with two acquirers. Delete the wrong row",
        ),
    ):
        yield from tables.fault("events", bad, lambda row: f"the {row['type']} of {shown(row['id'])} {problem}.")  # noqa: B023


def _parent(tables: _NamedTables) -> list[Fault]:
    parent = tables.frames["parent"]
    empty = parent.groupby(["date", "released"])["weight"].transform("max") == 0
    lacking = parent["weight"].isna() & parent["weight"].notna().any()
    return [
        *tables.fault("parent", empty, lambda row: f"every weight of {shown(row['date'])} is 0. Give the weights."),
        *tables.fault("parent", lacking, lambda row: f"weight is empty for {shown(row['id'])}. Fill it in."),
    ]


def _benchmark_sectors(tables: _NamedTables) -> list[Fault]:
    rows = tables.frames["benchmark_sectors"]
    totals = rows.groupby("date")["weight"].sum()
    return tables.fault(
        "benchmark_sectors",
        ((rows["date"].map(totals) - 1).abs() > ROUNDED_SECTORS) & ~rows["date"].duplicated(),
        lambda row: f"the weights of {shown(row['date'])} add up to {totals[row['date']]:.1%}. Give every sector's.",
    )


def _dividends(tables: _NamedTables) -> Iterator[Fault]:
    full = tables.frames["dividends"].reindex(columns=["date", "id", "currency", "kind"])
    same = [full["date"], full["id"], full["kind"].astype("str").fillna("regular")]
    for column, others in (("currency", []), ("kind", [full["currency"].astype("str").fillna("")])):
        if column in tables.frames["dividends"]:
            named = full[column].groupby([*same, *others]).transform("count")
            yield from tables.fault(
                "dividends",
                (named > 0) & full[column].isna(),
                lambda row: (
                    f"{shown(row['id'])} has a dividend on {shown(row['date'])} both with and without a {column}. "  # noqa: B023
                    "Delete one row, or add them up if both were paid."
                ),
            )


def _fx(tables: _NamedTables, name: str = "fx") -> list[Fault]:
    fx = tables.frames[name]
    return tables.fault(
        name,
        (fx["currency"] == "USD") & (abs(fx["usd_per_unit"] - 1) > 1e-9),
        lambda row: f"one USD costs {row['usd_per_unit']:g} USD. Give every rate in USD for one unit of the currency.",
    )


def _review_dates(tables: _NamedTables) -> Iterator[Fault]:
    dates = tables.frames["review_dates"]
    yield from tables.fault(
        "review_dates",
        ~dates["month"].str.fullmatch(r"\d{4}-(0[1-9]|1[0-2])[b-z]?") & dates["month"].notna(),
        lambda row: f"month {shown(row['month'])} is not a review's name. Write it as 2025-05, in a cell of text.",
    )
    yield from tables.fault(
        "review_dates",
        dates["effective"] <= dates["data_date"],
        lambda _: "effective is not after data_date, so the review would see a return that it earns. Correct one.",
    )


_CHECKS: dict[str, Callable[[_NamedTables], Any]] = {
    "parent": _parent,
    "benchmark_sectors": _benchmark_sectors,
    "events": _events,
    "dividends": _dividends,
    "fx": _fx,
    "forwards": lambda tables: _fx(tables, "forwards"),
    "review_dates": _review_dates,
}
