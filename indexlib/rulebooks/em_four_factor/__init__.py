"""Emerging-markets four-factor: momentum, valuation, quality and analyst sentiment,
under a cap on tracking error.

Read it beside the rules EM-01 to EM-28. The numbers are in `parameters.py`, the analyst
descriptors in `estimates.py`, their scores in `sentiment.py` and the level series in
`spreads.py`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from indexlib import parts
from indexlib.parts import Context, Dates, Inputs, Limit, Linear, Problem, Scorer
from indexlib.rulebooks.em_four_factor.parameters import Parameters
from indexlib.rulebooks.em_four_factor.sentiment import sentiment_scores
from indexlib.rulebooks.em_four_factor.spreads import family, spread_dates

MOMENTUM = {"momentum": 0.5, "short_term_reversal": 0.5}
VALUATION = {"growth": 0.5, "earnings_yield": 0.5}
QUALITY = {"profitability": 0.5, "earnings_variability": -0.5}
INDIA = "IN"
PARENT_REVIEW_MONTHS = (2, 5, 8, 11)


def style_scores(p: Parameters, context: Context, country: pd.Series) -> pd.DataFrame:
    """EM-01 to EM-03: momentum, valuation and quality each blend two styles, and are
    scored within the country."""
    scorer = Scorer(p, context)
    blends = {
        "momentum": scorer.blend(MOMENTUM, "EM-01"),
        "valuation": scorer.blend(VALUATION, "EM-02"),
        "quality": scorer.blend(QUALITY, "EM-03"),
    }
    return pd.DataFrame(blends).apply(scorer.z_score, within=country)


def score(p: Parameters, context: Context) -> pd.DataFrame:
    """EM-08: alpha is the z-score, over the parent, of the four scores' weighted sum.

    A missing score counts as 0. With all four missing, so is alpha.
    """
    country = context.snapshot.securities["country"]
    scores = style_scores(p, context, country)
    scores = scores.join(sentiment_scores(p, context, country))
    weights = {
        "momentum": p.momentum_weight,
        "valuation": p.valuation_weight,
        "quality": p.quality_weight,
        "sentiment": p.sentiment_weight,
    }
    total = parts.blend(scores, weights, scale_up=False)
    return scores.assign(alpha=Scorer(p, context).z_score(total))


def prepare(p: Parameters, context: Context) -> Inputs:
    """EM-08: a security with no alpha is out."""
    if int(context.dates.month[5:7]) in PARENT_REVIEW_MONTHS:
        context.snapshot.expect_pro_forma_parent("EM-26")
    table = parts.with_supplied_alpha(context, "EM-08", lambda: score(p, context))
    out = table["alpha"].isna()
    no_alpha = parts.Screen(
        rule="EM-08", name="no alpha", out=out, seen=table[["alpha"]]
    )
    return Inputs(context=context, screens=(no_alpha,), scores=table)


def problem(p: Parameters, inputs: Inputs) -> Problem:
    """EM-09: the index has the highest alpha, less a charge for active risk, that its
    limits allow. It is long only."""
    context = inputs.context
    limits = (
        *parts.long_only_and_fully_invested("EM-09"),
        weight_limit(p, context),  # EM-10
        *style_limits(p, context),  # EM-11 and EM-12
        *risk_limits(p, context),  # EM-13 and EM-14
        beta_limit(p, context),  # EM-15
        *sector_limits(p, context),  # EM-16
        *country_limits(p, context),  # EM-17 and EM-18
        turnover_limit(p, context),  # EM-19
    )
    goal = parts.Maximise(
        alpha=inputs.scores["alpha"].fillna(0.0),
        factor_aversion=p.factor_aversion * p.risk_scale,
        specific_aversion=p.specific_aversion * p.risk_scale,
        benchmark=context.parent,
    )
    return Problem(ids=context.ids, model=context.model, limits=limits, goals=(goal,))


def weight_limit(p: Parameters, context: Context) -> Limit:
    """EM-10: each weight stays within a band around its parent weight, and under a
    multiple of it. Large caps have more room."""
    is_large = context.snapshot.size_segments("EM-10") == "large"
    band = is_large.map({True: p.large_band, False: p.other_band})
    multiple = is_large.map({True: p.large_multiple, False: p.other_multiple})
    return parts.weights_near_parent(context, "EM-10", band, multiple)


def style_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """EM-11 and EM-12: the index tilts to the styles that it seeks and from those that
    it avoids, each within a band, and stays near the parent on the neutral ones."""
    band = partial(parts.style_limits, p, context, active=True)
    yield from band("EM-11", p.sought_styles, p.least_tilt, p.most_tilt)
    yield from band("EM-11", p.avoided_styles, -p.most_tilt, -p.least_tilt)
    yield from band("EM-12", p.neutral_styles, -p.style_band, p.style_band)


def risk_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """EM-13 and EM-14: tracking error, and its specific part, each stay under a cap."""
    risk, cap = parts.Risk(context.parent), p.tracking_error
    yield Limit(rule="EM-13", name="tracking error", measure=risk, upper=cap)
    risk, cap = parts.Risk(context.parent, specific_only=True), p.specific_risk
    yield Limit(rule="EM-14", name="active specific risk", measure=risk, upper=cap)


def beta_limit(p: Parameters, context: Context) -> Limit:
    """EM-15: the index's beta to the parent stays within a band around 1."""
    beta = Linear(context.model.betas(context.parent))
    limit = Limit(rule="EM-15", name="beta", unit="beta", measure=beta)
    return replace(limit, lower=p.least_beta, upper=p.most_beta)


