"""The episodes that every sample market goes through, whatever its seed.

Each is dated by a month's age: 0 is the month of the first review, and what is known at the end of month 2 meets the
review of month 3. The story repeats every three years.
"""

from indexlib.tools.data.sample.timeline import Month

_REPEATS_AFTER = 36

VOLATILITY = {5: 1.5, 6: 2.0, 7: 1.6, 8: 1.25, 9: 1.1, 26: 1.15, 27: 1.35, 28: 1.15}
"""The volatile spell, and a milder one: the multiple of the factors' usual volatility during the month. Specific
volatility rises by half as much. The risk model of the month end before knows it."""

BORROW_SQUEEZE = (2,)
SQUEEZED_SECTOR = "Health Care"
"""At these month ends, lenders have recalled that sector's shares. In each of its industries one name, of middling
liquidity, stays cheap to borrow."""

MAINLAND_OPENS = 4
MAINLAND_PART_BEFORE = 0.1
"""In `emerging`, the parent counts only a part of China's mainland listings, until it takes them in full at this
month end. Three in four of its Chinese firms are such listings. It happens once."""

ANTITRUST_WAVE = (9, 10)
"""At these month ends, the largest firms are under warning, and some have the worst controversy score."""

LATE_MODELS = {1: 4, 9: 9}
"""In `europe`, these month ends' models come so many weekdays after the month end. MN-17 delays, then cancels."""

MISSTATED_MODELS = {7: 1.18, 21: 1.02}
"""In `europe`, these month ends' first releases overstate every style exposure by this multiple. The first is large
enough for MN-18."""

CORRECTED_AFTER = 5
"""Weekdays from the month end to the correction."""


def chapter(month: Month) -> int:
    """The month's place in the story."""
    return month.age % _REPEATS_AFTER if month.age >= 0 else -1


def factor_multiple(age: int) -> float:
    return VOLATILITY.get(age % _REPEATS_AFTER, 1.0) if age >= 0 else 1.0


def specific_multiple(age: int) -> float:
    return (1 + factor_multiple(age)) / 2
