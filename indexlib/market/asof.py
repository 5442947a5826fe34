"""The as-of convention, written once.

A dated row holds from its date on, once it is released. Tables are sorted by date and release, so a later row wins.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from indexlib.errors import InputError
from indexlib.market.market import Market

SNAPSHOT_TABLES: tuple[str, ...] = ("parent", "exposures", "factor_covariance", "specific_risk", "pure_factor")
SNAPSHOT_TABLES += ("all_country", "benchmark_sectors")
FEW_LABELS = 6
"""Pandas looks text up faster than Arrow only where the labels are so many times fewer than what is known."""


def day_text(day: object) -> str:
    return f"{pd.Timestamp(day):%Y-%m-%d}"


def positions(known: pd.Index, labels: pd.Series | pd.Index) -> np.ndarray:
    """Each label's place in `known`, or −1."""
    if isinstance(labels.dtype, pd.CategoricalDtype):
        places = np.append(known.get_indexer(labels.array.categories), -1).astype(np.int32)
        return places[labels.array.codes]
    if labels is known:
        return np.arange(len(known))
    if known.dtype == labels.dtype == "str" and FEW_LABELS * len(labels) > len(known):
        return pc.index_in(pa.array(labels.array), pa.array(known.array)).fill_null(-1).to_numpy().astype(np.intp)
    return known.get_indexer(labels)


def security_ids(market: Market) -> pd.Index:
    """Every id in the market, sorted. A security's place in it is its number in every array."""
    return pd.Index(market.tables["securities"]["id"].unique(), dtype="str", name="id").sort_values()


def owners(market: Market, table: str) -> np.ndarray:
    """The number of the security that each row of a table is about."""
    return positions(market.derived(security_ids), market.tables[table]["id"])


def newest_rows(securities: np.ndarray, usable: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` securities, the place of its last usable row, or −1."""
    rows, newest = np.flatnonzero(usable), np.full(count, -1)
    np.maximum.at(newest, securities[rows], rows)
    return newest


def value_on(table: pd.DataFrame, by: str, column: str, keys: pd.Series, days: pd.Series) -> pd.Series:
    """For each key and day, `column` in the key's newest row on or before the day. An undated row always holds."""
    names = pd.Index(table[by].unique(), dtype="str")
    always = np.datetime64("1700-01-01")
    dates = table["date"].fillna(always) if "date" in table else np.full(len(table), always)

    def stamps(labels: pd.Series, on: pd.Series) -> np.ndarray:
        """One number that sorts by key, and then by day."""
        return (positions(names, labels).astype(np.int64) << 32) + (np.asarray(on, "M8[D]") - always).astype(np.int64)

    given, wanted = stamps(table[by], dates), stamps(keys, days)
    order = np.argsort(given, kind="stable")
    rows = np.append(-1, order)[given[order].searchsorted(wanted, side="right")]
    rows[np.append(given, -1)[rows] >> 32 != wanted >> 32] = -1  # the row found is another key's: leave it empty
    return pd.Series(table[column].array.take(rows, allow_fill=True))


@dataclass(frozen=True)
class Version:
    """One whole snapshot in a table: the rows that share a date and a release."""

    date: pd.Timestamp
    released: pd.Timestamp
    start: int
    stop: int


def versions(market: Market, table: str) -> list[Version]:
    return market.derived(_all_versions).get(table, [])


def newest_version(
    market: Market,
    table: str,
    dated_by: pd.Timestamp,
    known_on: pd.Timestamp,
) -> Version | None:
    """C-03: a snapshot is seen only once it is dated and released. The newest counts. A
    correction replaces the whole of what it corrects."""
    every = versions(market, table)
    dated = every[: bisect_right(every, dated_by, key=lambda each: each.date)]
    known = (each for each in reversed(dated) if each.released <= known_on)
    newest, before = next(known, None), next(known, None)
    if newest and before and before.date == newest.date:
        _check_correction(market.file_name(table), before, newest)
    return newest


def _check_correction(file: str, original: Version, correction: Version) -> None:
    """A correction with under half the rows probably lists only what changed, and is refused."""
    before, after = original.stop - original.start, correction.stop - correction.start
    if 2 * after < before:
        raise InputError(
            f"{file}: the rows dated {day_text(correction.date)} and released on "
            f"{day_text(correction.released)} replace {before} rows with only {after}. A correction replaces "
            "the whole snapshot: repeat the unchanged rows with the new release date."
        )


def rows_of(market: Market, table: str, version: Version) -> pd.DataFrame:
    return market.tables[table].iloc[version.start : version.stop]


def _all_versions(market: Market) -> dict[str, list[Version]]:
    found = {}
    for name in SNAPSHOT_TABLES:
        if name in market.tables and len(table := market.tables[name]):
            dates, released = table["date"].to_numpy(), table.get("released", table["date"]).to_numpy()
            changes = np.flatnonzero((dates[1:] != dates[:-1]) | (released[1:] != released[:-1])) + 1
            found[name] = [
                Version(pd.Timestamp(dates[start]), pd.Timestamp(released[start]), start, stop)
                for start, stop in zip([0, *changes], [*changes, len(table)], strict=True)
            ]
    return found
