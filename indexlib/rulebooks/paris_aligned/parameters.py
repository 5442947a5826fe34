"""Every number and switch of the Paris-aligned methodology, with its published value."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from indexlib.parts import (
    CountryParameters,
    CurrencyParameters,
    ScoreParameters,
    parameter,
)

SOUGHT = ("book_to_price", "earnings_quality", "earnings_yield", "investment_quality", "momentum", "profitability")
AVOIDED = ("earnings_variability", "leverage", "size")


@dataclass(frozen=True, kw_only=True)
class Parameters(CurrencyParameters, CountryParameters, ScoreParameters):
    worst_controversy: float = parameter(0.0, "PAB-01", "score", "a controversy score up to this is out", high=10)
    worst_environment: float = parameter(1.0, "PAB-03", "score", "an environmental score up to this is out", high=10)
    thermal_coal_revenue: float = parameter(0.01, "PAB-05", "fraction", "this share of revenue or more is out")
    oil_gas_revenue: float = parameter(0.10, "PAB-06", "fraction", "this share of revenue or more is out")
    fossil_power_revenue: float = parameter(0.50, "PAB-07", "fraction", "this share of revenue or more is out")

    normalise: bool = parameter(True, "PAB-08", "flag", "whether exposures are normalised before they are scored")
    book_to_price_weight: float = parameter(0.33, "PAB-09", "weight", "book to price, in the value score")
    earnings_yield_weight: float = parameter(0.67, "PAB-09", "weight", "earnings yield, in the value score")
    profitability_weight: float = parameter(0.2, "PAB-10", "weight", "profitability, added to quality")
    investment_quality_weight: float = parameter(0.2, "PAB-10", "weight", "investment quality, added to quality")
    earnings_quality_weight: float = parameter(0.2, "PAB-10", "weight", "earnings quality, added to quality")
    earnings_variability_weight: float = parameter(0.2, "PAB-10", "weight", "earnings variability, taken off quality")
    leverage_weight: float = parameter(0.2, "PAB-10", "weight", "leverage, taken off quality")
    value_weight: float = parameter(0.25, "PAB-12", "weight", "value, in alpha")
    quality_weight: float = parameter(0.25, "PAB-12", "weight", "quality, in alpha")
    momentum_weight: float = parameter(0.25, "PAB-12", "weight", "momentum, in alpha")
    low_size_weight: float = parameter(0.25, "PAB-12", "weight", "low size, in alpha")
    low_volatility_weight: float = parameter(0.0, "PAB-22", "weight", "low volatility, in alpha; above 0 in a variant")
    beta_weight: float = parameter(0.5, "PAB-22", "fraction", "beta in that score, beside residual volatility")
    missing_scores: Literal["zero", "scale_up"] = parameter("zero", "PAB-12", "choice", "how a missing score counts")

    supplied_intensity: Literal["adjusted", "unadjusted"] = parameter(
        "adjusted", "PAB-13", "choice", "whether a user-supplied intensity has been multiplied by 1 + EVIAF already"
    )
    previous_evic: Literal["base", "last_review"] = parameter(
        "base", "PAB-14", "choice", "which earlier average EVIC the adjustment compares with"
    )
    average_over: Literal["all", "parent"] = parameter(
        "all", "PAB-15", "choice", "the securities whose average fills a missing intensity"
    )
    counts_scope_3: bool = parameter(True, "PAB-18", "flag", "whether scope 3 counts", was={"scope_3_from": False})
    scope_3_from: date = parameter(date(2020, 5, 1), "PAB-18", "date", "reviews from this month count scope 3")

    large_band: float = parameter(0.02, "PAB-21", "fraction", "how far a large cap may lie from its parent weight")
    large_multiple: float = parameter(10.0, "PAB-21", "multiple", "a large cap's limit, times its parent weight")
    other_band: float = parameter(0.01, "PAB-21", "fraction", "how far any other may lie from its parent weight")
    other_multiple: float = parameter(5.0, "PAB-21", "multiple", "any other's limit, times its parent weight")
    parent_segment: Literal["broad", "mid", "small"] = parameter("broad", "PAB-21", "choice", "the parent's size range")
    sought_styles: tuple[str, ...] = parameter(SOUGHT, "PAB-22", "styles", "the styles with a positive band")
    avoided_styles: tuple[str, ...] = parameter(AVOIDED, "PAB-22", "styles", "the styles with a negative band")
    least_tilt: float = parameter(0.1, "PAB-22", "exposure", "the smallest active exposure to each, in size")
    most_tilt: float = parameter(0.6, "PAB-22", "exposure", "the largest active exposure to each, in size")
    style_band: float = parameter(0.1, "PAB-23", "exposure", "the band on active exposure to any other style")
    sector_band: float = parameter(0.05, "PAB-24", "fraction", "the band on active sector weights")
    free_sectors: tuple[str, ...] = parameter(("Energy",), "PAB-24", "sectors", "the sectors with no band")
    connect_as_of: Literal["month_end", "data_date"] = parameter(
        "month_end", "PAB-25", "choice", "the day whose list of Stock Connect listings counts"
    )
    max_turnover: float = parameter(0.10, "PAB-26", "fraction", "the most one-way turnover in a review")
    intensity_cap: float = parameter(0.50, "PAB-27", "fraction", "the most intensity, as a share of the parent's")
    yearly_cut: float = parameter(0.07, "PAB-28", "fraction", "how much the cap on intensity falls each year")
    trajectory: Literal["quarterly", "half_yearly"] = parameter(
        "quarterly", "PAB-28", "choice", "how often the cap steps down"
    )
    base_date: date | None = parameter(None, "PAB-28", "date", "the base review is that with the nearest data date")
    base_intensity: float | None = parameter(None, "PAB-28", "t CO2e per USD million", "the index's intensity there")
    base_evic: float | None = parameter(None, "PAB-28", "USD million", "the parent's average EVIC there", low=1e-9)

    large_multiple_step: float = parameter(2.0, "PAB-30", "multiple", "the large caps' multiple rises by this")
    large_multiple_end: float = parameter(20.0, "PAB-30", "multiple", "the large caps' last multiple")
    other_multiple_step: float = parameter(1.0, "PAB-30", "multiple", "the others' multiple rises by this")
    other_multiple_end: float = parameter(10.0, "PAB-30", "multiple", "the others' last multiple")
    turnover_step: float = parameter(0.02, "PAB-30", "fraction", "the turnover limit rises by this")
    turnover_end: float = parameter(0.20, "PAB-30", "fraction", "the last limit on turnover")

    data_lag: int = parameter(10, "PAB-31", "business days", "from the data date to the effective date", low=1, high=40)
    review_days: Literal["month_end", "published"] = parameter(
        "month_end", "PAB-31", "choice", "whether the reviews that the provider is known to have moved are moved"
    )
    parent_reviewed_more_often: bool = parameter(
        False, "PAB-32", "flag", "whether the parent's in-between reviews leave the weights alone"
    )
    currency: str = parameter("USD", "PAB-33", "currency", "the currency of the levels")
