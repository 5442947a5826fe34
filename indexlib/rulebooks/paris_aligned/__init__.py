"""Paris-aligned multi-factor: value, momentum, quality and small size. It aims at the
EU's minimum standards for a Paris-aligned benchmark.

Read it beside the rules PAB-01 to PAB-33. The numbers are in `parameters.py`, the dates
in `calendar.py`, and the climate figures in `climate.py`, `impact.py` and `path.py`.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from indexlib import parts
from indexlib.parts import Context, Group, Inputs, Limit, Linear, Problem, Scorer
from indexlib.rulebooks.paris_aligned.calendar import figures_date, schedule
from indexlib.rulebooks.paris_aligned.climate import Climate, climate_figures
from indexlib.rulebooks.paris_aligned.parameters import Parameters
from indexlib.rulebooks.paris_aligned.path import handed_on

TONNES = "t CO2e per USD million"


@dataclass(frozen=True, kw_only=True, eq=False)
class ParisInputs(Inputs):
    climate: Climate


def exclusions(p: Parameters, context: Context) -> tuple[parts.Screen, ...]:
    """PAB-01 to PAB-07: a company is out for severe controversies, controversial
    weapons or tobacco, or for too much revenue from coal, oil and gas, or fossil power.

    An empty cell excludes nothing.
    """
    out_when = partial(parts.out_when, context, dated_by=figures_date(context))
    environment = "environment_controversy_score"
    return (
        *out_when("PAB-01", "controversy_score", at_most=p.worst_controversy),
        *out_when("PAB-02", "controversial_weapons", equals=True),
        *out_when("PAB-03", environment, at_most=p.worst_environment),
        *out_when("PAB-04", "tobacco_producer", equals=True),
        *out_when("PAB-05", "thermal_coal_revenue", at_least=p.thermal_coal_revenue),
        *out_when("PAB-06", "oil_gas_revenue", at_least=p.oil_gas_revenue),
        *out_when("PAB-07", "fossil_power_revenue", at_least=p.fossil_power_revenue),
    )


def normalised(p: Parameters, context: Context, exposure: pd.Series) -> pd.Series:
    """PAB-08: an exposure gets a parent-weighted mean of 0 and a plain standard
    deviation of 1, with no clipping."""
    if not p.normalise:
        return exposure
    return parts.z_score(exposure, clip=math.inf, weights=context.snapshot.parent)


def value_score(p: Parameters, context: Context, sector: pd.Series) -> pd.Series:
    """PAB-09: value blends book-to-price and earnings yield, within the sector."""
    scorer = Scorer(p, context)
    weights = {
        "book_to_price": p.book_to_price_weight,
        "earnings_yield": p.earnings_yield_weight,
    }
    blend = scorer.blend(weights, "PAB-09", first=partial(normalised, p, context))
    return scorer.z_score(blend, within=sector)


def quality_score(p: Parameters, context: Context, sector: pd.Series) -> pd.Series:
    """PAB-10: quality adds three styles and takes off two, within the sector."""
    scorer = Scorer(p, context)
    weights = {
        "profitability": p.profitability_weight,
        "investment_quality": p.investment_quality_weight,
        "earnings_quality": p.earnings_quality_weight,
        "earnings_variability": -p.earnings_variability_weight,
        "leverage": -p.leverage_weight,
    }
    blend = scorer.blend(weights, "PAB-10", first=partial(normalised, p, context))
    return scorer.z_score(blend, within=sector)


def style_score(p: Parameters, context: Context, style: str) -> pd.Series:
    """PAB-11: momentum and size are each scored over the whole parent."""
    scorer = Scorer(p, context)
    return scorer.z_score(normalised(p, context, scorer.exposure(style, "PAB-11")))


def low_volatility_score(p: Parameters, context: Context) -> pd.Series:
    """PAB-22: a variant also scores low beta and low residual volatility, over the
    whole parent."""
    scorer = Scorer(p, context)
    weights = {"beta": p.beta_weight, "residual_volatility": 1 - p.beta_weight}
    blend = scorer.blend(weights, "PAB-12", first=partial(normalised, p, context))
    return -scorer.z_score(blend)


def score(p: Parameters, context: Context) -> pd.DataFrame:
    """PAB-12: alpha is the weighted sum of value, quality, momentum and low size.

    A missing score counts as 0, unless `missing_scores` says otherwise.
    """
    sector = context.sectors_for("PAB-09", "PAB-10")
    scores = pd.DataFrame(
        {
            "value": value_score(p, context, sector),
            "quality": quality_score(p, context, sector),
            "momentum": style_score(p, context, "momentum"),
            "low_size": -style_score(p, context, "size"),
        }
    )
    weights = {
        "value": p.value_weight,
        "quality": p.quality_weight,
        "momentum": p.momentum_weight,
        "low_size": p.low_size_weight,
    }
    if p.low_volatility_weight:
        scores["low_volatility"] = low_volatility_score(p, context)
        weights["low_volatility"] = p.low_volatility_weight
    alpha = parts.blend(scores, weights, scale_up=p.missing_scores == "scale_up")
    return scores.assign(alpha=alpha)


def prepare(p: Parameters, context: Context) -> ParisInputs:
    """The screens, the climate figures and the scores. A missing alpha counts as 0."""
    context.snapshot.expect_pro_forma_parent("PAB-31")
    screens, climate = exclusions(p, context), climate_figures(p, context)
    table = parts.with_supplied_alpha(context, "PAB-12", lambda: score(p, context))
    table = table.fillna({"alpha": 0.0})
    if climate.intensity is not None:
        table = table.assign(intensity=climate.intensity)
    if climate.high_impact is not None:
        table = table.assign(high_climate_impact=climate.high_impact)
    return ParisInputs(context=context, screens=screens, scores=table, climate=climate)


def problem(p: Parameters, inputs: ParisInputs) -> Problem:
    """PAB-19: the index has the highest alpha that its limits allow, long only."""
    context = inputs.context
    limits = (
        *parts.long_only_and_fully_invested("PAB-19"),
        risk_limit(context),  # PAB-20
        weight_limit(p, context),  # PAB-21
        *target_style_limits(p, context),  # PAB-22
        *other_style_limits(p, context),  # PAB-23
        *sector_limits(p, context),  # PAB-24
        *country_limits(p, context),  # PAB-25
        turnover_limit(p, context),  # PAB-26
        *climate_limits(p, context, inputs.climate),  # PAB-27 to PAB-29
    )
    goal = parts.Maximise(alpha=inputs.scores["alpha"])
    return Problem(ids=context.ids, model=context.model, limits=limits, goals=(goal,))


def risk_limit(context: Context) -> Limit:
    """PAB-20: the index's forecast risk is no higher than the parent's."""
    most = context.model.risk(context.parent.to_numpy())
    return Limit(rule="PAB-20", name="forecast risk", measure=parts.Risk(), upper=most)


def weight_limit(p: Parameters, context: Context) -> Limit:
    """PAB-21: each weight stays within a band around its parent weight, and under a
    multiple of it. Large caps have more room."""
    is_large = pd.Series(False, context.snapshot.parent.index)
    if p.parent_segment == "broad" and context.applies("PAB-21"):
        is_large = context.snapshot.size_segments("PAB-21") == "large"
    band = is_large.map({True: p.large_band, False: p.other_band})
    multiple = is_large.map({True: p.large_multiple, False: p.other_multiple})
    return parts.weights_near_parent(context, "PAB-21", band, multiple)


def avoided_styles(p: Parameters) -> tuple[str, ...]:
    """PAB-22: the variant that scores beta and residual volatility avoids them too."""
    scored = ("beta", "residual_volatility") if p.low_volatility_weight else ()
    return tuple(dict.fromkeys(p.avoided_styles + scored))


def target_style_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """PAB-22: the index tilts to the styles that it seeks and from those that it
    avoids, each within a band."""
    band = partial(parts.style_limits, p, context, "PAB-22", active=True)
    yield from band(p.sought_styles, p.least_tilt, p.most_tilt)
    yield from band(avoided_styles(p), -p.most_tilt, -p.least_tilt)


def other_style_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """PAB-23: the exposure to each other style stays near the parent's."""
    targets, band = p.sought_styles + avoided_styles(p), p.style_band
    others = [style for style in context.model.factors("style") if style not in targets]
    return parts.style_limits(
        p, context, "PAB-23", others, -band, band, active=True, named=False
    )


