"""World long/short multi-factor: 130% long and 95% short, at a beta near 0.3.

Read it beside the rules WLS-01 to WLS-33. The numbers are in `parameters.py`, and the
level series in `series.py`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Literal

import pandas as pd

from indexlib import parts
from indexlib.parts import WEEKDAYS, Context, Dates, Limit, Problem, Scorer, Screen
from indexlib.rulebooks.world_long_short.parameters import (
    EXCHANGES,
    REGIONS,
    Parameters,
)
from indexlib.rulebooks.world_long_short.series import family, leg_sizes

Part = Literal["net", "long", "short"]


@dataclass(frozen=True, kw_only=True, eq=False)
class LongShortInputs(parts.Inputs):
    adtv: pd.Series
    """For the trade limits of WLS-21."""


def momentum_score(p: Parameters, scorer: Scorer) -> pd.Series:
    """WLS-01: momentum is the z-score of that exposure, over the whole parent."""
    once = scorer.z_score(scorer.exposure("momentum", "WLS-01"))
    return scorer.z_score(once) if p.momentum_standardised == "twice" else once


def value_score(p: Parameters, scorer: Scorer, sector: pd.Series) -> pd.Series:
    """WLS-02: value blends three styles, and is scored within the sector."""
    weights = {
        "book_to_price": p.book_to_price_weight,
        "earnings_yield": p.earnings_yield_weight,
        "long_term_reversal": p.long_term_reversal_weight,
    }
    return scorer.z_score(scorer.blend(weights, "WLS-02"), within=sector)


def quality_score(p: Parameters, scorer: Scorer, sector: pd.Series) -> pd.Series:
    """WLS-03: quality adds three styles and takes off leverage, within the sector."""
    weights = {
        "profitability": p.profitability_weight,
        "investment_quality": p.investment_quality_weight,
        "earnings_quality": p.earnings_quality_weight,
        "leverage": -p.leverage_weight,
    }
    return scorer.z_score(scorer.blend(weights, "WLS-03"), within=sector)


def low_volatility_score(scorer: Scorer) -> pd.Series:
    """WLS-04: low volatility is minus the z-score of residual volatility."""
    return -scorer.z_score(scorer.exposure("residual_volatility", "WLS-04"))


def score(p: Parameters, context: Context) -> pd.DataFrame:
    """WLS-05: alpha is the z-score of the four scores' weighted sum.

    A missing score counts as 0. With all four missing, so is alpha.
    """
    scorer, sector = Scorer(p, context), context.sectors_for("WLS-02", "WLS-03")
    scores = pd.DataFrame(
        {
            "momentum": momentum_score(p, scorer),
            "value": value_score(p, scorer, sector),
            "quality": quality_score(p, scorer, sector),
            "low_volatility": low_volatility_score(scorer),
        }
    )
    weights = {
        "momentum": p.momentum_weight,
        "value": p.value_weight,
        "quality": p.quality_weight,
        "low_volatility": p.low_volatility_weight,
    }
    total = parts.blend(scores, weights, scale_up=False)
    return scores.assign(alpha=scorer.z_score(total))


def last_month(dates: Dates) -> pd.DatetimeIndex:
    """WLS-31: the screens look at the last whole month before the announcement."""
    announced = dates.announced or WEEKDAYS.shift(dates.data_date, 1)
    month_end = parts.month_end_before(announced)
    return pd.date_range(month_end.replace(day=1), month_end)


def liquidity_screen(p: Parameters, context: Context) -> Screen:
    """WLS-06: a security is out where its ADTV in the last month was too low."""
    month, median = last_month(context.dates), p.liquidity_measure == "median"
    if not context.snapshot.has("adtv_usd"):  # a month can open with days off
        context.snapshot.need_prices_from(WEEKDAYS.shift(month[0], 3), "WLS-06")
    adtv = context.snapshot.adtv(month, "WLS-06", dated_by=month[-1], median=median)
    out = adtv.round(6) < p.least_adtv
    return Screen(rule="WLS-06", name="liquidity", out=out, seen=adtv.to_frame())


def country_screen(p: Parameters, context: Context) -> Screen:
    """WLS-07: the securities of some countries are out."""
    country = context.snapshot.securities["country"]
    out = country.isin(p.countries_out)
    return Screen(rule="WLS-07", name="country", out=out, seen=country.to_frame())


def alpha_screen(alpha: pd.Series) -> Screen:
    """WLS-08: a security with no alpha is out."""
    out = alpha.isna()
    return Screen(rule="WLS-08", name="no alpha", out=out, seen=alpha.to_frame())


def shorting_screen(p: Parameters, context: Context) -> Screen:
    """WLS-09: a security cannot be shorted where that cost too much at the last month
    end, or no cost is on record. It may still be in the long leg."""
    snapshot, month_end = context.snapshot, last_month(context.dates)[-1]
    cost = snapshot.attribute("shorting_cost_bps", "WLS-09", dated_by=month_end)
    age = snapshot.attribute_age("shorting_cost_bps", dated_by=month_end)
    if p.shorting_cost_days is not None:
        cost = cost.mask(age > p.shorting_cost_days)
    return Screen(
        rule="WLS-09",
        name="shorting cost",
        out=cost.isna() | (cost > p.most_shorting_cost),
        seen=cost.to_frame(),
        short_only=True,
        age=age,
    )


def eligibility(p: Parameters, context: Context, alpha: pd.Series) -> Iterator[Screen]:
    """The four screens, less any that is waived."""
    if context.applies("WLS-06"):
        yield liquidity_screen(p, context)
    if context.applies("WLS-07"):
        yield country_screen(p, context)
    if context.applies("WLS-08"):
        yield alpha_screen(alpha)
    if context.applies("WLS-09"):
        yield shorting_screen(p, context)


def trade_adtv(p: Parameters, context: Context) -> pd.Series:
    """WLS-21: the trade limits rest on the ADTV of the month up to the data date."""
    has_limits = context.previous is not None and context.applies("WLS-21")
    if has_limits and p.trade_adtv_until == "month_end":
        month = last_month(context.dates)
        return context.snapshot.adtv(month, "WLS-21", dated_by=month[-1])
    return parts.adtv_for_trades(context, "WLS-21")


def prepare(p: Parameters, context: Context) -> LongShortInputs:
    """The scores, the screens, and each member's ADTV."""
    table = parts.with_supplied_alpha(context, "WLS-05", lambda: score(p, context))
    screens = tuple(eligibility(p, context, table["alpha"]))
    adtv = trade_adtv(p, context)
    return LongShortInputs(context=context, screens=screens, scores=table, adtv=adtv)


