"""Every number and switch of the emerging-markets four-factor methodology, with its published value."""

from dataclasses import dataclass
from typing import Literal

from indexlib.parts import (
    Calendar,
    CountryParameters,
    CurrencyParameters,
    ScoreParameters,
    parameter,
)

SOUGHT = ("analyst_sentiment", "earnings_yield", "growth", "momentum", "profitability", "short_term_reversal")
AVOIDED = ("earnings_variability", "leverage")
NEUTRAL = (
    *("beta", "carbon_efficiency", "earnings_quality", "esg", "investment_quality", "liquidity", "ml_factor"),
    *("residual_volatility", "short_interest", "size", "stock_crowding", "value"),
)
EXCHANGES = ("XKRX", "XTAI", "XSHE", "XSHG", "XBOM", "XNSE")


@dataclass(frozen=True, kw_only=True)
class Parameters(CurrencyParameters, CountryParameters, ScoreParameters):
    revision_weights: tuple[float, ...] = parameter((3.0, 2.0, 1.0), "EM-04", "weights", "by month, newest first")
    count_part_month: bool = parameter(True, "EM-04", "flag", "whether the month so far counts pro rata")
    month_end_days: int = parameter(7, "EM-04", "days", "the last days in which a row ends its month", low=1, high=31)
    missing_terms: Literal["zero", "scale_up"] = parameter(
        "zero", "EM-04", "choice", "whether a descriptor's other terms make up for a missing one"
    )
    change_weights: tuple[float, ...] = parameter((9.0, 7.0, 5.0, 3.0), "EM-05", "weights", "by quarter, newest first")
    per_share_measures: tuple[Literal["eps", "sales", "cash_flow"], ...] = parameter(
        ("eps",), "EM-05", "measures", "which of these are per share, and so are restated for splits"
    )
    standardise_descriptors: bool = parameter(False, "EM-06", "flag", "whether each is a z-score before the mean")
    momentum_weight: float = parameter(0.25, "EM-08", "weight", "momentum, in alpha")
    valuation_weight: float = parameter(0.25, "EM-08", "weight", "valuation, in alpha")
    quality_weight: float = parameter(0.25, "EM-08", "weight", "quality, in alpha")
    sentiment_weight: float = parameter(0.25, "EM-08", "weight", "earnings and sentiment, in alpha")

    factor_aversion: float = parameter(0.0075, "EM-09", "aversion", "the charge on active factor variance")
    specific_aversion: float = parameter(0.075, "EM-09", "aversion", "the charge on active specific variance")
    risk_scale: float = parameter(10_000.0, "C-05", "multiple", "what variances are multiplied by in the penalty")
    large_band: float = parameter(0.02, "EM-10", "fraction", "how far a large cap may lie from its parent weight")
    large_multiple: float = parameter(10.0, "EM-10", "multiple", "a large cap's limit, times its parent weight")
    other_band: float = parameter(0.01, "EM-10", "fraction", "how far any other may lie from its parent weight")
    other_multiple: float = parameter(5.0, "EM-10", "multiple", "any other's limit, times its parent weight")
    sought_styles: tuple[str, ...] = parameter(SOUGHT, "EM-11", "styles", "the styles with a positive band")
    avoided_styles: tuple[str, ...] = parameter(AVOIDED, "EM-11", "styles", "the styles with a negative band")
    least_tilt: float = parameter(0.1, "EM-11", "exposure", "the smallest active exposure to each, in size")
    most_tilt: float = parameter(0.6, "EM-11", "exposure", "the largest active exposure to each, in size")
    neutral_styles: tuple[str, ...] = parameter(NEUTRAL, "EM-12", "styles", "the styles held near the parent's")
    style_band: float = parameter(0.1, "EM-12", "exposure", "the band on active exposure to each")
    tracking_error: float = parameter(0.02, "EM-13", "fraction", "the most forecast tracking error")
    specific_risk: float = parameter(0.01, "EM-14", "fraction", "the most active specific risk")
    least_beta: float = parameter(0.95, "EM-15", "beta", "the lowest beta to the parent")
    most_beta: float = parameter(1.05, "EM-15", "beta", "the highest beta to the parent")
    sector_band: float = parameter(0.05, "EM-16", "fraction", "the band on active sector weights")
    india_cap: float = parameter(0.18, "EM-18", "fraction", "the most weight in India")
    india_floor: Literal["at_cap", "dropped"] = parameter(
        "at_cap", "EM-18", "choice", "what becomes of India's floor where it lies above the cap"
    )
    max_turnover: float = parameter(0.075, "EM-19", "fraction", "the most one-way turnover in a review")

    large_multiple_step: float = parameter(2.0, "EM-20", "multiple", "the large caps' multiple rises by this")
    large_multiple_end: float = parameter(20.0, "EM-20", "multiple", "the large caps' last multiple")
    other_multiple_step: float = parameter(1.0, "EM-20", "multiple", "the others' multiple rises by this")
    other_multiple_end: float = parameter(10.0, "EM-20", "multiple", "the others' last multiple")
    turnover_step: float = parameter(0.015, "EM-20", "fraction", "the turnover limit rises by this")
    turnover_end: float = parameter(0.15, "EM-20", "fraction", "the last limit on turnover")
    tracking_error_step: float = parameter(0.002, "EM-20", "fraction", "the tracking-error limit rises by this")
    tracking_error_end: float = parameter(0.03, "EM-20", "fraction", "the last limit on tracking error")
    specific_risk_step: float = parameter(0.001, "EM-20", "fraction", "the specific-risk limit rises by this")
    specific_risk_end: float = parameter(0.015, "EM-20", "fraction", "the last limit on specific risk")

    currency: str = parameter("USD", "EM-21", "currency", "the currency of the levels")
    spread_weight: float = parameter(2.0, "EM-22", "multiple", "each spread's long and short weight", high=10)
    fixing_days: int = parameter(3, "EM-23", "trading days", "how early the units are fixed", low=1, high=10)
    fee: float = parameter(0.006, "EM-25", "fraction", "the yearly decrement")
    day_count: Literal[360, 365] = parameter(360, "EM-25", "days", "the days in the decrement's year")
    application: Literal["geometric", "arithmetic"] = parameter("geometric", "EM-25", "choice", "how it is taken")
    floor: float = parameter(0.0, "EM-25", "level", "a level that reaches this stays there", high=100)
    data_lag: int = parameter(10, "EM-26", "business days", "from the data date to the effective date", low=1, high=18)
    review_days: Literal["month_end", "published"] = parameter(
        "month_end", "EM-26", "choice", "whether the reviews that the provider is known to have moved are moved"
    )
    closures: tuple[str, ...] = parameter((), "EM-27", "closures", "days to add, each as XKRX:2027-03-03")

    def __post_init__(self) -> None:
        Calendar(EXCHANGES, self.closures)  # refuses a bad closure now, and not after a run's last review

    @property
    def trading_days(self) -> Calendar:
        """EM-27: the days on which all six Asian exchanges trade."""
        return Calendar(EXCHANGES, self.closures)
