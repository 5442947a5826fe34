"""Limits that several methodologies state in the same way."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.engine.context import Context
from indexlib.limits.measures import Exposure, Linear, Part, Trades, Weights
from indexlib.limits.problem import Limit
from indexlib.market.liquidity import month_up_to
from indexlib.parameters import parameter
from indexlib.parts.parameters import ModelParameters
from indexlib.parts.scoring import has_style


@dataclass(frozen=True, kw_only=True)
class CountryParameters:
    """The parameters of C-11."""

    large_country: float = parameter(0.025, "C-11", "fraction", "the parent weight above which a country has a band")
    country_band: float = parameter(0.05, "C-11", "fraction", "how far a large country may lie from its parent weight")
    country_multiple: float = parameter(3.0, "C-11", "multiple", "any other country's cap, times its parent weight")


@dataclass(frozen=True, eq=False)
class Group:
    """Some of the parent's members: a sector, say. `members` is 1 for each, and 0 for any other security."""

    name: str
    members: pd.Series
    parent_weight: float


def groups(context: Context, labels: pd.Series, parent: pd.Series | None = None) -> list[Group]:
    """One group for each label, in alphabetical order. A security with no label is in none."""
    codes, names = labels.reindex(context.ids).factorize(sort=True)
    weights = (context.parent if parent is None else parent.reindex(context.ids, fill_value=0.0)).to_numpy()
    return [
        Group(str(name), pd.Series((codes == n).astype(float), context.ids), float(weights[codes == n].sum()))
        for n, name in enumerate(names)
    ]


def sector_groups(context: Context, rule: str, parent: pd.Series | None = None) -> list[Group]:
    return groups(context, context.snapshot.labels("sector", rule), parent) if context.applies(rule) else []


def long_only_and_fully_invested(rule: str) -> list[Limit]:
    return [
        Limit(rule=rule, name="fully invested", measure=Linear(), lower=1.0, upper=1.0),
        Limit(rule=rule, name="long only", measure=Weights(), lower=0.0),
    ]


def near_the_parent(context: Context, rule: str, band: pd.Series, multiple: pd.Series) -> Limit:
    """Each weight from `max(b − band, 0)` to `min(b + band, multiple × b)`."""
    b = context.snapshot.parent
    lower, upper = (b - band).clip(lower=0), np.minimum(b + band, multiple * b)
    return Limit(rule=rule, name="weight", measure=Weights(), lower=lower, upper=upper)


def by_size(is_large: pd.Series, large: float, other: float) -> pd.Series:
    return pd.Series(np.where(is_large, large, other), is_large.index)


def style_limits(
    p: ModelParameters,
    context: Context,
    rule: str,
    styles: Iterable[str],
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    active: bool,
    named: bool = True,
    soft_unit: float | None = None,
) -> Iterator[Limit]:
    """One band on the exposure to each style: on `w − b` where it is active, and on `w` otherwise.

    A style that the rule has `named` must be in the model.
    """
    name, benchmark = ("active exposure", context.parent) if active else ("exposure", None)
    for style in styles if context.applies(rule) else ():
        if not named or has_style(p, context, style, rule):
            yield Limit(
                rule=rule,
                name=name,
                subject=style,
                unit="exposure",
                measure=Exposure(style, benchmark),
                lower=lower,
                upper=upper,
                soft_unit=soft_unit,
            )


def active_sector_limits(context: Context, rule: str, band: float, free: Iterable[str] = ()) -> Iterator[Limit]:
    for sector in sector_groups(context, rule):
        if sector.name.casefold() not in {name.casefold() for name in free}:
            measure = Linear(sector.members, context.parent)
            yield Limit(
                rule=rule, name="active sector weight", subject=sector.name, measure=measure, lower=-band, upper=band
            )


def country_limit(p: CountryParameters, rule: str, country: Group) -> Limit:
    """C-11: a band around a large country's parent weight, and a multiple of any other's."""
    b = country.parent_weight
    is_large = round(b, 12) > p.large_country
    lower, upper = (b - p.country_band, b + p.country_band) if is_large else (-math.inf, p.country_multiple * b)
    measure = Linear(country.members)
    return Limit(rule=rule, name="country weight", subject=country.name, measure=measure, lower=lower, upper=upper)


def adtv_for_trades(context: Context, rule: str) -> pd.Series:
    """C-04 over the month up to the data date. A first review has no trade limits, and needs none."""
    if context.previous is None or not context.applies(rule):
        return pd.Series(np.nan, context.snapshot.parent.index, name="adtv_usd")
    return context.snapshot.adtv(month_up_to(context.dates.data_date), rule)


def trade_limit(context: Context, rule: str, adtv: pd.Series, share: float, portfolio_usd: float) -> Limit:
    """A weight moves by at most `share` of ADTV, for a portfolio of this size."""
    most = share * adtv / portfolio_usd
    return Limit(rule=rule, name="trade", measure=Trades(context.previous), lower=-most, upper=most)


def leg_totals(rule: str, legs: Mapping[str, float]) -> Iterator[Limit]:
    """Each leg adds up to its total exactly, after netting: a weight is in one leg or the other."""
    parts: tuple[Part, ...] = ("long", "short")
    for leg in parts:
        yield Limit(
            rule=rule, name="leg total", subject=leg, measure=Linear(part=leg), lower=legs[leg], upper=legs[leg]
        )


def factors_of_kind(context: Context, kind: str, rule: str) -> list[str]:
    """The model's factors of one kind, for a rule that limits each. Where there is none, the result says so."""
    factors = context.model.factors(kind) if context.applies(rule) else []
    if context.applies(rule) and not factors:
        context.snapshot.note(rule, f"{kind} exposure", f"the risk model has no {kind} factor", status="unchecked")
    return factors
