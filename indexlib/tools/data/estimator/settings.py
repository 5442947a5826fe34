"""The settings of the open risk model. The defaults are customary values, and are not fitted to any market."""

from dataclasses import dataclass
from typing import Literal

from indexlib.parameters import parameter

WEEKDAYS_A_YEAR = 261
WEEKDAYS_A_MONTH = 22


@dataclass(frozen=True, kw_only=True)
class Estimation:
    """Days are weekdays."""

    broad_styles: tuple[Literal["value", "volatility"], ...] = parameter(
        (), "C-24", "styles", "value in place of book_to_price; volatility in place of beta and residual_volatility"
    )
    without_styles: tuple[str, ...] = parameter((), "C-24", "styles", "styles to leave out of the model")
    industries: Literal["sector", "industry_group", "industry", "sub_industry"] | None = parameter(
        None, "C-24", "column", "what gives the industry factors; by default the finest with 10 members to a group"
    )
    least_coverage: float = parameter(
        0.33, "C-24", "fraction", "the share of the parent's members that must have a value for a style to exist"
    )
    least_history: int = parameter(126, "C-24", "days", "the factor returns that the first model needs", low=22)
    volatility_half_life: int = parameter(84, "C-24", "days", "the age that halves a weight in factor risk", low=10)
    correlation_half_life: int = parameter(504, "C-24", "days", "the same for the factors' correlations", low=10)
    specific_half_life: int = parameter(84, "C-24", "days", "the same for specific risk", low=10)
    volatility_period: int = parameter(
        5, "C-24", "days", "the length of the overlapping returns behind factor volatility", low=1, high=22
    )
    correlation_period: int = parameter(3, "C-24", "days", "the same for the factors' correlations", low=1, high=22)
    specific_prior: int = parameter(
        22, "C-24", "days", "how many days of a security's own history its peers' specific risk counts for", low=1
    )
