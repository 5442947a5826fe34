"""A provider's files, as a validation needs them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from indexlib.engine.setup import Setup
from indexlib.errors import InputError, some
from indexlib.levels.ledger import SIGNS
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.weights import Published
from indexlib.tools.files.brought import as_brought
from indexlib.tools.files.levels import GivenLevels, PublishedLevels, read_levels, series_in
from indexlib.tools.files.reading.sheet import plain_name
from indexlib.tools.files.weights import Given, dated_weights

COARSEST_ROUNDING = 0.00005
"""Weights such as 0.01 may be exact. Unless the user says otherwise, they count as rounded to 4 decimals at worst."""
COARSEST_OF_MANY = 0.0005
FEW = 10
"""So few different weights may be round by choice. More of them show their rounding, down to 3 decimals."""
PLAIN_WORDS = {"total", "return", "index", "level"}
"""These words of a heading do not tell one series from another, so `Net Total Return` is the series `net`."""


def with_tolerance(published: Published, tolerance: float | None = None) -> Published:
    """The most by which each weight may be off: as given, or else from its decimals."""
    if tolerance is not None and not 0 <= tolerance < 0.01:
        raise InputError(
            f"The tolerance cannot be {tolerance:g}. Give how far each weight may be off, as a fraction below 0.01: "
            "0.00005 for weights rounded to 4 decimals."
        )
    if tolerance is not None:
        return replace(published, rounding=tolerance)
    if COARSEST_ROUNDING < published.rounding <= 10 * COARSEST_ROUNDING:
        units = published.weights / (2 * published.rounding)
        if ((units - units.round()).abs() > 1e-6).any():  # significant digits, which nobody chooses: 0.112, 0.00437
            return published
    return replace(published, rounding=min(published.rounding, COARSEST_ROUNDING))


def as_rounded(published: Published, tolerance: float | None = None) -> Published:
    """The same for the weights of a review, of which there may be enough to show a coarser rounding."""
    is_rounded = published.weights.nunique() > FEW and published.rounding <= COARSEST_OF_MANY
    return published if is_rounded and tolerance is None else with_tolerance(published, tolerance)


def from_legs(setup: Setup, long: Published, short: Published) -> Published:
    """Signed weights from one set a leg. A leg may add up to 100% or to its share of the index, with either sign."""
    totals = setup.methodology.legs.totals(setup.parameters)
    if "short" not in totals:
        raise InputError(f"{setup.name} is long only. Give its weights in one file, with --weights.")
    parts, rounding = [], 0.0
    for leg, published in (("long", long), ("short", short)):
        weights = published.weights[published.weights != 0]
        if (weights < 0).any() and (leg == "long" or (weights > 0).any()):
            raise InputError(
                f"{published.source}: the {leg} leg has weights of both signs, or of the wrong one "
                f"({some(weights.index[weights < 0])}). Give each leg in a file of its own."
            )
        size, total = weights.abs().sum(), abs(totals[leg])
        scale = total if abs(size - 1) < abs(size - total) else 1.0
        parts.append(weights.abs() * scale * SIGNS[leg])
        rounding = max(rounding, published.rounding * scale)
    both = pd.concat(parts).groupby(level=0).sum()  # a name in both files is netted, which then breaks the leg totals
    source = f"{long.source} and {short.source}"
    if long.as_of != short.as_of:
        raise InputError(f"{source} have different as-of dates. Give both legs at one close.")
    return Published(weights=both, source=source, rounding=rounding, as_of=long.as_of, notes=long.notes + short.notes)


def provider_weights(setup: Setup, market: Market, given: Given) -> dict[pd.Timestamp, Published]:
    """By effective date. A long/short index may come as a file for each leg, and with each leg at 100%."""
    files, totals = as_brought(given), setup.methodology.legs.totals(setup.parameters)
    apart = [replace(files, paths=[path]) for path in files.paths] if files and "short" in totals else [given]
    by_date: dict[pd.Timestamp, list[Published]] = {}
    for each in apart:
        for effective, published in dated_weights(market, each, "The weights").items():
            by_date.setdefault(effective, []).append(as_rounded(published))
    found = {}
    for effective, sets in sorted(by_date.items()):
        published = found[effective] = of_both_legs(setup, sets, effective)
        setup.as_previous(published.weights, published.source)  # it has the rulebook's legs, and no other
        if not 0.5 < (size := published.weights.abs().sum()) / sum(map(abs, totals.values())) < 2:
            raise InputError(
                f"{published.source}: the weights effective on {day_text(effective)} add up to {size:.6g} in size. "
                'Give every holding. For percentages, head the column "Weight (%)" or use --heading "weight%=HEADING".'
            )
    return found


def of_both_legs(setup: Setup, sets: list[Published], effective: pd.Timestamp) -> Published:
    """One set of signed weights, from one or two. Each leg may add up to 100%."""
    first, weights = sets[0], sets[0].weights
    if "short" not in setup.methodology.legs.totals(setup.parameters):
        return first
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
    """By our name for each series where the user gives it, and otherwise by its heading."""
    if series:
        return {ours: read_levels(given, theirs, option=f"--series {ours}=HEADING") for ours, theirs in series.items()}
    by_heading = {label: read_levels(given, label, option="--series") for label in series_in(given)}
    return by_heading or {"level": read_levels(given)}


def by_their_headings(levels: Mapping[str, PublishedLevels], ours: Collection[str]) -> dict[str, PublishedLevels]:
    """By our name for each series. Its values have no say: gross levels that are headed as net must not pass."""
    found = {}
    for heading, published in levels.items():
        if not (name := _named_by(heading, ours)) or name in found:
            raise InputError(
                f'{published.source}: the heading "{heading}" does not say which series of ours it is. Name each one '
                f'to test, as in --series OURS="{heading}". For OURS, choose from: {", ".join(ours)}.'
            )
        found[name] = published
    return found


def _named_by(heading: str, ours: Collection[str]) -> str:
    name = plain_name(heading)
    telling = "_".join(word for word in name.split("_") if word not in PLAIN_WORDS)
    return next((each for wanted in (name, telling) for each in ours if plain_name(each) == wanted), "")
