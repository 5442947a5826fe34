"""Every number and switch of the world long/short methodology, with its published value."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from indexlib.parts import CurrencyParameters, ScoreParameters, parameter

NEUTRAL = ("beta", "growth", "liquidity", "mid_cap", "size")
SOUGHT = (
    *("book_to_price", "earnings_yield", "long_term_reversal", "profitability"),
    *("earnings_quality", "investment_quality", "momentum"),
)
AVOIDED = ("residual_volatility", "leverage")
REGIONS = {
    "Europe": ("AT", "BE", "CH", "DE", "DK", "ES", "FI", "FR", "GB", "IE", "IT", "NL", "NO", "PT", "SE"),
    "North America": ("CA", "US"),
    "Pacific": ("AU", "HK", "JP", "NZ", "SG"),
}
EXCHANGES = ("XNYS", "XLON", "XETR", "XTKS", "XSWX", "XTSE", "XCSE")


@dataclass(frozen=True, kw_only=True)
class Parameters(CurrencyParameters, ScoreParameters):
    momentum_standardised: Literal["once", "twice"] = parameter("once", "WLS-01", "choice", "how often z is taken")
    book_to_price_weight: float = parameter(0.3, "WLS-02", "weight", "book-to-price, in value")
    earnings_yield_weight: float = parameter(0.6, "WLS-02", "weight", "earnings yield, in value")
    long_term_reversal_weight: float = parameter(0.1, "WLS-02", "weight", "long-term reversal, in value")
    profitability_weight: float = parameter(0.2917, "WLS-03", "weight", "profitability, in quality")
    investment_quality_weight: float = parameter(0.2916, "WLS-03", "weight", "investment quality, in quality")
    earnings_quality_weight: float = parameter(0.2917, "WLS-03", "weight", "earnings quality, in quality")
    leverage_weight: float = parameter(0.125, "WLS-03", "weight", "leverage, which is taken off quality")
    momentum_weight: float = parameter(0.25, "WLS-05", "weight", "momentum, in alpha")
    value_weight: float = parameter(0.25, "WLS-05", "weight", "value, in alpha")
    quality_weight: float = parameter(0.25, "WLS-05", "weight", "quality, in alpha")
    low_volatility_weight: float = parameter(0.25, "WLS-05", "weight", "low volatility, in alpha")
    least_adtv: float = parameter(10e6, "WLS-06", "USD", "the lowest ADTV that is eligible")
    liquidity_measure: Literal["mean", "median"] = parameter(
        "mean", "WLS-06", "choice", "the month's mean traded value, or its median annualised and divided by 252"
    )
    countries_out: tuple[str, ...] = parameter(("IL", "NZ"), "WLS-07", "countries", "the countries that are out")
    most_shorting_cost: float = parameter(200.0, "WLS-09", "bps", "the highest cost at which a security is shorted")
    shorting_cost_days: int | None = parameter(None, "WLS-09", "days", "the age past which a cost is not on record")

    factor_aversion: float = parameter(0.0015, "WLS-10", "aversion", "the charge on factor variance")
    specific_aversion: float = parameter(0.015, "WLS-10", "aversion", "the charge on specific variance")
    risk_scale: float = parameter(10_000.0, "C-05", "multiple", "what variances are multiplied by in the penalty")
    max_long_names: int = parameter(150, "WLS-11", "names", "the most securities in the long leg", low=1)
    max_short_names: int = parameter(150, "WLS-11", "names", "the most securities in the short leg", low=1)
    max_weight: float = parameter(0.025, "WLS-12", "fraction", "the cap on each weight, long or short")
    least_beta: float = parameter(0.275, "WLS-13", "beta", "the lowest beta to the parent", low=-5)
    most_beta: float = parameter(0.325, "WLS-13", "beta", "the highest beta to the parent", low=-5)
    neutral_styles: tuple[str, ...] = parameter(NEUTRAL, "WLS-14", "styles", "the styles kept near 0")
    style_band: float = parameter(0.1, "WLS-14", "exposure", "the band on the exposure to each")
    sought_styles: tuple[str, ...] = parameter(SOUGHT, "WLS-15", "styles", "the styles kept at 0 or above")
    avoided_styles: tuple[str, ...] = parameter(AVOIDED, "WLS-15", "styles", "the styles kept at 0 or below")
    parent_weights: Literal["all", "eligible"] = parameter(
        "all", "WLS-16", "choice", "the members whose weights WLS-16 to WLS-19 follow"
    )
    region_lower: float = parameter(0.25, "WLS-16", "multiple", "a region's least net weight, times the parent's")
    region_upper: float = parameter(0.45, "WLS-16", "multiple", "a region's most net weight, times the parent's")
    industry_lower: float = parameter(0.0, "WLS-17", "multiple", "an industry's least exposure, times the parent's")
    industry_upper: float = parameter(0.55, "WLS-17", "multiple", "an industry's most exposure, times the parent's")
    sector_lower: float = parameter(0.25, "WLS-18", "multiple", "a sector's least net weight, times the parent's")
    sector_upper: float = parameter(0.45, "WLS-18", "multiple", "a sector's most net weight, times the parent's")
    long_lower: float = parameter(0.8, "WLS-19", "multiple", "a sector's least long weight, times the parent's")
    long_upper: float = parameter(2.3, "WLS-19", "multiple", "a sector's most long weight, times the parent's")
    short_lower: float = parameter(-2.0, "WLS-19", "multiple", "a sector's lowest short weight, times the parent's", low=-100, high=0)
    short_upper: float = parameter(-0.5, "WLS-19", "multiple", "a sector's highest short weight, times the parent's", low=-100, high=0)
    legs_rescaled: bool = parameter(False, "WLS-19", "flag", "whether each leg is first rescaled to 100%")
    long_total: float = parameter(1.30, "WLS-20", "fraction", "what the long positions add up to", low=0.01, high=5)
    short_total: float = parameter(0.95, "WLS-20", "fraction", "what the short positions add up to, in size", low=0.01, high=5)
    trade_share: float = parameter(0.20, "WLS-21", "fraction", "the share of ADTV that a review may trade", high=100)
    portfolio_usd: float = parameter(1e9, "WLS-21", "USD", "the size of the portfolio that trades it", low=1)
    trade_adtv_until: Literal["data_date", "month_end"] = parameter(
        "data_date", "WLS-21", "choice", "where the month of ADTV behind the trade limits ends"
    )
    forced_exits: Literal["at_once", "gradual"] = parameter(
        "at_once", "C-08", "choice", "whether a holding that fails a screen is sold within its trade limit"
    )
    ladder_step: float = parameter(0.05, "WLS-23", "multiple", "how far each step moves one bound of WLS-19")
    ladder_rounds: int = parameter(5, "WLS-23", "rounds", "how many times each bound moves", high=25)

    sofr_from: date = parameter(date(2019, 1, 1), "WLS-26", "date", "cash earns LIBOR before this, and SOFR from it")
    sofr_counts_from: Literal["publication", "night"] = parameter(
        "publication", "C-20", "choice", "whether a SOFR counts from its publication, or from the night that it covers"
    )
    reset_when_held: bool = parameter(True, "WLS-27", "flag", "whether a held review resets the three components")
    fee: float = parameter(0.007, "WLS-28", "fraction", "the yearly decrement")
    day_count: Literal[360, 365] = parameter(365, "WLS-28", "days", "the days in the decrement's year")
    application: Literal["geometric", "arithmetic"] = parameter("geometric", "WLS-28", "choice", "how it is taken")
    floor: float = parameter(0.0, "WLS-28", "level", "a level that reaches this stays there", high=100)
    target: float = parameter(0.10, "WLS-30", "fraction", "the volatility that risk control aims at", low=0.0001)
    max_leverage: float = parameter(1.3, "WLS-30", "multiple", "its highest leverage", low=0.01, high=20)
    buffer: float = parameter(0.05, "WLS-30", "fraction", "the relative gap to the wanted leverage that is let stand")
    max_change: float = parameter(0.5, "WLS-30", "multiple", "the largest change of leverage in a day", high=20)
    short_window: int = parameter(20, "WLS-30", "days", "the shorter window of the volatility", low=1)
    long_window: int = parameter(60, "WLS-30", "days", "the longer window of the volatility", low=1)
    return_period: int = parameter(3, "WLS-30", "days", "the length of each return in the windows", low=1)
    lag: int = parameter(4, "WLS-30", "days", "the age of the volatility that sets a day's leverage")
    cost: float = parameter(0.0005, "WLS-30", "fraction", "the charge for each unit of change in leverage")
    excess_return: bool = parameter(True, "WLS-30", "flag", "whether risk control leaves out the return on cash")

    effective_day: int = parameter(
        11, "WLS-31", "business days", "the month's day of effect", low=1, high=15, was={"eleventh_day_from": 1}
    )
    eleventh_day_from: date | None = parameter(
        date(2026, 4, 15), "WLS-31", "date", "a month that starts earlier takes its first day"
    )
    data_lag: int = parameter(6, "WLS-31", "business days", "from the data date to the effective date", low=1, high=15)
    joint_calendar_from: date = parameter(date(2026, 2, 1), "WLS-32", "date", "from when seven exchanges must be open")
    closures: tuple[str, ...] = parameter((), "WLS-32", "closures", "days to add, each as XNYS:2027-01-08")

    @property
    def legs(self) -> dict[str, float]:
        """WLS-20: what each leg adds up to."""
        return {"long": self.long_total, "short": -self.short_total}
