"""The parameters of the shared rules."""

from dataclasses import dataclass
from typing import Literal

from indexlib.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class CommonParameters:
    """The base of a methodology's parameters: what every index has."""
    freeze: Literal["weights", "shares"] = parameter(
        "weights", "C-12", "choice", "what stays fixed from the data date to the rebalance"
    )


@dataclass(frozen=True, kw_only=True)
class ModelParameters(CommonParameters):
    """The base of the parameters of a methodology that uses a risk model."""

    missing_styles: tuple[str, ...] = parameter(
        (), "C-24", "styles", "styles that the risk model may lack; their scores and limits are then left out"
    )
    unmodelled: Literal["leave_out", "keep"] = parameter(
        "leave_out", "C-03", "choice", "what becomes of a member of the parent that the risk model lacks"
    )


@dataclass(frozen=True, kw_only=True)
class ScoreParameters(ModelParameters):
    """The base of the parameters of a methodology that uses `Scorer` or `style_limits`."""

    score_clip: float = parameter(3.0, "C-01", "z-score", "where a standard score is clipped", low=0.1)
    z_mean: Literal["plain", "parent"] = parameter("plain", "C-01", "choice", "how a standard score's mean is weighted")
    missing_parts: Literal["scale_up", "zero"] = parameter(
        "scale_up", "C-02", "choice", "whether a blend's other parts make up for a missing one"
    )


@dataclass(frozen=True, kw_only=True)
class CurrencyParameters:
    """A base to add to a methodology's parameters, which hands both to its `Family`."""

    also_in: tuple[str, ...] = parameter((), "C-27", "currencies", "further currencies of the levels, such as EUR")
    hedged_in: tuple[str, ...] = parameter((), "C-27", "currencies", "the currencies into which the levels are hedged")


@dataclass(frozen=True, kw_only=True)
class CountryParameters:
    """A base to add to a methodology's parameters where it uses `country_limit`."""

    large_country: float = parameter(0.025, "C-11", "fraction", "the parent weight above which a country has a band")
    country_band: float = parameter(0.05, "C-11", "fraction", "how far a large country may lie from its parent weight")
    country_multiple: float = parameter(3.0, "C-11", "multiple", "any other country's cap, times its parent weight")
