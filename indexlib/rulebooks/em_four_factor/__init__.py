"""Emerging-markets four-factor: momentum, valuation, quality and analyst sentiment, under a cap on tracking error.

Read it beside the rules EM-01 to EM-28. The numbers are in `parameters.py`, the analyst descriptors in `estimates.py`,
their scores in `sentiment.py` and the level series in `spreads.py`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from indexlib.parts import (
    Calculation,
    Context,
    Dates,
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
    Timing,
    Turnover,
    active_sector_limits,
    at_month_end,
    by_size,
    country_limit,
    groups,
    long_only_and_fully_invested,
    loosen_in_turn,
    month_starts,
    near_the_parent,
    style_limits,
    weighted_sum,
    with_supplied_alpha,
)
from indexlib.rulebooks.em_four_factor.parameters import Parameters
from indexlib.rulebooks.em_four_factor.sentiment import sentiment_scores
from indexlib.rulebooks.em_four_factor.spreads import levels, spread_dates

MOMENTUM = {"momentum": 0.5, "short_term_reversal": 0.5}
VALUATION = {"growth": 0.5, "earnings_yield": 0.5}
QUALITY = {"profitability": 0.5, "earnings_variability": -0.5}
INDIA = "IN"


def score(p: Parameters, context: Context) -> pd.DataFrame:
    """EM-01 to EM-08. Each score is within the country, and alpha is over the whole parent."""
    scorer, country = Scorer(p, context), context.snapshot.securities["country"]
    parts = pd.DataFrame(
        {
            "momentum": scorer.z_score(scorer.blend(MOMENTUM, "EM-01"), within=country),
            "valuation": scorer.z_score(scorer.blend(VALUATION, "EM-02"), within=country),
            "quality": scorer.z_score(scorer.blend(QUALITY, "EM-03"), within=country),
        }
    ).join(sentiment_scores(p, context, country))
    weights = {"momentum": p.momentum_weight, "valuation": p.valuation_weight}
    weights |= {"quality": p.quality_weight, "sentiment": p.sentiment_weight}
    return parts.assign(alpha=scorer.z_score(weighted_sum(parts, weights)))


def prepare(p: Parameters, context: Context) -> Inputs:
    table = with_supplied_alpha(context, "EM-08", lambda: score(p, context))
    no_alpha = Screen(rule="EM-08", name="no alpha", out=table["alpha"].isna(), seen=table[["alpha"]])
    return Inputs(context=context, screens=(no_alpha,), scores=table)


def problem(p: Parameters, inputs: Inputs) -> Problem:
    """EM-09 to EM-19."""
    context, b = inputs.context, inputs.context.parent
    is_large, beta = context.snapshot.size_segments("EM-10") == "large", Linear(context.model.betas(b))
    band = by_size(is_large, p.large_band, p.other_band)
    all_limits = (
        *long_only_and_fully_invested("EM-09"),
        near_the_parent(context, "EM-10", band, by_size(is_large, p.large_multiple, p.other_multiple)),
        *style_limits(p, context, "EM-11", p.sought_styles, p.least_tilt, p.most_tilt, active=True),
        *style_limits(p, context, "EM-11", p.avoided_styles, -p.most_tilt, -p.least_tilt, active=True),
        *style_limits(p, context, "EM-12", p.neutral_styles, -p.style_band, p.style_band, active=True),
        Limit(rule="EM-13", name="tracking error", measure=Risk(b), upper=p.tracking_error),
        Limit(rule="EM-14", name="active specific risk", measure=Risk(b, specific_only=True), upper=p.specific_risk),
        Limit(rule="EM-15", name="beta", unit="beta", measure=beta, lower=p.least_beta, upper=p.most_beta),
        *active_sector_limits(context, "EM-16", p.sector_band),
        *country_limits(p, context),
        Limit(rule="EM-19", name="turnover", measure=Turnover(context.previous), upper=p.max_turnover),
    )
    utility = Maximise(
        alpha=inputs.scores["alpha"].fillna(0.0),
        factor_aversion=p.factor_aversion * p.risk_scale,
        specific_aversion=p.specific_aversion * p.risk_scale,
        benchmark=b,
    )
    return Problem(ids=context.ids, model=context.model, limits=all_limits, goals=(utility,))


def country_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """EM-17, and the cap of EM-18, to which India's floor gives way no further than it must."""
    countries = context.snapshot.securities["country"]
    for country in groups(context, countries):
        band = country_limit(p, "EM-17", country)
        if country.name == INDIA and context.applies("EM-18") and round(band.lower - p.india_cap, 12) > 0:
            band = replace(band, lower=p.india_cap if p.india_floor == "at_cap" else -math.inf)
        yield band
    india = Linear((countries == INDIA).astype(float))
    yield Limit(rule="EM-18", name="India's weight", subject=INDIA, measure=india, upper=p.india_cap)


def ladder(p: Parameters) -> list[Parameters]:
    """EM-20."""
    return loosen_in_turn(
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
    """EM-26."""
    return [at_month_end(month, p.data_lag) for month in month_starts(year)]


def with_spread_dates(p: Parameters, dates: Dates) -> Dates:
    """EM-27, for the calendar: the spreads' own review in the same month."""
    extra = spread_dates(p, pd.Timestamp(dates.month[:7]))
    return replace(dates, extra=extra, notes=p.trading_days.notes(*extra.values()))


def maintenance(p: Parameters) -> Maintenance:
    """EM-28: between reviews nothing joins the index, so a spin-off is sold."""
    freezes = p.freeze == "shares"
    return Maintenance(currency="USD", add_spin_offs=False, freeze_shares=freezes)


METHODOLOGY = Methodology(
    name="em-four-factor",
    parameters=Parameters(),
    sample="emerging",
    schedule=schedule,
    timing=Timing(for_calendar=with_spread_dates),
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    solving=Solving(nested_ladder=True),
    calculation=Calculation(maintenance=maintenance, levels=levels),
    waivable=(
        *("EM-01", "EM-02", "EM-03", "EM-04", "EM-05", "EM-06", "EM-07"),
        *("EM-10", "EM-11", "EM-12", "EM-13", "EM-14", "EM-15", "EM-16"),
        *("EM-17", "EM-18", "EM-19"),
    ),
    also_waives={"EM-06": ["EM-04", "EM-05", "EM-07"], "EM-07": ["EM-04", "EM-05", "EM-06"]},
)
