"""The styles that prices and accounts can give, under the names that the rulebooks use."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from indexlib.errors import InputError, did_you_mean
from indexlib.tools.data.estimator.month_end import MonthEnd
from indexlib.tools.data.estimator.settings import WEEKDAYS_A_MONTH as MONTH
from indexlib.tools.data.estimator.settings import WEEKDAYS_A_YEAR as YEAR
from indexlib.tools.data.estimator.settings import Estimation

QUARTER = 3 * MONTH


def size(month: MonthEnd) -> np.ndarray:
    """The logarithm of market value."""
    return np.log(month.market_value)


def mid_cap(month: MonthEnd) -> np.ndarray:
    """The cube of size, less the part that size explains."""
    scores = standardise(size(month), month)
    return _apart_from(scores**3, scores, month)


def beta(month: MonthEnd) -> np.ndarray:
    """The slope of a year's daily returns on the parent's, with a half-life of three months."""
    return _against_the_parent(month)[0]


def residual_volatility(month: MonthEnd) -> np.ndarray:
    """The volatility that this slope leaves, less the part that beta explains."""
    slope, left, _ = _against_the_parent(month)
    return _apart_from(standardise(left, month), standardise(slope, month), month)


def volatility(month: MonthEnd) -> np.ndarray:
    """The volatility of a year's daily returns, with a half-life of three months."""
    return _against_the_parent(month)[2]


