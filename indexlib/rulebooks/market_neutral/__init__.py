"""Market-neutral factor: an investable copy of one style's return, with every other factor held near 0.

Read it beside the rules MN-01 to MN-19. The numbers are in `parameters.py`, the benchmark in `pure_factor.py`, the
dates in `calendar.py` and the levels in `series.py`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.parts import (
    Calculation,
    Context,
    Exposure,
    Inputs,
    Legs,
    Limit,
    Maintenance,
    Methodology,
    MinimiseRisk,
    Names,
    Problem,
    Screen,
    Timing,
    Turnover,
    Weights,
    adtv_for_trades,
    factors_of_kind,
    leg_totals,
    trade_limit,
)
from indexlib.rulebooks.market_neutral.calendar import schedule
from indexlib.rulebooks.market_neutral.parameters import LEGS, Parameters
from indexlib.rulebooks.market_neutral.pure_factor import benchmark, target_exposure
from indexlib.rulebooks.market_neutral.series import leg_sizes, levels


@dataclass(frozen=True, kw_only=True, eq=False)
class NeutralInputs(Inputs):
    benchmark: pd.Series
    """MN-01, with the sign of MN-04."""
    adtv: pd.Series
    """For the trade limits of MN-10."""


def shorting_cost(p: Parameters, context: Context) -> Iterator[Screen]:
    """MN-11: out where the cost is too high, or not on record. A current constituent may cost a little more."""
    if context.applies("MN-11"):
        cost = context.snapshot.attribute("shorting_cost_bps", "MN-11")
        if cost.isna().any():
            context.snapshot.note("MN-11", "no shorting cost on record", "shorting_cost_bps", cost.isna().sum())
        is_held = cost.index.isin([] if context.previous is None else context.previous.index)
        seen = cost.to_frame().assign(highest=np.where(is_held, p.most_shorting_cost_held, p.most_shorting_cost))
        out, short_only = ~(cost <= seen["highest"]), p.shorting_cost_bars == "short"
        yield Screen(rule="MN-11", name="shorting cost", out=out, seen=seen, short_only=short_only)


def prepare(p: Parameters, context: Context) -> NeutralInputs:
    members = context.snapshot.parent.index
    holdings = benchmark(p, context.snapshot, context.snapshot.parent)
    context = context.including(holdings.index)
    holdings = holdings.reindex(context.ids, fill_value=0.0)
    table = pd.DataFrame({"target_exposure": context.model.exposures[p.target], "benchmark_weight": holdings})
    return NeutralInputs(
        context=context,
        screens=tuple(shorting_cost(p, context)),
        scores=table.reindex(members),
        benchmark=holdings,
        adtv=adtv_for_trades(context, "MN-10"),
    )


def problem(p: Parameters, inputs: NeutralInputs) -> Problem:
    """MN-02 to MN-10. From step 1 of MN-12 an excess is allowed, and counted in units of its own limit."""
    context = inputs.context

    def exposure(rule: str, factor: str, lower: float, upper: float, soft_unit: float | None) -> Limit:
        unit = "fraction" if rule == "MN-06" else "exposure"
        limit = Limit(rule=rule, name="exposure", subject=factor, unit=unit, measure=Exposure(factor))
        return replace(limit, lower=lower, upper=upper, soft_unit=soft_unit if p.soft else None)

    other_styles = [style for style in context.model.factors("style") if style != p.target]
    groups = [x for kind in ("industry", "country") for x in factors_of_kind(context, kind, "MN-06")]
    all_limits = (
        *leg_totals("MN-03", LEGS),
        exposure("MN-04", p.target, float(p.sign), float(p.sign), p.style_band if p.soft_target else None),
        *(exposure("MN-05", style, -p.style_band, p.style_band, p.style_band) for style in other_styles),
        *(exposure("MN-06", factor, -p.factor_band, p.factor_band, p.factor_band) for factor in groups),
        Limit(rule="MN-07", name="names", unit="names", measure=Names(), upper=p.max_names),
        Limit(rule="MN-08", name="weight", measure=Weights(), lower=-p.max_weight, upper=p.max_weight),
        *turnover_limits(p, context),
        trade_limit(context, "MN-10", inputs.adtv, p.trade_share, p.portfolio_usd),
    )
    goal = MinimiseRisk(benchmark=inputs.benchmark)
    return Problem(ids=context.ids, model=context.model, limits=all_limits, goals=(goal,))


def turnover_limits(p: Parameters, context: Context) -> Iterator[Limit]:
    """MN-09: half of the turnover for each leg."""
    most = p.max_turnover / 2
    for measure in (Turnover(context.previous, "long"), Turnover(context.previous, "short")):
        soft_unit = most if p.soft else None
        yield Limit(
            rule="MN-09", name="turnover", subject=measure.part, measure=measure, upper=most, soft_unit=soft_unit
        )


def ladder(p: Parameters) -> list[Parameters]:
    """MN-12: four steps, each keeping the ones before."""
    soft = replace(p, soft=True)
    traded = replace(soft, trade_share=p.trade_share * p.relaxed_trades)
    heavier = replace(traded, max_weight=max(p.max_weight, p.relaxed_weight))
    wider = replace(heavier, max_names=int(round(p.max_names * p.relaxed_names, 9)))
    return [p, soft, traded, heavier, wider]


def correction_effects(
    p: Parameters, context: Context, first: NeutralInputs, weights: pd.Series
) -> tuple[float, float]:
    """MN-18: how far the corrected model moves the target exposure, and the tracking error, of the weights chosen."""
    before, after = first.context.snapshot, context.snapshot
    rebuilt = benchmark(p, after, before.parent) if p.correction_benchmark == "rebuilt" else first.benchmark
    exposures, tracking_errors = [], []
    for model, holdings in ((before.model, first.benchmark), (after.model, rebuilt)):
        active = weights.sub(holdings, fill_value=0.0)
        exposures.append(target_exposure(model, weights, p.target))
        tracking_errors.append(model.on(active.index).risk(active.to_numpy()))
    return abs(exposures[1] - exposures[0]), abs(tracking_errors[1] - tracking_errors[0])


def is_large(p: Parameters, exposure: float, tracking_error: float) -> bool:
    """MN-18: whether a correction with these effects brings a new review."""
    return round(exposure, 12) > p.correction_exposure or round(tracking_error, 12) > p.correction_tracking_error


def is_due(p: Parameters, context: Context, first: NeutralInputs, weights: pd.Series) -> bool:
    return is_large(p, *correction_effects(p, context, first, weights))


def maintenance(p: Parameters) -> Maintenance:
    """MN-19."""
    follows = not p.parent_reviewed_more_often
    return Maintenance(add_spin_offs=True, follow_parent_snapshots=follows, freeze_shares=p.freeze == "shares")


def leg_targets(p: Parameters) -> Mapping[str, float]:
    """MN-03: the long leg adds up to 100% at a review, and so does the short leg."""
    return LEGS


METHODOLOGY = Methodology(
    name="market-neutral",
    parameters=Parameters(),
    sample="europe",
    schedule=schedule,
    timing=Timing(is_due=is_due),
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    legs=Legs(totals=leg_targets, sizes=leg_sizes),
    calculation=Calculation(maintenance=maintenance, levels=levels),
    waivable=("MN-05", "MN-06", "MN-07", "MN-08", "MN-09", "MN-10", "MN-11"),
)
