"""The members of the parent with the highest dividend yields, spread over sectors."""

from dataclasses import dataclass

from indexlib import parts
from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    names: int = parameter(60, "HD-2", "names", "the securities held", low=1)
    quota: int = parameter(10, "HD-2", "names", "the most from one sector", low=1)
    most: float = parameter(0.03, "HD-4", "fraction", "the most in one security")
    least: float = parameter(0.005, "HD-4", "fraction", "the least in one security")
    sector: float = parameter(0.25, "HD-4", "fraction", "the most in one sector")
    currency: str = parameter("USD", "HD-7", "currency", "the currency of the levels")


def prepare(p: Parameters, context: parts.Context) -> parts.Inputs:
    """HD-1 and HD-2: of the members that pay, it holds those that yield the most."""
    paid = parts.trailing_yield(context, "HD-1", months=12)
    payers = parts.out_when(context, "HD-1", paid.fillna(0), at_most=0, always=True)
    highest = parts.select_by_rank(
        context,
        "HD-2",
        paid[paid > 0],
        p.names,
        most_per={"sector": p.quota},
        reserves=20,
    )
    screens = (*payers, *highest)
    return parts.Inputs(context=context, screens=screens, scores=paid.to_frame())


def weighting(p: Parameters, inputs: parts.Inputs) -> parts.Weighting:
    """HD-3 and HD-4: weights go by yield, under two caps and over a floor."""
    weights = parts.weighted_by(inputs, "HD-3", inputs.scores["trailing_yield"])
    weights = parts.capped(weights, "HD-4", p.most, least=p.least)
    return parts.capped(weights, "HD-4", p.sector, by="sector")


def family(p: Parameters) -> parts.Family:
    """HD-7: price, gross and net levels from 1,000."""
    return parts.Family(rule="HD-7", currency=p.currency, base_value=1000)


METHODOLOGY = parts.Methodology(
    name="high-dividend",
    parameters=Parameters(),
    schedule=parts.reviews_on(
        "HD-5", "third Friday", months=(3, 6, 9, 12), exchange="XNYS", chooses_in=[3]
    ),
    between=parts.BetweenReviews(rule="HD-6", replaces_leavers=True, exchange="XNYS"),
    prepare=prepare,
    weighting=weighting,
    calculation=parts.calculation_of(family),
    uses_model=False,
    waivable=("HD-4",),
)
