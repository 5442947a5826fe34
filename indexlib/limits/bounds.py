"""C-08: a security's absolute bounds, trade limits and eligibility, joined into one range."""

import numpy as np
import pandas as pd

from indexlib.limits.measures import Barred, Trades, Weights, aligned, among
from indexlib.limits.problem import Problem

Side = tuple[np.ndarray, np.ndarray]
"""One end of every security's range, and the place in `problem.limits` of the limit that set it (−1: none)."""


def joined_bounds(problem: Problem) -> tuple[Side, Side]:
    """The lower and the upper ends. Absolute bounds that contradict each other are left crossed."""
    (lower, lower_by), (upper, upper_by) = _tightest(problem, Weights)
    (least, least_by), (most, most_by) = _tightest(problem, Trades)

    too_high, too_low = least > upper, most < lower
    _overrule(lower, lower_by, least > lower, least, least_by)
    _overrule(upper, upper_by, most < upper, most, most_by)
    _overrule(upper, upper_by, too_high, least, least_by)
    _overrule(lower, lower_by, too_low, most, most_by)

    bars = [(n, limit.measure) for n, limit in enumerate(problem.limits) if isinstance(limit.measure, Barred)]
    for place, bar in sorted(bars, key=lambda pair: (not pair[1].short_only, -pair[0])):  # the first full bar wins
        barred = among(problem.ids, bar.ids)
        _overrule(lower, lower_by, barred & (lower < 0) if bar.short_only else barred, 0.0, place)
        _overrule(upper, upper_by, barred & (upper < 0) if bar.short_only else barred, 0.0, place)
    return (lower, lower_by), (upper, upper_by)


def security_bounds(problem: Problem) -> pd.DataFrame:
    """By id: `lower, upper, lower_rule, upper_rule`."""
    (lower, lower_by), (upper, upper_by) = joined_bounds(problem)
    rules = np.array([*(limit.rule for limit in problem.limits), ""], dtype=object)
    columns = {"lower": lower, "upper": upper, "lower_rule": rules[lower_by], "upper_rule": rules[upper_by]}
    return pd.DataFrame(columns, problem.ids)


def _tightest(problem: Problem, kind: type) -> tuple[Side, Side]:
    ids = problem.ids
    lower, upper = np.full(len(ids), -np.inf), np.full(len(ids), np.inf)
    lower_by, upper_by = np.full(len(ids), -1), np.full(len(ids), -1)
    for place, limit in enumerate(problem.limits):
        if isinstance(limit.measure, kind) and not limit.has_lapsed:
            start = aligned(limit.measure.previous, ids) if isinstance(limit.measure, Trades) else 0.0
            low, high = start + aligned(limit.lower, ids, -np.inf), start + aligned(limit.upper, ids, np.inf)
            _overrule(lower, lower_by, low > lower, low, place)
            _overrule(upper, upper_by, high < upper, high, place)
    return (lower, lower_by), (upper, upper_by)


def _overrule(
    ends: np.ndarray, set_by: np.ndarray, where: np.ndarray, new: np.ndarray | float, by: np.ndarray | int
) -> None:
    np.copyto(ends, new, where=where)
    np.copyto(set_by, by, where=where)
