"""Global goals ESG: as much weight in champions of the UN's goals as stays near a broad
benchmark.

Read it beside the rules GG-01 to GG-23. The numbers are in `parameters.py`, and the
screens in `selection.py`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import WEEKDAYS, Context, Dates, Group, Limit, Problem, RiskModel
from indexlib.rulebooks.global_goals.parameters import COUNTRIES, REGIONS, Parameters
from indexlib.rulebooks.global_goals.selection import economic_sectors, select

DAYS_A_YEAR = 252
WIDEST_TRACKING_ERROR = 1.0
"""GG-16 has no last step. Ours is the first to reach 100% a year, where the limit has
long stopped mattering."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GoalsInputs(parts.Inputs):
    model: RiskModel
    """GG-13, as a risk model with one factor for each day and no specific part."""
    sectors: list[Group]
    regions: list[Group]
    benchmark_sectors: dict[str, float]
    left: pd.Series
    """True for each share that passes every screen."""


def prepare(p: Parameters, context: Context) -> GoalsInputs:
    """The selection, the covariance of the shares left, and the groups to follow.

    A share with no return on the first day of the window is out (GG-13).
    """
    snapshot, members = context.snapshot, context.snapshot.parent.index
    window = p.window(p.covariance_days, context.dates.data_date)
    snapshot.need_prices_from(WEEKDAYS.shift(window[0], -1), "GG-13")
    screens, champions = select(p, context)

    left = parts.passes_screens(context, screens)
    held = [] if context.previous is None else context.previous.index
    measured = members[left].union(context.also).union(held)
    first_return = snapshot.daily_returns(measured, window[:1]).iloc[0]
    too_new = left & first_return.isna().reindex(members, fill_value=False)
    screens.append(parts.Screen(rule="GG-13", name="price history", out=too_new))

    sectors, regions = sectors_and_regions(context)
    return GoalsInputs(
        context=context,
        screens=tuple(screens),
        scores=champions.assign(alpha=champions["champion"].astype(float)),
        model=snapshot.model_on_demand(partial(risk_model, context, measured, window)),
        sectors=sectors,
        regions=regions,
        benchmark_sectors=benchmark_sectors(context, sectors),
        left=left & ~too_new,
    )


def sectors_and_regions(context: Context) -> tuple[list[Group], list[Group]]:
    """The groups of GG-12 and GG-15, each with its weight in the parent.

    Those weights are rescaled to add up to 100% within the eligible countries.
    """
    snapshot = context.snapshot
    rules = [rule for rule in ("GG-15", "GG-12") if context.applies(rule)]
    if not rules:
        return [], []
    eligible = snapshot.parent[snapshot.securities["country"].isin(COUNTRIES)]
    if eligible.empty:
        raise parts.InputError(
            f"{snapshot.file_name('securities')}: no member of the parent is in a "
            "country of the global goals index, so GG-12 and GG-15 have no weights "
            "to follow. Give a developed-world parent, or waive those two."
        )
    weights = eligible / eligible.sum()
    sectors = parts.groups_by(context, economic_sectors(context, rules[0]), weights)
    if not context.applies("GG-15"):
        return sectors, []
    regions = snapshot.regions(REGIONS, "GG-15")
    return sectors, parts.groups_by(context, regions, weights)


def benchmark_sectors(context: Context, sectors: list[Group]) -> dict[str, float]:
    """GG-12: the benchmark's weight in each sector. Where the data lacks those, the
    parent's stand in. The result says which were used."""
    snapshot = context.snapshot
    is_given = context.applies("GG-12") and snapshot.has_table("benchmark_sectors")
    if context.applies("GG-12"):
        whose = "the benchmark's" if is_given else "the parent's, for the benchmark's"
        snapshot.note("GG-12", "sector weights", whose)
    if not is_given:
        return {sector.name: sector.parent_weight for sector in sectors}
    rows = snapshot.newest("benchmark_sectors", "GG-12")
    weights = dict(zip(rows["sector"], rows["weight"], strict=True))
    if lacking := [sector.name for sector in sectors if sector.name not in weights]:
        raise parts.InputError(
            f"{snapshot.file_name('benchmark_sectors')} has no weight for "
            f"{parts.first_few(lacking)} on {rows['date'].iloc[0]:%Y-%m-%d}, and GG-12 "
            "needs one. Spell each sector as for the securities, or add a row with 0."
        )
    return weights


def risk_model(context: Context, ids: pd.Index, window: pd.DatetimeIndex) -> RiskModel:
    """GG-13: risk is measured by the covariance of these shares over the window."""
    return covariance(excess_returns(context, ids, window)).on(context.ids)


