"""Weights by a column or equal, and caps whose excess is spread pro rata."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.engine.context import Inputs
from indexlib.engine.weighting import Cap, Weighting
from indexlib.errors import InputError, some
from indexlib.limits.measures import GroupsAbove, Linear, Names, Weights
from indexlib.limits.problem import Limit
from indexlib.market.issuers import issuers, like_named
from indexlib.parts.limits import long_only_and_fully_invested
from indexlib.parts.screens import passes_screens

NOISE = 1e-13
MOST_ROUNDS = 10_000


def weighted_by(
    inputs: Inputs, rule: str, values: pd.Series | None = None
) -> Weighting:
    """The members that pass the screens, in proportion to `values`, or else equally."""
    context = inputs.context
    screens = [screen for screen in inputs.screens if context.applies(screen.rule)]
    passes = passes_screens(context, screens)
    held = passes.index[passes]
    where = f"{rule}, in the review {context.dates.month}"
    if held.empty:
        raise InputError(f"{where}: no member passes the screens. Loosen one.")
    given = np.ones(len(held)) if values is None else values.reindex(held).astype(float)
    sizes = np.asarray(given)
    is_unusable = ~np.isfinite(sizes) | (sizes <= 0)
    if is_unusable.any():
        raise InputError(
            f"{where}: {some(held[is_unusable])} cannot be weighted, for want of a "
            "figure above 0. Fill it in, or screen such members out."
        )
    count = len(held)
    names = Limit(rule=rule, name="names", unit="names", measure=Names(), upper=count)
    name = "equal weights" if values is None else "weights in proportion"
    checks = (*long_only_and_fully_invested(rule), names)
    weights = pd.Series(sizes / sizes.sum(), held)
    return Weighting(context=context).then(rule, name, weights, *checks)


def capped(weighting: Weighting, rule: str, most: float, by: str = "id") -> Weighting:
    """No security weighs more than `most`; with `by`, no issuer, sector or other group.

    `by` is a column of `securities`. A group above the cap is scaled down to it, and
    the excess is spread over the others in proportion to their weights, until none is
    above. Earlier caps are kept. A cap that cannot be met is an error.
    """
    if not weighting.context.applies(rule):
        return weighting
    labels = _labels(weighting, rule, by)
    group, names = labels[weighting.weights.index].factorize(sort=True)
    caps = (*weighting.caps, Cap(group, np.full(len(names), most)))
    weights = _spread(weighting.weights, caps)
    if weights is None:
        raise _cannot_be_met(weighting, rule, f"a cap of {most:.2%}", by, len(names))
    _check_issuers(weighting, rule, by, weights, most)
    checks = _cap_limits(rule, labels, by, most)
    name = "cap by security" if by == "id" else f"cap by {by}"
    return replace(weighting, caps=caps).then(rule, name, weights, *checks)


def five_ten_forty(
    weighting: Weighting,
    rule: str,
    *,
    threshold: float = 0.05,
    most: float = 0.10,
    together: float = 0.40,
    by: str = "issuer",
) -> Weighting:
    """No issuer is above `most`, and those above `threshold` hold at most `together`.

    Issuers are capped at `most`. While those above the threshold hold too much, the
    smallest of them, and all below it, are capped at the threshold. Each excess is
    spread pro rata. Where too few issuers are left for that to end, the largest are
    scaled down together. Issuers are as `securities` gives them, or as ISINs and CUSIPs
    show. Like names that would be above the threshold together are an error.
    """
    if not weighting.context.applies(rule):
        return weighting
    weighting = capped(weighting, rule, most, by)
    labels = _labels(weighting, rule, by)
    sizes = weighting.weights.groupby(labels).sum()
    before_any_cap = weighting.steps[-2].weights.groupby(labels).sum()
    order = pd.DataFrame({"now": sizes.round(12), "before": before_any_cap})
    largest_first = order.sort_values(["now", "before"], ascending=False).index
    place = largest_first.get_indexer(labels[weighting.weights.index])

    measure = GroupsAbove(labels, threshold)
    name = f"sum of the {by} weights above {100 * threshold:g}%"
    check = Limit(rule=rule, name=name, measure=measure, upper=together)
    above = int((sizes > threshold + NOISE).sum())
    for scales_the_largest in (False, True):
        for large in range(above, -1, -1):
            each = Cap(place, np.where(np.arange(len(sizes)) < large, most, threshold))
            jointly = Cap((place >= large).astype(int), np.array([together, np.inf]))
            tried = [each, jointly] if scales_the_largest else [each]
            weights = _spread(weighting.weights, [*weighting.caps, *tried])
            if weights is not None and measure.total(weights) <= together + 1e-10:
                _check_issuers(weighting, rule, by, weights, threshold)
                kept = replace(weighting, caps=(*weighting.caps, each, jointly))
                return kept.then(rule, f"cap on the {name}", weights, check)
    figures = f"{100 * threshold:g}/{100 * most:g}/{100 * together:g}"
    raise _cannot_be_met(weighting, rule, f"the rule {figures}", by, len(sizes))


def _spread(start: pd.Series, caps: Sequence[Cap]) -> pd.Series | None:
    """Cuts each group to its cap, and gives the excess to securities in no full group.

    None where the excess has nowhere to go.
    """
    weights = start.to_numpy(copy=True)
    for _ in range(MOST_ROUNDS):
        for cap in caps:
            kept = np.minimum(cap.most / cap.totals(weights).clip(NOISE), 1)
            weights *= kept[cap.group]
        excess = 1 - weights.sum()
        if excess <= 10 * NOISE:
            return pd.Series(weights, start.index)
        has_room = weights > 0
        for cap in caps:
            has_room &= (cap.totals(weights) < cap.most - NOISE)[cap.group]
        if not has_room.any():
            return None
        weights[has_room] *= 1 + excess / weights[has_room].sum()
    return None


def _labels(weighting: Weighting, rule: str, by: str) -> pd.Series:
    """Each member's group."""
    snapshot = weighting.context.snapshot
    ids = snapshot.parent.index.to_series()
    if by == "id":
        return ids
    if by == "issuer":
        return issuers(snapshot.securities).fillna(ids)
    return snapshot.labels(by, rule)


