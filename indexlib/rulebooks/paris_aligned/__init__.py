"""Paris-aligned multi-factor: value, momentum, quality and small size, within the EU's climate standards.

Read it beside the rules PAB-01 to PAB-33. The numbers are in `parameters.py`, the dates in `calendar.py`, and the
climate figures in `climate.py`, `impact.py` and `path.py`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from indexlib.parts import (
    Calculation,
    Context,
    Group,
    Inputs,
    Limit,
    Linear,
    Maintenance,
    Maximise,
    Methodology,
    Problem,
    Risk,
    Scorer,
    Screen,
    Solving,
    Turnover,
    active_sector_limits,
    blend,
    by_size,
    country_limit,
    groups,
    is_true,
    long_only_and_fully_invested,
    loosen_in_turn,
    near_the_parent,
    out_when,
    style_limits,
    with_supplied_alpha,
    z_score,
)
from indexlib.rulebooks.paris_aligned.calendar import figures_date, schedule
from indexlib.rulebooks.paris_aligned.climate import Climate, climate_figures
from indexlib.rulebooks.paris_aligned.parameters import Parameters
from indexlib.rulebooks.paris_aligned.path import handed_on

TONNES = "t CO2e per USD million"


@dataclass(frozen=True, kw_only=True, eq=False)
class ParisInputs(Inputs):
    climate: Climate


def exclusions(p: Parameters, context: Context) -> tuple[Screen, ...]:
    """PAB-01 to PAB-07."""
    date = figures_date(context)
    return (
        *out_when(context, "PAB-01", "controversy_score", lambda score: score <= p.worst_controversy, date),
        *out_when(context, "PAB-02", "controversial_weapons", is_true, date),
        *out_when(context, "PAB-03", "environment_controversy_score", lambda score: score <= p.worst_environment, date),
        *out_when(context, "PAB-04", "tobacco_producer", is_true, date),
        *out_when(context, "PAB-05", "thermal_coal_revenue", lambda share: share >= p.thermal_coal_revenue, date),
        *out_when(context, "PAB-06", "oil_gas_revenue", lambda share: share >= p.oil_gas_revenue, date),
        *out_when(context, "PAB-07", "fossil_power_revenue", lambda share: share >= p.fossil_power_revenue, date),
    )


def score(p: Parameters, context: Context) -> pd.DataFrame:
    """PAB-08 to PAB-12."""
    scorer, sector = Scorer(p, context), context.snapshot.labels("sector", "PAB-09")

    def normalised(exposure: pd.Series) -> pd.Series:
        """PAB-08: a parent-weighted mean of 0 and a plain standard deviation of 1, with no clipping."""
        return z_score(exposure, clip=math.inf, weights=context.snapshot.parent) if p.normalise else exposure

    value = {"book_to_price": p.book_to_price_weight, "earnings_yield": p.earnings_yield_weight}
    quality = {
        "profitability": p.profitability_weight,
        "investment_quality": p.investment_quality_weight,
        "earnings_quality": p.earnings_quality_weight,
        "earnings_variability": -p.earnings_variability_weight,
        "leverage": -p.leverage_weight,
    }
    parts = pd.DataFrame(
        {
            "value": scorer.z_score(scorer.blend(value, "PAB-09", normalised), within=sector),
            "quality": scorer.z_score(scorer.blend(quality, "PAB-10", normalised), within=sector),
            "momentum": scorer.z_score(normalised(scorer.exposure("momentum", "PAB-11"))),
            "low_size": -scorer.z_score(normalised(scorer.exposure("size", "PAB-11"))),
        }
    )
    weights = {"value": p.value_weight, "quality": p.quality_weight}
    weights |= {"momentum": p.momentum_weight, "low_size": p.low_size_weight}
    return parts.assign(alpha=blend(parts, weights, scale_up=p.missing_scores == "scale_up"))


def prepare(p: Parameters, context: Context) -> ParisInputs:
    screens, climate = exclusions(p, context), climate_figures(p, context)
    table = with_supplied_alpha(context, "PAB-12", lambda: score(p, context)).fillna({"alpha": 0.0})
    figures = {"intensity": climate.intensity, "high_climate_impact": climate.high_impact}
    table = table.assign(**{name: column for name, column in figures.items() if column is not None})
    return ParisInputs(context=context, screens=screens, scores=table, climate=climate)


def problem(p: Parameters, inputs: ParisInputs) -> Problem:
    """PAB-19 to PAB-29."""
    context, model = inputs.context, inputs.context.model
    other_styles = [style for style in model.factors("style") if style not in p.sought_styles + p.avoided_styles]
    all_limits = (
        *long_only_and_fully_invested("PAB-19"),
        Limit(rule="PAB-20", name="forecast risk", measure=Risk(), upper=model.risk(context.parent.to_numpy())),
        weight_limit(p, context),
        *style_limits(p, context, "PAB-22", p.sought_styles, p.least_tilt, p.most_tilt, active=True),
        *style_limits(p, context, "PAB-22", p.avoided_styles, -p.most_tilt, -p.least_tilt, active=True),
        *style_limits(p, context, "PAB-23", other_styles, -p.style_band, p.style_band, active=True, named=False),
        *active_sector_limits(context, "PAB-24", p.sector_band, free=p.free_sectors),
        *(country_limit(p, "PAB-25", country) for country in countries(p, context)),
        Limit(rule="PAB-26", name="turnover", measure=Turnover(context.previous), upper=p.max_turnover),
        *climate_limits(p, context, inputs.climate),
    )
    return Problem(ids=context.ids, model=model, limits=all_limits, goals=(Maximise(alpha=inputs.scores["alpha"]),))


def weight_limit(p: Parameters, context: Context) -> Limit:
    """PAB-21."""
    is_large = pd.Series(False, context.snapshot.parent.index)
    if p.parent_segment == "broad" and context.applies("PAB-21"):
        is_large = context.snapshot.size_segments("PAB-21") == "large"
    band = by_size(is_large, p.large_band, p.other_band)
    return near_the_parent(context, "PAB-21", band, by_size(is_large, p.large_multiple, p.other_multiple))


def countries(p: Parameters, context: Context) -> list[Group]:
    """PAB-25: each country, and China A Stock Connect listings as one more."""
    date = figures_date(context) if p.connect_as_of == "month_end" else None
    is_connect = context.snapshot.attribute("china_a_connect", dated_by=date).astype("boolean").fillna(False)
    country = context.snapshot.securities["country"]
    if (elsewhere := is_connect & (country != "CN")).any() and context.applies("PAB-25"):
        context.snapshot.note("PAB-25", "Stock Connect listings whose country is not CN", value=elsewhere.sum())
    connect = pd.Series("China A Stock Connect", is_connect.index[is_connect])
    return groups(context, country) + groups(context, connect)


def climate_limits(p: Parameters, context: Context, climate: Climate) -> Iterator[Limit]:
    """PAB-16, and PAB-27 to PAB-29."""
    b = context.snapshot.parent
    if climate.intensity_over_sales is not None:
        yield Limit(
            rule="PAB-16", name="intensity over sales", unit=TONNES, measure=Linear(climate.intensity_over_sales)
        )
    if climate.intensity is not None:
        measure, cap = Linear(climate.intensity), p.intensity_cap * (b @ climate.intensity)
        yield Limit(rule="PAB-27", name="intensity against the parent", unit=TONNES, measure=measure, upper=cap)
        yield Limit(rule="PAB-28", name="intensity on its path", unit=TONNES, measure=measure, upper=climate.path_cap)
    if climate.high_impact is not None:
        high = climate.high_impact.astype(float)
        yield Limit(rule="PAB-29", name="high-impact weight", measure=Linear(high), lower=b @ high)


def ladder(p: Parameters) -> list[Parameters]:
    """PAB-30."""
    multiples = {
        "large_multiple": (p.large_multiple_step, p.large_multiple_end),
        "other_multiple": (p.other_multiple_step, p.other_multiple_end),
    }
    return loosen_in_turn(p, multiples, {"max_turnover": (p.turnover_step, p.turnover_end)})


def carry(p: Parameters, inputs: ParisInputs, weights: pd.Series | None) -> Mapping[str, Any]:
    """PAB-28: what the next review must know of the base."""
    intensity = inputs.climate.intensity
    if intensity is None or not inputs.context.applies("PAB-28"):
        return {}
    reached = None if weights is None else float((weights * intensity).sum())
    return handed_on(p, inputs.context, reached, inputs.climate.average_evic)


def maintenance(p: Parameters) -> Maintenance:
    """PAB-32."""
    return Maintenance(
        currency=p.currency,
        add_spin_offs=True,
        follow_parent_snapshots=not p.parent_reviewed_more_often,
        freeze_shares=p.freeze == "shares",
    )


METHODOLOGY = Methodology(
    name="paris-aligned",
    parameters=Parameters(),
    schedule=schedule,
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    solving=Solving(nested_ladder=True, carry=carry),
    calculation=Calculation(maintenance=maintenance),
    waivable=(
        *("PAB-01", "PAB-02", "PAB-03", "PAB-04", "PAB-05", "PAB-06", "PAB-07"),
        *("PAB-09", "PAB-10", "PAB-11", "PAB-16", "PAB-17", "PAB-20", "PAB-21"),
        *("PAB-22", "PAB-23", "PAB-24", "PAB-25", "PAB-26", "PAB-27", "PAB-28"),
        *("PAB-29",),
    ),
    also_waives={"PAB-17": ["PAB-29"]},
)
