"""The members of the parent that have risen most for their risk, each with a cap."""

from dataclasses import dataclass

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    share: float = parameter(0.2, "MO-2", "fraction", "the share of the members held")
    buffer: float = parameter(0.2, "MO-2", "fraction", "the buffer on either side")
    most: float = parameter(0.05, "MO-4", "fraction", "the most in one security")
    multiple: float = parameter(
        20.0, "MO-4", "multiple", "the most, times the parent's"
    )
    currency: str = parameter("USD", "MO-6", "currency", "the currency of the levels")


def prepare(p: Parameters, context: parts.Context) -> parts.Inputs:
    """MO-1 and MO-2: the index holds the members with most momentum for their risk."""
    scores = parts.momentum(context, "MO-1", months=12, skip=1).to_frame()
    scores["volatility"] = parts.volatility(context, "MO-1", days=252)
    scores["ratio"] = scores["momentum"] / scores["volatility"]
    count = round(p.share * len(scores))
    screens = parts.select_by_rank(context, "MO-2", scores["ratio"], count, p.buffer)
    return parts.Inputs(context=context, screens=tuple(screens), scores=scores)


def weighting(p: Parameters, inputs: parts.Inputs) -> parts.Weighting:
    """MO-3 and MO-4: weights rise with the ratio, and each has a cap of its own."""
    tilt = 1 + parts.z_score(inputs.scores["ratio"]).clip(lower=0)
    caps = (p.multiple * inputs.context.snapshot.parent).clip(upper=p.most)
    return parts.capped(parts.weighted_by(inputs, "MO-3", tilt), "MO-4", caps)


def family(p: Parameters) -> parts.Family:
    """MO-6: price, gross and net levels from 1,000."""
    return parts.Family(rule="MO-6", currency=p.currency, base_value=1000)


METHODOLOGY = parts.Methodology(
    name="momentum",
    parameters=Parameters(),
    schedule=parts.reviews_on("MO-5", "third Friday", months=(3, 9), exchange="XNYS"),
    prepare=prepare,
    weighting=weighting,
    calculation=parts.calculation_of(family),
    uses_model=False,
    waivable=("MO-4",),
)