def problem(p: Parameters, inputs: LongShortInputs) -> Problem:
    """WLS-10: the index has the best alpha, net of a risk charge, within its limits."""
    context, b = inputs.context, followed_weights(p, inputs)
    limits = (
        *name_limits(p),  # WLS-11
        weight_limit(p),  # WLS-12
        beta_limit(p, context),  # WLS-13
        *style_limits(p, context),  # WLS-14 and WLS-15
        *region_limits(p, context, b),  # WLS-16
        *industry_limits(p, context, b),  # WLS-17
        *sector_limits(p, context, b),  # WLS-18 and WLS-19
        *parts.leg_totals("WLS-20", p.legs),
        trade_limit(p, inputs),  # WLS-21 and WLS-22
    )
    goal = parts.Maximise(
        alpha=inputs.scores["alpha"].fillna(0.0),
        factor_aversion=p.factor_aversion * p.risk_scale,
        specific_aversion=p.specific_aversion * p.risk_scale,
    )
    return Problem(ids=context.ids, model=context.model, limits=limits, goals=(goal,))


def followed_weights(p: Parameters, inputs: parts.Inputs) -> pd.Series:
    """The parent's weights, as the bands of WLS-16 to WLS-19 take them."""
    b = inputs.context.parent
    if p.parent_weights == "all":
        return b
    passes = parts.passes_screens(inputs.context, inputs.screens)
    b = b.where(passes.reindex(b.index, fill_value=False), 0.0)
    return b / b.sum() if b.sum() > 0 else b


def name_limits(p: Parameters) -> Iterator[Limit]:
    """WLS-11: the number of securities in each leg stays under a cap."""
    limit = partial(Limit, rule="WLS-11", name="names", unit="names")
    yield limit(subject="long", measure=parts.Names("long"), upper=p.max_long_names)
    yield limit(subject="short", measure=parts.Names("short"), upper=p.max_short_names)


def weight_limit(p: Parameters) -> Limit:
    """WLS-12: each weight, long or short, stays under a cap."""
    weights, cap = parts.Weights(), p.max_weight
    return Limit(rule="WLS-12", name="weight", measure=weights, lower=-cap, upper=cap)


