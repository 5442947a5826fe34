"""World long/short multi-factor: 130% long and 95% short, at a beta near 0.3.

Read it beside the rules WLS-01 to WLS-33. The numbers are in `parameters.py`, and the level series in `series.py`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from indexlib.parts import (
    WEEKDAYS,
    Calculation,
    Calendar,
    Context,
    Dates,
    Exposure,
    Group,
    Inputs,
    Ledger,
    Legs,
    Limit,
    Linear,
    Maintenance,
    Market,
    Maximise,
    Methodology,
    Names,
    Problem,
    Scorer,
    Screen,
    Weights,
    adtv_for_trades,
    factors_of_kind,
    groups,
    leg_totals,
    loosen_in_turn,
    month_end_before,
    month_starts,
    remaining,
    sector_groups,
    style_limits,
    trade_limit,
    weighted_sum,
    with_supplied_alpha,
)
from indexlib.rulebooks.world_long_short.parameters import EXCHANGES, REGIONS, Parameters
from indexlib.rulebooks.world_long_short.series import combine, levels

Part = Literal["net", "long", "short"]


@dataclass(frozen=True, kw_only=True, eq=False)
class LongShortInputs(Inputs):
    adtv: pd.Series
    """For the trade limits of WLS-21."""


def score(p: Parameters, context: Context) -> pd.DataFrame:
    """WLS-01 to WLS-05."""
    scorer, sector = Scorer(p, context), context.snapshot.securities["sector"]
    value = {
        "book_to_price": p.book_to_price_weight,
        "earnings_yield": p.earnings_yield_weight,
        "long_term_reversal": p.long_term_reversal_weight,
    }
    quality = {
        "profitability": p.profitability_weight,
        "investment_quality": p.investment_quality_weight,
        "earnings_quality": p.earnings_quality_weight,
        "leverage": -p.leverage_weight,
    }
    parts = pd.DataFrame(
        {
            "momentum": scorer.z_score(scorer.exposure("momentum", "WLS-01")),
            "value": scorer.z_score(scorer.blend(value, "WLS-02"), within=sector),
            "quality": scorer.z_score(scorer.blend(quality, "WLS-03"), within=sector),
            "low_volatility": -scorer.z_score(scorer.exposure("residual_volatility", "WLS-04")),
        }
    )
    weights = {"momentum": p.momentum_weight, "value": p.value_weight}
    weights |= {"quality": p.quality_weight, "low_volatility": p.low_volatility_weight}
    return parts.assign(alpha=scorer.z_score(weighted_sum(parts, weights)))


def eligibility(p: Parameters, context: Context, alpha: pd.Series) -> Iterator[Screen]:
    """WLS-06 to WLS-09. ADTV and the shorting cost are those of the last month end before the announcement."""
    snapshot, dates = context.snapshot, context.dates
    month_end = month_end_before(dates.announced or WEEKDAYS.shift(dates.data_date, 1))
    if context.applies("WLS-06"):
        adtv = snapshot.adtv(pd.date_range(month_end.replace(day=1), month_end), "WLS-06", dated_by=month_end)
        yield Screen(rule="WLS-06", name="liquidity", out=adtv.round(6) < p.least_adtv, seen=adtv.to_frame())
    if context.applies("WLS-07"):
        country = snapshot.securities["country"]
        yield Screen(rule="WLS-07", name="country", out=country.isin(p.countries_out), seen=country.to_frame())
    if context.applies("WLS-08"):
        yield Screen(rule="WLS-08", name="no alpha", out=alpha.isna(), seen=alpha.to_frame())
    if context.applies("WLS-09"):
        cost = snapshot.attribute("shorting_cost_bps", "WLS-09", dated_by=month_end)
        too_dear = ~(cost <= p.most_shorting_cost)
        yield Screen(rule="WLS-09", name="shorting cost", out=too_dear, seen=cost.to_frame(), short_only=True)


def prepare(p: Parameters, context: Context) -> LongShortInputs:
    table = with_supplied_alpha(context, "WLS-05", lambda: score(p, context))
    screens, adtv = tuple(eligibility(p, context, table["alpha"])), adtv_for_trades(context, "WLS-21")
    return LongShortInputs(context=context, screens=screens, scores=table, adtv=adtv)


def problem(p: Parameters, inputs: LongShortInputs) -> Problem:
    """WLS-10 to WLS-22."""
    context, b = inputs.context, followed_weights(p, inputs)
    beta = Linear(context.model.betas(context.parent))
    all_limits = (
        *name_limits(p),
        Limit(rule="WLS-12", name="weight", measure=Weights(), lower=-p.max_weight, upper=p.max_weight),
        Limit(rule="WLS-13", name="beta", unit="beta", measure=beta, lower=p.least_beta, upper=p.most_beta),
        *style_limits(p, context, "WLS-14", p.neutral_styles, -p.style_band, p.style_band, active=False),
        *style_limits(p, context, "WLS-15", p.sought_styles, lower=0.0, active=False),
        *style_limits(p, context, "WLS-15", p.avoided_styles, upper=0.0, active=False),
        *region_limits(p, context, b),
        *industry_limits(p, context, b),
        *sector_limits(p, context, b),
        *leg_totals("WLS-20", p.legs),
        trade_limit(context, "WLS-21", inputs.adtv, p.trade_share, p.portfolio_usd),
    )
    utility = Maximise(
        alpha=inputs.scores["alpha"].fillna(0.0),
        factor_aversion=p.factor_aversion * p.risk_scale,
        specific_aversion=p.specific_aversion * p.risk_scale,
    )
    return Problem(ids=context.ids, model=context.model, limits=all_limits, goals=(utility,))


def followed_weights(p: Parameters, inputs: Inputs) -> pd.Series:
    """The parent's weights, as the bands of WLS-16 to WLS-19 take them."""
    b = inputs.context.parent
    if p.parent_weights == "all":
        return b
    b = b * remaining(inputs.context, inputs.screens).reindex(b.index, fill_value=False)
    return b / (b.sum() or 1.0)


