"""A methodology is a record of plain functions, and the engine calls them.

A plain index fills in five fields of `Methodology`. The records above it hold what only some indexes need.
Every function takes the methodology's parameters first.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NoReturn, TypeVar

import pandas as pd

from indexlib.engine.catalogue import SHARED, Catalogue
from indexlib.engine.context import Context, Dates, Inputs, State
from indexlib.engine.judging import Finding
from indexlib.engine.portfolio import Portfolio
from indexlib.engine.weighting import Weighting
from indexlib.errors import InputError
from indexlib.levels.ledger import Ledger, rebased
from indexlib.levels.leg import Maintenance
from indexlib.levels.series import LevelSeries, usual_series
from indexlib.limits.problem import Outcome, Problem
from indexlib.market.calendars import Calendar
from indexlib.market.market import Market

P = TypeVar("P")
In = TypeVar("In", bound=Inputs)


def same_dates(parameters: object, dates: Dates) -> Dates:
    return dates


def always_due(parameters: object, context: Context, inputs: Inputs, weights: pd.Series) -> bool:
    return True


@dataclass(frozen=True, kw_only=True, eq=False)
class Timing:
    """What a calendar needs beyond its regular dates."""

    redate: Callable[[Any, Dates], Dates] = same_dates
    """Completes the dates of a review that the table `review_dates` has moved."""
    for_calendar: Callable[[Any, Dates], Dates] = same_dates
    """Adds the dates that only the printed calendar shows."""
    is_due: Callable[[Any, Context, Any, pd.Series], bool] = always_due
    """Whether a conditional review takes place, given the inputs and weights of the review that it would correct."""


@dataclass(frozen=True, kw_only=True)
class BetweenReviews:
    """What calls for an extra review at a day's close. That day is its data date."""

    rule: str
    """The id under which it is recorded."""
    on_breach_of: Sequence[str] = ()
    """The rules whose caps and floors hold every day. On a breach, the constituents are weighted anew."""
    replaces_leavers: bool = False
    """The first eligible reserve takes the weight that the review before gave a leaver."""
    notice: int = 2
    """The open days from that close to the trades."""
    exchange: str = ""
    """Whose open days count. By default, every weekday does."""

    def __post_init__(self) -> None:
        if self.notice < 0 or isinstance(self.on_breach_of, str) or not (self.on_breach_of or self.replaces_leavers):
            raise InputError(f"{self.rule}: give a list as on_breach_of, or replaces_leavers, and a notice from 0.")

    @property
    def calendar(self) -> Calendar:
        return Calendar((self.exchange,) if self.exchange else ())


@dataclass(frozen=True, kw_only=True, eq=False)
class SecondPass:
    """For a rule that acts on a first solution, such as dropping its smallest holdings."""

    first_problem: Callable[[Any, Problem], Problem]
    """The problem that the ladder tries: the whole one, without what is left to the second pass."""
    finish: Callable[[Any, Problem, Outcome, Callable[[Problem], Outcome]], tuple[Any, Outcome]]
    """From the whole problem, the first solution and the solver, to the parameters and the solution that it ends at."""
    fallbacks: Callable[[Any], Iterable[Any]]
    """The parameters at which it can end, strictest first."""
    reported: Sequence[str]
    """The names of the parameters that differ among those. Their values at the end go into `reviews.csv`."""


def same_state(parameters: object, inputs: Inputs, weights: pd.Series | None) -> State:
    return inputs.context.state


@dataclass(frozen=True, kw_only=True, eq=False)
class Solving:
    """What a review needs beyond one problem at each step of the ladder."""

    nested_ladder: bool = False
    """The problems are convex and each step contains the one before, so one proof may rule out several steps."""
    leaps_on: Callable[[Any], Iterable[Any]] | None = None
    """The `ladder` for which you vouch for that: a step below one with no solution is then passed over, unproven."""
    second_pass: SecondPass | None = None
    """A `SecondPass`, where the first solution is not the last."""
    carry: Callable[[Any, Any, pd.Series | None], State] = same_state
    """What a review hands to the next, in JSON's types. It is given the new weights, or None where it was held."""


def one_long_leg(parameters: object) -> Mapping[str, float]:
    return {"long": 1.0}


def fully_invested(parameters: object, market: Market, ledger: Ledger) -> pd.DataFrame:
    return pd.DataFrame({"long": 1.0}, ledger.days)


@dataclass(frozen=True, kw_only=True, eq=False)
class Legs:
    """The `long` and `short` legs of an index. By default it is long only, and fully invested."""

    totals: Callable[[Any], Mapping[str, float]] = one_long_leg
    """What each leg adds up to at a review. The short leg's total is negative."""
    sizes: Callable[[Any, Market, Ledger], pd.DataFrame] = fully_invested
    """Each leg's signed share of the index at every close."""
    rescales_previous: bool = True
    """Previous holdings count with each leg rescaled to its total. Otherwise they count as they are."""


@dataclass(frozen=True, eq=False)
class Levels:
    """A rulebook's family of level series."""

    table: pd.DataFrame
    """A column for each series, by date."""
    overlays: pd.DataFrame | None = None
    """The daily leverage or units behind them."""
    notes: tuple[str, ...] = ()
    """Remarks for the reader, such as a stale rate."""
    geared: tuple[str, ...] = ()
    """The series that hold more, or less, of the index than their own level."""


