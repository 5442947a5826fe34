"""How far the rounding of published weights can move a measure.

At worst every error leans the same way, and 400 weights of 4 decimals would excuse a missing holding of 2%. Rounding
errors do not do that: they mostly cancel. So only those that can lean together count in full, and the rest count at
six standard deviations of their sum.
"""

import numpy as np

from indexlib.limits.measures import OfPortfolio, Risk, Turnover, Universe

DEVIATIONS = 6
SMALL = 4
"""Weights of up to this many times the largest rounding error crowd towards 0, so their errors lean one way."""
COMMON = 0.2
"""A weight that this share of the holdings have may be one figure, rounded alike for all of them."""


def allowance(
    measure: OfPortfolio, held: np.ndarray, errors: np.ndarray, caps: np.ndarray, on: Universe, at_worst: bool
) -> float:
    """`errors` has the most by which each listed weight is off, and `caps` the largest size that each may have."""
    is_unseen = (held == 0) & (caps > 0) & (caps <= errors.max())  # it may be at its cap, and round to 0
    errors = np.where(is_unseen, caps, errors)
    if isinstance(measure, Turnover):
        trades = np.abs(measure.trades(held, on))
        errors = np.where(held == 0, errors.max(), errors)  # a weight that rounds to 0 may be left off the list
        moves, leans = np.minimum(errors, trades) / 2, trades <= errors  # any error shows as a trade
    else:
        moves, leans = np.abs(measure.slope(held, on)) * errors, np.zeros(len(held), dtype=bool)
    values, counts = np.unique(held[held != 0], return_counts=True)
    leans |= at_worst | (np.abs(held) <= SMALL * errors) | np.isin(held, values[counts >= COMMON * counts.sum()])
    length = np.linalg.norm(moves[~leans])  # an even spread from −e to e has a standard deviation of e ÷ √3
    by_chance = min(moves[~leans].sum(), DEVIATIONS * length / np.sqrt(3))
    total = float(moves[leans].sum() + by_chance)
    return min(total, measure.value(held, on)) if isinstance(measure, Risk) else total
