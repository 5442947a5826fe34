"""A holding that left before a file's date is not in the file, and the rest was rescaled. Its weight is unknown."""

import numpy as np
import pandas as pd

from indexlib.engine.setup import Setup
from indexlib.levels.ledger import SIGNS
from indexlib.limits.bounds import joined_bounds
from indexlib.limits.check import check
from indexlib.limits.measures import Names, OfPortfolio, SmallestHolding, aligned, among
from indexlib.limits.problem import TOLERANCE, Problem
from indexlib.market import actions, returns
from indexlib.market.market import Market
from indexlib.market.panel import panel_of

USED = 0.9
"""The share of a limit's allowance for rounding that the fit may use, so that it ends inside the allowance."""


def left_between(setup: Setup, market: Market, day: pd.Timestamp, dated: pd.Timestamp) -> pd.Index:
    """C-12: the securities that an index of the close of `day` would have lost by that of `dated`."""
    ids, maintenance = panel_of(market).ids, setup.methodology.calculation.maintenance(setup.parameters)
    first, last = (returns.close_of(market, date, "the weights' date") for date in (day, dated))
    events = [event for on in range(first, last + 1) for event in market.derived(actions.exits).get(on, ())]
    if not maintenance.follow_parent_deletions:
        events = [event for event in events if event.type != "parent_deletion"]
    if maintenance.follow_parent_snapshots:
        events += [event for on in range(first, last + 1) for event in market.derived(actions.parent_exits).get(on, ())]
    return ids[sorted({event.security for event in events})]


def making_room(weights: np.ndarray, leavers: np.ndarray) -> np.ndarray:
    """Each leg is scaled down by the leavers that come back into it."""
    held = weights.copy()
    for sign in SIGNS.values():
        if (inside := weights * sign > 0).any():
            held[inside] *= 1 - leavers[leavers * sign > 0].sum() / weights[inside].sum()
    return held


def with_leavers(
    problem: Problem, weights: pd.Series, left: pd.Index, rounding: tuple[float, float, bool]
) -> pd.Series:
    """The weights with the leavers put back, at the sizes that break the fewest limits. Each leg keeps its total."""
    lowest, highest = (end.values for end in joined_bounds(problem))
    is_unknown = among(problem.ids, left) & (aligned(weights, problem.ids) == 0) & ((lowest != 0) | (highest != 0))
    places = np.flatnonzero(is_unknown & (lowest <= highest))
    if not len(places):
        return weights
    best, checks = weights, check(problem, weights, None, *rounding)
    room = checks.set_index(["rule", "limit", "subject"])["rounding_allowance"].to_dict()
    fewest = (~checks["ok"]).sum()
    for chosen in (places, *places[:, None]) if len(places) > 1 else (places,):
        if fewest:
            fitted = _fitted(problem, weights, chosen, room, rounding[0])
            if (broken := (~check(problem, fitted, None, *rounding)["ok"]).sum()) < fewest:
                best, fewest = fitted, broken
    return best


def _fitted(problem: Problem, weights: pd.Series, places: np.ndarray, room: dict, rounding: float) -> pd.Series:
    """Least squares on the distances by which the limits are exceeded. It needs no optimiser."""
    from scipy.optimize import least_squares  # slow to import, and seldom needed

    given, (lowest, highest) = aligned(weights, problem.ids), (end.values for end in joined_bounds(problem))
    limits = [
        (limit, limit.measure, float(np.linalg.norm(limit.measure.slope(given, problem))) or 1.0)
        for limit in problem.in_force
        if isinstance(limit.measure, OfPortfolio) and not isinstance(limit.measure, Names | SmallestHolding)
    ]

    def put_back(sizes: np.ndarray) -> np.ndarray:
        held = making_room(given, sizes)
        held[places] = np.clip(sizes, lowest[places], highest[places])
        return held

    def excesses(sizes: np.ndarray) -> np.ndarray:
        held = put_back(sizes)
        found = [np.maximum(lowest - held, held - highest) - USED * rounding]
        for limit, measure, length in limits:
            value = measure.value(held, problem)
            found.append([(max(limit.lower - value, value - limit.upper) - USED * room[limit.key]) / length])
        return np.maximum(np.concatenate(found), 0.0)

    low, high = np.maximum(lowest[places], -0.5), np.minimum(highest[places], 0.5)
    start = np.clip(np.abs(given[given != 0]).mean(), low, high)
    options = {"bounds": (low - 1e-12, high + 1e-12), "xtol": 1e-12, "gtol": 1e-15, "max_nfev": 40}
    options["method"] = "dogbox"  # it can end on a bound, where an optimised weight often lies
    sizes = least_squares(excesses, start, **options).x
    if excesses(sizes).max() > TOLERANCE:  # a real breach is left, and a loss that grows linearly lets it pull less
        sizes = least_squares(excesses, sizes, loss="soft_l1", f_scale=max(rounding, TOLERANCE), **options).x
    fitted = pd.Series(put_back(sizes), problem.ids, name="weight")
    return fitted[fitted.index.isin(weights.index) | (fitted != 0)]
