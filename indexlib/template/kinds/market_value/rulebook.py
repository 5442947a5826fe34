"""Every member of the parent by its market value, followed as the parent changes."""

from dataclasses import dataclass

import pandas as pd

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    currency: str = parameter("USD", "MV-4", "currency", "the currency of the levels")
    base: float = parameter(1000.0, "MV-4", "points", "the first level", low=1)


def schedule(p: Parameters, releases: object, year: int) -> list[parts.Dates]:
    """MV-3: shares are brought up to date on each quarter's third Friday."""
    new_york = parts.Calendar(("XNYS",))
    months = [pd.Timestamp(year, month, 1) for month in (3, 6, 9, 12)]
    return [parts.weekday_review(m, 3, "Friday", new_york, data_lag=0) for m in months]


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
    schedule=schedule,
    prepare=prepare,
    weighting=weighting,
    calculation=parts.calculation_of(family, maintenance),
    uses_model=False,
)