def excess_returns(
    context: Context, ids: pd.Index, window: pd.DatetimeIndex
) -> pd.DataFrame:
    """GG-13: an excess return is a one-day USD price return, less the benchmark's."""
    days = window.to_numpy().astype("datetime64[D]")
    before = pd.DatetimeIndex(np.busday_offset(days, -1))
    level = context.snapshot.benchmark("benchmark", window.union(before), "GG-13")
    benchmark = level[window].to_numpy() / level[before].to_numpy() - 1
    return context.snapshot.daily_returns(ids, window).sub(benchmark, axis="index")


def covariance(excess: pd.DataFrame) -> RiskModel:
    """GG-13: the covariance is the population one of daily excess returns, times 252.

    It is written as a risk model with one factor for each day.
    """
    days = pd.Index(excess.index.strftime("%Y-%m-%d"))
    deviations = (excess - excess.mean()).T.set_axis(days, axis="columns")
    return RiskModel(
        exposures=deviations * np.sqrt(DAYS_A_YEAR / len(days)),
        covariance=pd.DataFrame(np.eye(len(days)), days, days),
        specific=pd.Series(0.0, excess.columns),
        kinds=pd.Series("day", days),
    )


def problem(p: Parameters, inputs: GoalsInputs) -> Problem:
    """GG-11: the index has the most weight in champions that its limits allow.

    Among the portfolios that have that much, the least tracking error wins.
    """
    caps, in_points = weight_caps(p, inputs), p.region_band_in == "points"
    limits = (
        *parts.long_only_and_fully_invested("GG-11"),
        Limit(rule="GG-12", name="weight", measure=parts.Weights(), upper=caps),
        tracking_error_limit(p),  # GG-14
        *group_limits("sector weight", inputs.sectors, p.sector_band, False),  # GG-15
        *group_limits("region weight", inputs.regions, p.region_band, in_points),
        *holding_limits(p),  # GG-17
    )
    goals = (parts.Maximise(alpha=inputs.scores["alpha"]), parts.MinimiseRisk())
    ids = inputs.context.ids
    return Problem(ids=ids, model=inputs.model, limits=limits, goals=goals)


def tracking_error_limit(p: Parameters) -> Limit:
    """GG-14: tracking error, which is the risk of excess returns, stays under a cap."""
    risk, most = parts.Risk(), p.tracking_error
    return Limit(rule="GG-14", name="tracking error", measure=risk, upper=most)


def holding_limits(p: Parameters) -> Iterator[Limit]:
    """GG-17: no holding is below the threshold. The count of shares is reported."""
    smallest, least = parts.SmallestHolding(), p.threshold
    yield Limit(rule="GG-17", name="smallest holding", measure=smallest, lower=least)
    count = Limit(rule="GG-17", name="shares held", unit="names", measure=parts.Names())
    yield replace(count, subject="100 to 500 are expected")


def weight_caps(p: Parameters, inputs: GoalsInputs) -> pd.Series:
    """GG-12: each weight is capped at 1%, or at 2% in a sector whose remaining shares
    could not otherwise hold half of its weight."""
    caps = pd.Series(p.max_weight, inputs.context.ids)
    left = inputs.left.reindex(caps.index, fill_value=False)
    for sector in inputs.sectors:
        room = sector.members[left].sum() * p.max_weight
        weight = inputs.benchmark_sectors[sector.name]
        if round(room - p.thin_sector_cover * weight, 12) < 0:
            caps[sector.members] = max(p.thin_sector_cap, p.max_weight)
    return caps


def group_limits(
    name: str, groups: list[Group], band: float, in_points: bool
) -> Iterator[Limit]:
    """GG-15: each sector and region stays within 30% of its weight in the parent."""
    for group in groups:
        room = band if in_points else band * group.parent_weight
        yield Limit(
            rule="GG-15",
            name=name,
            subject=group.name,
            measure=parts.Linear(group.members),
            lower=group.parent_weight - room,
            upper=group.parent_weight + room,
        )


def ladder(p: Parameters) -> list[Parameters]:
    """GG-16: the limit on tracking error widens by a tenth at a time."""
    steps = [p]
    while steps[-1].tracking_error < WIDEST_TRACKING_ERROR:
        if p.widening_compounds:
            growth = (1 + p.widening) ** len(steps)
        else:
            growth = 1 + p.widening * len(steps)
        steps.append(replace(p, tracking_error=round(p.tracking_error * growth, 12)))
    return steps


def thresholds(p: Parameters) -> list[Parameters]:
    """GG-17: the threshold falls by 0.02% at a time, down to 0."""
    steps = [p]
    while steps[-1].threshold > 0:
        lowered = round(p.threshold - p.threshold_step * len(steps), 12)
        steps.append(replace(p, threshold=max(lowered, 0.0)))
    return steps


def first_pass(p: Parameters, whole: Problem) -> Problem:
    """GG-17: the first optimisation knows nothing of the threshold."""
    kept = [x for x in whole.limits if not isinstance(x.measure, parts.SmallestHolding)]
    return replace(whole, limits=tuple(kept))


