"""Daily factor returns and specific returns, by a weighted regression across the parent's members."""

from dataclasses import dataclass

import numpy as np

FULL_GROUP = 5
"""An industry or country with fewer members is topped up with imagined ones that have no return of their own.
Otherwise a lone member's every move would pass for its group's, and it would seem to have no specific risk."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """Both have a row a day, and NaN where there is no estimate."""

    factor_returns: np.ndarray
    specific_returns: np.ndarray


def regress(returns: np.ndarray, exposures: np.ndarray, kinds: np.ndarray, parent: np.ndarray) -> Regression:
    """`returns` are days by securities. Members count by the square root of their `parent` weight; others not at all.

    The industries' returns average 0 over the parent, and so do the countries'. That leaves the parent's own return to
    the market factor.
    """
    factor_returns = np.full((len(returns), len(kinds)), np.nan)
    specific_returns = np.full(returns.shape, np.nan)
    usable = ~np.isnan(returns) & (parent > 0)
    days_alike: dict[bytes, list[int]] = {}
    for day, members in enumerate(usable):
        days_alike.setdefault(members.tobytes(), []).append(day)

    for days in days_alike.values():
        members = usable[days[0]]
        present = exposures[members].any(axis=0)
        if members.sum() <= present.sum():
            continue
        loadings = exposures[:, present]
        portfolios = factor_portfolios(loadings[members], kinds[present], parent[members])
        found = returns[np.ix_(days, members)] @ portfolios.T
        left = returns[days] - found @ loadings.T
        own_pull = np.einsum("ik,ki->i", loadings[members], portfolios)
        left[:, members] /= np.sqrt((1 - own_pull).clip(min=0.1))  # a member pulls the fit its way, and hides some risk
        factor_returns[np.ix_(days, present)], specific_returns[days] = found, left
    return Regression(factor_returns=factor_returns, specific_returns=specific_returns)


def factor_portfolios(exposures: np.ndarray, kinds: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """Factors by members: the portfolio whose return is each factor's."""
    weights = np.sqrt(parent) / np.sqrt(parent).sum()
    weighted = exposures.T * weights
    normal = weighted @ exposures
    groups = np.flatnonzero(np.isin(kinds, ("industry", "country")))
    normal[groups, groups] *= np.maximum(FULL_GROUP / exposures[:, groups].sum(axis=0), 1)

    shares = parent @ exposures / parent.sum()
    averages = np.array([shares * (kinds == kind) for kind in ("industry", "country")])
    system = np.block([[normal, averages.T], [averages, np.zeros((2, 2))]])
    return np.linalg.pinv(system, rtol=1e-10, hermitian=True)[: len(kinds), : len(kinds)] @ weighted
