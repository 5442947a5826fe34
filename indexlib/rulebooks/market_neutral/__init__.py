"""Market-neutral factor: an investable copy of one style's return, with every other factor held near 0.

Read it beside the rules MN-01 to MN-19. The numbers are in `parameters.py`, and the dates in `calendar.py`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from indexlib.engine.context import Context, Inputs, Screen
from indexlib.engine.methodology import Levels, Methodology
from indexlib.errors import InputError, did_you_mean, some
from indexlib.levels.ledger import Ledger, rebased, reset_and_drift
from indexlib.levels.leg import VARIANTS, Upkeep
from indexlib.market.asof import day_text
from indexlib.market.currencies import conversion, no_rate
from indexlib.market.market import Market
from indexlib.market.snapshot import Snapshot
from indexlib.optimise.measures import Exposure, Names, Turnover, Weights
from indexlib.optimise.problem import Limit, MinimiseRisk, Problem
from indexlib.risk.model import RiskModel
from indexlib.rulebooks.common import limits
from indexlib.rulebooks.market_neutral.calendar import schedule
from indexlib.rulebooks.market_neutral.parameters import Parameters

LEGS = {"long": 1.0, "short": -1.0}
CURRENCIES = ("EUR", "USD")


@dataclass(frozen=True, kw_only=True, eq=False)
class NeutralInputs(Inputs):
    benchmark: pd.Series
    """MN-01, with the sign of MN-04."""
    adtv: pd.Series
    """For the trade limits of MN-10."""


def pure_factor_portfolio(model: RiskModel, parent: pd.Series, target: str, power: float = 0.5) -> pd.Series:
    """MN-01: the least `Σ h² ÷ sqrt(b)` with exposure 1 to the target, and 0 to every other factor but currencies."""
    exposures = model.on(parent.index).exposures.drop(columns=model.factors("currency")).fillna(0.0)
    scale, wanted = parent.to_numpy() ** (power / 2), (exposures.columns == target).astype(float)
    holdings = scale * np.linalg.lstsq(exposures.to_numpy().T * scale, wanted, rcond=1e-10)[0]
    if (missed := np.abs(holdings @ exposures.to_numpy() - wanted) > 1e-7).any():
        raise InputError(
            f"MN-01: in the risk model of {day_text(model.date)}, no portfolio of the parent has exposure to {target} "
            f"alone: it cannot be told apart from {some(exposures.columns[missed])}. Drop the factor that repeats it, "
            "or give the table pure_factor."
        )
    return pd.Series(holdings, parent.index)


def benchmark(p: Parameters, snapshot: Snapshot, parent: pd.Series) -> pd.Series:
    """MN-01: the vendor's pure factor portfolio where there is one, and otherwise ours."""
    model, given = snapshot.model, snapshot.pure_factor()
    if p.target not in (styles := model.factors("style")):
        raise InputError(
            f"MN-04: {snapshot.file_name('exposures')} has no style {p.target} on {day_text(snapshot.date)}."
            f"{did_you_mean(p.target, styles)} Choose one with --set target=NAME: {', '.join(styles)}."
        )
    if given is None or not (given["factor"] == p.target).any():
        if snapshot.has_table("pure_factor"):
            snapshot.note("MN-01", "pure_factor has no such portfolio, so ours is used", p.target)
        return p.sign * pure_factor_portfolio(model, parent, p.target, p.regression_power)
    rows = given[given["factor"] == p.target]
    holdings = pd.Series(rows["weight"].to_numpy(), pd.Index(rows["id"], dtype="str", name="id"))
    if len(uncovered := holdings.index[holdings != 0].difference(model.ids)):
        raise InputError(
            f"{snapshot.file_name('pure_factor')} holds {some(uncovered)}, for which "
            f"{snapshot.file_name('specific_risk')} has no row on {day_text(snapshot.date)}. Add one for each."
        )
    snapshot.note("MN-01", "the given pure factor portfolio is used", p.target, len(holdings))
    return p.sign * holdings


def shorting_cost(p: Parameters, context: Context) -> Iterator[Screen]:
    """MN-11: out where the cost is too high, or not on record. A current constituent may cost a little more."""
    if context.applies("MN-11"):
        cost = context.snapshot.attribute("shorting_cost_bps", "MN-11")
        is_held = cost.index.isin([] if context.previous is None else context.previous.index)
        seen = cost.to_frame().assign(highest=np.where(is_held, p.most_shorting_cost_held, p.most_shorting_cost))
        out, short_only = ~(cost <= seen["highest"]), p.shorting_cost_bars == "short"
        yield Screen(rule="MN-11", name="shorting cost", out=out, seen=seen, short_only=short_only)


def prepare(p: Parameters, context: Context) -> NeutralInputs:
    members = context.snapshot.parent.index
    holdings = benchmark(p, context.snapshot, context.snapshot.parent)
    context = context.including(holdings.index)
    table = pd.DataFrame({"target_exposure": context.model.exposures[p.target], "benchmark_weight": holdings})
    return NeutralInputs(
        context=context,
        screens=tuple(shorting_cost(p, context)),
        scores=table.reindex(members),
        benchmark=holdings.reindex(context.ids, fill_value=0.0),
        adtv=limits.adtv_for_trades(context, "MN-10"),
    )


