"""Every number and switch of the market-neutral methodology, with its published value."""

from dataclasses import dataclass
from typing import Literal

from indexlib.parts import CommonParameters, CurrencyParameters, parameter

LEGS = {"long": 1.0, "short": -1.0}
"""MN-03: what each leg adds up to at a review."""


@dataclass(frozen=True, kw_only=True)
class Parameters(CurrencyParameters, CommonParameters):
    regression_power: float = parameter(0.5, "MN-01", "power", "the regression weighs by this power of b", high=2)
    target: str = parameter("momentum", "MN-04", "style", "the style that the index copies")
    sign: Literal[1, -1] = parameter(1, "MN-04", "exposure", "its exposure to that style", low=-1)
    style_band: float = parameter(0.1, "MN-05", "exposure", "the band on the exposure to any other style", low=1e-6)
    factor_band: float = parameter(0.03, "MN-06", "fraction", "the band on each industry and country", low=1e-6)
    max_names: int = parameter(300, "MN-07", "names", "the most securities, in both legs together", low=2)
    max_weight: float = parameter(0.03, "MN-08", "fraction", "the cap on each weight, long or short")
    max_turnover: float = parameter(0.10, "MN-09", "fraction", "one-way turnover, half for each leg", low=1e-6, high=2)
    trade_share: float = parameter(0.10, "MN-10", "fraction", "the share of ADTV that a review may trade", high=100)
    portfolio_usd: float = parameter(1e9, "MN-10", "USD", "the size of the portfolio that trades it", low=1)
    forced_exits: Literal["at_once", "gradual"] = parameter(
        "at_once", "C-08", "choice", "whether a holding that fails a screen is sold within its trade limit"
    )
    most_shorting_cost: float = parameter(250.0, "MN-11", "bps", "the highest shorting cost of a new constituent")
    most_shorting_cost_held: float = parameter(300.0, "MN-11", "bps", "the highest shorting cost of a constituent")
    shorting_cost_days: int | None = parameter(None, "MN-11", "days", "the age past which a cost is not on record")
    shorting_cost_bars: Literal["both", "short"] = parameter("both", "MN-11", "choice", "the legs that it bars")

    soft: bool = parameter(False, "MN-12", "flag", "whether turnover and exposures may exceed their limits")
    soft_target: bool = parameter(True, "MN-12", "flag", "whether the target exposure may then give way too")
    relaxed_trades: float = parameter(2.0, "MN-12", "multiple", "step 2 multiplies the trade limits by this", low=1)
    relaxed_weight: float = parameter(0.0375, "MN-12", "fraction", "step 3 raises the weight cap to this")
    relaxed_names: float = parameter(1.25, "MN-12", "multiple", "step 4 multiplies the name limit by this", low=1)

    net_short_leg: Literal["net", "gross"] = parameter("net", "MN-13", "choice", "the short leg of the net levels")
    reset_when_held: bool = parameter(False, "MN-14", "flag", "whether a held review resets the legs to 100%")
    rebalancing_day: int = parameter(2, "MN-16", "business days", "the month's day of the data", low=1, high=10)
    data_lag: int = parameter(3, "MN-16", "business days", "from the data date to the effective date", low=1, high=10)
    most_days_late: int = parameter(5, "MN-17", "business days", "a later model cancels the review", high=10)
    correction_days: int = parameter(5, "MN-18", "business days", "how long a correction can bring a review", high=10)
    correction_exposure: float = parameter(0.1, "MN-18", "exposure", "a larger change of the target exposure brings a review")
    correction_tracking_error: float = parameter(0.005, "MN-18", "fraction", "a larger change of tracking error brings a review")
    correction_benchmark: Literal["rebuilt", "first"] = parameter(
        "rebuilt", "MN-18", "choice", "the benchmark against which a corrected tracking error is measured"
    )
    parent_reviewed_more_often: bool = parameter(
        False, "MN-19", "flag", "whether the parent's in-between reviews leave the weights alone"
    )
