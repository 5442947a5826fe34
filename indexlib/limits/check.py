"""The checker: every limit evaluated on a set of weights, with no solver."""

import math
from collections.abc import Iterator
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from indexlib.limits.bounds import End, joined_bounds
from indexlib.limits.measures import Barred, GroupsAbove, OfPortfolio, Trades, Turnover, Weights, aligned, among
from indexlib.limits.problem import TOLERANCE, Limit, Outcome, Problem
from indexlib.limits.rounding import allowance

COLUMNS = [
    *("rule", "limit", "subject", "unit", "value", "lower", "upper", "slack", "shadow_price", "status", "ok"),
    *("rounding_allowance", "within_rounding", "detail", "kind"),
]
Row = dict[str, Any]


class RowKind(StrEnum):
    """Marks the rows that a verdict treats apart from the rest."""

    ORDINARY = ""
    LAPSED = "lapsed"
    """C-07: a limit on turnover or trades, in a review with no previous holdings."""
    IDLE = "idle"
    """A limit that applies to no security."""
    OVERRIDE = "override"
    """C-08: a weight that a trade limit keeps beyond a bound."""
    LOOSENED = "loosened"
    """C-26: a cap that could not be met, and was raised."""
    READY_FIGURE = "ready_figure"
    """A column of the user's stands in for a figure of ours."""
    ABSENT_COLUMN = "absent_column"
    """An optional column is absent, and a rule does something else."""
    DOUBT = "doubt"
    """A rule had less data than it asks for. The row's `limit` and `subject` name the doubt in `accepted.csv`."""
    UNMODELLED = "unmodelled"
    """C-03: a member of the parent that the risk model lacks."""
    LEAVER = "leaver"
    """The weight worked out for a holding that had left by the date of given weights."""


def check(
    problem: Problem,
    weights: pd.Series,
    outcome: Outcome | None = None,
    rounding: float = 0.0,
    previous_rounding: float = 0.0,
    at_worst: bool = False,
) -> pd.DataFrame:
    """One row for each limit. A limit on single securities gives each breach, or else its tightest security.

    `rounding` is the most by which each listed weight may be off, and `previous_rounding` each previous one. A breach
    that they can explain is `met`, and marked `within_rounding`. With `at_worst`, all errors may lean one way.
    `outcome` brings the shadow prices.
    """
    return check_table(check_rows(problem, weights, outcome, rounding, previous_rounding, at_worst))


def check_rows(
    problem: Problem,
    weights: pd.Series,
    outcome: Outcome | None = None,
    rounding: float = 0.0,
    previous_rounding: float = 0.0,
    at_worst: bool = False,
) -> list[Row]:
    held = aligned(weights, problem.ids)
    errors = np.where(among(problem.ids, weights.index), rounding, 0.0) if rounding else np.zeros(len(held))
    lowest, highest = joined_bounds(problem)
    caps = np.maximum(-lowest.values, highest.values)
    prices = aligned(outcome.bound_multipliers if outcome else None, problem.ids, math.nan)
    trades = [place for place, limit in enumerate(problem.limits) if isinstance(limit.measure, Trades)]
    is_trade_limited = np.isin(lowest.set_by, trades) | np.isin(highest.set_by, trades)
    each_security = np.where(is_trade_limited, rounding + previous_rounding, rounding)
    rows: list[Row] = []
    for place, limit in enumerate(problem.limits):
        if limit.has_lapsed:
            why = "no previous holdings"
            row = remark(limit.rule, limit.name, limit.subject or why, "unchecked", kind=RowKind.LAPSED)
            rows.append(row | {"detail": why})
        elif isinstance(limit.measure, OfPortfolio):
            value = limit.measure.value(held, problem)
            if isinstance(limit.measure, GroupsAbove):  # a group that only rounding lifts over the line does not count
                value = float(limit.measure.slope(held - errors, problem) @ held)
            own_errors = errors + previous_rounding if isinstance(limit.measure, Turnover) else errors
            room = allowance(limit.measure, held, own_errors, caps, problem, at_worst) if own_errors.any() else 0.0
            price = outcome.multipliers.get(limit.key, math.nan) if outcome else math.nan
            bounds = float(limit.lower), float(limit.upper)
            rows.append(_row(limit, limit.subject, value, *bounds, room, price))
        else:
            rows.extend(_security_rows(problem, place, held, (lowest, highest), each_security, prices))
    return rows


def check_table(rows: list[Row]) -> pd.DataFrame:
    kinds: dict[str, Any] = dict.fromkeys(
        ("value", "lower", "upper", "slack", "shadow_price", "rounding_allowance"), float
    )
    kinds |= {"ok": bool, "within_rounding": bool}
    return pd.DataFrame({name: np.array([row.get(name) for row in rows], kinds.get(name, object)) for name in COLUMNS})