def name_limits(p: Parameters) -> Iterator[Limit]:
    """WLS-11."""
    most: dict[Part, int] = {"long": p.max_long_names, "short": p.max_short_names}
    for leg, names in most.items():
        yield Limit(rule="WLS-11", name="names", subject=leg, unit="names", measure=Names(leg), upper=names)


def region_limits(p: Parameters, context: Context, b: pd.Series) -> Iterator[Limit]:
    """WLS-16. The result names each country that may be held and that no region's band covers."""
    if not context.applies("WLS-16"):
        return
    region, country = context.snapshot.regions(REGIONS, "WLS-16"), context.snapshot.securities["country"]
    is_out = country.isin(p.countries_out) & context.applies("WLS-07")
    for code, members in country[region.isna() & ~is_out].value_counts().sort_index().items():
        context.snapshot.note("WLS-16", "a country that is in no region", str(code), members)
    regions = groups(context, region, b)
    yield from times_the_parent("WLS-16", "net region weight", regions, "net", p.region_lower, p.region_upper)


def industry_limits(p: Parameters, context: Context, b: pd.Series) -> Iterator[Limit]:
    """WLS-17."""
    parent_exposure = pd.Series(b.to_numpy() @ context.model.loadings, context.model.exposures.columns)
    for industry in factors_of_kind(context, "industry", "WLS-17"):
        lower, upper = sorted(parent_exposure[industry] * multiple for multiple in (p.industry_lower, p.industry_upper))
        measure = Exposure(industry)
        yield Limit(
            rule="WLS-17", name="industry exposure", subject=industry, measure=measure, lower=lower, upper=upper
        )


def sector_limits(p: Parameters, context: Context, b: pd.Series) -> Iterator[Limit]:
    """WLS-18 and WLS-19."""
    net, legs = sector_groups(context, "WLS-18", b), sector_groups(context, "WLS-19", b)
    long, short = (p.long_total, p.short_total) if p.legs_rescaled else (1.0, 1.0)
    yield from times_the_parent("WLS-18", "net sector weight", net, "net", p.sector_lower, p.sector_upper)
    yield from times_the_parent("WLS-19", "long sector weight", legs, "long", long * p.long_lower, long * p.long_upper)
    yield from times_the_parent(
        "WLS-19", "short sector weight", legs, "short", short * p.short_lower, short * p.short_upper
    )


