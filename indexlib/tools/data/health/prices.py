"""Prices that jump, or that stand still."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.market.actions import event_table
from indexlib.market.asof import day_text, positions
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, panel_of
from indexlib.tools.data.health.check import Check
from indexlib.tools.data.health.moves import large_moves

JUMP = 1.8
"""News can move a price by less than this factor, so a smaller jump counts only where the parent contradicts it."""
HUNDREDFOLD = (70, 140)
STALE_DAYS = 10
SILENT_DAYS = 50
"""C-18."""
EVENT_TABLES = ("events", "dividends", "fx")


def lone_prices(market: Market) -> Iterator[Finding]:
    for move in market.derived(_jumps).query("kind == 'lone'").itertuples():
        text = f"The close of {move.close:g} is {move.price:.3g} times the one before, and the next goes back."
        yield Finding(text, move.id, move.date)


def unit_changes(market: Market) -> Iterator[Finding]:
    for move in market.derived(_jumps).query("kind == 'unit'").itertuples():
        yield Finding(f"The close goes from {move.before:g} to {move.close:g}, and stays there.", move.id, move.date)


def jumps_with_no_event(market: Market) -> Iterator[Finding]:
    moves = market.derived(_jumps).query("kind == 'other' and not in_distress")
    moves = moves[moves["shares"].isna()]
    for move in moves.itertuples():
        size = max(move.total, 1 / move.total)
        if size >= JUMP or (size > 1.2 and _parent_stood_still(market, move)):
            witness = " Its weight in the parent did not follow." if size < JUMP else ""
            text = f"The close goes from {move.before:g} to {move.close:g} ({move.price - 1:+.0%}).{witness}"
            yield Finding(text, move.id, move.date)


def events_that_do_not_show(market: Market) -> Iterator[Finding]:
    """An event that takes a holder's return further from 0 than the bare price does, and by a good deal."""
    moves = market.derived(large_moves).dropna(subset="shares")
    total, bare = np.log(moves["total"]).abs(), np.log(moves["price"]).abs()
    for move in moves[(total > np.log(1.2)) & (total > bare)].itertuples():
        text = f"The close moves by {move.price - 1:+.0%}, so with its event a holder earns {move.total - 1:+.0%}."
        yield Finding(text, move.id, move.date)


def repeated_prices(market: Market) -> Iterator[Finding]:
    panel = panel_of(market)
    run, longest, ends = (np.zeros(len(panel.ids), int) for _ in range(3))
    for day in range(1, len(panel.days)):
        priced = panel.age[day] != NO_PRICE
        run = np.where(priced, np.where(panel.close[day] == panel.close[day - 1], run + 1, 0), run)
        ends[run > longest] = day
        longest = np.maximum(longest, run)
    for security in np.flatnonzero(longest + 1 >= STALE_DAYS):
        close, date = panel.close[ends[security], security], panel.days[ends[security]]
        yield Finding(f"The last {longest[security] + 1} closes are all {close:g}.", panel.ids[security], date)


def silent_members(market: Market) -> Iterator[Finding]:
    panel, parent, events = panel_of(market), market.tables["parent"], market.derived(event_table)
    held = parent[parent["weight"] > 0]
    last_day = panel.days.get_loc(panel.last_day)
    newest = np.full(len(panel.ids), -1)
    for day in range(len(panel.days)):
        newest[panel.age[day] != NO_PRICE] = day
    left = events[events["date"].notna() & ~events["type"].isin(["split", "rights", "spin_off"])]
    last_held = held[~held["id"].isin(left["id"])].groupby("id")["date"].max()
    for security, date in last_held.items():
        priced = newest[panel.ids.get_loc(security)]
        until = last_day if date == parent["date"].iloc[-1] else min(panel.days.searchsorted(date), last_day)
        if priced >= 0 and until - priced >= SILENT_DAYS:
            text = f"This is its last price. No event says that it left, and the parent holds it on {day_text(date)}."
            yield Finding(text, str(security), panel.days[priced])


def _jumps(market: Market) -> pd.DataFrame:
    """The large moves, each of the `kind` lone, back (from a lone price), unit or other."""
    moves = market.derived(large_moves)
    size, following = np.maximum(moves["total"], 1 / moves["total"]), moves.shift(-1)
    lone = (size >= JUMP) & (following["security"] == moves["security"]) & (following["before"] == moves["close"])
    lone &= (moves["total"] * following["total"]).between(1 / 1.25, 1.25)
    back = lone.shift(fill_value=False)
    kinds = np.select([lone & ~back, back, size.between(*HUNDREDFOLD)], ["lone", "back", "unit"], "other")
    return moves.assign(kind=kinds)


def _parent_stood_still(market: Market, move: Any) -> bool:
    """Whether the weights on either side of a jump fit the prices without it, and not the prices with it."""
    panel, weights = panel_of(market), market.derived(_parent_weights)
    after = int(weights.index.searchsorted(move.date))
    if not 0 < after < len(weights) or move.id not in weights or weights.index[after - 1] < panel.days[0]:
        return False
    drift = market.derived(_drifts).at[weights.index[after], move.id]
    return bool(abs(drift + np.log(move.total)) < 0.3 * abs(np.log(move.total)))


def _drifts(market: Market) -> pd.DataFrame:
    """By snapshot and member: the log change of its weight that its price does not explain, less the median one."""
    panel, weights = panel_of(market), market.derived(_parent_weights)
    days = panel.days.searchsorted(weights.index, side="right") - 1
    drifts = np.log(weights / panel.close[days][:, positions(panel.ids, weights.columns)]).diff()
    return drifts.sub(drifts.median(axis="columns"), axis="index")


def _parent_weights(market: Market) -> pd.DataFrame:
    if "parent" not in market.tables:
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    rows = market.tables["parent"].query("weight > 0").drop_duplicates(["date", "id"], keep="last")
    return rows.pivot(index="date", columns="id", values="weight")


CHECKS = (
    Check("lone price", lone_prices, ("prices",), "Correct the close, or delete the row.", EVENT_TABLES),
    Check(
        "change of unit",
        unit_changes,
        ("prices",),
        "It looks like a change between pence and pounds. Give all of a security's prices in its one currency.",
        EVENT_TABLES,
    ),
    Check(
        "jump with no split",
        jumps_with_no_event,
        ("prices",),
        "If it was a split or a spin-off, add it to the table events (C-14, C-15). If it was news, leave it.",
        EVENT_TABLES,
    ),
    Check(
        "event with no jump",
        events_that_do_not_show,
        ("events", "prices"),
        "Prices must be as traded, not adjusted. Check too the ex-date, and that `ratio` is new shares for one old.",
        EVENT_TABLES,
    ),
    Check(
        "stale price",
        repeated_prices,
        ("prices",),
        "If the share did not trade, delete the repeats. If it had left, add its event.",
    ),
    Check(
        "prices stop",
        silent_members,
        ("prices", "parent"),
        "Its last price would stand for ever (C-18). Add the later prices, or its delisting to the table events.",
        ("events",),
        matters="onwards",
    ),
)
