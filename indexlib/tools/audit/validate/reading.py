"""A provider's files, as a validation needs them."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from indexlib.engine.setup import Setup
from indexlib.errors import InputError, some
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.weights import Published
from indexlib.tools.audit.verify import from_legs, with_tolerance
from indexlib.tools.files.brought import as_brought
from indexlib.tools.files.levels import GivenLevels, PublishedLevels, read_levels, series_in
from indexlib.tools.files.reading.sheet import plain_name
from indexlib.tools.files.weights import Given, dated_weights

COARSEST = 0.0005
FEW = 10
"""So few different weights may be round by choice, and their decimals say nothing."""


def provider_weights(setup: Setup, market: Market, given: Given) -> dict[pd.Timestamp, Published]:
    """By effective date. A long/short index may come as a file for each leg, and with each leg at 100%."""
    files, totals = as_brought(given), setup.methodology.legs.totals(setup.parameters)
    apart = [replace(files, paths=[path]) for path in files.paths] if files and "short" in totals else [given]
    by_date: dict[pd.Timestamp, list[Published]] = {}
    for each in apart:
        for effective, published in dated_weights(market, each, "The weights").items():
            is_rounded = published.weights.nunique() > FEW and published.rounding <= COARSEST
            by_date.setdefault(effective, []).append(published if is_rounded else with_tolerance(published))
    found = {}
    for effective, sets in sorted(by_date.items()):
        published = found[effective] = _of_both_legs(setup, sets, effective) if "short" in totals else sets[0]
        setup.as_previous(published.weights, published.source)  # it has the rulebook's legs, and no other
        if not 0.5 < (size := published.weights.abs().sum()) / sum(map(abs, totals.values())) < 2:
            raise InputError(
                f"{published.source}: the weights effective on {day_text(effective)} add up to {size:.6g} in size. "
                'Give every holding. For percentages, head the column "Weight (%)" or use --heading "weight%=HEADING".'
            )
    return found


def _of_both_legs(setup: Setup, sets: list[Published], effective: pd.Timestamp) -> Published:
    first, weights = sets[0], sets[0].weights
    if len(sets) == 1:
        if not (weights < 0).any() or abs(weights[weights > 0].sum() - 1) + abs(weights[weights < 0].sum() + 1) > 0.02:
            return first
        sets = [replace(first, weights=weights[weights > 0]), replace(first, weights=weights[weights < 0])]
    is_short = [(x.weights < 0).any() or x.source.lower().count("short") > x.source.lower().count("long") for x in sets]
    if sorted(is_short) != [False, True] or sets[0].as_of != sets[1].as_of:
        raise InputError(
            f"{some(x.source for x in sets)} all have weights effective on {day_text(effective)}. Keep one, or give a "
            "file for each leg, as of one close, with `short` in the name of the short leg's."
        )
    both = from_legs(setup, sets[is_short.index(False)], sets[is_short.index(True)])
    return replace(first, weights=both.weights, rounding=both.rounding, notes=sets[0].notes + sets[1].notes)


def provider_levels(given: GivenLevels, series: Mapping[str, str]) -> dict[str, PublishedLevels]:
    """By our name for each series where the user gives it, and otherwise by the files' own."""
    if series:
        return {ours: read_levels(given, theirs) for ours, theirs in series.items()}
    labels = series_in(given)
    if len(labels) < 2:
        return {plain_name(labels[0]) if labels else "": read_levels(given)}
    return {plain_name(label): read_levels(given, label) for label in labels}