def times_the_parent(
    rule: str, name: str, groups: list[Group], part: Part, lower: float, upper: float
) -> Iterator[Limit]:
    """Each group's weight lies between two multiples of the parent's."""
    for group in groups:
        b, measure = group.parent_weight, Linear(group.members, part=part)
        yield Limit(rule=rule, name=name, subject=group.name, measure=measure, lower=lower * b, upper=upper * b)


def ladder(p: Parameters) -> list[Parameters]:
    """WLS-23: round after round, each bound of WLS-19 moves outwards by one step."""
    step, reach = p.ladder_step, p.ladder_step * p.ladder_rounds
    return loosen_in_turn(
        p,
        {"long_upper": (step, round(p.long_upper + reach, 12))},
        {"long_lower": (-step, round(p.long_lower - reach, 12))},
        {"short_lower": (-step, round(p.short_lower - reach, 12))},
        {"short_upper": (step, round(p.short_upper + reach, 12))},
    )


def business_days(p: Parameters, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    """WLS-32: every weekday before the switch, and from it only those on which all seven exchanges are open."""
    days, joint = WEEKDAYS.days(first, last), Calendar(EXCHANGES, p.closures)
    switch = pd.Timestamp(p.joint_calendar_from)
    return days if last < switch else days[days < switch].append(joint.days(max(first, switch), last))


def schedule(p: Parameters, releases: pd.DataFrame | None, year: int) -> list[Dates]:
    """WLS-31: effective on the 11th business day."""
    days = business_days(p, pd.Timestamp(year - 1, 11, 1), pd.Timestamp(year + 1, 1, 31))
    reviews = []
    for month in month_starts(year):
        is_early = p.eleventh_day_from is not None and month.date() < p.eleventh_day_from
        place = days.searchsorted(month) + (0 if is_early else p.effective_day - 1)
        data_date, announced, effective = days[place - p.data_lag], days[place - p.data_lag + 1], days[place]
        notes = tuple(calendar_notes(p, month, effective))
        reviews.append(
            Dates(month=f"{month:%Y-%m}", data_date=data_date, announced=announced, effective=effective, notes=notes)
        )
    return reviews


def calendar_notes(p: Parameters, month: pd.Timestamp, effective: pd.Timestamp) -> Iterator[str]:
    """What a reader of this month's dates would not expect."""
    if effective.month != month.month:
        yield f"WLS-31: {month:%Y-%m} has too few business days, so its review is effective on {effective:%Y-%m-%d}."
    for closure in p.closures:
        day = date.fromisoformat(closure.partition(":")[2].strip())
        if day.replace(day=1) == month.date() and day < p.joint_calendar_from:
            yield f"WLS-32: the closure {closure} moves no date. Before {p.joint_calendar_from}, every weekday counts."


def maintenance(p: Parameters) -> Maintenance:
    """WLS-33: between reviews nothing joins the index, so a spin-off is sold."""
    freezes = p.freeze == "shares"
    return Maintenance(currency="USD", add_spin_offs=False, freeze_shares=freezes)


def leg_targets(p: Parameters) -> Mapping[str, float]:
    """WLS-20: what the long and the short positions add up to at a review."""
    return p.legs


def leg_sizes(p: Parameters, market: Market, ledger: Ledger) -> pd.DataFrame:
    """WLS-27: each component's share of the combined index, at every close."""
    return combine(p, market, ledger)[1]


METHODOLOGY = Methodology(
    name="world-long-short",
    parameters=Parameters(),
    schedule=schedule,
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    legs=Legs(totals=leg_targets, sizes=leg_sizes, rescales_previous=False),
    calculation=Calculation(maintenance=maintenance, levels=levels),
    waivable=(
        *("WLS-01", "WLS-02", "WLS-03", "WLS-04", "WLS-06", "WLS-07", "WLS-08"),
        *("WLS-09", "WLS-11", "WLS-12", "WLS-13", "WLS-14", "WLS-15", "WLS-16"),
        *("WLS-17", "WLS-18", "WLS-19", "WLS-21"),
    ),
)