def sector_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """PAB-24: each sector but energy stays within a band around its parent weight."""
    return parts.active_sector_limits(context, "PAB-24", p.sector_band, p.free_sectors)


def country_limits(p: Parameters, context: Context) -> list[Limit]:
    """PAB-25: each country stays near its parent weight, as C-11 sets out."""
    return [parts.country_limit(p, "PAB-25", each) for each in countries(p, context)]


def countries(p: Parameters, context: Context) -> list[Group]:
    """PAB-25: China A Stock Connect listings also count as a country of their own.

    A security with an empty flag is no such listing.
    """
    snapshot = context.snapshot
    date = figures_date(context) if p.connect_as_of == "month_end" else None
    flags = snapshot.attribute("china_a_connect", dated_by=date)
    is_connect = flags.astype("boolean").fillna(False)
    country = snapshot.securities["country"]
    elsewhere = (is_connect & (country != "CN")).sum()
    if elsewhere and context.applies("PAB-25"):
        remark = "Stock Connect listings whose country is not CN"
        snapshot.note("PAB-25", remark, value=elsewhere)
    if flags.isna().all() and (country == "CN").any() and context.applies("PAB-25"):
        instead = "no listing counts as Stock Connect"
        snapshot.does_without("PAB-25", "china_a_connect", instead)
    connect = pd.Series("China A Stock Connect", is_connect.index[is_connect])
    return parts.groups_by(context, country) + parts.groups_by(context, connect)


