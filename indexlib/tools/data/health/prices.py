"""Prices that jump, or that may not be as traded."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.judging import FAIL, Finding
from indexlib.market.actions import event_table
from indexlib.market.asof import day_text, positions
from indexlib.market.market import Market
from indexlib.market.panel import NO_PRICE, Panel, panel_of
from indexlib.tools.data.health.check import ONWARDS, Check
from indexlib.tools.data.moves import large_moves

JUMP, JUMP_WITHOUT_WITNESS, JUMP_AGAINST_WITNESS = 1.8, 1.4, 1.2
"""News can move a price by less than the first. A smaller jump counts until a later parent bears it out, for it
may be a split of 3 for 2; and a still smaller one where the parent contradicts it."""
HUNDREDFOLD = 70
"""A hundred, less what a day's trading can take from it."""
LEAST_SPIKE = 1.125
"""A close that is 15% off stands this far from those on either side, after their days' trading."""
SPIKE = 5
"""A spike counts at so many times the median move of the days around it, which is over 3 deviations."""
SURE_SPIKE = 1.3
"""And by this factor it counts however wild those days were."""
NEARBY_DAYS = 20
LEFT_OVER = 0.75
"""Its rise and its fall may differ by this share of its height, since each has a day's trading in it."""
LEAST_FOR_A_MARKET = 10
"""Securities, for their median move to be the market's."""
EVENT_TABLES = ("events", "dividends", "fx")


def lone_prices(market: Market) -> Iterator[Finding]:
    for move in market.derived(_jumps).query("kind == 'lone'").itertuples():
        text = f"The close of {move.close:g} is {move.price:.3g} times the one before, and the next goes back."
        yield Finding(text, move.id, move.date)


def unit_changes(market: Market) -> Iterator[Finding]:
    for move in market.derived(_jumps).query("kind == 'unit'").itertuples():
        yield Finding(f"The close goes from {move.before:g} to {move.close:g}, with no event.", move.id, move.date)


def jumps_with_no_event(market: Market) -> Iterator[Finding]:
    moves = market.derived(_jumps).query("kind == 'other' and not in_distress")
    moves = moves.assign(size=np.maximum(moves["total"], 1 / moves["total"]))
    for move in moves[moves["shares"].isna() & (moves["size"] > JUMP_AGAINST_WITNESS)].itertuples():
        stood_still = _parent_stood_still(market, move)
        if move.size >= JUMP or stood_still or (stood_still is None and move.size >= JUMP_WITHOUT_WITNESS):
            witness = " Its weight in the parent did not follow." if stood_still else ""
            text = f"The close goes from {move.before:g} to {move.close:g} ({move.price - 1:+.0%}).{witness}"
            yield Finding(text, move.id, move.date)


def events_that_do_not_show(market: Market) -> Iterator[Finding]:
    """An event that takes a holder's return further from 0 than the bare price does, and by a good deal."""
    moves = market.derived(large_moves).dropna(subset="shares")
    total, bare = np.log(moves["total"]).abs(), np.log(moves["price"]).abs()
    for move in moves[(total > np.log(1.2)) & (total > bare)].itertuples():
        text = f"The close moves by {move.price - 1:+.0%}, so with its event a holder earns {move.total - 1:+.0%}."
        yield Finding(text, move.id, move.date)


def splits_not_in_shares(market: Market) -> Iterator[Finding]:
    """The counts on either side of a split are about the same, as where a vendor has restated the earlier ones."""
    splits = market.derived(event_table).query("type == 'split'").dropna(subset="date")
    counts = market.tables["shares"].set_index("date")["shares"]
    places = market.tables["shares"].groupby("id").indices
    for split in splits[np.log(splits["ratio"]).abs() > np.log(JUMP_AGAINST_WITNESS)].itertuples():
        own = counts.iloc[places.get(split.id, [])]
        before, after = own[own.index < split.date], own[own.index >= split.date]
        if len(before) and len(after) and abs(np.log(after.iloc[0] / before.iloc[-1])) < abs(np.log(split.ratio)) / 2:
            text = f"Its count of {day_text(after.index[0])} does not show the split of {day_text(split.date)}."
            yield Finding(text, split.id, before.index[0], until=ONWARDS)


