"""The climate figures of a review: PAB-13 to PAB-18."""

import math
from dataclasses import dataclass

import pandas as pd

from indexlib import parts
from indexlib.parts import Context, Snapshot
from indexlib.rulebooks.paris_aligned.calendar import (
    figures_date,
    reviews_since,
    scopes,
)
from indexlib.rulebooks.paris_aligned.impact import high_climate_impact
from indexlib.rulebooks.paris_aligned.parameters import Parameters
from indexlib.rulebooks.paris_aligned.path import Base, base_in_force, path_cap

ENDS_LISTING = ("acquisition", "delisting", "reorganisation", "bankruptcy")


@dataclass(frozen=True, kw_only=True, eq=False)
class Climate:
    """A figure is None where its rule is waived, or where its data is lacking and no
    limit needs it."""

    intensity: pd.Series | None
    intensity_over_sales: pd.Series | None
    high_impact: pd.Series | None
    average_evic: float | None
    eviaf: float
    path_cap: float
    """PAB-28. It is infinite at the base review."""


def climate_figures(p: Parameters, context: Context) -> Climate:
    """Each member's intensities and climate impact, and the path's cap."""
    high_impact = high_climate_impact(context) if context.applies("PAB-29") else None
    base = base_in_force(p, context) if context.applies("PAB-28") else None
    cap, snapshot = math.inf, context.snapshot
    if base is not None:
        quarters = reviews_since(base.month, context.dates.month)
        cap = path_cap(p, base.intensity, quarters, int(base.month[5:7]))
        remark = "reviews since the base"
        snapshot.note("PAB-28", remark, base.month, quarters, unit="reviews")
    elif context.applies("PAB-28"):
        reason = "no earlier base review to measure against"
        snapshot.note("PAB-28", "path", reason, status="unchecked")
    evic = snapshot.attribute("evic", dated_by=figures_date(context))
    average_evic = float(evic[evic > 0].mean()) if (evic > 0).any() else None
    eviaf = adjustment_factor(p, context, average_evic, base)
    return Climate(
        intensity=intensity(p, context, eviaf),
        intensity_over_sales=intensity_over_sales(p, context, eviaf)
        if context.applies("PAB-16")
        else None,
        high_impact=high_impact,
        average_evic=average_evic,
        eviaf=eviaf,
        path_cap=cap,
    )


def adjustment_factor(
    p: Parameters, context: Context, average_evic: float | None, base: Base | None
) -> float:
    """PAB-14: the adjustment factor, EVIAF, is the growth of the parent's average EVIC.

    It is 0 where either average is missing.
    """
    earlier = base.evic if base else None
    if base and p.previous_evic == "last_review":
        earlier = context.state.get("last_evic", base.evic)
    return average_evic / earlier - 1 if average_evic and earlier else 0.0


def averaged_over(p: Parameters, snapshot: Snapshot) -> tuple[pd.Index, str]:
    """PAB-15: averages run over the all-country index's members that are still listed.
    Without that table, every listed security stands in. It also says which it was."""
    if p.average_over == "parent":
        return snapshot.parent.index, "over the parent"
    events = snapshot.events
    has_gone = events["type"].isin(ENDS_LISTING) & (events["date"] <= snapshot.date)
    listed = snapshot.all_securities.index.difference(events["id"][has_gone])
    listed = listed.union(snapshot.parent.index)
    if not snapshot.has_table("all_country"):
        return listed, "over every listed security"
    members = snapshot.newest("all_country", "PAB-15")["id"]
    return listed.intersection(members), "over the all-country index"


def emissions_over(
    p: Parameters, context: Context, divisor: str, eviaf: float, rule: str
) -> pd.Series:
    """PAB-13: an intensity is emissions, times 1 + EVIAF, over EVIC or sales.

    It is missing where a counted scope is, or where the divisor is not positive. With
    no `rule`, whole columns may be absent.
    """
    snapshot, date = context.snapshot, figures_date(context)
    ids = averaged_over(p, snapshot)[0].union(snapshot.parent.index)

    def figure(column: str) -> pd.Series:
        return snapshot.attribute(column, rule, dated_by=date, ids=ids)

    tonnes = sum(figure(scope) for scope in scopes(context, context.dates.month))
    millions = figure(divisor)
    return tonnes * (1 + eviaf) / millions.where(millions > 0)


