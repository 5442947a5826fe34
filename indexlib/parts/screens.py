"""Screens on the columns of `attributes`."""

from collections.abc import Iterable

import pandas as pd

from indexlib.engine.context import Context, Screen
from indexlib.errors import InputError


def out_when(
    context: Context,
    rule: str,
    column: str,
    *,
    equals: bool | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    dated_by: pd.Timestamp | None = None,
) -> list[Screen]:
    """A screen on a column of `attributes`, in a list that is empty if it is waived.

    Give one test: a security is out where its cell `equals` a flag, is `at_least` a
    number, or is `at_most` one. An empty cell excludes nothing, and the result counts
    those. A waived rule asks for no data.
    """
    if [equals, at_least, at_most].count(None) != 2:
        raise InputError(f"{rule}: give out_when one of equals, at_least and at_most.")
    if not context.applies(rule):
        return []
    values = context.snapshot.attribute(column, rule, dated_by=dated_by)
    if empty := values.isna().sum():
        context.snapshot.note(rule, "empty cells, which exclude nothing", column, empty)
    if at_least is not None:
        fails = values.dropna() >= at_least
    elif at_most is not None:
        fails = values.dropna() <= at_most
    else:
        fails = values.dropna() == equals
    out = fails.astype(bool).reindex(values.index, fill_value=False)
    name = column.replace("_", " ")
    return [Screen(rule=rule, name=name, out=out, seen=values.to_frame())]


def passes_screens(context: Context, screens: Iterable[Screen]) -> pd.Series:
    """True for each member of the parent that these screens allow to be held long."""
    passes = pd.Series(True, context.snapshot.parent.index)
    for screen in screens:
        if not screen.short_only:
            passes &= ~screen.out
    return passes
