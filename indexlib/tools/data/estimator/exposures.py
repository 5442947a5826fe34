"""A month end's exposures: the market, styles, industries, countries and currencies."""

import numpy as np
import pandas as pd

from indexlib.errors import InputError, MissingData, some
from indexlib.market.asof import day_text
from indexlib.market.panel import NO_PRICE
from indexlib.tools.data.estimator.month_end import MonthEnd
from indexlib.tools.data.estimator.settings import Estimation
from indexlib.tools.data.estimator.styles import QUARTER, STYLES, style_exposures

MEMBERS_TO_AN_INDUSTRY = 10
MEMBERS_TO_A_FACTOR = 2
LEAST_PRICED = 0.5


def kinds_of(factors: pd.Index) -> np.ndarray:
    """A group's factor is named `kind:label`, since the industry IT is not the country IT."""
    return np.array(["style" if name in STYLES else name.partition(":")[0] for name in factors])


def industry_column(month: MonthEnd, settings: Estimation) -> str:
    """The column asked for; else the finest that every member has, with enough members to a group."""
    if settings.industries:
        return settings.industries
    members = month.securities[month.members]
    for column in ("industry", "industry_group"):
        labels = members.get(column)
        if labels is not None and labels.notna().all() and len(labels) >= MEMBERS_TO_AN_INDUSTRY * labels.nunique():
            return column
    return "sector"


def exposures_at(month: MonthEnd, industries: str, settings: Estimation) -> pd.DataFrame:
    """The covered securities by factors. A missing style is NaN, and so is a group that a security is not in."""
    securities = month.securities
    if industries not in securities:
        raise MissingData(f"{month.market.file_name('securities')} has no column {industries}. Add it.", "C-24")
    labels = {
        "industry": securities[industries].fillna(securities["sector"]),
        "country": securities["country"],
        "currency": month.currencies.where(month.currencies != month.market.risk_currency),
    }
    columns = {"market": np.ones(len(securities)), **style_exposures(month, settings)}
    for kind, label in labels.items():
        codes, names = pd.factorize(label.where(month.covered), sort=True)
        columns |= {f"{kind}:{name}": np.where(codes == code, 1.0, np.nan) for code, name in enumerate(names)}
    return pd.DataFrame(columns, securities.index)[month.covered]


def check_daily_prices(month: MonthEnd) -> None:
    """Weekly or monthly prices would pass for daily ones with many holidays, and give the wrong risk."""
    priced = month.history.panel.age[max(month.day + 1 - QUARTER, 0) : month.day + 1, month.members] != NO_PRICE
    if month.members.any() and (share := np.median(priced.mean(axis=0))) < LEAST_PRICED:
        raise InputError(
            f"{month.market.file_name('prices')}: in the three months to {day_text(month.date)} the typical member has "
            f"a price on only {share:.0%} of weekdays. A risk model is estimated from daily prices: add them."
        )


def check_enough_members(month: MonthEnd, exposures: pd.DataFrame) -> None:
    """A regression with nearly a factor for each member would leave no specific risk to measure."""
    members = exposures[month.members[month.covered]]
    fitted = members.columns[members.notna().any() & (kinds_of(members.columns) != "currency")]
    if len(members) < MEMBERS_TO_A_FACTOR * len(fitted):
        counts = pd.Series(kinds_of(fitted)).value_counts()
        raise InputError(
            f"{month.market.file_name('parent')}: on {day_text(month.date)} only {len(members)} members have recent "
            f"prices, and the model's {len(fitted)} factors ({some(f'{n} {kind}' for kind, n in counts.items())}) "
            f"need {MEMBERS_TO_A_FACTOR * len(fitted)}. Add members or their prices, or ask for fewer factors with "
            "the parameters without_styles and industries."
        )
