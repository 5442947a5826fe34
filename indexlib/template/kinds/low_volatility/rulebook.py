"""The least volatile members of the parent, weighted by inverse volatility."""

from dataclasses import dataclass

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    days: int = parameter(252, "LV-1", "days", "the window of the volatility", low=2)
    names: int = parameter(100, "LV-1", "names", "the securities held", low=1)
    currency: str = parameter("USD", "LV-4", "currency", "the currency of the levels")


def prepare(p: Parameters, context: parts.Context) -> parts.Inputs:
    """LV-1: the index holds the members with the lowest volatility."""
    risk = parts.volatility(context, "LV-1", p.days)
    screens = parts.select_by_rank(context, "LV-1", -risk, p.names)
    return parts.Inputs(context=context, screens=tuple(screens), scores=risk.to_frame())


def weighting(p: Parameters, inputs: parts.Inputs) -> parts.Weighting:
    """LV-2: each weight is in proportion to the inverse of the volatility."""
    return parts.weighted_by(inputs, "LV-2", 1 / inputs.scores["volatility"])


def family(p: Parameters) -> parts.Family:
    """LV-4: price, gross and net levels from 1,000."""
    return parts.Family(rule="LV-4", currency=p.currency, base_value=1000)


METHODOLOGY = parts.Methodology(
    name="low-volatility",
    parameters=Parameters(),
    schedule=parts.reviews_on(
        "LV-3", "third Friday", months=(3, 6, 9, 12), exchange="XNYS"
    ),
    prepare=prepare,
    weighting=weighting,
    calculation=parts.calculation_of(family),
    uses_model=False,
)
