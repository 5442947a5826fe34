"""Arithmetic that gives the same sample on every machine.

Adding, multiplying, dividing and square roots are exact to the last bit everywhere. Matrix products, `exp` and `log`
are not. So the generator uses no matrix product, and rounds each `exp` and `log` coarsely before it goes on.
"""

import numpy as np

_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
_DECADES = np.array([float(f"1e{power}") for power in range(-15, 20)])


def significant(values: np.ndarray, digits: int) -> np.ndarray:
    """Rounded to so many significant digits."""
    decimals = digits - (np.searchsorted(_DECADES, np.abs(values), side="right") - 15)
    up, down = _POWERS_OF_TEN[np.maximum(decimals, 0)], _POWERS_OF_TEN[np.maximum(-decimals, 0)]
    return np.rint(values * up / down) * down / up


def exp(values: np.ndarray) -> np.ndarray:
    return significant(np.exp(values), 4)


def log(values: np.ndarray) -> np.ndarray:
    return np.round(np.log(values), 4)


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right`, added up in a fixed order."""
    total = np.zeros((left.shape[0], right.shape[1]))
    for column, row in zip(left.T, right, strict=True):
        total += column[:, None] * row
    return total


def drift(values: np.ndarray, persistence: float, random: np.random.Generator) -> np.ndarray:
    """One step of standard normal values that keep `persistence` of themselves, and stay standard normal."""
    return persistence * values + np.sqrt(1 - persistence * persistence) * random.standard_normal(values.shape)


def standardised(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted mean 0 and plain standard deviation 1 among the members (weight above 0), with the tails pulled in."""
    members = (weights > 0) & ~np.isnan(values)
    centre, spread = values[members].mean(), values[members].std()
    tamed = np.clip(values, centre - 3.5 * spread, centre + 3.5 * spread)
    return (tamed - np.average(tamed[members], weights=weights[members])) / tamed[members].std()


def ranks(values: np.ndarray) -> np.ndarray:
    """0 for the largest."""
    return np.argsort(np.argsort(-values, kind="stable"), kind="stable")


def dealt(shares: np.ndarray, count: int, least: int, random: np.random.Generator) -> np.ndarray:
    """`count` labels in proportion to `shares`, at least `least` of each, and each spread evenly along the result."""
    spare = count - least * len(shares)
    wanted = np.maximum(shares / shares.sum() * count - least, 1e-9)
    each = least + np.diff(np.rint(np.cumsum(wanted) / wanted.sum() * spare), prepend=0).astype(int)
    place = np.concatenate([(np.arange(number) + random.random(number)) / number for number in each])
    return np.repeat(np.arange(len(shares)), each)[np.argsort(place, kind="stable")]