def problem(p: Parameters, inputs: NeutralInputs) -> Problem:
    """MN-02 to MN-10. From step 1 of MN-12 an excess is allowed, and counted in units of its own limit."""
    context = inputs.context

    def exposure(rule: str, factor: str, centre: float, band: float, soft_unit: float, unit: str) -> Limit:
        limit = Limit(rule=rule, name="exposure", subject=factor, unit=unit, measure=Exposure(factor))
        return replace(limit, lower=centre - band, upper=centre + band, soft_unit=soft_unit if p.soft else None)

    other_styles = [style for style in context.model.factors("style") if style != p.target]
    groups = [x for kind in ("industry", "country") for x in limits.factors_of_kind(context, kind, "MN-06")]
    all_limits = (
        *limits.leg_totals("MN-03", LEGS),
        exposure("MN-04", p.target, p.sign, 0.0, p.style_band, "exposure"),
        *(exposure("MN-05", style, 0.0, p.style_band, p.style_band, "exposure") for style in other_styles),
        *(exposure("MN-06", factor, 0.0, p.factor_band, p.factor_band, "fraction") for factor in groups),
        Limit(rule="MN-07", name="names", unit="names", measure=Names(), upper=p.max_names),
        Limit(rule="MN-08", name="weight", measure=Weights(), lower=-p.max_weight, upper=p.max_weight),
        *turnover_limits(p, context),
        limits.trade_limit(context, "MN-10", inputs.adtv, p.trade_share, p.portfolio_usd),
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
    return [p, soft, traded, heavier, replace(heavier, max_names=int(p.max_names * p.relaxed_names))]


def correction_effects(
    p: Parameters, context: Context, first: NeutralInputs, weights: pd.Series
) -> tuple[float, float]:
    """MN-18: how far the corrected model moves the target exposure, and the tracking error, of the weights chosen."""
    figures = []
    rebuilt = benchmark(p, context.snapshot, first.context.snapshot.parent)
    for model, holdings in ((first.context.snapshot.model, first.benchmark), (context.snapshot.model, rebuilt)):
        active = weights.sub(holdings, fill_value=0.0)
        exposure = (weights * model.exposures[p.target].reindex(weights.index)).sum()
        figures.append((float(exposure), model.on(active.index).risk(active.to_numpy())))
    return abs(figures[1][0] - figures[0][0]), abs(figures[1][1] - figures[0][1])


def is_due(p: Parameters, context: Context, first: NeutralInputs, weights: pd.Series) -> bool:
    exposure, tracking_error = correction_effects(p, context, first, weights)
    return round(exposure, 12) > p.correction_exposure or round(tracking_error, 12) > p.correction_tracking_error


def long_less_short(
    p: Parameters, ledger: Ledger, variant: str, rate: np.ndarray | float
) -> tuple[pd.Series, pd.DataFrame]:
    """MN-13 and MN-14, which come to `Index(k) × (1 + long(t) ÷ long(k) − short(t) ÷ short(k))` since the reset k."""
    parts = pd.DataFrame({leg: ledger.legs[leg][variant] * rate for leg in LEGS}).assign(unit=1.0)
    return reset_and_drift(parts, {**LEGS, "unit": 1.0}, ledger.reviewed if p.reset_when_held else ledger.rebalanced)


def levels(p: Parameters, market: Market, ledger: Ledger, start: pd.Timestamp) -> Levels:
    """MN-15: three variants in each currency. A currency for which the market has no rate at all is left out."""
    columns, notes = {}, []
    for currency in CURRENCIES:
        rate = conversion(market, ledger.currency, currency, ledger.days)
        if np.isnan(rate).all():
            notes.append(f"MN-15: {market.file_name('fx')} gives no rate into {currency}, so it has no levels.")
        elif np.isnan(rate).any():
            raise no_rate(market, ledger.currency, currency, ledger.days[0], "MN-15")
        else:
            columns |= {f"{each}_{currency.lower()}": long_less_short(p, ledger, each, rate)[0] for each in VARIANTS}
    if not columns:
        raise no_rate(market, ledger.currency, "USD", ledger.days[0], "MN-15")
    return Levels(rebased(pd.DataFrame(columns).loc[start:]), notes=tuple(notes))


def upkeep(p: Parameters) -> Upkeep:
    """MN-19."""
    follows = not p.parent_reviewed_more_often
    return Upkeep(add_spin_offs=True, follow_parent_snapshots=follows, freeze_shares=p.freeze == "shares")


METHODOLOGY = Methodology(
    name="market-neutral",
    parameters=Parameters(),
    sample="europe",
    schedule=schedule,
    is_due=is_due,
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    legs=lambda p: LEGS,
    upkeep=upkeep,
    leg_sizes=lambda p, market, ledger: long_less_short(p, ledger, "price", 1.0)[1],
    levels=levels,
    waivable=[f"MN-{number:02}" for number in range(5, 12)],
)
