"""C-08: a security's absolute bounds, trade limits and eligibility, joined into one range."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlib.limits.measures import Barred, Trades, Weights, aligned, among
from indexlib.limits.problem import Limit, Problem


class End(NamedTuple):
    """The lower or the upper end of every security's range."""

    values: np.ndarray
    set_by: np.ndarray
    """The place in `problem.limits` of the limit that set each value, or −1 where none did."""

    def overrule(self, where: np.ndarray, values: np.ndarray | float, by: np.ndarray | int) -> None:
        np.copyto(self.values, values, where=where)
        np.copyto(self.set_by, by, where=where)


def joined_bounds(problem: Problem) -> tuple[End, End]:
    """C-08: a bar outranks a trade limit, which outranks an absolute bound.

    With `forced_exits=gradual` the trade limit outranks the bar too. Absolute bounds
    that contradict each other are left crossed.
    """
    lower, upper = _tightest(problem, lambda limit: isinstance(limit.measure, Weights))
    least, most = _tightest(problem, lambda limit: isinstance(limit.measure, Trades))
    too_high, too_low = least.values > upper.values, most.values < lower.values

    # Trade limits narrow the range.
    lower.overrule(least.values > lower.values, least.values, least.set_by)
    upper.overrule(most.values < upper.values, most.values, most.set_by)
    # A weight that cannot reach its range goes as far towards it as it may.
    upper.overrule(too_high, least.values, least.set_by)
    lower.overrule(too_low, most.values, most.set_by)

    for place, bar in _bars(problem):
        barred = among(problem.ids, bar.ids)
        for end in (lower, upper):
            where = barred & (end.values < 0) if bar.short_only else barred
            end.overrule(where, 0.0, place)

    # A gradual exit stops where its trade limit does.
    least, most = _tightest(problem, _outranks_screens)
    for end in (lower, upper):
        end.overrule(end.values < least.values, least.values, least.set_by)
        end.overrule(end.values > most.values, most.values, most.set_by)
    return lower, upper


def security_bounds(problem: Problem) -> pd.DataFrame:
    """By id: `lower, upper, lower_rule, upper_rule`."""
    (lower, lower_by), (upper, upper_by) = joined_bounds(problem)
    rules = np.array([*(limit.rule for limit in problem.limits), ""], dtype=object)
    columns = {"lower": lower, "upper": upper, "lower_rule": rules[lower_by], "upper_rule": rules[upper_by]}
    return pd.DataFrame(columns, problem.ids)


def _outranks_screens(limit: Limit) -> bool:
    return isinstance(limit.measure, Trades) and limit.measure.outranks_screens


def _tightest(problem: Problem, counts: Callable[[Limit], bool]) -> tuple[End, End]:
    """The narrowest range that the limits which count give. A security that a limit does not list is free of it."""
    ids = problem.ids
    lower = End(np.full(len(ids), -np.inf), np.full(len(ids), -1))
    upper = End(np.full(len(ids), np.inf), np.full(len(ids), -1))
    for place, limit in enumerate(problem.limits):
        if counts(limit) and not limit.has_lapsed:
            start = aligned(limit.measure.previous, ids) if isinstance(limit.measure, Trades) else 0.0
            low, high = start + aligned(limit.lower, ids, -np.inf), start + aligned(limit.upper, ids, np.inf)
            lower.overrule(low > lower.values, low, place)
            upper.overrule(high < upper.values, high, place)
    return lower, upper


def _bars(problem: Problem) -> list[tuple[int, Barred]]:
    """Each bar with its place. Bars on shorting come first, and the first full bar comes last, so that it wins."""
    bars = [(place, limit.measure) for place, limit in enumerate(problem.limits) if isinstance(limit.measure, Barred)]
    return sorted(bars, key=lambda pair: (not pair[1].short_only, -pair[0]))
