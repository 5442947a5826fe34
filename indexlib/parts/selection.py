"""Screens that look at what earlier screens have left, and selection by rank."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import pandas as pd

from indexlib.engine.context import Context, Screen
from indexlib.errors import InputError
from indexlib.parts.screens import (
    by_member,
    constituents,
    expect_fractions,
    labels_of,
    passes_screens,
)


def screens_in_sequence(
    context: Context, *steps: Callable[[pd.Index], Iterable[Screen]]
) -> tuple[Screen, ...]:
    """Each step is given the ids that the steps before it left, and makes screens.

    A security is out under the first step that it fails, and under no later one.
    """
    screens: list[Screen] = []
    for step in steps:
        left = passes_screens(context, screens)
        for screen in step(left.index[left]):
            out = screen.out.reindex(left.index, fill_value=False)
            if context.applies(screen.rule):
                screens.append(replace(screen, out=out & left))
    return tuple(screens)


def select_by_rank(
    context: Context,
    rule: str,
    values: pd.Series,
    count: int,
    buffer: float = 0.0,
    *,
    most_per: Mapping[str, int] | None = None,
    reserves: int = 0,
) -> list[Screen]:
    """A screen that keeps the `count` members with the highest `values`.

    With a count of 100 and a buffer of 0.2, the first 80 are in. Constituents that
    rank up to 120 come next, and the best of the rest fill any places left. A member
    with no value is out. A tie goes to the larger parent weight, then to the first id.

    `most_per={"sector": 10}` passes over a member whose sector already has 10 places.
    The reserve list has the best `reserves` of those left out, under the same quotas
    among themselves. A reserve takes a leaver's place only where its group has room.
    """
    if not context.applies(rule):
        return []
    expect_fractions(rule, buffer=buffer)
    parent, quotas = context.snapshot.parent, dict(most_per or {})
    table = pd.DataFrame({"value": by_member(context, rule, values), "parent": parent})
    ranked = (
        table.dropna(subset="value")
        .sort_values(["value", "parent"], ascending=False)
        .index
    )
    rank = pd.Series(range(1, len(ranked) + 1), ranked)

    is_constituent = ranked.isin(constituents(context, rule, buffer > 0))
    is_sure = rank <= round(count * (1 - buffer), 9)
    is_kept = is_constituent & (rank <= round(count * (1 + buffer), 9))
    in_order = ranked[is_sure].append([ranked[is_kept], ranked]).unique()
    chosen = _within_quotas(context, rule, in_order, quotas)[:count]
    if (found := len(chosen)) < count:
        context.snapshot.note(rule, f"fewer than {count} to choose from", "", found)

    out = pd.Series(~parent.index.isin(chosen), parent.index)
    seen = pd.DataFrame({"rank": rank, "constituent": is_constituent})
    listed = _within_quotas(context, rule, ranked.drop(chosen), quotas)[:reserves]
    screen = Screen(rule=rule, name="selection by rank", out=out, seen=seen)
    return [replace(screen, reserves=tuple(listed), most_per=quotas)]


def _within_quotas(
    context: Context, rule: str, in_order: pd.Index, most_per: Mapping[str, int]
) -> pd.Index:
    """These members, less each one that finds a group of its own already full."""
    kept, taken = [], Counter[tuple[str, str]]()
    if wrong := [by for by, most in most_per.items() if most < 1 or most % 1]:
        raise InputError(f"{rule}: give the quota by {wrong[0]} as a number of names.")
    labels = {by: labels_of(context, rule, by).to_dict() for by in most_per}
    for security in in_order:
        groups = [(by, labels[by][security]) for by in most_per]
        if all(taken[by, label] < most_per[by] for by, label in groups):
            kept.append(security)
            taken.update(groups)
    return pd.Index(kept, in_order.dtype, name="id")
