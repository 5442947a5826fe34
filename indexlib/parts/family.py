"""An index family, declared: its currency, its base, its series and their overlays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from indexlib.engine.methodology import Calculation, Levels, usual_maintenance
from indexlib.errors import InputError
from indexlib.levels import hedging
from indexlib.levels.ledger import Ledger
from indexlib.levels.leg import Maintenance
from indexlib.levels.overlays import less_points
from indexlib.levels.series import Dividends, LevelSeries
from indexlib.market.currencies import exchange_rates, no_exchange_rate
from indexlib.market.market import Market
from indexlib.market.series import series_on
from indexlib.parts.declared import InCurrency, Overlay, PointsDecrement, Series

AnyOverlay = Overlay | PointsDecrement | InCurrency


@dataclass(frozen=True, kw_only=True)
class Family:
    """An index's level series. By default they are `price`, `gross` and `net`."""

    rule: str
    """The id that its messages name."""
    currency: str
    """That of its series, which moves no weight. Empty: that of the risk model."""
    also_in: Sequence[str] = ()
    """Further currencies. `EUR` adds each series in euros, as in `net_eur` (C-27)."""
    hedged_in: Sequence[str] = ()
    """The same, hedged, as in `net_eur_hedged`. Legs and geared series get none."""
    leg_sizes: Callable[[Market, Ledger], pd.DataFrame] | None = None
    """To hedge a long/short index: each leg's signed share of it at every close."""
    base_value: float = 100.0
    """The level of every series on the base date."""
    base_date: date | None = None
    """By default, the close at which the first review trades."""
    series: Mapping[str, Series] = field(
        default_factory=lambda: {x.value: Series(reinvests=x) for x in Dividends}
    )
    """Each `Series` by its name."""
    overlays: Mapping[str, AnyOverlay] = field(default_factory=dict)
    """Each by the name of its series."""
    rates: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """By name, functions of the market and the days that give a rate and its notes."""
    stands_for_index: str | Sequence[str] = "gross"
    """The series that the report sets beside the parent, or one for each currency."""

    def records(self) -> dict[str, LevelSeries]:
        """What each series is, as a result keeps it."""
        found = self._records(self._every_overlay())
        main = self.stands_for_index
        for name in [main] if isinstance(main, str) else main:
            if name not in found:
                raise InputError(
                    f"{self.rule}: the family has no series {name}. Give one of these "
                    f"as stands_for_index: {', '.join(found)}."
                )
            found[name] = replace(found[name], stands_for_index=True)
        return found

    def _records(self, overlays: Mapping[str, AnyOverlay]) -> dict[str, LevelSeries]:
        found = {name: x.record(name, self.currency) for name, x in self.series.items()}
        for name, overlay in overlays.items():
            under = _built_on(overlay)
            if name in found or not found.keys() >= set(under):
                raise InputError(
                    f"{self.rule}: the overlay {name} needs a name of its own, and one "
                    f"of these to build on: {', '.join(found)}. It has "
                    f"{' and '.join(under)}."
                )
            found[name] = overlay.record(name, found[overlay.of])
        return found

    def _every_overlay(self) -> dict[str, AnyOverlay]:
        """Those that are declared, and then the series in further currencies."""
        if isinstance(self.also_in, str) or isinstance(self.hedged_in, str):
            raise InputError(f'{self.rule}: give further currencies as in ["EUR"].')
        every, declared = dict(self.overlays), self._records(self.overlays)
        for code, name in product(self.also_in, declared):
            if not isinstance(every.get(name), InCurrency):
                every.setdefault(f"{name}_{code.lower()}", InCurrency(name, code))
        for code, name in product(self.hedged_in, declared):
            if declared[name].can_be_hedged:
                hedged = InCurrency(name, code, hedged=True)
                every.setdefault(f"{name}_{code.lower()}_hedged", hedged)
        return every

    def with_overlays(
        self,
        table: pd.DataFrame,
        rates: Mapping[str, pd.Series] | None = None,
        convert: Callable[[InCurrency, pd.Series], pd.Series] | None = None,
    ) -> Levels:
        """A table of the family's `series`, with each overlay added in its turn."""
        table, base = table.copy(), self._base(table.index)
        behind, notes = {}, list[str]()
        for name, overlay in self._every_overlay().items():
            given = [table[each].dropna() for each in _built_on(overlay)]
            if given[0].empty:
                level = given[0]
            elif isinstance(overlay, PointsDecrement):
                first_day = max(base, given[0].index[0])
                level = less_points(
                    given[0],
                    overlay.points,
                    overlay.day_count,
                    first_day,
                    self.base_value,
                )
            elif isinstance(overlay, InCurrency):
                assert convert is not None
                level = convert(overlay, given[0])
            else:
                given += [(rates or {})[overlay.rate]] if overlay.rate else []
                level = _noted(overlay.function(*given, **overlay.unfloored), notes)
                if isinstance(level, pd.DataFrame):
                    prefix = f"{name}_" if overlay.prefix is None else overlay.prefix
                    behind[name] = level.drop(columns="level").add_prefix(prefix)
                    level = level["level"]
            first = next(iter(level[base:].dropna()), np.nan)
            is_based = first == self.base_value
            table[name] = level if is_based else level / first * self.base_value
            if isinstance(overlay, Overlay) and overlay.floor:
                table[name] = self._floored(table[name], overlay.floor, base)
            if pd.isna(table.at[base, name]):
                notes.append(f"{self.rule}: {name} needs history, so it starts later.")
        overlays = pd.concat(behind.values(), axis=1, sort=True) if behind else None
        return Levels(table, overlays, tuple(notes), geared=tuple(behind))

    def _floored(self, level: pd.Series, floor: float, base: pd.Timestamp) -> pd.Series:
        """A decrement's floor is a level of the series as it is published."""
        if not 0 <= floor <= self.base_value:
            raise InputError(
                f"{self.rule}: the floor of {level.name} cannot be {floor:g}. Give a "
                f"level from 0 to the base value, {self.base_value:g}."
            )
        return level.mask(((level <= floor) & (level.index >= base)).cummax(), floor)

    def _base(self, days: pd.DatetimeIndex) -> pd.Timestamp:
        base = pd.offsets.BDay().rollback(pd.Timestamp(self.base_date or days[0]))
        if base not in days:
            raise InputError(
                f"{self.rule}: the base date {base:%Y-%m-%d} lies outside the run, "
                f"which is from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}. Start "
                "earlier, end later, or give another base date."
            )
        return base