def _check_issuers(
    weighting: Weighting, rule: str, by: str, weights: pd.Series, most: float
) -> None:
    """Asks about like names, where as one issuer they would be above `most`."""
    snapshot = weighting.context.snapshot
    groups = (
        like_named(snapshot.securities.loc[weights.index]) if by == "issuer" else []
    )
    if large := [" and ".join(ids) for ids in groups if weights[ids].sum() > most]:
        raise InputError(
            f"{rule}, in the review {weighting.context.dates.month}: by their names, "
            f"{'; '.join(large)} may have one issuer, which would be above {most:.0%}. "
            f"Fill the column `issuer` of {snapshot.file_name('securities')} for each: "
            "with the same name if they have, and with different names if not."
        )


def _cap_limits(rule: str, labels: pd.Series, by: str, most: float) -> Iterator[Limit]:
    """One limit covers the groups of one security. Each larger group has its own."""
    name = "weight" if by == "id" else f"{by} weight"
    alone = labels.index[~labels.duplicated(keep=False)]
    if len(alone):
        upper = pd.Series(most, alone)
        yield Limit(rule=rule, name=name, measure=Weights(), upper=upper)
    for label in sorted(labels[labels.duplicated()].unique()):
        members = Linear((labels == label).astype(float))
        yield Limit(rule=rule, name=name, subject=label, measure=members, upper=most)


def _cannot_be_met(
    weighting: Weighting, rule: str, what: str, by: str, count: int
) -> InputError:
    groups = "securities" if by == "id" else f"groups by {by}"
    beside = ", beside the earlier caps" if len(weighting.caps) > 1 else ""
    return InputError(
        f"{rule}, in the review {weighting.context.dates.month}: {what} cannot be met "
        f"with {count} {groups}{beside}, since the excess has nowhere to go. Hold "
        "more of them, or raise the cap."
    )