def sector_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """EM-16: each sector stays within a band around its parent weight."""
    return parts.active_sector_limits(context, "EM-16", p.sector_band)


def country_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """EM-17 and EM-18: each country stays near its parent weight, and India is capped.

    Where India's floor lies above the cap, the floor gives way.
    """
    countries = context.snapshot.securities["country"]
    for country in parts.groups_by(context, countries):
        band = parts.country_limit(p, "EM-17", country)
        is_capped = country.name == INDIA and context.applies("EM-18")
        if is_capped and round(band.lower - p.india_cap, 12) > 0:
            floor = p.india_cap if p.india_floor == "at_cap" else -math.inf
            band = replace(band, lower=floor)
        yield band
    india, cap = Linear((countries == INDIA).astype(float)), p.india_cap
    yield Limit(
        rule="EM-18", name="India's weight", subject=INDIA, measure=india, upper=cap
    )


def turnover_limit(p: Parameters, context: Context) -> Limit:
    """EM-19: one-way turnover in a review stays under a cap."""
    turnover = parts.Turnover(context.previous)
    return Limit(rule="EM-19", name="turnover", measure=turnover, upper=p.max_turnover)


def ladder(p: Parameters) -> list[Parameters]:
    """EM-20: the weight multiples and three caps loosen in turn, by steps."""
    return parts.loosen_in_turn(
        p,
        {
            "large_multiple": (p.large_multiple_step, p.large_multiple_end),
            "other_multiple": (p.other_multiple_step, p.other_multiple_end),
        },
        {"max_turnover": (p.turnover_step, p.turnover_end)},
        {"tracking_error": (p.tracking_error_step, p.tracking_error_end)},
        {"specific_risk": (p.specific_risk_step, p.specific_risk_end)},
    )


def schedule(p: Parameters, releases: pd.DataFrame | None, year: int) -> list[Dates]:
    """EM-26: a review falls at the end of every month."""
    months = parts.month_starts(year)
    return [parts.month_end_review(each, p.data_lag, p.review_days) for each in months]


def with_spread_dates(p: Parameters, dates: Dates) -> Dates:
    """Adds to the printed calendar the spreads' own dates in the same month (EM-27)."""
    extra = spread_dates(p, pd.Timestamp(dates.month[:7]))
    return replace(dates, extra=extra, notes=p.trading_days.notes(*extra.values()))


def maintenance(p: Parameters) -> parts.Maintenance:
    """EM-28: between reviews nothing joins the index, so a spin-off is sold."""
    return parts.Maintenance(add_spin_offs=False, freeze_shares=p.freeze == "shares")


METHODOLOGY = parts.Methodology(
    name="em-four-factor",
    catalogue=parts.catalogue_beside(__file__, "em-four-factor"),
    parameters=Parameters(),
    optimised_in="USD",
    sample="emerging",
    schedule=schedule,
    timing=parts.Timing(for_calendar=with_spread_dates),
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    solving=parts.Solving(nested_ladder=True, leaps_on=ladder),
    calculation=parts.calculation_of(family, maintenance),
    waivable=(
        *("EM-01", "EM-02", "EM-03", "EM-04", "EM-05", "EM-06", "EM-07"),
        *("EM-10", "EM-11", "EM-12", "EM-13", "EM-14", "EM-15", "EM-16"),
        *("EM-17", "EM-18", "EM-19"),
    ),
    also_waives={
        "EM-06": ["EM-04", "EM-05", "EM-07"],
        "EM-07": ["EM-04", "EM-05", "EM-06"],
    },
)
