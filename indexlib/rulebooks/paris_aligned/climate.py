"""The climate figures of PAB-13 to PAB-18, and the falling cap of PAB-28."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.engine.context import Context, State
from indexlib.errors import InputError, MissingData, TooEarly, some
from indexlib.market.asof import day_text
from indexlib.rulebooks.common.calendars import at_month_end, month_end_before
from indexlib.rulebooks.common.scoring import or_absent
from indexlib.rulebooks.paris_aligned.parameters import Parameters

REVIEW_MONTHS = (2, 5, 8, 11)
HIGH_IMPACT_SECTIONS = tuple("ABCDEFGHL")


@dataclass(frozen=True, kw_only=True, eq=False)
class Climate:
    """A figure is None where every rule that uses it is waived, or its data is lacking and no limit needs it."""

    intensity: pd.Series | None = None
    intensity_over_sales: pd.Series | None = None
    high_impact: pd.Series | None = None
    average_evic: float = math.nan
    eviaf: float = 0.0
    path_cap: float = math.inf
    """PAB-28. There is none at the base review."""


@dataclass(frozen=True)
class Base:
    """The review that the path of PAB-28 starts from."""

    month: str
    intensity: float
    evic: float | None


def figures_date(context: Context) -> pd.Timestamp:
    """PAB-31: ESG and climate figures are those of the end of the month before the review month."""
    return month_end_before(pd.Timestamp(context.dates.month[:7]))


def climate_figures(p: Parameters, context: Context) -> Climate:
    snapshot, dated_by = context.snapshot, figures_date(context)
    high_impact = high_climate_impact(context) if context.applies("PAB-29") else None
    rule = next((rule for rule in ("PAB-27", "PAB-28") if context.applies(rule)), None)
    if rule is None and not (snapshot.has("intensity") or all(map(snapshot.has, ["evic", *scopes(p, context)]))):
        snapshot.note("PAB-16", "intensity over sales", "no emissions in the data", status="unchecked")
        return Climate(high_impact=high_impact)

    evic = snapshot.attribute("evic", dated_by=dated_by)
    average_evic = float(evic[evic > 0].mean())
    base = base_in_force(p, context) if context.applies("PAB-28") else None
    earlier_evic = base.evic if base else None
    if base and p.previous_evic == "last_review":
        earlier_evic = context.state.get("last_evic") or earlier_evic
    eviaf = average_evic / earlier_evic - 1 if earlier_evic and not math.isnan(average_evic) else 0.0
    snapshot.note("PAB-14", "EVIC adjustment factor", value=eviaf, unit="fraction")

    everyone = snapshot.all_securities.index if p.average_over == "all" else snapshot.parent.index

    def per_million(divisor: str, needed_by: str) -> pd.DataFrame:
        """PAB-13: an intensity needs every counted scope, and a positive divisor."""
        columns = [*scopes(p, context), divisor]
        *emissions, millions = (snapshot.attribute(x, needed_by, dated_by=dated_by, ids=everyone) for x in columns)
        return (sum(emissions) * (1 + eviaf) / millions.where(millions > 0)).to_frame("intensity")

    nothing = pd.DataFrame({"intensity": np.nan}, everyone)
    ours = or_absent(context, "intensity", "PAB-13", lambda: per_million("evic", rule or "PAB-13"), nothing)
    intensity = filled(
        context, snapshot.replaced("intensity", ours["intensity"], "PAB-13", dated_by=dated_by), "PAB-15"
    )
    if intensity is None and rule is not None:
        raise TooEarly(
            f"{rule} needs intensities, and {snapshot.file_name('attributes')} gives no security "
            f"{some([*scopes(p, context), 'a positive evic'])} by {day_text(dated_by)}. Add them, or start later."
        )
    over_sales = None
    if context.applies("PAB-16"):
        ours = or_absent(context, "intensity", "PAB-16", lambda: per_million("sales", "PAB-16"), nothing)
        if (over_sales := filled(context, ours["intensity"], "PAB-16")) is None:
            snapshot.note("PAB-16", "intensity over sales", "no emissions and sales in the data", status="unchecked")
    return Climate(
        intensity=intensity,
        intensity_over_sales=over_sales,
        high_impact=high_impact,
        average_evic=average_evic,
        eviaf=eviaf,
        path_cap=path_cap(p, base.intensity, reviews_since(base.month, context.dates.month)) if base else math.inf,
    )


def scopes(p: Parameters, context: Context) -> list[str]:
    """PAB-18: scope 3 counts from the review of May 2020."""
    return ["scope_1", "scope_2", "scope_3"] if counts_scope_3(p, context.dates.month) else ["scope_1", "scope_2"]


def counts_scope_3(p: Parameters, month: str) -> bool:
    return month >= f"{p.scope_3_from:%Y-%m}"


def filled(context: Context, intensity: pd.Series, rule: str) -> pd.Series | None:
    """PAB-15: a member without an intensity takes its industry group's plain average; else its sector's; else all's."""
    if intensity.isna().all():
        return None
    securities, members = context.snapshot.all_securities.reindex(intensity.index), context.snapshot.parent.index
    result = intensity
    for column in ("industry_group", "sector"):
        if column in securities:
            result = result.fillna(intensity.groupby(securities[column]).transform("mean"))
    if gaps := int(intensity.reindex(members).isna().sum()):
        context.snapshot.note(rule, "intensities filled with an average", value=gaps)
    return result.fillna(intensity.dropna().mean()).reindex(members)