def momentum(month: MonthEnd) -> np.ndarray:
    """The mean log return over the last year, without its last month."""
    return _mean_log_return(month.returns(YEAR, MONTH), least=YEAR // 2)


def short_term_reversal(month: MonthEnd) -> np.ndarray:
    """Minus the mean log return over the last month."""
    return -_mean_log_return(month.returns(MONTH), least=MONTH // 2)


def long_term_reversal(month: MonthEnd) -> np.ndarray:
    """Minus the mean log return from four years ago to thirteen months ago."""
    return -_mean_log_return(month.returns(4 * YEAR, YEAR + MONTH), least=YEAR)


def liquidity(month: MonthEnd) -> np.ndarray:
    """The logarithm of three months' daily traded value over market value."""
    return np.log(month.traded_value(QUARTER) / month.market_value)


def dividend_yield(month: MonthEnd) -> np.ndarray:
    """The last year's dividends over the price."""
    return month.dividend_yield(YEAR)


def book_to_price(month: MonthEnd) -> np.ndarray:
    """Book value over market value."""
    return month.over_price("book_value")


def value(month: MonthEnd) -> np.ndarray:
    """Book value and revenue, each over market value."""
    return _blend(month, month.over_price("book_value"), month.over_price("revenue"))


def earnings_yield(month: MonthEnd) -> np.ndarray:
    """Net income and operating cash flow, each over market value."""
    return _blend(month, month.over_price("net_income"), month.over_price("operating_cash_flow"))


def profitability(month: MonthEnd) -> np.ndarray:
    """Gross profit and net income, each over total assets."""
    return _blend(month, _over_assets(month, "gross_profit"), _over_assets(month, "net_income"))


def earnings_quality(month: MonthEnd) -> np.ndarray:
    """Operating cash flow less net income, over total assets."""
    return _over_assets(month, "operating_cash_flow") - _over_assets(month, "net_income")


def leverage(month: MonthEnd) -> np.ndarray:
    """Total debt over total assets."""
    return _over_assets(month, "total_debt")


def growth(month: MonthEnd) -> np.ndarray:
    """The mean yearly growth of revenue, over up to five reports."""
    return _yearly_growth(month, "revenue")


def investment_quality(month: MonthEnd) -> np.ndarray:
    """Minus the mean yearly growth of total assets, over up to five reports."""
    return -_yearly_growth(month, "total_assets")


def earnings_variability(month: MonthEnd) -> np.ndarray:
    """The standard deviation of net income over its mean size, in three to five yearly reports."""
    incomes = month.accounts.years("net_income", 5)
    spread = np.nanstd(incomes, axis=0, ddof=1) / np.nanmean(np.abs(incomes), axis=0)
    return np.where(np.isnan(incomes[2]), np.nan, spread)


@dataclass(frozen=True)
class Style:
    measure: Callable[[MonthEnd], np.ndarray]
    needs: str


STYLES = {
    style.measure.__name__: style
    for style in (
        Style(size, "members of different sizes"),
        Style(mid_cap, "members of different sizes"),
        Style(beta, "three months of prices"),
        Style(residual_volatility, "three months of prices"),
        Style(volatility, "three months of prices"),
        Style(momentum, "seven months of prices"),
        Style(short_term_reversal, "a month of prices"),
        Style(long_term_reversal, "25 months of prices"),
        Style(liquidity, "volume in prices"),
        Style(dividend_yield, "a year of prices and dividends"),
        Style(book_to_price, "shares and book_value in fundamentals"),
        Style(value, "shares, and book_value or revenue, in fundamentals"),
        Style(earnings_yield, "shares, and net_income or operating_cash_flow, in fundamentals"),
        Style(profitability, "total_assets, and gross_profit or net_income, in fundamentals"),
        Style(earnings_quality, "operating_cash_flow, net_income and total_assets in fundamentals"),
        Style(leverage, "total_debt and total_assets in fundamentals"),
        Style(growth, "two years of revenue in fundamentals"),
        Style(investment_quality, "two years of total_assets in fundamentals"),
        Style(earnings_variability, "three years of net_income in fundamentals"),
    )
}
BROAD_STYLES = {"value": ("book_to_price",), "volatility": ("beta", "residual_volatility")}
"""A broad style nearly repeats these. A model has one or the other: with both, no portfolio could hold them apart."""
BEYOND_REACH = ("analyst_sentiment", "carbon_efficiency", "esg", "ml_factor", "short_interest", "stock_crowding")
"""Styles that a rulebook names, and that neither prices nor accounts can give."""


def chosen_styles(settings: Estimation) -> list[str]:
    for name in settings.without_styles:
        if name not in STYLES:
            raise InputError(
                f"without_styles names {name}, which the estimator does not make.{did_you_mean(name, STYLES)} "
                f"Its styles are: {', '.join(STYLES)}."
            )
    left_out = set(settings.without_styles)
    for broad, narrow in BROAD_STYLES.items():
        left_out |= set(narrow) if broad in settings.broad_styles else {broad}
    return [name for name in STYLES if name not in left_out]


def style_exposures(month: MonthEnd, settings: Estimation) -> dict[str, np.ndarray]:
    """The styles that exist in this month. A security without a value has NaN."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # gaps are NaN
        scores = {name: standardise(STYLES[name].measure(month), month) for name in chosen_styles(settings)}
    enough = max(settings.least_coverage * month.members.sum(), 1)
    return {name: each for name, each in scores.items() if np.isfinite(each[month.members]).sum() >= enough}


def standardise(values: np.ndarray, month: MonthEnd) -> np.ndarray:
    """Pulls in outliers, and then gives the members a parent-weighted mean of 0 and a plain standard deviation of 1."""
    values = np.where(np.isfinite(values), values, np.nan)
    counted = month.members & ~np.isnan(values)
    if not counted.any():
        return np.full(len(values), np.nan)
    middle = np.median(values[counted])
    if (robust_spread := 1.4826 * np.median(np.abs(values[counted] - middle))) > 0:
        values = values.clip(middle - 5 * robust_spread, middle + 5 * robust_spread)
    mean, spread = values[counted].mean(), values[counted].std()
    if spread <= 1e-12 * np.abs(values[counted]).max():
        return np.full(len(values), np.nan)
    values = values.clip(mean - 3 * spread, mean + 3 * spread)
    return (values - np.average(values[counted], weights=month.parent[counted])) / values[counted].std()


def _blend(month: MonthEnd, *parts: np.ndarray) -> np.ndarray:
    """The mean of whichever parts a security has, each standardised first."""
    return np.nanmean([standardise(part, month) for part in parts], axis=0)


def _apart_from(values: np.ndarray, other: np.ndarray, month: MonthEnd) -> np.ndarray:
    """`values` less their straight-line fit on `other`, in the weights of the regression."""
    counted = month.members & ~np.isnan(values + other)
    if not counted.any():
        return values + other
    moments = np.cov(values[counted], other[counted], aweights=np.sqrt(month.parent[counted]), ddof=0)
    return (values - moments[0, 1] / moments[1, 1] * other).round(12)  # an exact fit leaves nothing, not noise


def _against_the_parent(month: MonthEnd) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each security's slope on the parent, the volatility that the slope leaves, and its whole volatility."""
    returns = month.returns(YEAR)
    known = ~np.isnan(returns)
    returns = np.where(known, returns, 0.0)
    parent = np.nan_to_num(returns @ month.parent / (known @ month.parent))
    weights = 0.5 ** (np.arange(len(returns))[::-1] / QUARTER)
    total = np.where(known.sum(axis=0) >= QUARTER, weights @ known, np.nan)

    own_mean, parent_mean = weights @ returns / total, (weights * parent) @ known / total
    own_variance = weights @ returns**2 / total - own_mean**2
    parent_variance = (weights * parent**2) @ known / total - parent_mean**2
    slope = ((weights * parent) @ returns / total - own_mean * parent_mean) / parent_variance
    return slope, np.sqrt((own_variance - slope**2 * parent_variance).clip(0)), np.sqrt(own_variance.clip(0))


def _mean_log_return(returns: np.ndarray, least: int) -> np.ndarray:
    days = np.count_nonzero(~np.isnan(returns), axis=0)
    return np.where(days >= least, np.nansum(np.log1p(returns), axis=0) / days, np.nan)


def _over_assets(month: MonthEnd, column: str) -> np.ndarray:
    assets = month.accounts.newest("total_assets")
    return month.accounts.newest(column) / np.where(assets > 0, assets, np.nan)


def _yearly_growth(month: MonthEnd, column: str) -> np.ndarray:
    figures = month.accounts.years(column, 5)
    logarithms = np.log(np.where(figures > 0, figures, np.nan))
    return np.nanmean(logarithms[:-1] - logarithms[1:], axis=0)
