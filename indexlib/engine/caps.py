"""C-26: caps and floors hold together, whatever their order."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from indexlib.limits.measures import GroupsAbove, Linear, Weights
from indexlib.limits.problem import Limit
from indexlib.optimise.nearest import Bounds, large_groups, nearest

BUFFER_STEPS = 10
"""A buffer that cannot be kept is given up in tenths."""
DIGITS = 10
"""Weights that agree to this many decimals are equal."""


class Large(NamedTuple):
    """No group is above `most`, and those above `threshold` hold at most `together`."""

    threshold: float
    most: float
    together: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Cap:
    """One rule's cap and floor on each group. `labels` is by member of the parent, and `ends` by group."""

    rule: str
    by: str
    labels: pd.Series
    ends: pd.DataFrame
    """`least` and `most`, as the rule states them, and the `aim` that its buffer leaves of the most."""
    large: Large | None = None
    large_aim: Large | None = None
    scales: bool = False
    """Whether large groups are scaled down together. Otherwise the smallest of them gives way."""
    loosen_by: float = 0.0
    steps_raised: int = 0
    buffer_lost: int = 0

    @property
    def raised(self) -> float:
        return self.steps_raised * self.loosen_by

    @property
    def words(self) -> str:
        if self.large:
            return "the rule " + "/".join(f"{100 * figure:g}" for figure in self.large)
        least, most = self.ends["least"], self.ends["most"]
        words = f"a cap of {most.max():.2%}" if most.nunique() == 1 else "a cap for each"
        return words + (f", with a floor of up to {least.max():.2%}," if least.any() else "")

    def aim(self, buffered: np.ndarray, own: np.ndarray) -> np.ndarray:
        return buffered + (own - buffered) * (self.buffer_lost / BUFFER_STEPS) + self.raised

    def bounds(self, ids: pd.Index) -> Bounds:
        group, names = self.labels[ids].factorize(sort=True)
        least, most, aim = self.ends.loc[names, ["least", "most", "aim"]].to_numpy().T
        return Bounds(group, least, self.aim(aim, most))

    def limits(self) -> Iterator[Limit]:
        """The rule's own figures, with no buffer. One limit covers the groups of one security."""
        labels, name = self.labels, "weight" if self.by == "id" else f"{self.by} weight"
        lower, upper = self.ends["least"].replace(0.0, -np.inf), self.ends["most"] + self.raised
        limit = partial(Limit, rule=self.rule, name=name)
        if len(alone := labels[~labels.duplicated(keep=False)]):
            yield limit(measure=Weights(), lower=alone.map(lower), upper=alone.map(upper))
        for label in sorted(labels[labels.duplicated()].unique()):
            members = Linear((labels == label).astype(float))
            yield limit(subject=label, measure=members, lower=lower[label], upper=upper[label])
        if self.large:
            name = f"sum of the {self.by} weights above {100 * self.large.threshold:g}%"
            yield limit(name=name, measure=GroupsAbove(labels, self.large.threshold), upper=self.large.together)


def held_together(
    uncapped: pd.Series,
    caps: Sequence[Cap],
) -> tuple[pd.Series | None, Sequence[Cap]]:
    """C-26: the nearest weights that meet all the caps, and the caps as they were met.

    Where there are none, buffers give way, and then the caps that may be loosened. Each
    gives as little as it can, in the order of the rules' ids.
    """
    caps = sorted(caps, key=lambda cap: (len(cap.rule), cap.rule, cap.by))
    if (weights := _nearest(uncapped, caps)) is None:
        caps = [_loosest(cap) for cap in caps]
        if _nearest(uncapped, caps) is None:
            return None, caps
        for steps in ("steps_raised", "buffer_lost"):
            for place in range(len(caps)):
                caps = _with_fewest(steps, place, uncapped, caps)
        weights = _nearest(uncapped, caps)
    return pd.Series(weights, uncapped.index), caps


def _loosest(cap: Cap) -> Cap:
    steps = math.ceil(1 / cap.loosen_by) if cap.loosen_by else 0
    has_buffer = cap.large != cap.large_aim or (cap.ends["aim"] < cap.ends["most"]).any()
    return replace(cap, steps_raised=steps, buffer_lost=BUFFER_STEPS if has_buffer else 0)