def usual_maintenance(parameters: object) -> Maintenance:
    """It follows the parameters `currency` and `freeze`, where the methodology has them."""
    currency, freeze = getattr(parameters, "currency", ""), getattr(parameters, "freeze", "weights")
    return Maintenance(currency=currency.upper(), freeze_shares=freeze == "shares")


def long_only_levels(parameters: object, market: Market, ledger: Ledger, start: pd.Timestamp) -> Levels:
    """C-12 and C-13: the price, gross and net levels of the holdings, from 100."""
    return Levels(rebased(ledger.legs["long"].loc[start:]))


@dataclass(frozen=True, kw_only=True, eq=False)
class Calculation:
    """What happens between reviews. By default there are `price`, `gross` and `net` levels."""

    maintenance: Callable[[Any], Maintenance] = usual_maintenance
    """The index's currency, and how it treats events."""
    levels: Callable[[Any, Market, Ledger, pd.Timestamp], Levels] = long_only_levels
    """The level series from the first review's close. The ledger starts earlier where a live index was taken over."""
    series: Callable[[Any], Mapping[str, LevelSeries]] = usual_series
    """What each series is. `calculation_of` fills it in."""


@dataclass(frozen=True, kw_only=True)
class Aim:
    """The figure that an index is built to deliver, which its report shows at each review."""

    title: str = "The score that the index seeks, as a weighted sum"
    """The figure, with its unit."""
    is_share: bool = False
    """It is shown in percent."""
    bounds: Mapping[str, str] = field(default_factory=dict)
    """The rules whose upper bounds it must meet, each with a label. Without any, it is what the first goal seeks."""
    score: str = ""
    """With `bounds`: the column of the scores whose weighted sum is the parent's figure."""
    filled_by: str = ""
    """The rule that fills the gaps in that column with an average, and remarks on their share of the parent."""


def usual_aim(parameters: object) -> Aim:
    return Aim()


def only_judges(*given: object) -> NoReturn:
    raise InputError(
        "This rulebook only judges weights, and has no reviews. Use: indexlib validate RULEBOOK --weights."
    )


def no_ladder(parameters: P) -> list[P]:
    return [parameters]


@dataclass(frozen=True, kw_only=True, eq=False)
class Methodology(Generic[P, In]):
    """An index methodology: five things to fill in, and defaults for a plain long-only index for the rest.

    `P` is its frozen dataclass of parameters, and every function takes one first.
    """

    name: str
    """What results call it."""
    parameters: P
    """The published values."""
    schedule: Callable[[P, pd.DataFrame | None, int], Sequence[Dates]] = only_judges
    """The reviews of a year. It is given the risk model's `date, released`, where they are known."""
    prepare: Callable[[P, Context], In] = only_judges
    """Screens and scores, once a review."""
    problem: Callable[[P, In], Problem] | None = None
    """Limits and goals, once a ladder step. The engine adds the screens, and bars what is outside the parent."""
    weighting: Callable[[P, In], Weighting] | None = None
    """In place of `problem`, for weights that follow from a rule and need no solver."""
    judge: Callable[[P, Sequence[Portfolio]], Iterable[Finding]] | None = None
    """In place of all four, for a standard that builds no index. `validate` gives it anybody's weights, by date."""

    catalogue: Catalogue = SHARED
    """Its rules and readings in words. One that is loaded from a file gets those of the `rules.toml` beside it."""
    sample: str = "world"
    """The sample market that suits it."""
    uses_model: bool = True
    """Whether its reviews need the risk model."""
    optimised_in: str = ""
    """C-24: the currency that the risk model must have, unless it has that of the levels. Empty: that alone."""
    waivable: Sequence[str] = ()
    """The rules that may be switched off."""
    also_waives: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a waivable rule, the rules that cannot run without it."""
    ladder: Callable[[P], Iterable[P]] = no_ladder
    """The parameters at each step of the ladder, from step 0."""

    timing: Timing = field(default_factory=Timing)
    """A `Timing`, for reviews that are spread over days, or that take place only on a condition."""
    between: BetweenReviews | None = None
    """`BetweenReviews`, for weights by rule that are capped again on a breach, or whose leavers are replaced."""
    solving: Solving = field(default_factory=Solving)
    """A `Solving`, for a second pass, or for reviews that depend on earlier ones."""
    legs: Legs = field(default_factory=Legs)
    """`Legs`, for a long/short index."""
    calculation: Calculation = field(default_factory=Calculation)
    """A `Calculation`, for another currency, other treatment of events, or other level series."""
    aim: Callable[[P], Aim] = usual_aim
    """The `Aim` that its report shows."""

    def __post_init__(self) -> None:
        if [self.problem, self.weighting, self.judge].count(None) != 2:
            raise InputError(f"{self.name} needs a `problem` to solve, a `weighting` by rule or a `judge`. Give one.")
        if self.judge is None and only_judges in (self.schedule, self.prepare):
            raise InputError(f"{self.name} builds an index, so it needs a `schedule` and a `prepare`. Give both.")
        if self.between is not None and self.weighting is None:
            raise InputError(f"{self.name} has no `weighting` by rule, which an extra review needs. Drop `between`.")
        if self.weighting is not None and self.ladder is not no_ladder:
            raise InputError(f"{self.name} has weights by rule, which no solver seeks. Leave out its `ladder`.")


AnyMethodology = Methodology[Any, Any]
