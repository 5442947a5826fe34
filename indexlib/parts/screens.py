"""Screens on the columns of `attributes`."""

from collections.abc import Callable, Iterable

import pandas as pd

from indexlib.engine.context import Context, Screen


def out_when(
    context: Context,
    rule: str,
    column: str,
    test: Callable[[pd.Series], pd.Series],
    dated_by: pd.Timestamp | None = None,
) -> list[Screen]:
    """A security is out where `test` holds for its cell. An empty cell excludes nothing, and is counted.

    A waived rule gives no screen, and asks for no data.
    """
    if not context.applies(rule):
        return []
    values = context.snapshot.attribute(column, rule, dated_by=dated_by)
    if values.isna().any():
        context.snapshot.note(rule, "empty cells, which exclude nothing", column, values.isna().sum())
    out = test(values.dropna()).astype(bool).reindex(values.index, fill_value=False)
    return [Screen(rule=rule, name=column.replace("_", " "), out=out, seen=values.to_frame())]


def is_true(flags: pd.Series) -> pd.Series:
    return flags


def is_false(flags: pd.Series) -> pd.Series:
    return ~flags


def remaining(context: Context, screens: Iterable[Screen]) -> pd.Series:
    """True for each member of the parent that passes all of these."""
    passes = pd.Series(True, context.snapshot.parent.index)
    for screen in screens:
        passes &= ~screen.out | screen.short_only
    return passes