def _jumps(market: Market) -> pd.DataFrame:
    """The large moves, each of the `kind` lone, back (from a lone price), unit or other."""
    moves = market.derived(large_moves)
    size, following = np.maximum(moves["total"], 1 / moves["total"]), moves.shift(-1)
    lone = (following["security"] == moves["security"]) & (following["before"] == moves["close"])
    lone &= (moves["total"] - 1) * (following["total"] - 1) < 0
    securities, days, totals = (moves[name].to_numpy() for name in ("security", "day", "total"))
    for at in np.flatnonzero(lone):
        lone.iloc[at] = _is_spike(market, securities[at], days[at : at + 2], totals[at : at + 2])
    is_unit = (size >= HUNDREDFOLD) & (lone | ~moves["in_distress"]) & moves["shares"].isna()
    return moves.assign(
        kind=np.select([lone.shift(fill_value=False), is_unit, lone], ["back", "unit", "lone"], "other")
    )


def _is_spike(market: Market, security: int, days: np.ndarray, totals: np.ndarray) -> bool:
    """Whether the second of two moves undoes the first, beside the market's, and they stand out from their days."""
    panel = panel_of(market)
    there, back = np.log(totals) - [_median_move(panel, day) for day in days]
    height = abs(there - back) / 2
    if height < np.log(LEAST_SPIKE) or abs(there + back) > LEFT_OVER * height:
        return False
    near = np.setdiff1d(np.arange(max(days[0] - NEARBY_DAYS, 1), min(days[1] + NEARBY_DAYS, len(panel.days))), days)
    near = near[panel.age[near, security] != NO_PRICE]
    sizes = pd.Series(np.log(panel.close[near, security] / panel.close[near - 1, security])).abs()
    return height > np.log(SURE_SPIKE) or not height <= SPIKE * sizes.median()


def _median_move(panel: Panel, day: int) -> float:
    moves = np.log(panel.close[day] / panel.close[day - 1])[panel.age[day] != NO_PRICE]
    moves = moves[~np.isnan(moves)]
    return float(np.median(moves)) if len(moves) >= LEAST_FOR_A_MARKET else 0.0


def _parent_stood_still(market: Market, move: Any) -> bool | None:
    """Whether the weights on either side of a jump fit the prices better without it. None until later ones come."""
    panel, weights = panel_of(market), market.derived(_parent_weights)
    after = int(weights.index.searchsorted(move.date))
    if after == len(weights):
        return None
    if not after or move.id not in weights or weights.index[after - 1] < panel.days[0]:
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
    rows = market.tables["parent"].query("weight != 0").drop_duplicates(["date", "id"], keep="last")
    return rows.pivot(index="date", columns="id", values="weight")


LONE_PRICE = Check("lone price", lone_prices, ("prices",), "Correct the close, or delete the row.", EVENT_TABLES)


def unlisted_splits(market: Market) -> Iterator[Finding]:
    """Price returns are right with such closes, so this bears on what reads a close itself, or a dividend beside it."""
    if "adjusted_until" in (securities := market.tables["securities"]):
        first = market.tables["prices"].groupby("id")["date"].min()
        for security, last in securities.groupby("id")["adjusted_until"].max().dropna().items():
            text = f"Its closes up to {day_text(last)} may be adjusted for splits that nothing lists."
            yield Finding(text, str(security), first.get(security), until=last)


CHECKS = (
    Check(
        "splits not listed",
        unlisted_splits,
        ("prices",),
        "Market values, weights by price, trades in shares and dividends as paid need closes as traded. Import its "
        "prices up to today with their column of splits, and --replace. If events has all its splits, empty "
        "adjusted_until in securities.",
        moves="close",
    ),
    Check(
        "split not in shares",
        splits_not_in_shares,
        ("shares", "events"),
        "Give each row the shares in issue on its date, as closes are as traded.",
    ),
    LONE_PRICE,
    Check(
        "change of unit",
        unit_changes,
        ("prices",),
        "Give all of a security's prices in one unit, as pence or pounds. Or add its split or bankruptcy to events.",
        EVENT_TABLES,
        verdict=FAIL,
    ),
    Check(
        "jump with no split",
        jumps_with_no_event,
        ("prices",),
        "If it was a split or a spin-off, add it to the table events (C-14, C-15).",
        EVENT_TABLES,
    ),
    Check(
        "event with no jump",
        events_that_do_not_show,
        ("events", "prices"),
        "Prices must be as traded, not adjusted. Check too the ex-date, and that `ratio` is new shares for one old.",
        EVENT_TABLES,
    ),
)
