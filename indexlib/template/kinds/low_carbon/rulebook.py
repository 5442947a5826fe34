"""The weights nearest to the parent's that have half of its carbon intensity."""

from dataclasses import dataclass

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    most_filled: float = parameter(0.25, "CB-1", "fraction", "the most with no figure")
    cut: float = parameter(0.5, "CB-2", "fraction", "the cut in the carbon intensity")
    currency: str = parameter("USD", "CB-5", "currency", "the currency of the levels")


def prepare(p: Parameters, context: parts.Context) -> parts.Inputs:
    """CB-1: the intensity is emissions over EVIC. A gap takes its sector's average."""
    known = context.snapshot
    emissions = known.attribute("scope_1", "CB-1") + known.attribute("scope_2", "CB-1")
    reported = emissions / known.attribute("evic", "CB-1").replace(0, float("nan"))
    average = reported.groupby(known.labels("sector", "CB-1")).transform("mean")
    gap = known.parent[reported.isna()].sum()
    if gap > p.most_filled:
        raise parts.InputError(
            f"CB-1: in {context.dates.month}, {gap:.0%} of the parent lacks scope_1, "
            "scope_2 or evic in attributes. Add them, or raise most_filled."
        )
    known.note("CB-1", "intensity filled with an average", "", gap, "fraction")
    intensity = reported.fillna(average).fillna(reported.mean())
    return parts.Inputs(context=context, scores=intensity.to_frame("intensity"))


def problem(p: Parameters, inputs: parts.Inputs) -> parts.Problem:
    """CB-2 and CB-3: the least tracking error at a part of the parent's intensity."""
    context, intensity = inputs.context, inputs.scores["intensity"]
    most = (1 - p.cut) * intensity @ context.snapshot.parent
    measure, unit = parts.Linear(intensity), "t CO2e per USD million"
    cut = parts.Limit(
        rule="CB-2", name="carbon", unit=unit, measure=measure, upper=most
    )
    limits = (cut, *parts.long_only_and_fully_invested("CB-3"))
    goals, model = (parts.MinimiseRisk(benchmark=context.parent),), context.model
    return parts.Problem(ids=context.ids, limits=limits, goals=goals, model=model)


def family(p: Parameters) -> parts.Family:
    """CB-5: price, gross and net levels from 1,000."""
    return parts.Family(rule="CB-5", currency=p.currency, base_value=1000)


METHODOLOGY = parts.Methodology(
    name="low-carbon",
    parameters=Parameters(),
    schedule=parts.reviews_on("CB-4", "third Friday", months=(6, 12), exchange="XNYS"),
    prepare=prepare,
    problem=problem,
    optimised_in="USD",
    calculation=parts.calculation_of(family),
)
