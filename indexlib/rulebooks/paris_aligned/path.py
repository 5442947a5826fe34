"""PAB-28: the cap on intensity that falls each year, and its base review."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from indexlib import parts
from indexlib.parts import Context, InputError
from indexlib.rulebooks.paris_aligned.calendar import schedule, scopes
from indexlib.rulebooks.paris_aligned.parameters import Parameters


@dataclass(frozen=True)
class Base:
    """The path's first review, with the index's intensity and the average EVIC."""

    month: str
    intensity: float
    evic: float | None


def path_cap(
    p: Parameters, base_intensity: float, quarters: int, base_month: int = 5
) -> float:
    """PAB-28: after the base review, the cap is its intensity less 7% a year.

    A half-yearly cap steps down in May and November, whatever the base's month.
    """
    if quarters <= 0:
        return math.inf
    years = quarters / 4
    if p.trajectory == "half_yearly":
        months = [(base_month + 3 * n) % 12 for n in range(1, quarters + 1)]
        years = (months.count(5) + months.count(11)) / 2
    return base_intensity * (1 - p.yearly_cut) ** years


def chosen_base_month(p: Parameters) -> str | None:
    """The review whose data date lies nearest to `base_date`."""
    if p.base_date is None:
        if p.base_intensity is not None or p.base_evic is not None:
            raise InputError(
                "PAB-28: base_intensity and base_evic belong to a base review. Set "
                "base_date too."
            )
        return None
    wanted = pd.Timestamp(p.base_date)
    years = (wanted.year - 1, wanted.year, wanted.year + 1)
    reviews = [dates for year in years for dates in schedule(p, None, year)]
    return min(reviews, key=lambda dates: abs(dates.data_date - wanted)).month


def base_in_force(p: Parameters, context: Context) -> Base | None:
    """The base that this review is measured against.

    There is none where this review is the base, or comes before it. A change in the
    counted scopes starts a new base.
    """
    month, base = context.dates.month, earlier_base(p, context)
    if base is None or scopes(context, month) == scopes(context, base.month):
        return base
    review_before = str(pd.Period(month[:7], "M") - 3)
    if not context.state and scopes(context, review_before) == scopes(context, month):
        raise InputError(
            f"PAB-28: the base review {base.month} did not count scope 3, and {month} "
            "does (PAB-18). Give the new base, that of the first review from "
            f"{p.scope_3_from:%Y-%m}."
        )
    return None


def earlier_base(p: Parameters, context: Context) -> Base | None:
    """The base that the review before handed on, or else that of the parameters."""
    month, state, chosen = context.dates.month, context.state, chosen_base_month(p)
    if "base_month" in state:
        return Base(state["base_month"], state["base_intensity"], state["base_evic"])
    if chosen is not None and month <= chosen:
        return None
    if chosen is not None and p.base_intensity is not None and p.base_evic is not None:
        return Base(chosen, p.base_intensity, p.base_evic)
    is_first_review = chosen is None and context.previous is None
    # With a state and no base, every review that could have been the base was held.
    if is_first_review or state:
        return None
    raise parts.MissingData(
        f"PAB-28 measures the review {month} against a base review that this run does "
        "not hold. Give it with --set base_date=YYYY-MM-DD --set "
        "base_intensity=NUMBER --set base_evic=NUMBER.",
        "PAB-28",
    )


def handed_on(
    p: Parameters, context: Context, reached: float | None, evic: float | None
) -> Mapping[str, Any]:
    """The base for the reviews to come.

    `reached` is the new weights' intensity, and None where the review is held.
    """
    month, chosen = context.dates.month, chosen_base_month(p)
    base = base_in_force(p, context)
    if month == chosen:
        reached = reached if p.base_intensity is None else p.base_intensity
        evic = evic if p.base_evic is None else p.base_evic
    may_be_the_base = chosen is None or month >= chosen
    if base is None and reached is not None and may_be_the_base:
        base = Base(month, reached, evic)
    if base is None:
        return {"last_evic": evic}
    return {
        "base_month": base.month,
        "base_intensity": base.intensity,
        "base_evic": base.evic,
        "last_evic": evic,
    }
