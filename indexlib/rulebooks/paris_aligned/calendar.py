"""PAB-31 and PAB-18: when the reviews fall, and which figures each one counts."""

import pandas as pd

from indexlib import parts
from indexlib.parts import Context, Dates
from indexlib.rulebooks.paris_aligned.parameters import Parameters

REVIEW_MONTHS = (2, 5, 8, 11)


def schedule(p: Parameters, releases: pd.DataFrame | None, year: int) -> list[Dates]:
    """PAB-31: reviews fall at the end of February, May, August and November."""
    months = [pd.Timestamp(year, month, 1) for month in REVIEW_MONTHS]
    return [parts.month_end_review(each, p.data_lag, p.review_days) for each in months]


def figures_date(context: Context) -> pd.Timestamp:
    """PAB-31: ESG and climate figures are those of the month end before the review."""
    return parts.month_end_before(pd.Timestamp(context.dates.month[:7]))


def scopes(context: Context, month: str) -> list[str]:
    """PAB-18: a review counts the scopes that are in force at the end of its month."""
    month_end = pd.Timestamp(month[:7]) + pd.offsets.MonthEnd()
    if context.parameters_on(month_end).counts_scope_3:
        return ["scope_1", "scope_2", "scope_3"]
    return ["scope_1", "scope_2"]


def reviews_since(base_month: str, month: str) -> int:
    """The scheduled reviews after the base review, up to this one. Held ones count."""
    months = pd.period_range(base_month[:7], month[:7], freq="M")[1:]
    return int(months.month.isin(REVIEW_MONTHS).sum())
