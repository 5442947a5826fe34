"""Screens on a figure for each member."""

from collections.abc import Iterable

import pandas as pd

from indexlib.engine.context import Context, Screen
from indexlib.errors import InputError, some
from indexlib.market.issuers import issuers


def out_when(
    context: Context,
    rule: str,
    column: str | pd.Series,
    *,
    equals: bool | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    for_constituents: float | None = None,
    dated_by: pd.Timestamp | None = None,
    always: bool = False,
) -> list[Screen]:
    """A screen on a column of `attributes`, or on a Series by id, such as a measure.

    Give one test: a security is out where its figure `equals` a flag, or is `at_least`,
    `at_most` or `below` a number. `for_constituents` is an easier number for those that
    the index holds. `below` sets a minimum, so a security with no figure is out. In the
    other tests an empty cell excludes nothing, and the result counts those.

    With `always` it also applies at reviews that only weight the constituents. The
    screen comes in a list, which is empty where the rule is waived.
    """
    tests = {"eq": equals, "ge": at_least, "le": at_most, "lt": below}
    given = [(test, figure) for test, figure in tests.items() if figure is not None]
    if len(given) != 1:
        raise InputError(
            f"{rule}: give out_when one of equals, at_least, at_most and below."
        )
    if not context.applies(rule):
        return []
    (test, figure), snapshot = given[0], context.snapshot
    if isinstance(column, str):
        values = snapshot.attribute(column, rule, dated_by=dated_by)
    else:
        values = by_member(context, rule, column).rename(str(column.name or "figure"))
    name, seen = str(values.name), values.to_frame()
    if below is None and (empty := values.isna().sum()):
        snapshot.note(rule, "empty cells, which exclude nothing", name, empty)
    limit = pd.Series(figure, values.index)
    if for_constituents is not None:
        easier_by = (for_constituents - figure) * (1 if test == "ge" else -1)
        if test == "eq" or easier_by < 0:
            raise InputError(
                f"{rule}: for_constituents is {for_constituents:g}, and others face "
                f"{figure}. Give a number that is easier to pass."
            )
        seen["constituent"] = values.index.isin(constituents(context, rule))
        limit = limit.astype(float).mask(seen["constituent"], for_constituents)
    out = getattr(values, test)(limit).where(values.notna(), below is not None)
    out = out.astype(bool)
    name = name.replace("_", " ")
    return [Screen(rule=rule, name=name, out=out, seen=seen, always=always)]


def passes_screens(context: Context, screens: Iterable[Screen]) -> pd.Series:
    """True for each member of the parent that these screens allow to be held long."""
    passes = pd.Series(True, context.snapshot.parent.index)
    for screen in screens:
        if not screen.short_only:
            passes &= ~screen.out
    return passes


def constituents(context: Context, rule: str, matters: bool = True) -> pd.Index:
    """Weights that are verified with no previous holdings stand in for those."""
    if context.previous is not None:
        return context.previous.index
    if context.is_launch:
        return context.also[:0]
    if matters and len(context.also):
        name = "who was a constituent before the review"
        why = "no previous holdings"
        context.snapshot.note(rule, name, why, status="unchecked", kind="lapsed")
    return context.also


def labels_of(context: Context, rule: str, by: str) -> pd.Series:
    """Each member's group."""
    ids = context.snapshot.parent.index.to_series()
    if by == "issuer":
        instead = "The ISIN or CUSIP tells it, or else each security is its own."
        context.snapshot.asks("securities", "issuer", rule, instead)
        return issuers(context.snapshot._securities).fillna(ids)
    return ids if by == "id" else context.snapshot.labels(by, rule)


def by_member(context: Context, rule: str, values: pd.Series) -> pd.Series:
    """Figures that are labelled otherwise than by id would all count as missing."""
    members = context.snapshot.parent.index
    if len(values) and values.index.intersection(members).empty:
        labels = some(values.index)
        raise InputError(f"{rule}: the figures are labelled {labels}. Give them by id.")
    return values.reindex(members)


def expect_fractions(rule: str, **figures: float | pd.Series) -> None:
    """A cap of 15, meant as 15%, would cap nothing."""
    for name, figure in figures.items():
        is_series = isinstance(figure, pd.Series)
        given = pd.Series(figure).dropna() if is_series else pd.Series([figure])
        if len(wrong := given[~given.between(0, 1)]):
            whose = f" for {wrong.index[0]}" if is_series else ""
            raise InputError(
                f"{rule}: {name} is {wrong.iloc[0]:g}{whose}. Give a fraction from 0 "
                "to 1, such as 0.15 for 15%."
            )
