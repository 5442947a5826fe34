"""The series that a `Family` can declare, and the record that each gives of itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from indexlib.errors import InputError
from indexlib.levels import overlays
from indexlib.levels.ledger import Ledger
from indexlib.levels.series import (
    DIVIDENDS_IN_WORDS,
    Dividends,
    LevelSeries,
    SeriesKind,
)
from indexlib.parameters import with_changes

HOLDINGS_IN_WORDS = {
    SeriesKind.INDEX: "The index, {}.",
    SeriesKind.LONG_LEG: "The shares that the index buys, {}.",
    SeriesKind.SHORT_LEG: "The shares that the index sells short, {}. A rise in this "
    "series is a loss to the index.",
}


@dataclass(frozen=True, kw_only=True)
class Series:
    """A level series that rests on no other. By default it follows the holdings."""

    kind: SeriesKind = SeriesKind.INDEX
    """What it holds."""
    reinvests: Dividends | None = None
    """Which dividends go back into it."""
    currency: str = ""
    """Where it is not the family's."""
    function: Callable[..., Any] | None = None
    """Your own arithmetic. It is called as `Calculation.levels` is, with a ledger in
    the series' currency. It returns the levels, or the levels and a list of notes."""
    sentence: str = ""
    """What the report says of it. A series with a `function` needs one."""

    @property
    def _leg(self) -> str:
        return "short" if self.kind is SeriesKind.SHORT_LEG else "long"

    def held(self, ledger: Ledger) -> pd.Series:
        if self._leg not in ledger.legs:
            raise InputError("The index holds nothing short. Declare no short leg.")
        return ledger.legs[self._leg][self.reinvests]

    def record(self, name: str, currency: str) -> LevelSeries:
        sentence = self.sentence
        if not self.function and self.reinvests and self.kind in HOLDINGS_IN_WORDS:
            dividends = DIVIDENDS_IN_WORDS[self.reinvests]
            sentence = sentence or HOLDINGS_IN_WORDS[self.kind].format(dividends)
        elif not (self.function and sentence):
            raise InputError(
                f"The series {name} needs `reinvests`, if it is the index or a leg, "
                "or else both a `function` and a `sentence`."
            )
        return LevelSeries(
            name=name,
            sentence=sentence,
            kind=self.kind,
            reinvests=self.reinvests,
            leg="" if self.function else self._leg,
            currency=(self.currency or currency).upper(),
        )


@dataclass(frozen=True)
class Overlay:
    """A series that is worked out from another of the family."""

    of: str
    """One of the family's `series`, or an overlay that is declared before it."""
    function: Callable[..., Any]
    """`decrement`, `excess_return`, `risk_control`, or one of your own. It returns as a
    `Series`' does. A geared one gives a table of `level` and what lies behind it."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The function's arguments, such as `{"fee": 0.05}`."""
    rate: str = ""
    """Where the function takes a rate: a series of the table `rates`, or the name of
    one of the family's own."""
    against: str = ""
    """For a spread: the series that it is short of, which the function takes second."""
    sentence: str = ""
    """What the report says of it. Our three functions word their own."""
    prefix: str | None = None
    """Goes before the names of what lies behind it. By default, its name and `_`."""

    @property
    def floor(self) -> float:
        """A decrement's, which the family applies once the series has its base."""
        is_decrement = self.function is overlays.decrement
        return float(self.settings.get("floor", 0.0)) if is_decrement else 0.0

    @property
    def unfloored(self) -> Mapping[str, Any]:
        return {**self.settings, "floor": 0.0} if self.floor else self.settings

    def record(self, name: str, under: LevelSeries) -> LevelSeries:
        record = replace(under, name=name, of=self.of)
        if self.function is overlays.decrement:
            fee = with_changes(overlays.Decrement(), self.unfloored).fee
            record = replace(record, fee=under.fee + fee)
            words = f"The series “{self.of}”, less a fee of {100 * fee:g}% a year."
        elif self.function is overlays.excess_return:
            record = replace(record, less_cash=True)
            words = f"The series “{self.of}”, less the interest that cash earns."
        elif self.function is overlays.risk_control:
            chosen = with_changes(overlays.RiskControl(), self.settings)
            less_cash = under.less_cash or chosen.excess_return
            record = replace(record, geared=True, less_cash=less_cash)
            words = (
                f"Holds more or less of “{self.of}” each day, up to "
                f"{100 * chosen.max_leverage:g}% of its own level, to keep its "
                f"volatility near {100 * chosen.target:g}% a year. A change costs "
                f"{100 * chosen.cost:g}% of the amount traded."
            ) + " The interest that cash earns is taken off." * chosen.excess_return
        elif self.against:
            record = replace(record, kind=SeriesKind.SPREAD, geared=True)
            words = f"Long “{self.of}” and short “{self.against}”."
        else:
            record = replace(record, kind=SeriesKind.OTHER)
            words = f"Worked out from “{self.of}” by the methodology's own function."
        return replace(record, sentence=self.sentence or words)


@dataclass(frozen=True)
class PointsDecrement:
    """A series that earns another's return, less some index points a year.

    `L(t) = L(t−1) × U(t) ÷ U(t−1) − points × calendar days ÷ day_count`. It stays at 0
    once it is there.
    """

    of: str
    """As in `Overlay`."""
    points: float
    """What is taken from the level each year."""
    day_count: int = 365
    """The days in that year."""

    def record(self, name: str, under: LevelSeries) -> LevelSeries:
        words = f"The series “{self.of}”, less {self.points:g} index points a year."
        points = under.points + self.points
        return replace(under, name=name, of=self.of, points=points, sentence=words)


@dataclass(frozen=True)
class InCurrency:
    """Another series of the family in this currency, as it is or hedged (C-27)."""

    of: str
    """As in `Overlay`."""
    currency: str
    """An ISO code, such as `EUR`."""
    hedged: bool = False
    """Each foreign currency is sold one month forward, at the table `forwards`."""

    def record(self, name: str, under: LevelSeries) -> LevelSeries:
        if self.hedged and not under.can_be_hedged:
            raise InputError(
                f"C-27: {name} cannot hedge {self.of}, which is not simply the index "
                "in its own currency. Hedge the series under it, and build on that one."
            )
        currency, hedged = self.currency.upper(), self.hedged or under.hedged
        way = "hedged each month into" if self.hedged else "at each day's rate in"
        words = f"The series “{self.of}”, {way} {currency}."
        record = replace(under, name=name, of=self.of, sentence=words)
        return replace(record, currency=currency, converted=True, hedged=hedged)