def drop_small_holdings(
    p: Parameters,
    whole: Problem,
    first: parts.Outcome,
    solve: Callable[[Problem], parts.Outcome],
) -> tuple[Parameters, parts.Outcome]:
    """GG-17: shares below the threshold are dropped, and the rest optimised again."""
    assert first.weights is not None
    is_waived = all(limit.rule != "GG-17" for limit in whole.limits)
    if is_waived:
        return replace(p, threshold=0.0), first
    held = Limit(rule="GG-17", name="kept or dropped", measure=parts.Weights())
    for tried in thresholds(p)[:-1]:
        kept = first.weights >= tried.threshold - parts.TOLERANCE
        if p.second_pass == "rescale":
            second = rescale_under_caps(whole, first.weights.where(kept, 0.0))
        else:
            lower = kept.map({True: tried.threshold, False: 0.0})
            upper = kept.map({True: np.inf, False: 0.0})
            bounds = replace(held, lower=lower, upper=upper)
            second = solve(whole.without(["GG-17"]).plus(bounds))
        if second.status == "solved":
            return tried, replace(second, bound=first.bound)
    return replace(p, threshold=0.0), first


def rescale_under_caps(whole: Problem, kept: pd.Series) -> parts.Outcome:
    """GG-17: by the other reading, the weights that are kept grow in proportion until
    they add up to 100%, and each stops at its cap."""
    most = next((x.upper for x in whole.limits if x.rule == "GG-12"), 1.0)
    caps = pd.Series(most, kept.index)
    if caps[kept > 0].sum() < 1 - parts.TOLERANCE:
        return parts.Outcome(status="infeasible")
    weights = kept / kept.sum()
    while (weights > caps).any():
        is_full = weights >= caps
        weights = weights.clip(upper=caps)
        if (rest := weights[~is_full].sum()) > 0:
            weights[~is_full] *= (1 - weights[is_full].sum()) / rest
    return parts.Outcome(status="solved", weights=weights)


def schedule(p: Parameters, releases: pd.DataFrame | None, year: int) -> list[Dates]:
    """GG-21 and GG-22: weights are determined on the month's first business day, and
    phased in over five scheduled trading days."""
    reviews = []
    for month in parts.month_starts(year):
        data_date = p.business_days.first_from(month)
        notice_ends = p.business_days.shift(data_date, p.notice_days)
        days = range(1, p.phase_in_days + 1)
        trades = tuple(p.trading_days.shift(notice_ends, day) for day in days)
        effective = WEEKDAYS.shift(trades[-1], 1)
        notes = p.trading_days.notes(data_date, trades[-1])
        dates = Dates(month=f"{month:%Y-%m}", data_date=data_date, effective=effective)
        reviews.append(replace(dates, trades=trades, notes=notes))
    return reviews


def redate(p: Parameters, dates: Dates) -> Dates:
    """Where the user gives the effective date, the phase-in ends just before it."""
    earlier = p.trading_days.last(p.phase_in_days, WEEKDAYS.shift(dates.close, -1))[1:]
    return replace(dates, trades=(*earlier[earlier > dates.data_date], dates.close))


def maintenance(p: Parameters) -> parts.Maintenance:
    """GG-18 and GG-19: a net dividend goes back into its share.

    A share that leaves the parent stays until the next review (GG-21).
    """
    return parts.Maintenance(
        add_spin_offs=True,
        follow_parent_snapshots=False,
        follow_parent_deletions=False,
        dividends_stay=True,
        freeze_shares=p.freeze == "shares",
    )


def family(p: Parameters) -> parts.Family:
    """GG-19 and GG-20: the level compounds the shares' weighted net returns in USD,
    from its base."""
    return parts.Family(
        rule="GG-20",
        currency="USD",
        also_in=p.also_in,
        hedged_in=p.hedged_in,
        base_value=p.base_level,
        series={"net": parts.Series(reinvests=parts.Dividends.NET)},
        stands_for_index="net",
    )


def aim(p: Parameters) -> parts.Aim:
    return parts.Aim(title="Weight in champions", is_share=True)


METHODOLOGY = parts.Methodology(
    name="global-goals",
    catalogue=parts.catalogue_beside(__file__, "global-goals"),
    parameters=Parameters(),
    uses_model=False,
    schedule=schedule,
    timing=parts.Timing(redate=redate),
    prepare=prepare,
    problem=problem,
    ladder=ladder,
    solving=parts.Solving(
        nested_ladder=True,
        leaps_on=ladder,
        second_pass=parts.SecondPass(
            first_problem=first_pass,
            finish=drop_small_holdings,
            fallbacks=thresholds,
            reported=["threshold"],
        ),
    ),
    calculation=parts.calculation_of(family, maintenance),
    aim=aim,
    waivable=(
        *("GG-01", "GG-02", "GG-03", "GG-04", "GG-05", "GG-06", "GG-08"),
        *("GG-09", "GG-10", "GG-12", "GG-14", "GG-15", "GG-17", "GG-23"),
    ),
)
