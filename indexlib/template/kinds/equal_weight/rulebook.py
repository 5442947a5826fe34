"""Every member of the parent, with each issuer alike."""

from dataclasses import dataclass

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    currency: str = parameter("USD", "EW-3", "currency", "the currency of the levels")


def prepare(p: Parameters, context: parts.Context) -> parts.Inputs:
    return parts.Inputs(context=context)


def weighting(p: Parameters, inputs: parts.Inputs) -> parts.Weighting:
    """EW-1: every member is held, and each issuer weighs the same."""
    return parts.weighted_by(inputs, "EW-1", by="issuer")


def family(p: Parameters) -> parts.Family:
    """EW-3: price, gross and net levels from 1,000."""
    return parts.Family(rule="EW-3", currency=p.currency, base_value=1000)


METHODOLOGY = parts.Methodology(
    name="equal-weight",
    parameters=Parameters(),
    schedule=parts.reviews_on(
        "EW-2",
        "third Friday",
        months=(3, 6, 9, 12),
        exchange="XNYS",
        shares_on="second Friday",
    ),
    prepare=prepare,
    weighting=weighting,
    calculation=parts.calculation_of(family),
    uses_model=False,
)
