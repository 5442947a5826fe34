"""A methodology is a record of plain functions, and the engine calls them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import pandas as pd

from indexlib.engine.context import Context, Dates, Inputs, State
from indexlib.levels.ledger import Ledger, rebased
from indexlib.levels.leg import Maintenance
from indexlib.limits.problem import Outcome, Problem
from indexlib.market.market import Market

P = TypeVar("P")
In = TypeVar("In", bound=Inputs)
Solve = Callable[[Problem], Outcome]


@dataclass(frozen=True, eq=False)
class Levels:
    """A rulebook's family of level series, by date."""

    table: pd.DataFrame
    overlays: pd.DataFrame | None = None
    """The daily leverage or units behind them."""
    notes: tuple[str, ...] = ()
    geared: tuple[str, ...] = ()
    """The series that hold more, or less, of the index than their own level."""


def long_only_levels(parameters: object, market: Market, ledger: Ledger, start: pd.Timestamp) -> Levels:
    """C-12 and C-13: `price`, `gross` and `net`."""
    return Levels(rebased(ledger.legs["long"].loc[start:]))


def fully_invested(parameters: object, market: Market, ledger: Ledger) -> pd.DataFrame:
    return pd.DataFrame({"long": 1.0}, ledger.days)


@dataclass(frozen=True, kw_only=True, eq=False)
class Methodology(Generic[P, In]):
    """An index methodology: five things to fill in, and defaults for a plain long-only index for the rest.

    `P` is its frozen dataclass of parameters, and every function takes one first.
    """

    name: str
    """What results call it."""
    parameters: P
    """The published values."""
    schedule: Callable[[P, pd.DataFrame | None, int], Sequence[Dates]]
    """The reviews of a year. It is given the risk model's `date, released`, where they are known."""
    prepare: Callable[[P, Context], In]
    """Screens and scores, once a review."""
    problem: Callable[[P, In], Problem]
    """Limits and goals, once a ladder step. The engine adds the screens, and bars what is outside the parent."""

    sample: str = "world"
    """The sample market that suits it."""
    uses_model: bool = True
    """Whether its reviews need the risk model."""
    is_users: bool = False
    """It is not one of the library's, so nothing says that it is the same in two runs."""
    waivable: Sequence[str] = ()
    """The rules that may be switched off."""
    also_waives: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Rules that cannot run once another is waived."""

    ladder: Callable[[P], Iterable[P]] = lambda parameters: [parameters]
    """The parameters at each step of the ladder, from step 0."""
    nested: bool = False
    """The problems are convex and each step contains the one before, so the ladder can be searched by halves."""
    refine: Callable[[P, Problem, Outcome, Solve], tuple[P, Outcome]] = lambda p, problem, first, solve: (p, first)
    """A second pass over the first solution. Meeting a `SmallestHolding` is left to it."""
    fallbacks: Callable[[P], Iterable[P]] = lambda parameters: [parameters]
    """The parameters that `refine` can end at, strictest first."""
    reported: Sequence[str] = ()
    """The parameters whose value at the end of a review goes into `reviews.csv`."""

    carry: Callable[[P, In, pd.Series | None], State] = lambda parameters, inputs, weights: inputs.context.state
    """What a review hands to the next, in JSON's types. It is given the new weights, or None where it was held."""
    is_due: Callable[[P, Context, In, pd.Series], bool] = lambda parameters, context, inputs, weights: True
    """Whether a conditional review takes place, given the inputs and weights of the review that it would correct."""
    redate: Callable[[P, Dates], Dates] = lambda parameters, dates: dates
    """Completes the dates of a review that the table `review_dates` has moved."""
    for_calendar: Callable[[P, Dates], Dates] = lambda parameters, dates: dates
    """Adds the dates that only the printed calendar shows."""

    legs: Callable[[P], Mapping[str, float]] = lambda parameters: {"long": 1.0}
    """What each leg adds up to at a review."""
    rescales_previous: bool = True
    """Previous holdings count with each leg rescaled to that total. Otherwise they count as they are."""
    maintenance: Callable[[P], Maintenance] = lambda parameters: Maintenance()
    leg_sizes: Callable[[P, Market, Ledger], pd.DataFrame] = fully_invested
    """Each leg's signed share of the index at every close."""
    levels: Callable[[P, Market, Ledger, pd.Timestamp], Levels] = long_only_levels
    """The level series from the first review's close. The ledger starts earlier where a live index was taken over."""


AnyMethodology = Methodology[Any, Any]
