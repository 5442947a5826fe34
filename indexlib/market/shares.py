"""C-25: the table `shares`, for an index by market value and for a parent that is a list of members."""

import numpy as np
import pandas as pd

from indexlib.errors import InputError, some
from indexlib.market.actions import parent_weights, split_ratio
from indexlib.market.asof import Version, day_text, positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.returns import close_of


def floating(market: Market, securities: np.ndarray, day: int) -> np.ndarray:
    """Each security's newest `shares` × `free_float`, restated for the splits since that row."""
    table, panel = market.derived(_rows), panel_of(market)
    first = securities * (len(panel.days) + 1)
    rows = table.iloc[table["key"].searchsorted(first + day, side="right") - 1]
    if (lacking := ~rows["key"].between(first, first + day).to_numpy()).any():
        raise InputError(
            f"{market.file_name('shares')} has no row for {some(panel.ids[securities[lacking]])} on or before "
            f"{day_text(panel.days[day])}, and a market value needs one (C-25). Add it."
        )
    splits = [split_ratio(market, each, date, day) for each, date in zip(securities, rows["date"], strict=True)]
    return rows["count"].to_numpy() / splits


def weighted_members(market: Market, version: Version) -> tuple[np.ndarray, np.ndarray]:
    """A parent snapshot. A plain list is weighted by market value. With no table `shares` its weights are NaN."""
    members, weights = parent_weights(market, version)
    if not np.isnan(weights).any() or "shares" not in market.tables:
        return members, weights
    why = f"the parent of {day_text(version.date)}"
    day = close_of(market, version.date, why)
    return members, floating(market, members, day) * panel_of(market).value(day, members, market.risk_currency, why)


def no_weights(file: str, needed_by: str) -> InputError:
    return InputError(f"{file} has no weights, and {needed_by} needs them. Add the column weight, or the table shares.")


def changed_on(market: Market) -> dict[int, list[int]]:
    """By day, the securities that have a new row."""
    return market.derived(_rows).groupby("day")["security"].agg(list).to_dict()


def _rows(market: Market) -> pd.DataFrame:
    """Sorted by a `key` of the security and then the day."""
    table, panel = market.table("shares", "C-25"), panel_of(market)
    free = table.reindex(columns=["free_float"])["free_float"].groupby(table["id"]).ffill().fillna(1.0)
    days, securities = panel.days.searchsorted(table["date"]), positions(panel.ids, table["id"])
    rows = table[["date"]].assign(day=days, security=securities, count=table["shares"] * free)
    return rows.assign(key=securities.astype(int) * (len(panel.days) + 1) + days).sort_values("key", kind="stable")
