"""Limits that several methodologies state in the same way."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from indexlib.engine.context import Context
from indexlib.limits.measures import Exposure, Linear, Part, Trades, Weights
from indexlib.limits.problem import Limit
from indexlib.market.liquidity import month_up_to
from indexlib.market.models import NO_MODEL
from indexlib.parts.parameters import CountryParameters, ModelParameters
from indexlib.parts.scoring import has_style


@dataclass(frozen=True, eq=False)
class Group:
    """Some of the parent's members, such as a sector or a country."""

    name: str
    """The label that they share."""
    members: pd.Series
    """By id: True for each of them, and False for any other security."""
    parent_weight: float
    """Their total weight in the parent."""


def groups_by(
    context: Context, labels: pd.Series, parent: pd.Series | None = None
) -> list[Group]:
    """One `Group` for each label, in alphabetical order.

    A security with no label is in none. `parent` stands in for the parent's weights.
    """
    if labels.equals(context.sectors_for()):
        context.snapshot.labels("sector", "A limit by sector")  # they must be known
    parent = context.parent if parent is None else parent
    weights = parent.reindex(context.ids, fill_value=0.0).to_numpy()
    numbers, names = labels.reindex(context.ids).factorize(sort=True)
    groups = []
    for number, name in enumerate(names):
        is_member = numbers == number
        members = pd.Series(is_member, context.ids)
        groups.append(Group(str(name), members, float(weights[is_member].sum())))
    return groups


def long_only_and_fully_invested(rule: str) -> list[Limit]:
    """The weights add up to 100%, and none is negative."""
    return [
        Limit(rule=rule, name="fully invested", measure=Linear(), lower=1.0, upper=1.0),
        Limit(rule=rule, name="long only", measure=Weights(), lower=0.0),
    ]


def weights_near_parent(
    context: Context, rule: str, band: pd.Series, multiple: pd.Series
) -> Limit:
    """Each weight stays within `band` of the parent's, and under a `multiple` of it.

    Both are Series by id. No weight is negative.
    """
    b = context.snapshot.parent
    lower, upper = (b - band).clip(lower=0), np.minimum(b + band, multiple * b)
    return Limit(rule=rule, name="weight", measure=Weights(), lower=lower, upper=upper)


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
) -> Iterator[Limit]:
    """The exposure to each style stays from `lower` to `upper`.

    An `active` exposure is the index's less the parent's. Styles that the rule has
    `named` must be in the model, unless the parameter `missing_styles` lists them.
    """
    if not context.applies(rule):
        return
    if not context.snapshot.has_model:
        context.snapshot.note(rule, "style exposure", NO_MODEL, status="unchecked")
        return
    for style in styles:
        if not named or has_style(p, context, style, rule):
            yield Limit(
                rule=rule,
                name="active exposure" if active else "exposure",
                subject=style,
                unit="exposure",
                measure=Exposure(style, context.parent if active else None),
                lower=lower,
                upper=upper,
            )


def active_sector_limits(
    context: Context, rule: str, band: float, free: Iterable[str] = ()
) -> Iterator[Limit]:
    """Each sector but the `free` ones stays within `band` of its parent weight."""
    if not context.applies(rule):
        return
    unlimited = {name.casefold() for name in free}
    for sector in groups_by(context, context.snapshot.labels("sector", rule)):
        if sector.name.casefold() not in unlimited:
            yield Limit(
                rule=rule,
                name="active sector weight",
                subject=sector.name,
                measure=Linear(sector.members, context.parent),
                lower=-band,
                upper=band,
            )


def country_limit(p: CountryParameters, rule: str, country: Group) -> Limit:
    """C-11: a large country stays within a band around its parent weight, and any other
    under a multiple of it."""
    b = country.parent_weight
    if round(b, 12) > p.large_country:
        lower, upper = b - p.country_band, b + p.country_band
    else:
        lower, upper = -math.inf, p.country_multiple * b
    return Limit(
        rule=rule,
        name="country weight",
        subject=country.name,
        measure=Linear(country.members),
        lower=lower,
        upper=upper,
    )


def adtv_for_trades(context: Context, rule: str) -> pd.Series:
    """Each member's ADTV in USD over the month up to the data date, for `trade_limit`.

    All are missing in a first review, which has no trade limits, or if the rule is
    waived.
    """
    if context.previous is None or not context.applies(rule):
        return pd.Series(np.nan, context.snapshot.parent.index, name="adtv_usd")
    return context.snapshot.adtv(month_up_to(context.dates.data_date), rule)


def trade_limit(
    context: Context,
    rule: str,
    adtv: pd.Series,
    share: float,
    portfolio_usd: float,
    forced_exits: Literal["at_once", "gradual"] = "at_once",
) -> Limit:
    """Each weight moves by at most `share` of ADTV, for a portfolio of this size.

    A holding that fails a screen leaves `at_once`, or within this limit if `gradual`.
    """
    most = share * adtv / portfolio_usd
    trades = Trades(context.previous, outranks_screens=forced_exits == "gradual")
    return Limit(rule=rule, name="trade", measure=trades, lower=-most, upper=most)


def leg_totals(rule: str, legs: Mapping[str, float]) -> Iterator[Limit]:
    """The `long` and the `short` weights each add up to their total in `legs`.

    The short total is negative. A security is in one leg or the other, never in both.
    """
    sides: tuple[Part, ...] = ("long", "short")
    for leg in sides:
        yield Limit(
            rule=rule,
            name="leg total",
            subject=leg,
            measure=Linear(part=leg),
            lower=legs[leg],
            upper=legs[leg],
        )


def factors_to_limit(context: Context, kind: str, rule: str) -> list[str]:
    """The model's factors of one kind, for a rule that limits each of them.

    Where the model has none, the result says that the rule went unchecked.
    """
    if not context.applies(rule):
        return []
    factors = context.model.factors(kind)
    if not factors:
        reason = f"the risk model has no {kind} factor"
        context.snapshot.note(rule, f"{kind} exposure", reason, status="unchecked")
    return factors
