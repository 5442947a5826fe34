"""Screens that look at what earlier screens have left, and selection by rank."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import pandas as pd

from indexlib.engine.context import Context, Screen
from indexlib.parts.screens import passes_screens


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
    context: Context, rule: str, values: pd.Series, count: int, buffer: float = 0.0
) -> list[Screen]:
    """A screen that keeps the `count` members with the highest `values`.

    With a count of 100 and a buffer of 0.2, the first 80 are in. Constituents that
    rank up to 120 come next, and the best of the rest fill any places left. A member
    with no value is out. A tie goes to the larger parent weight, then to the first id.
    """
    if not context.applies(rule):
        return []
    parent = context.snapshot.parent
    table = pd.DataFrame({"value": values.reindex(parent.index), "parent": parent})
    ranked = (
        table.dropna(subset="value")
        .sort_values(["value", "parent"], ascending=False)
        .index
    )
    rank = pd.Series(range(1, len(ranked) + 1), ranked)
    if len(ranked) < count:
        context.snapshot.note(rule, f"fewer than {count} to choose from", "", len(rank))

    is_constituent = ranked.isin(_constituents(context, rule, buffer))
    is_sure = rank <= round(count * (1 - buffer), 9)
    is_kept = is_constituent & (rank <= round(count * (1 + buffer), 9))
    in_order = [ranked[is_sure], ranked[is_kept], ranked]
    chosen = in_order[0].append(in_order[1:]).unique()[:count]

    out = pd.Series(~parent.index.isin(chosen), parent.index)
    seen = pd.DataFrame({"rank": rank, "constituent": is_constituent})
    return [Screen(rule=rule, name="selection by rank", out=out, seen=seen)]


def _constituents(context: Context, rule: str, buffer: float) -> pd.Index:
    """Weights that are verified with no previous holdings stand in for those."""
    if context.previous is not None:
        return context.previous.index
    if context.is_launch:
        return context.also[:0]
    if buffer and len(context.also):
        name = "who was a constituent before the review"
        why = "no previous holdings"
        context.snapshot.note(rule, name, why, status="unchecked", kind="lapsed")
    return context.also
