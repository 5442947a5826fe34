"""One share of every member of the parent, which is followed as it changes."""

from dataclasses import dataclass

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    currency: str = parameter("USD", "PW-4", "currency", "the currency of the levels")
    base: float = parameter(1000.0, "PW-4", "points", "the first level", low=1)


def prepare(p: Parameters, context: parts.Context) -> parts.Inputs:
    return parts.Inputs(context=context)


def weighting(p: Parameters, inputs: parts.Inputs) -> parts.Weighting:
    """PW-1: every member is held, in proportion to its price."""
    return parts.weighted_by(inputs, "PW-1", inputs.context.snapshot.prices("PW-1"))


def maintenance(p: Parameters) -> parts.Maintenance:
    """PW-2: each member has one share, from the day it joins to the day it leaves."""
    return parts.Maintenance(index_shares="price", follow_parent_additions=True)


def family(p: Parameters) -> parts.Family:
    """PW-4: price, gross and net levels. The price series stands for the index."""
    return parts.Family(
        rule="PW-4", currency=p.currency, base_value=p.base, stands_for_index="price"
    )


METHODOLOGY = parts.Methodology(
    name="price-weighted",
    parameters=Parameters(),
    schedule=parts.reviews_on(
        "PW-3", "third Friday", months=(3, 6, 9, 12), exchange="XNYS", data_lag=0
    ),
    prepare=prepare,
    weighting=weighting,
    calculation=parts.calculation_of(family, maintenance),
    uses_model=False,
)