def beta_limit(p: Parameters, context: Context) -> Limit:
    """WLS-13: the index's beta to the parent stays within a band."""
    beta = parts.Linear(context.model.betas(context.parent))
    limit = Limit(rule="WLS-13", name="beta", unit="beta", measure=beta)
    return replace(limit, lower=p.least_beta, upper=p.most_beta)


def style_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """WLS-14 and WLS-15: the exposure to each neutral style stays near 0, to each
    sought style at 0 or above, and to each avoided style at 0 or below."""
    band = partial(parts.style_limits, p, context, active=False)
    yield from band("WLS-14", p.neutral_styles, -p.style_band, p.style_band)
    yield from band("WLS-15", p.sought_styles, lower=0.0)
    yield from band("WLS-15", p.avoided_styles, upper=0.0)


def region_limits(p: Parameters, context: Context, b: pd.Series) -> Iterator[Limit]:
    """WLS-16: each region's net weight lies between two multiples of the parent's.

    The result names each eligible country that is in no region.
    """
    if not context.applies("WLS-16"):
        return
    snapshot = context.snapshot
    region = snapshot.regions(REGIONS, "WLS-16")
    country = snapshot.securities["country"]
    uncovered = country[region.isna()]
    if context.applies("WLS-07"):
        uncovered = uncovered[~uncovered.isin(p.countries_out)]
    for code, members in uncovered.value_counts().sort_index().items():
        snapshot.note("WLS-16", "a country that is in no region", str(code), members)
    regions = parts.groups_by(context, region, b)
    yield from times_the_parent(
        "WLS-16", "net region weight", regions, "net", p.region_lower, p.region_upper
    )


def industry_limits(p: Parameters, context: Context, b: pd.Series) -> Iterator[Limit]:
    """WLS-17: each industry's exposure lies between two multiples of the parent's."""
    model = context.model
    parent_exposure = pd.Series(b.to_numpy() @ model.loadings, model.exposures.columns)
    for industry in parts.factors_to_limit(context, "industry", "WLS-17"):
        exposure = parent_exposure[industry]
        ends = (exposure * p.industry_lower, exposure * p.industry_upper)
        yield Limit(
            rule="WLS-17",
            name="industry exposure",
            subject=industry,
            measure=parts.Exposure(industry),
            lower=min(ends),
            upper=max(ends),
        )


def trade_limit(p: Parameters, inputs: LongShortInputs) -> Limit:
    """WLS-21 and WLS-22: each trade stays under a share of the security's ADTV.

    The engine joins this limit with the security's other bounds, as C-08 sets out.
    """
    context, adtv = inputs.context, inputs.adtv
    return parts.trade_limit(
        context, "WLS-21", adtv, p.trade_share, p.portfolio_usd, p.forced_exits
    )


def sector_limits(p: Parameters, context: Context, b: pd.Series) -> Iterator[Limit]:
    """WLS-18 and WLS-19: each sector's net, long and short weights lie between two
    multiples of its weight in the parent."""
    long, short = (p.long_total, p.short_total) if p.legs_rescaled else (1.0, 1.0)
    bands: list[tuple[str, Part, float, float]] = [
        ("WLS-18", "net", p.sector_lower, p.sector_upper),
        ("WLS-19", "long", long * p.long_lower, long * p.long_upper),
        ("WLS-19", "short", short * p.short_lower, short * p.short_upper),
    ]
    for rule, part, lower, upper in bands:
        if context.applies(rule):
            name = f"{part} sector weight"
            labels = context.snapshot.labels("sector", rule)
            sectors = parts.groups_by(context, labels, b)
            yield from times_the_parent(rule, name, sectors, part, lower, upper)


def times_the_parent(
    rule: str,
    name: str,
    groups: list[parts.Group],
    part: Part,
    lower: float,
    upper: float,
) -> Iterator[Limit]:
    """Each group's weight lies between two multiples of the parent's."""
    for group in groups:
        b, measure = group.parent_weight, parts.Linear(group.members, part=part)
        yield Limit(
            rule=rule,
            name=name,
            subject=group.name,
            measure=measure,
            lower=lower * b,
            upper=upper * b,
        )


def ladder(p: Parameters) -> list[Parameters]:
    """WLS-23: round after round, each bound of WLS-19 moves outwards by one step."""
    step, reach = p.ladder_step, p.ladder_step * p.ladder_rounds
    return parts.loosen_in_turn(
        p,
        {"long_upper": (step, round(p.long_upper + reach, 12))},
        {"long_lower": (-step, round(p.long_lower - reach, 12))},
        {"short_lower": (-step, round(p.short_lower - reach, 12))},
        {"short_upper": (step, round(p.short_upper + reach, 12))},
    )


