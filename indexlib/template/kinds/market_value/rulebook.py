"""Every member of the parent by its market value, followed as the parent changes."""

from dataclasses import dataclass

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    currency: str = parameter("USD", "MV-4", "currency", "the currency of the levels")
    base: float = parameter(1000.0, "MV-4", "points", "the first level", low=1)


def prepare(p: Parameters, context: parts.Context) -> parts.Inputs:
    return parts.Inputs(context=context)


def weighting(p: Parameters, inputs: parts.Inputs) -> parts.Weighting:
    """MV-1: every member is held, in proportion to the value of its floating shares."""
    values = inputs.context.snapshot.market_values("MV-1")
    return parts.weighted_by(inputs, "MV-1", values)


def maintenance(p: Parameters) -> parts.Maintenance:
    """MV-2: members, and large changes of their shares, are followed at once."""
    return parts.Maintenance(index_shares="market value", follow_parent_additions=True)


def family(p: Parameters) -> parts.Family:
    """MV-4: price, gross and net levels."""
    return parts.Family(rule="MV-4", currency=p.currency, base_value=p.base)


METHODOLOGY = parts.Methodology(
    name="market-value",
    parameters=Parameters(),
    schedule=parts.reviews_on(
        "MV-3", "third Friday", months=(3, 6, 9, 12), exchange="XNYS", data_lag=0
    ),
    prepare=prepare,
    weighting=weighting,
    calculation=parts.calculation_of(family, maintenance),
    uses_model=False,
)