def _with_fewest(steps: str, place: int, uncapped: pd.Series, caps: list[Cap]) -> list[Cap]:
    def after(count: int) -> list[Cap]:
        return [*caps[:place], replace(caps[place], **{steps: count}), *caps[place + 1 :]]  # type: ignore[arg-type]

    counts = range(getattr(caps[place], steps))
    return after(bisect_left(counts, True, key=lambda count: _nearest(uncapped, after(count)) is not None))


def _nearest(uncapped: pd.Series, caps: Sequence[Cap]) -> np.ndarray | None:
    """Each rule on large groups first settles which they are, in its own way. If that fails, any choice will do."""
    start, own = uncapped.to_numpy(), {cap: cap.bounds(uncapped.index) for cap in caps}
    bounds = [own[cap] for cap in caps if not cap.scales]
    if (weights := nearest(start, bounds)) is None:
        return None
    aims = {cap: Large(*cap.aim(np.array(cap.large_aim), np.array(cap.large))) for cap in caps if cap.large}
    for cap, aim in aims.items():
        ways = _smallest_give_way(start, bounds, own[cap], aim)
        if cap.large and cap.scales:
            ways = _scaled_together(start, weights, bounds, own[cap], aim, cap.large)
        found = next(((x, way) for way in ways if (x := nearest(start, [*bounds, *way])) is not None), None)
        if found is None:
            break
        weights, bounds = found[0], [*bounds, *found[1]]
    else:
        return weights
    bounds = list(own.values())
    chosen = large_groups(start, bounds, [(own[cap], aim.threshold, aim.together) for cap, aim in aims.items()])
    for cap, is_large in zip(aims, chosen or (), strict=False):
        bounds += _split(own[cap], is_large, aims[cap])
    return None if chosen is None else nearest(start, bounds)


def _smallest_give_way(start: np.ndarray, others: list[Bounds], own: Bounds, aim: Large) -> Iterator[list[Bounds]]:
    """While the large groups hold too much, the smallest of them is capped at the
    threshold, with all below it. Failing that, the large ones are also cut together."""
    if (weights := nearest(start, [*others, own])) is None:
        return
    sizes = own.totals(weights).round(DIGITS)
    rank = np.lexsort((-own.totals(start), -sizes)).argsort()
    counts = range((sizes > round(aim.threshold, DIGITS)).sum(), -1, -1)
    ways = [_split(own, rank < count, aim) for count in counts]
    for jointly, each in ways:
        weights = nearest(start, [*others, each])
        if weights is not None and round(jointly.excess(weights), DIGITS) <= 0:
            yield [jointly, each]
    yield from ways


def _scaled_together(
    start: np.ndarray, weights: np.ndarray, others: list[Bounds], own: Bounds, aim: Large, limit: Large
) -> Iterator[list[Bounds]]:
    """Nothing is done within the limits. Otherwise each group is cut to its aim. If the
    large ones still hold too much, they are scaled down together. The others take up
    the rest, each up to the aim for the threshold."""
    sizes = own.totals(weights)
    is_large = sizes.round(DIGITS) > limit.threshold
    within = _split(own, is_large, limit)
    if all(round(each.excess(weights), DIGITS) <= 0 for each in within):
        yield within
    cut = is_large * sizes.clip(max=aim.most)
    if round(cut.sum(), DIGITS) > limit.together:
        cut *= aim.together / cut.sum()
    yield [own._replace(most=cut.clip(min=aim.threshold))]
    yield from _smallest_give_way(start, others, own, aim)


def _split(own: Bounds, is_large: np.ndarray, figures: Large) -> list[Bounds]:
    """A cap on the large groups jointly, and one on each group."""
    each = own._replace(most=np.where(is_large, figures.most, figures.threshold))
    sides, group = np.unique(is_large[own.group], return_inverse=True)
    return [Bounds(group, np.zeros(len(sides)), np.where(sides, figures.together, 1.0)), each]