def calculation_of(
    family: Callable[[Any], Family],
    maintenance: Callable[[Any], Maintenance] | None = None,
) -> Calculation:
    """A methodology's `calculation`, from a function that declares its `Family`, and
    one that gives its `Maintenance` where events are not treated as usual."""
    return Calculation(
        maintenance=partial(_maintenance, family, maintenance),
        levels=partial(_levels, family),
        series=partial(_records, family),
    )


def _records(family: Callable[[Any], Family], p: Any) -> dict[str, LevelSeries]:
    return family(p).records()


def _maintenance(
    family: Callable[[Any], Family], own: Callable[[Any], Maintenance] | None, p: Any
) -> Maintenance:
    chosen = own(p) if own else replace(usual_maintenance(p), currency="")
    return replace(chosen, currency=chosen.currency or family(p).currency.upper())


def _levels(
    declared: Callable[[Any], Family],
    p: Any,
    market: Market,
    ledger: Ledger,
    start: pd.Timestamp,
) -> Levels:
    family = declared(p)
    records, columns, notes = family.records(), {}, list[str]()
    for name, series in family.series.items():
        currency = records[name].currency or ledger.currency
        last_rate = exchange_rates(market, ledger.currency, currency, ledger.days[-1:])
        if np.isnan(last_rate).all():
            notes.append(
                f"{family.rule}: there are no levels in {currency}, since "
                f"{market.file_name('fx')} has no rate between {ledger.currency} and "
                f"{currency} by {ledger.days[-1]:%Y-%m-%d}."
            )
            continue
        converted = hedging.in_currency(market, ledger, currency, family.rule)
        if series.function:
            columns[name] = _noted(series.function(p, market, converted, start), notes)
        else:
            columns[name] = series.held(converted)
    lost = [records[x].currency for x in family.series if x not in columns]
    has_overlays = len(records) > len(family.series)
    if lost and (has_overlays or not any(records[x].stands_for_index for x in columns)):
        raise no_exchange_rate(market, ledger.currency, lost[-1], start, family.rule)
    table = pd.DataFrame(columns).loc[start:]
    table = table / table.loc[family._base(table.index)] * family.base_value
    rates = {
        each.rate: _noted(_rate(family, each.rate, market, table.index), notes)
        for each in family.overlays.values()
        if isinstance(each, Overlay) and each.rate
    }
    convert = partial(_converted, family, market, ledger)
    levels = family.with_overlays(table, rates, convert)
    return replace(levels, notes=tuple(dict.fromkeys([*notes, *levels.notes])))


def _converted(
    family: Family, market: Market, ledger: Ledger, into: InCurrency, levels: pd.Series
) -> pd.Series:
    source = family.records()[into.of].currency or ledger.currency
    if not into.hedged:
        return hedging.converted(market, levels, source, into.currency.upper())
    if "short" in ledger.legs and not family.leg_sizes:
        raise InputError("C-27: to hedge a long/short index, give leg_sizes.")
    ledger = hedging.in_currency(market, ledger, source, "C-27")
    sizes = family.leg_sizes(market, ledger) if family.leg_sizes else None
    return hedging.hedged(market, levels, ledger, into.currency.upper(), sizes)


def _rate(family: Family, name: str, market: Market, days: pd.DatetimeIndex) -> Any:
    if name in family.rates:
        return family.rates[name](market, days)
    return series_on(market, "rates", name, days, family.rule)


def _built_on(overlay: AnyOverlay) -> list[str]:
    if isinstance(overlay, Overlay) and overlay.against:
        return [overlay.of, overlay.against]
    return [overlay.of]


def _noted(answer: Any, notes: list[str]) -> Any:
    """A function's levels. If it gave notes too, they are added to `notes`."""
    levels, more = answer if isinstance(answer, tuple) else (answer, [])
    notes += more
    return levels