def remark(
    rule: str,
    name: str,
    subject: str,
    status: str,
    value: float = math.nan,
    unit: str = "",
    kind: RowKind = RowKind.ORDINARY,
) -> Row:
    """A row that judges nothing: `info`, `waived` or `unchecked`."""
    row = {"rule": rule, "limit": name, "subject": subject, "unit": unit, "value": value}
    return {**row, "status": status, "ok": True, "within_rounding": False, "detail": "", "kind": kind.value}


def _row(limit: Limit, subject: str, value: float, lower: float, upper: float, allowance: float, price: float) -> Row:
    if limit.is_only_reported:
        return remark(limit.rule, limit.name, subject, "info", value, limit.unit)
    slack = min(value - lower, upper - value)
    nearer = lower if value - lower < upper - value else upper
    tolerance = TOLERANCE * max(1.0, abs(nearer))  # relative, for a figure in large units such as an intensity
    is_met = bool(slack >= -tolerance - allowance)
    may_be_exceeded = limit.soft_unit and not math.isnan(slack)  # a missing figure breaks even a soft limit
    status = "met" if is_met else ("soft" if may_be_exceeded else "broken")
    return {
        **remark(limit.rule, limit.name, subject, status, value, limit.unit),
        "lower": lower if math.isfinite(lower) else math.nan,
        "upper": upper if math.isfinite(upper) else math.nan,
        "slack": slack if math.isfinite(slack) else math.nan,
        "shadow_price": abs(price),
        "ok": status != "broken",
        "rounding_allowance": allowance,
        "within_rounding": is_met and slack < -tolerance,
    }


def _security_rows(
    problem: Problem, place: int, held: np.ndarray, ends: tuple[End, End], rounding: np.ndarray, prices: np.ndarray
) -> Iterator[Row]:
    """Each security is judged by this limit's own range, widened where C-08 lets another limit outrank it."""
    limit, ids = problem.limits[place], problem.ids
    (lowest, lower_by), (highest, upper_by) = ends
    start = aligned(limit.measure.previous if isinstance(limit.measure, Trades) else None, ids)
    if isinstance(limit.measure, Barred):
        barred = among(ids, limit.measure.ids)
        lower = np.where(barred, 0.0, -np.inf)
        upper = np.where(barred & (not limit.measure.short_only), 0.0, np.inf)
        is_running_off = (lowest < lower) | (highest > upper)
        rounding = np.where(is_running_off, rounding, 0.0)  # no rounding turns 0 into a holding
    else:
        lower, upper = start + aligned(limit.lower, ids, -np.inf), start + aligned(limit.upper, ids, np.inf)
    consistent = lowest <= highest
    lower = np.where(consistent, np.minimum(lower, lowest), lower)
    upper = np.where(consistent, np.maximum(upper, highest), upper)
    slack = np.minimum(held - lower, upper - held)
    if not np.isfinite(slack).any():
        yield remark(limit.rule, limit.name, "applies to no security", "info", kind=RowKind.IDLE)
        return
    is_own = np.where(prices > 0, upper_by, lower_by) == place
    listed = np.flatnonzero(np.isnan(slack) | (slack < -TOLERANCE - rounding))  # a missing figure is a breach
    if not len(listed):
        # The tightest security: one that is limited, then held, then by least slack, then by highest shadow price.
        own_prices = np.where(is_own, np.abs(np.nan_to_num(prices)), 0.0)
        listed = np.lexsort((-own_prices, np.round(slack, 8), held == 0, ~np.isfinite(slack)))[:1]
    for n in listed:
        price = prices[n] if is_own[n] and not isinstance(limit.measure, Barred) else math.nan
        yield _row(limit, ids[n], held[n] - start[n], lower[n] - start[n], upper[n] - start[n], rounding[n], price)


def overrides(problem: Problem, weights: pd.Series, rounding: float = 0.0) -> Iterator[Row]:
    """C-08: each weight that a trade limit keeps outside its absolute bounds."""
    ids, held, (lowest, highest) = problem.ids, aligned(weights, problem.ids), joined_bounds(problem)
    trades = [place for place, limit in enumerate(problem.limits) if isinstance(limit.measure, Trades)]
    for limit in (each for each in problem.limits if trades and isinstance(each.measure, Weights)):
        lower, upper = aligned(limit.lower, ids, -np.inf), aligned(limit.upper, ids, np.inf)
        for bound, end, sign in ((upper, lowest, 1), (lower, highest, -1)):
            beyond = np.minimum(sign * (held - bound) - rounding, sign * (end.values - bound))
            for n in np.flatnonzero((beyond > TOLERANCE) & np.isin(end.set_by, trades)):
                by = problem.limits[end.set_by[n]].label
                name = f"a trade limit overrides {limit.label}"
                row = remark("C-08", name, ids[n], "info", held[n], "fraction", RowKind.OVERRIDE)
                yield row | {"detail": f"{by} keeps {ids[n]} at {held[n]:.4%}, beyond its bound of {bound[n]:.4%}"}
