"""Weights by a column or equal, and the caps and floors on them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.engine.caps import Large
from indexlib.engine.context import Inputs
from indexlib.engine.weighting import Weighting
from indexlib.errors import InputError, some
from indexlib.limits.measures import Names
from indexlib.limits.problem import Limit
from indexlib.parts.limits import long_only_and_fully_invested
from indexlib.parts.screens import expect_fractions, labels_of, passes_screens


def weighted_by(
    inputs: Inputs, rule: str, values: pd.Series | None = None, *, by: str = "id"
) -> Weighting:
    """The members that pass the screens, in proportion to `values`, or else equally.

    With `by`, such as `issuer`, each group weighs the same. Its securities share that
    in proportion to `values`, or else to their parent weights.
    """
    context = inputs.context
    screens = [screen for screen in inputs.screens if context.applies(screen.rule)]
    passes = passes_screens(context, screens)
    held = passes.index[passes]
    where = f"{rule}, in the review {context.dates.month}"
    if held.empty:
        raise InputError(f"{where}: no member passes the screens. Loosen one.")
    name = "equal weights" if values is None else "weights in proportion"
    groups = labels_of(context, rule, by)[held]
    if values is None:
        values = context.snapshot.parent[held].where(groups.duplicated(keep=False), 1)
    sizes = values.reindex(held).astype(float)
    is_unusable = ~np.isfinite(sizes) | (sizes <= 0)
    if is_unusable.any():
        raise InputError(
            f"{where}: {some(held[is_unusable])} cannot be weighted, for want of a "
            "figure above 0. Fill it in, or screen such members out."
        )
    if by != "id":
        name = f"equal weights by {by}"
        sizes /= sizes.groupby(groups).transform("sum")
    count = len(held)
    names = Limit(rule=rule, name="names", unit="names", measure=Names(), upper=count)
    checks = (*long_only_and_fully_invested(rule), names)
    weights = sizes.rename(None) / sizes.sum()
    weighting = Weighting(context=context).then(rule, name, weights, *checks)
    if by == "issuer":
        weighting.expect_issuers(rule, 1 / groups.nunique())
    return weighting


def capped(
    weighting: Weighting,
    rule: str,
    most: float | pd.Series,
    by: str = "id",
    *,
    least: float | pd.Series = 0.0,
    buffer: float = 0.0,
    loosen_by: float = 0.0,
) -> Weighting:
    """No security weighs more than `most`, or less than `least`; with `by`, no group.

    `by` is a column of `securities`, such as `issuer` or `sector`. `most` and `least`
    are fractions: one for all, or a Series by id, or by group. An excess is spread pro
    rata, and all caps and floors hold together, whatever their order (C-26).

    With a `buffer` of 0.1, a cap of 10% cuts to 9%, and is checked at 10%. Where no
    weights meet the caps, a buffer is given up in tenths, and then a cap is raised in
    steps of `loosen_by`. The checks record both. Failing that, it is an error.
    """
    if not weighting.context.applies(rule):
        return weighting
    expect_fractions(rule, most=most, least=least, buffer=buffer, loosen_by=loosen_by)
    labels = labels_of(weighting.context, rule, by)
    cap = weighting.cap(rule, by, labels, least, most, most * (1 - buffer))
    name = "cap by security" if by == "id" else f"cap by {by}"
    return weighting.under(replace(cap, loosen_by=loosen_by), name)


def five_ten_forty(
    weighting: Weighting,
    rule: str,
    *,
    threshold: float = 0.05,
    most: float = 0.10,
    together: float = 0.40,
    by: str = "issuer",
    buffer: float = 0.0,
    scaled_to: tuple[float, float, float] | None = None,
) -> Weighting:
    """No issuer is above `most`, and those above `threshold` hold at most `together`.

    Issuers are capped at `most`. While those above the threshold hold too much, the
    smallest of them, and all below it, are capped at the threshold. Where other caps or
    too few issuers prevent that, the large ones are cut together, or others are chosen.
    A `buffer` of 0.1 caps at 4.5/9/36, and the limits that are checked stay 5/10/40.

    `scaled_to=(0.045, 0.09, 0.36)` gives the other form. Nothing is done while the
    rule holds. Otherwise each issuer is cut to 9%. If the large ones still hold too
    much, they are scaled down together to 36%, though none below 4.5%. What was cut is
    spread over the others, each up to 4.5%.

    Issuers are as `securities` gives them, or as ISINs and CUSIPs show. Like names that
    would be above the threshold together are an error.
    """
    if not weighting.context.applies(rule):
        return weighting
    expect_fractions(rule, threshold=threshold, most=most, together=together)
    expect_fractions(rule, buffer=buffer)
    large = Large(min(threshold, most), most, together)
    aim = np.multiply(large, 1 - buffer) if scaled_to is None else np.array(scaled_to)
    if scaled_to and (buffer or aim.shape != (3,) or any((aim <= 0) | (aim > large))):
        raise InputError(
            f"{rule}: scaled_to is {scaled_to}. Give three fractions above 0 and "
            f"up to {tuple(large)}, and no buffer beside them."
        )
    labels = labels_of(weighting.context, rule, by)
    cap = weighting.cap(rule, by, labels, 0.0, most, aim[1])
    cap = replace(cap, large=large, large_aim=Large(*aim), scales=bool(scaled_to))
    return weighting.under(cap, f"{cap.words} by {by}")
