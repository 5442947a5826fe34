"""An index family, declared: its currency, its base, and its overlays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.methodology import Calculation, Levels, usual_maintenance
from indexlib.errors import InputError
from indexlib.levels.ledger import Ledger
from indexlib.levels.leg import Maintenance
from indexlib.market.market import Market
from indexlib.market.series import series_on, stale_note


@dataclass(frozen=True)
class Overlay:
    """A series that is worked out from another of the family."""

    of: str
    """`price`, `gross`, `net`, or an overlay that is declared before it."""
    function: Callable[..., pd.Series | pd.DataFrame]
    """`decrement`, `excess_return`, `risk_control`, or one of your own."""
    settings: Mapping[str, object] = field(default_factory=dict)
    """The function's arguments, such as `{"fee": 0.05}`."""
    rate: str = ""
    """The series of the table `rates`, where the function takes one."""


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


@dataclass(frozen=True, kw_only=True)
class Family:
    """A long-only index's level series: `price`, `gross`, `net`, and its overlays."""

    rule: str
    """The id that its messages name."""
    currency: str
    """That of every series."""
    base_value: float = 100.0
    """The level of every series on the base date."""
    base_date: date | None = None
    """By default, the close at which the first review trades."""
    overlays: Mapping[str, Overlay | PointsDecrement] = field(default_factory=dict)
    """Each by the name of its series."""


def calculation_of(family: Callable[[Any], Family]) -> Calculation:
    """A methodology's `calculation`, from a function that declares its `Family`."""
    maintenance, levels = partial(_maintenance, family), partial(_levels, family)
    return Calculation(maintenance=maintenance, levels=levels)


def _maintenance(declared: Callable[[Any], Family], p: Any) -> Maintenance:
    freezes = usual_maintenance(p).freeze_shares
    return Maintenance(currency=declared(p).currency.upper(), freeze_shares=freezes)


def _levels(
    declared: Callable[[Any], Family],
    p: Any,
    market: Market,
    ledger: Ledger,
    start: pd.Timestamp,
) -> Levels:
    family, table = declared(p), ledger.legs["long"].loc[start:]
    base = pd.offsets.BDay().rollback(pd.Timestamp(family.base_date or start))
    if base not in table.index:
        raise InputError(
            f"{family.rule}: the base date {base:%Y-%m-%d} lies outside the run, which "
            f"is from {start:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}. Start earlier, "
            "end later, or give another base date."
        )
    table = table / table.loc[base] * family.base_value
    behind, notes = {}, []
    for name, overlay in family.overlays.items():
        if name in table or overlay.of not in table:
            raise InputError(
                f"{family.rule}: the overlay {name} needs a name of its own, and one "
                f"of these to build on: {', '.join(table)}. It has {overlay.of}."
            )
        given = [table[overlay.of].dropna()]
        if given[0].empty:
            level = given[0]
        elif isinstance(overlay, PointsDecrement):
            level = _less_points(given[0], overlay, base, family.base_value)
        else:
            if overlay.rate:
                rate = (market, "rates", overlay.rate, table.index, family.rule)
                given.append(series_on(*rate))
                notes += stale_note(*rate)
            level = overlay.function(*given, **overlay.settings)
        if isinstance(level, pd.DataFrame):
            behind[name], level = level.drop(columns="level"), level["level"]
        from_base = level[base:].dropna()
        if from_base.empty:
            table[name] = np.nan
        else:
            table[name] = level / from_base.iloc[0] * family.base_value
        if pd.isna(table.at[base, name]):
            notes.append(f"{family.rule}: {name} needs history, so it starts later.")
    prefixed = [each.add_prefix(f"{name}_") for name, each in behind.items()]
    overlays = pd.concat(prefixed, axis="columns") if prefixed else None
    return Levels(table, overlays, tuple(notes), geared=tuple(behind))


def _less_points(
    underlying: pd.Series, overlay: PointsDecrement, base: pd.Timestamp, value: float
) -> pd.Series:
    """The series holds units of the underlying, and sells some each day to pay."""
    days = underlying.index.to_series().diff().dt.days.fillna(0)
    sold = (overlay.points * days / overlay.day_count / underlying).cumsum()
    first = max(base, underlying.index[0])
    units = value / underlying[first] - (sold - sold[first])
    return underlying * units.clip(lower=0)