def high_climate_impact(context: Context) -> pd.Series:
    """PAB-17: the ready column where it is filled, and otherwise the label of the security's sub-industry."""
    snapshot = context.snapshot
    ready = snapshot.attribute("high_climate_impact", dated_by=figures_date(context)).astype("boolean")
    if ready.notna().all():
        return ready.astype(bool)
    if not snapshot.has_table("nace_mapping"):
        raise MissingData(
            f"PAB-29 needs the climate impact (PAB-17) of {some(ready.index[ready.isna()])}. Add the table "
            f"nace_mapping, or fill the column high_climate_impact in {snapshot.file_name('attributes')}.",
            "PAB-29",
        )
    sub_industry = snapshot.securities.get("sub_industry", pd.Series(index=ready.index, dtype="str"))
    labels = ready.fillna(sub_industry.map(impact_by_sub_industry(snapshot.table("nace_mapping", "PAB-29"))))
    for security in labels.index[labels.isna()][:1]:
        raise MissingData(
            f"PAB-29 needs the climate impact (PAB-17) of {security}, and {snapshot.file_name('nace_mapping')} has no "
            f"class for its sub-industry ({sub_industry.fillna('which is empty')[security]}). Add one, mend "
            f"{snapshot.file_name('securities')}, or fill in high_climate_impact.",
            "PAB-29",
        )
    return labels.astype(bool)


def impact_by_sub_industry(mapping: pd.DataFrame) -> pd.Series:
    """PAB-17: high where at least as many of its NACE classes are high as are low. Each class counts once."""
    classes = mapping.drop_duplicates(["sub_industry", "nace_class"])
    is_high = classes["nace_section"].str.upper().isin(HIGH_IMPACT_SECTIONS)
    return (is_high.groupby(classes["sub_industry"]).mean() >= 0.5).astype("boolean")


def path_cap(p: Parameters, base_intensity: float, quarters: int) -> float:
    """PAB-28: the base review's intensity, less 7% a year."""
    counted = quarters - quarters % 2 if p.trajectory == "half_yearly" else quarters
    return base_intensity * (1 - p.yearly_cut) ** (counted / 4) if quarters > 0 else math.inf


def reviews_since(base_month: str, month: str) -> int:
    """The scheduled reviews after the base review, up to this one. Held ones count."""
    months = pd.period_range(base_month[:7], month[:7], freq="M")[1:]
    return int(months.month.isin(REVIEW_MONTHS).sum())


def chosen_base_month(p: Parameters) -> str | None:
    """The review whose data date lies nearest to `base_date`."""
    if p.base_date is None:
        if p.base_intensity is not None or p.base_evic is not None:
            raise InputError("PAB-28: base_intensity and base_evic belong to a base review. Set base_date too.")
        return None
    years, wanted = range(p.base_date.year - 1, p.base_date.year + 2), pd.Timestamp(p.base_date)
    reviews = [at_month_end(pd.Timestamp(year, month, 1), p.data_lag) for year in years for month in REVIEW_MONTHS]
    return min(reviews, key=lambda dates: abs(dates.data_date - wanted)).month


def base_in_force(p: Parameters, context: Context) -> Base | None:
    """The base that the history or the parameters give. None where this review is the base, or comes before it."""
    month, state, chosen = context.dates.month, context.state, chosen_base_month(p)
    given = p.base_intensity is not None and p.base_evic is not None
    if state.get("base_month"):
        base = Base(state["base_month"], state["base_intensity"], state["base_evic"])
    elif chosen is not None and month <= chosen:
        return None
    elif chosen is not None and given:
        base = Base(chosen, p.base_intensity or 0.0, p.base_evic)
    elif state or (chosen is None and context.previous is None):
        return None
    else:
        raise MissingData(
            f"PAB-28 measures the review {month} against a base review that this run does not hold. Give it with "
            "--set base_date=YYYY-MM-DD --set base_intensity=NUMBER --set base_evic=NUMBER.",
            "PAB-28",
        )
    if counts_scope_3(p, month) == counts_scope_3(p, base.month):
        return base
    before = f"{pd.Timestamp(month[:7]) - pd.DateOffset(months=3):%Y-%m}"
    if not state and counts_scope_3(p, before):
        raise InputError(
            f"PAB-28: the base review {base.month} did not count scope 3, and {month} does (PAB-18). Give the new "
            f"base, that of the first review from {p.scope_3_from:%Y-%m}."
        )
    return None


def handed_on(p: Parameters, context: Context, climate: Climate, weights: pd.Series | None) -> State:
    """The base for the reviews to come. The first review that succeeds without one becomes it."""
    if climate.intensity is None or not context.applies("PAB-28"):
        return {}
    month, evic = context.dates.month, None if math.isnan(climate.average_evic) else climate.average_evic
    base, chosen = base_in_force(p, context), chosen_base_month(p)
    if base is None and month == chosen and p.base_intensity is not None:
        base = Base(month, p.base_intensity, p.base_evic or evic)
    elif base is None and weights is not None and month >= (chosen or month):
        reached = float((weights * climate.intensity.reindex(weights.index)).sum())
        base = Base(month, reached, (p.base_evic or evic) if month == chosen else evic)
    if base is None:
        return {"last_evic": evic}
    return {"base_month": base.month, "base_intensity": base.intensity, "base_evic": base.evic, "last_evic": evic}
