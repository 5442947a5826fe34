"""Market-neutral factor: an investable copy of one style's return, with every other
factor kept near 0.

Read it beside the rules MN-01 to MN-19. The numbers are in `parameters.py`, the
benchmark in `pure_factor.py`, the dates in `calendar.py` and the levels in `series.py`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import Context, Inputs, Limit, Problem, Screen
from indexlib.rulebooks.market_neutral.calendar import schedule
from indexlib.rulebooks.market_neutral.parameters import LEGS, Parameters
from indexlib.rulebooks.market_neutral.pure_factor import benchmark, target_exposure
from indexlib.rulebooks.market_neutral.series import family, leg_sizes


@dataclass(frozen=True, kw_only=True, eq=False)
class NeutralInputs(Inputs):
    benchmark: pd.Series
    """MN-01, with the sign of MN-04."""
    adtv: pd.Series
    """For the trade limits of MN-10."""


def shorting_cost(p: Parameters, context: Context) -> Iterator[Screen]:
    """MN-11: a security is out where its shorting cost is too high, or not on record.

    A current constituent may cost a little more.
    """
    if not context.applies("MN-11"):
        return
    snapshot, column = context.snapshot, "shorting_cost_bps"
    cost, age = snapshot.attribute(column, "MN-11"), snapshot.attribute_age(column)
    if p.shorting_cost_days is not None:
        cost = cost.mask(age > p.shorting_cost_days)
    if unknown := cost.isna().sum():
        snapshot.note("MN-11", "no shorting cost on record", column, unknown)
    constituents = [] if context.previous is None else context.previous.index
    is_current = cost.index.isin(constituents)
    highest = np.where(is_current, p.most_shorting_cost_held, p.most_shorting_cost)
    yield Screen(
        rule="MN-11",
        name="shorting cost",
        out=cost.isna() | (cost > highest),
        seen=cost.to_frame().assign(highest=highest),
        short_only=p.shorting_cost_bars == "short",
        age=age,
    )


def prepare(p: Parameters, context: Context) -> NeutralInputs:
    """The portfolio to track, the screen on shorting cost, and each member's ADTV."""
    members = context.snapshot.parent.index
    if (currency := context.snapshot.risk_currency) != "EUR":
        remark = "optimised in another currency than the official indexes' EUR"
        context.snapshot.note("MN-02", remark, currency)
    holdings = pd.Series(0.0, members)
    if context.snapshot.has_model:
        holdings = benchmark(p, context.snapshot, context.snapshot.parent)
    context = context.including(holdings.index)
    holdings = holdings.reindex(context.ids, fill_value=0.0)
    exposure = context.model.exposures.get(p.target)
    table = pd.DataFrame({"target_exposure": exposure, "benchmark_weight": holdings})
    return NeutralInputs(
        context=context,
        screens=tuple(shorting_cost(p, context)),
        scores=table.reindex(members),
        benchmark=holdings,
        adtv=parts.adtv_for_trades(context, "MN-10"),
    )


def problem(p: Parameters, inputs: NeutralInputs) -> Problem:
    """MN-02: the index tracks the pure factor portfolio as closely as it can."""
    context = inputs.context
    limits = (
        *parts.leg_totals("MN-03", LEGS),
        target_limit(p),  # MN-04
        *other_style_limits(p, context),  # MN-05
        *industry_and_country_limits(p, context),  # MN-06
        name_limit(p),  # MN-07
        weight_limit(p),  # MN-08
        *turnover_limits(p, context),  # MN-09
        trade_limit(p, inputs),  # MN-10
    )
    goal = parts.MinimiseRisk(benchmark=inputs.benchmark)
    return Problem(ids=context.ids, model=context.model, limits=limits, goals=(goal,))


def exposure_band(p: Parameters, rule: str, factor: str, band: float) -> Limit:
    """The exposure to a factor stays within `band` of 0.

    From step 1 of MN-12 an excess is allowed, and counted in units of the band.
    """
    return Limit(
        rule=rule,
        name="exposure",
        subject=factor,
        unit="exposure",
        measure=parts.Exposure(factor),
        lower=-band,
        upper=band,
        soft_unit=band if p.soft else None,
    )


def target_limit(p: Parameters) -> Limit:
    """MN-04: the exposure to the target style is exactly +1, or exactly −1."""
    limit = exposure_band(p, "MN-04", p.target, p.style_band)
    soft_unit = limit.soft_unit if p.soft_target else None
    return replace(limit, lower=float(p.sign), upper=float(p.sign), soft_unit=soft_unit)


def other_style_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """MN-05: the exposure to each other style stays near 0."""
    for style in parts.factors_to_limit(context, "style", "MN-05"):
        if style != p.target:
            yield exposure_band(p, "MN-05", style, p.style_band)


