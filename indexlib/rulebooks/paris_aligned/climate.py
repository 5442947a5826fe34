"""The climate figures of a review: PAB-13 to PAB-18."""

import math
from dataclasses import dataclass

import pandas as pd

from indexlib.parts import Context, TooEarly, day_text, some
from indexlib.rulebooks.paris_aligned.calendar import figures_date, reviews_since, scopes
from indexlib.rulebooks.paris_aligned.impact import high_climate_impact
from indexlib.rulebooks.paris_aligned.parameters import Parameters
from indexlib.rulebooks.paris_aligned.path import Base, base_in_force, path_cap


@dataclass(frozen=True, kw_only=True, eq=False)
class Climate:
    """A figure is None where its rule is waived, or where its data is lacking and no limit needs it."""

    intensity: pd.Series | None
    intensity_over_sales: pd.Series | None
    high_impact: pd.Series | None
    average_evic: float | None
    eviaf: float
    path_cap: float
    """PAB-28. It is infinite at the base review."""


def climate_figures(p: Parameters, context: Context) -> Climate:
    high_impact = high_climate_impact(context) if context.applies("PAB-29") else None
    base, cap = base_in_force(p, context) if context.applies("PAB-28") else None, math.inf
    if base is not None:
        quarters = reviews_since(base.month, context.dates.month)
        cap = path_cap(p, base.intensity, quarters)
        context.snapshot.note("PAB-28", "reviews since the base", base.month, quarters, unit="reviews")
    evic = context.snapshot.attribute("evic", dated_by=figures_date(context))
    average_evic = float(evic[evic > 0].mean()) if (evic > 0).any() else None
    eviaf = adjustment_factor(p, context, average_evic, base)
    return Climate(
        intensity=intensity(p, context, eviaf),
        intensity_over_sales=intensity_over_sales(p, context, eviaf) if context.applies("PAB-16") else None,
        high_impact=high_impact,
        average_evic=average_evic,
        eviaf=eviaf,
        path_cap=cap,
    )


def adjustment_factor(p: Parameters, context: Context, average_evic: float | None, base: Base | None) -> float:
    """PAB-14: EVIAF, the growth of the parent's average EVIC. It is 0 where there is nothing to compare."""
    earlier = base.evic if base else None
    if base and p.previous_evic == "last_review":
        earlier = context.state.get("last_evic", base.evic)
    eviaf = average_evic / earlier - 1 if average_evic and earlier else 0.0
    context.snapshot.note("PAB-14", "EVIC adjustment factor", value=eviaf, unit="fraction")
    return eviaf


def emissions_over(p: Parameters, context: Context, divisor: str, eviaf: float, rule: str) -> pd.Series:
    """PAB-13: an intensity needs every counted scope, and a positive divisor. With no `rule`, columns may be absent."""
    snapshot, date = context.snapshot, figures_date(context)
    ids = snapshot.all_securities.index if p.average_over == "all" else snapshot.parent.index
    tonnes = sum(snapshot.attribute(scope, rule, dated_by=date, ids=ids) for scope in scopes(p, context.dates.month))
    millions = snapshot.attribute(divisor, rule, dated_by=date, ids=ids)
    return tonnes * (1 + eviaf) / millions.where(millions > 0)


def intensity(p: Parameters, context: Context, eviaf: float) -> pd.Series | None:
    """PAB-13 and PAB-15, with the ready column `intensity` as it stands wherever it is filled."""
    snapshot, date = context.snapshot, figures_date(context)
    needed_by = next((rule for rule in ("PAB-27", "PAB-28") if context.applies(rule)), "")
    ours = emissions_over(p, context, "evic", eviaf, "" if snapshot.has("intensity") else needed_by)
    if snapshot.has("intensity") and ours.isna().all():
        snapshot.note("PAB-13", "only the ready intensity is used", "no emissions and EVIC in the data")
    found = filled(context, snapshot.replaced("intensity", ours, "PAB-13", dated_by=date), "PAB-15")
    if found is None and needed_by:
        raise TooEarly(
            f"{needed_by} needs intensities, and {snapshot.file_name('attributes')} gives no security "
            f"{some([*scopes(p, context.dates.month), 'a positive evic'])} by {day_text(date)}. Add them, or start "
            "later."
        )
    return found


def intensity_over_sales(p: Parameters, context: Context, eviaf: float) -> pd.Series | None:
    """PAB-16. Its columns may be absent where a ready intensity stands in for them, or nothing limits emissions."""
    is_needed = (context.applies("PAB-27") or context.applies("PAB-28")) and not context.snapshot.has("intensity")
    found = filled(context, emissions_over(p, context, "sales", eviaf, "PAB-16" if is_needed else ""), "PAB-16")
    if found is None:
        context.snapshot.note(
            "PAB-16", "intensity over sales", "no emissions and sales in the data", status="unchecked"
        )
    return found


def filled(context: Context, intensity: pd.Series, rule: str) -> pd.Series | None:
    """PAB-15: a member without an intensity takes its industry group's plain average; else its sector's; else all's."""
    if intensity.isna().all():
        return None
    securities, members = context.snapshot.all_securities.reindex(intensity.index), context.snapshot.parent.index
    result = intensity
    for column in ("industry_group", "sector"):
        if column in securities:
            result = result.fillna(intensity.groupby(securities[column]).transform("mean"))
    if len(gaps := context.snapshot.parent[intensity.reindex(members).isna()]):
        context.snapshot.note(rule, "intensities filled with an average", value=len(gaps))
        context.snapshot.note(rule, "parent weight with a filled intensity", value=gaps.sum(), unit="fraction")
    return result.fillna(intensity.dropna().mean()).reindex(members)
