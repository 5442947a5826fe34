"""Which rulebooks a market can run, and what has to be waived or set for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Context, Dates
from indexlib.engine.setup import Setup, checked_waivers
from indexlib.errors import InputError, MissingData, TooEarly
from indexlib.levels.tracker import Rebalance, Tracker
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.parts.scoring import MissingStyle

STAND_IN_NAMES = 20


@dataclass(frozen=True)
class Way:
    """One way to run a rulebook: from `start`, with these rules waived and these styles missing."""

    start: str
    waivers: tuple[str, ...]
    missing_styles: tuple[str, ...]
    reasons: tuple[str, ...]
    """What each waiver is for."""

    @property
    def options(self) -> str:
        words = [f"--start {self.start}"]
        words += [f"--waive {','.join(self.waivers)}"] if self.waivers else []
        words += [f"--set missing_styles={','.join(self.missing_styles)}"] if self.missing_styles else []
        return " ".join(words)


@dataclass(frozen=True)
class Readiness:
    rulebook: str
    ways: tuple[Way, ...] = ()
    """The earliest start; and, where it is another, the first that needs no more than the last review does."""
    obstacle: str = ""
    """What stops the reviews or, where there are ways to run those, the levels."""
    as_given: bool = False
    """Whether it runs from some month with no further option."""


def readiness(setup: Setup, market: Market) -> Readiness:
    """Sets up reviews without solving them, and works out levels for stand-in weights."""
    try:
        reviews = schedule.reviews_between(setup, market, None, panel_of(market).last_day)
        reviews = [dates for dates in reviews if not (dates.cancelled or dates.conditional)]
        if not reviews:
            raise TooEarly(f"{setup.name} has no review with a risk model in time.")
        least, reasons = _enough_for(setup, market, reviews[-1])
        first, most, further = _earliest(least, market, reviews)
    except InputError as error:
        return Readiness(setup.name, obstacle=str(error))

    ways = [_way(most, reviews[first], reasons | further)]
    if (most.waived, most.parameters) != (least.waived, least.parameters):
        first = next(at for at in range(first + 1, len(reviews)) if _obstacle(least, market, reviews[at]) is None)
        ways.append(_way(least, reviews[first], reasons))
    obstacle = _obstacle_to_levels(least, market, reviews[first])
    as_given = not obstacle and (least.waived, least.parameters) == (setup.waived, setup.parameters)
    return Readiness(setup.name, tuple(ways), obstacle, as_given)


def _way(setup: Setup, start: Dates, reasons: dict[str, str]) -> Way:
    styles = tuple(getattr(setup.parameters, "missing_styles", ()))
    return Way(start.month, tuple(sorted(setup.waived)), styles, tuple(reasons[rule] for rule in sorted(reasons)))


def _earliest(setup: Setup, market: Market, reviews: Sequence[Dates]) -> tuple[int, Setup, dict[str, str]]:
    """The first review that can be set up at all, and what that takes. The last is known to need nothing more."""
    for at, dates in enumerate(reviews[:-1]):
        try:
            return at, *_enough_for(setup, market, dates)
        except InputError:
            continue
    return len(reviews) - 1, setup, {}


def _enough_for(setup: Setup, market: Market, dates: Dates) -> tuple[Setup, dict[str, str]]:
    """Waives what one review has no data for, and says why. Raises what no waiver mends."""
    reasons = {}
    while (error := _obstacle(setup, market, dates)) is not None:
        if isinstance(error, MissingStyle) and error.style not in setup.parameters.missing_styles:
            styles = tuple(sorted({*setup.parameters.missing_styles, error.style}))
            setup = replace(setup, parameters=replace(setup.parameters, missing_styles=styles))
        elif isinstance(error, MissingData) and error.rule in set(setup.methodology.waivable) - setup.waived:
            setup = replace(setup, waived=setup.waived | checked_waivers(setup.methodology, error.rule))
            reasons[error.rule] = str(error).split(". ")[0] + "."
        else:
            raise error
    return setup, reasons


def _obstacle(setup: Setup, market: Market, dates: Dates) -> InputError | None:
    try:
        setup = setup.on(dates.effective)
        setup.problem(setup.parameters, setup.prepare(setup.context(market, dates, None, {})))
    except InputError as error:
        return error
    return None


def stand_in_weights(setup: Setup, context: Context) -> pd.Series:
    """Each leg holds a few of the largest members."""
    legs = setup.methodology.legs.totals(setup.parameters)
    largest = context.snapshot.parent.nlargest(STAND_IN_NAMES * len(legs)).index
    names = [largest[at :: len(legs)] for at in range(len(legs))]
    weights = pd.concat(pd.Series(total / len(ids), ids) for ids, total in zip(names, legs.values(), strict=True))
    return weights.sort_index()


def _obstacle_to_levels(setup: Setup, market: Market, dates: Dates) -> str:
    """For stand-in weights, from the first review to the last price."""
    methodology, parameters = setup.methodology, setup.parameters
    weights = stand_in_weights(setup, setup.context(market, dates, None, {}))
    try:
        tracker = Tracker(market, methodology.calculation.maintenance(parameters))
        tracker.plan(Rebalance(close=dates.close, weights=weights, chosen_on=dates.data_date))
        if (ledger := tracker.ledger(panel_of(market).last_day)) and ledger.reviewed:
            methodology.calculation.levels(parameters, market, ledger, ledger.reviewed[0])
    except InputError as error:
        return str(error)
    return ""