def industry_and_country_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """MN-06: the exposure to each industry and each country stays near 0."""
    for kind in ("industry", "country"):
        for factor in parts.factors_to_limit(context, kind, "MN-06"):
            limit = exposure_band(p, "MN-06", factor, p.factor_band)
            yield replace(limit, unit="fraction")


def name_limit(p: Parameters) -> Limit:
    """MN-07: the number of securities in both legs together stays under a cap."""
    names, most = parts.Names(), p.max_names
    return Limit(rule="MN-07", name="names", unit="names", measure=names, upper=most)


def weight_limit(p: Parameters) -> Limit:
    """MN-08: each weight, long or short, stays under a cap."""
    weights, cap = parts.Weights(), p.max_weight
    return Limit(rule="MN-08", name="weight", measure=weights, lower=-cap, upper=cap)


def trade_limit(p: Parameters, inputs: NeutralInputs) -> Limit:
    """MN-10: each trade stays under a share of the security's ADTV."""
    context, adtv = inputs.context, inputs.adtv
    return parts.trade_limit(
        context, "MN-10", adtv, p.trade_share, p.portfolio_usd, p.forced_exits
    )


def turnover_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """MN-09: each leg may use half of the cap on one-way turnover."""
    previous, most = context.previous, p.max_turnover / 2
    for measure in (
        parts.Turnover(previous, "long"),
        parts.Turnover(previous, "short"),
    ):
        yield Limit(
            rule="MN-09",
            name="turnover",
            subject=measure.part,
            measure=measure,
            upper=most,
            soft_unit=most if p.soft else None,
        )


def ladder(p: Parameters) -> list[Parameters]:
    """MN-12: exposures and turnover may first exceed their limits. Then the limits on
    trades, weights and names loosen, and each step keeps those before it."""
    soft = replace(p, soft=True)
    traded = replace(soft, trade_share=p.trade_share * p.relaxed_trades)
    heavier = replace(traded, max_weight=max(p.max_weight, p.relaxed_weight))
    wider = replace(heavier, max_names=int(round(p.max_names * p.relaxed_names, 9)))
    return [p, soft, traded, heavier, wider]


def correction_effects(
    p: Parameters, context: Context, first: NeutralInputs, weights: pd.Series
) -> tuple[float, float]:
    """MN-18: a corrected model is judged by how far it moves the target exposure, and
    the tracking error, of the weights already chosen."""
    before, after = first.context.snapshot, context.snapshot
    rebuilt = first.benchmark
    if p.correction_benchmark == "rebuilt":
        rebuilt = benchmark(p, after, before.parent)
    exposures, tracking_errors = [], []
    for model, holdings in ((before.model, first.benchmark), (after.model, rebuilt)):
        active = weights.sub(holdings, fill_value=0.0)
        exposures.append(target_exposure(model, weights, p.target))
        tracking_errors.append(model.on(active.index).risk(active.to_numpy()))
    exposure_moved = abs(exposures[1] - exposures[0])
    return exposure_moved, abs(tracking_errors[1] - tracking_errors[0])


def is_large(p: Parameters, exposure: float, tracking_error: float) -> bool:
    """MN-18: a correction brings a new review where either effect exceeds its limit."""
    return (
        round(exposure, 12) > p.correction_exposure
        or round(tracking_error, 12) > p.correction_tracking_error
    )


def is_due(
    p: Parameters, context: Context, first: NeutralInputs, weights: pd.Series
) -> bool:
    """Whether the review that a correction may bring takes place."""
    return is_large(p, *correction_effects(p, context, first, weights))


def maintenance(p: Parameters) -> parts.Maintenance:
    """MN-19: between reviews a spin-off joins, and a security that leaves the parent
    leaves the index."""
    follows = not p.parent_reviewed_more_often
    return parts.Maintenance(
        add_spin_offs=True,
        follow_parent_snapshots=follows,
        freeze_shares=p.freeze == "shares",
    )


def leg_targets(p: Parameters) -> Mapping[str, float]:
    """MN-03: the long leg adds up to 100% at a review, and so does the short leg."""
    return LEGS


def aim(p: Parameters) -> parts.Aim:
    title = f"Exposure to {p.target}, in standard deviations"
    return parts.Aim(title=title, bounds={"MN-04": "target"})


METHODOLOGY = parts.Methodology(
    name="market-neutral",
    catalogue=parts.catalogue_beside(__file__, "market-neutral"),
    parameters=Parameters(),
    sample="europe",
    schedule=schedule,
    timing=parts.Timing(is_due=is_due),
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    legs=parts.Legs(totals=leg_targets, sizes=leg_sizes),
    calculation=parts.calculation_of(family, maintenance),
    aim=aim,
    waivable=("MN-05", "MN-06", "MN-07", "MN-08", "MN-09", "MN-10", "MN-11"),
)