def business_days(
    p: Parameters, first: pd.Timestamp, last: pd.Timestamp
) -> pd.DatetimeIndex:
    """WLS-32: before the switch every weekday is a business day. From it, all seven
    exchanges must be open."""
    days, joint = WEEKDAYS.days(first, last), parts.Calendar(EXCHANGES, p.closures)
    switch = pd.Timestamp(p.joint_calendar_from)
    if last < switch:
        return days
    return days[days < switch].append(joint.days(max(first, switch), last))


def schedule(p: Parameters, releases: pd.DataFrame | None, year: int) -> list[Dates]:
    """WLS-31: each month's review is effective on its 11th business day, and before
    May 2026 on its first."""
    first, last = pd.Timestamp(year - 1, 11, 1), pd.Timestamp(year + 1, 1, 31)
    days, reviews = business_days(p, first, last), []
    for month in parts.month_starts(year):
        place = days.searchsorted(month) + p.effective_day - 1
        dates = Dates(
            month=f"{month:%Y-%m}",
            data_date=days[place - p.data_lag],
            announced=days[place - p.data_lag + 1],
            effective=days[place],
            notes=tuple(calendar_notes(p, month, days[place])),
        )
        reviews.append(with_shut_exchanges(p, dates))
    return reviews


def calendar_notes(
    p: Parameters, month: pd.Timestamp, effective: pd.Timestamp
) -> Iterator[str]:
    """What a reader of this month's dates would not expect."""
    if effective.month != month.month:
        yield (
            f"WLS-31: {month:%Y-%m} has too few business days, so its review is "
            f"effective on {effective:%Y-%m-%d}."
        )
    for closure in p.closures:
        day = date.fromisoformat(closure.partition(":")[2].strip())
        if day.replace(day=1) == month.date() and day < p.joint_calendar_from:
            yield (
                f"WLS-32: the closure {closure} moves no date. Before "
                f"{p.joint_calendar_from}, every weekday counts."
            )


def with_shut_exchanges(p: Parameters, dates: Dates) -> Dates:
    """WLS-32: the trades are at the close of the weekday before the effective date.
    Under the joint calendar, a note names each exchange that is shut on that day."""
    close, shut = dates.close, []
    if close.date() >= p.joint_calendar_from:
        for exchange in EXCHANGES:
            added = tuple(each for each in p.closures if exchange in each.upper())
            if parts.Calendar((exchange,), added).days(close, close).empty:
                shut.append(exchange)
    if not shut:
        return dates
    note = (
        f"WLS-32: the review of {dates.month} trades at the close of {close:%Y-%m-%d}, "
        f"with {', '.join(shut)} shut. Securities listed there trade at an older price."
    )
    return replace(dates, notes=(*dates.notes, note))


def redate(p: Parameters, dates: Dates) -> Dates:
    """A review that `review_dates` has moved gets the notes of its new dates."""
    return with_shut_exchanges(p, replace(dates, notes=()))


def maintenance(p: Parameters) -> parts.Maintenance:
    """WLS-33: between reviews nothing joins the index, so a spin-off is sold."""
    freezes = p.freeze == "shares"
    return parts.Maintenance(add_spin_offs=False, freeze_shares=freezes)


def leg_targets(p: Parameters) -> Mapping[str, float]:
    """WLS-20: at a review the long leg adds up to 130%, and the short one to 95%."""
    return p.legs


METHODOLOGY = parts.Methodology(
    name="world-long-short",
    catalogue=parts.catalogue_beside(__file__, "world-long-short"),
    parameters=Parameters(),
    optimised_in="USD",
    schedule=schedule,
    timing=parts.Timing(redate=redate),
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    legs=parts.Legs(totals=leg_targets, sizes=leg_sizes, rescales_previous=False),
    calculation=parts.calculation_of(family, maintenance),
    waivable=(
        *("WLS-01", "WLS-02", "WLS-03", "WLS-04", "WLS-06", "WLS-07", "WLS-08"),
        *("WLS-09", "WLS-11", "WLS-12", "WLS-13", "WLS-14", "WLS-15", "WLS-16"),
        *("WLS-17", "WLS-18", "WLS-19", "WLS-21"),
    ),
)