def turnover_limit(p: Parameters, context: Context) -> Limit:
    """PAB-26: one-way turnover in a review stays under a cap."""
    turnover = parts.Turnover(context.previous)
    return Limit(rule="PAB-26", name="turnover", measure=turnover, upper=p.max_turnover)


def climate_limits(
    p: Parameters, context: Context, climate: Climate
) -> Iterator[Limit]:
    """PAB-27 to PAB-29: intensity stays under a share of the parent's and under its
    falling path, and high-impact industries weigh no less than in the parent.

    The intensity over sales of PAB-16 has no bound, and is only reported.
    """
    b, in_tonnes = context.snapshot.parent, partial(Limit, unit=TONNES)
    if climate.intensity_over_sales is not None:
        over_sales = Linear(climate.intensity_over_sales)
        yield in_tonnes(rule="PAB-16", name="intensity over sales", measure=over_sales)
    if climate.intensity is not None:
        intensity = partial(in_tonnes, measure=Linear(climate.intensity))
        cap, path_cap = p.intensity_cap * (b @ climate.intensity), climate.path_cap
        yield intensity(rule="PAB-27", name="intensity against the parent", upper=cap)
        yield intensity(rule="PAB-28", name="intensity on its path", upper=path_cap)
    if climate.high_impact is not None:
        high = climate.high_impact.astype(float)
        weight, least = Linear(high), b @ high
        yield Limit(
            rule="PAB-29", name="high-impact weight", measure=weight, lower=least
        )


def ladder(p: Parameters) -> list[Parameters]:
    """PAB-30: the weight multiples and the turnover cap loosen in turn, by steps."""
    multiples = {
        "large_multiple": (p.large_multiple_step, p.large_multiple_end),
        "other_multiple": (p.other_multiple_step, p.other_multiple_end),
    }
    turnover = {"max_turnover": (p.turnover_step, p.turnover_end)}
    return parts.loosen_in_turn(p, multiples, turnover)


def carry(
    p: Parameters, inputs: ParisInputs, weights: pd.Series | None
) -> Mapping[str, Any]:
    """PAB-28: each review hands the base of the path on to the next."""
    intensity = inputs.climate.intensity
    if intensity is None or not inputs.context.applies("PAB-28"):
        return {}
    reached = None if weights is None else float((weights * intensity).sum())
    return handed_on(p, inputs.context, reached, inputs.climate.average_evic)


def maintenance(p: Parameters) -> parts.Maintenance:
    """PAB-32: between reviews a spin-off joins, and a security that leaves the parent
    leaves the index."""
    return parts.Maintenance(
        add_spin_offs=True,
        follow_parent_snapshots=not p.parent_reviewed_more_often,
        freeze_shares=p.freeze == "shares",
    )


def family(p: Parameters) -> parts.Family:
    """PAB-33: there are price, gross and net levels, in the chosen currency."""
    return parts.Family(
        rule="PAB-33", currency=p.currency, also_in=p.also_in, hedged_in=p.hedged_in
    )


def aim(p: Parameters) -> parts.Aim:
    return parts.Aim(
        title="Greenhouse-gas intensity, in t CO2e per USD million of enterprise value,"
        " after any adjustment for the inflation of that value (PAB-14)",
        bounds={"PAB-27": "cap against the parent", "PAB-28": "yearly path"},
        score="intensity",
        filled_by="PAB-15",
    )


METHODOLOGY = parts.Methodology(
    name="paris-aligned",
    catalogue=parts.catalogue_beside(__file__, "paris-aligned"),
    parameters=Parameters(),
    optimised_in="USD",
    schedule=schedule,
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    solving=parts.Solving(nested_ladder=True, leaps_on=ladder, carry=carry),
    calculation=parts.calculation_of(family, maintenance),
    aim=aim,
    waivable=(
        *("PAB-01", "PAB-02", "PAB-03", "PAB-04", "PAB-05", "PAB-06", "PAB-07"),
        *("PAB-09", "PAB-10", "PAB-11", "PAB-16", "PAB-17", "PAB-20", "PAB-21"),
        *("PAB-22", "PAB-23", "PAB-24", "PAB-25", "PAB-26", "PAB-27"),
        *("PAB-28", "PAB-29"),
    ),
    also_waives={"PAB-17": ["PAB-29"]},
)