def intensity(p: Parameters, context: Context, eviaf: float) -> pd.Series | None:
    """PAB-13: carbon intensity is emissions over EVIC, unless the user supplies it.

    A user-supplied `intensity` is used as it stands, or times 1 + EVIAF where it is
    said to be unadjusted. PAB-15 fills the gaps.
    """
    snapshot, date = context.snapshot, figures_date(context)
    rules = [rule for rule in ("PAB-27", "PAB-28") if context.applies(rule)]
    needed_by, is_supplied = rules[0] if rules else "", snapshot.has("intensity")
    ours = emissions_over(p, context, "evic", eviaf, "" if is_supplied else needed_by)
    if is_supplied and ours.isna().all():
        reason = "no emissions and EVIC in the data"
        snapshot.note("PAB-13", "only the ready intensity is used", reason)
    known = snapshot.replaced("intensity", ours, "PAB-13", dated_by=date)
    supplied = snapshot.attribute("intensity", dated_by=date, ids=ours.index)
    is_adjusted_here = known.notna() & supplied.isna()
    if is_supplied and p.supplied_intensity == "unadjusted":
        if context.applies("PAB-28"):  # without any EVIC, the factor would be 0 unseen
            snapshot.attribute("evic", "PAB-13")
        known, is_adjusted_here = (supplied * (1 + eviaf)).fillna(ours), known.notna()
    elif eviaf and (count := supplied[snapshot.parent.index].count()):
        snapshot.note("PAB-13", "user-supplied intensities not adjusted", value=count)
    if is_adjusted_here[snapshot.parent.index].any():
        snapshot.note("PAB-14", "EVIC adjustment factor", value=eviaf, unit="fraction")
    found = filled(p, context, known, "PAB-15")
    if found is None and needed_by:
        columns = ", ".join(scopes(context, context.dates.month))
        raise parts.TooEarly(
            f"{needed_by} needs intensities, and {snapshot.file_name('attributes')} "
            f"gives no security {columns}, a positive evic by {date:%Y-%m-%d}. Add "
            "them, or start later."
        )
    return found


def intensity_over_sales(
    p: Parameters, context: Context, eviaf: float
) -> pd.Series | None:
    """PAB-16: emissions over sales are worked out in the same way, and reported.

    The columns may be absent where the user supplies `intensity`, or where no rule
    limits emissions.
    """
    snapshot = context.snapshot
    is_limited = context.applies("PAB-27") or context.applies("PAB-28")
    needed_by = "PAB-16" if is_limited and not snapshot.has("intensity") else ""
    ours = emissions_over(p, context, "sales", eviaf, needed_by)
    found = filled(p, context, ours, "PAB-16")
    if found is None:
        reason = "no emissions and sales in the data"
        snapshot.note("PAB-16", "intensity over sales", reason, status="unchecked")
    return found


def filled(
    p: Parameters, context: Context, intensity: pd.Series, rule: str
) -> pd.Series | None:
    """PAB-15: a member without an intensity takes its industry group's plain average.

    Failing that it takes its sector's, and failing that the average of all.
    """
    if intensity.isna().all():
        return None
    snapshot, members = context.snapshot, context.snapshot.parent.index
    securities = snapshot.all_securities.reindex(intensity.index)
    peers, over = averaged_over(p, snapshot)
    is_peer = peers.get_indexer(intensity.index) >= 0
    result, counted = intensity, intensity.where(is_peer)
    for column in ("industry_group", "sector"):
        if column in securities:
            average = counted.groupby(securities[column]).transform("mean")
            result = result.fillna(average)
    gaps = snapshot.parent[intensity.reindex(members).isna()]
    if len(gaps) and counted.isna().all():
        raise parts.InputError(
            f"{rule}: no member in {snapshot.file_name('all_country')} has an "
            "intensity, so no gap can be filled. Add their figures to "
            f"{snapshot.file_name('attributes')}."
        )
    if len(gaps):
        snapshot.note(rule, "intensities filled with an average", over, len(gaps))
        remark = "parent weight with a filled intensity"
        snapshot.note(rule, remark, value=gaps.sum(), unit="fraction")
    return result.fillna(counted.dropna().mean()).reindex(members)
