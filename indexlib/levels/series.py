"""What each level series of an index is. The tools ask these records, and never a series' name."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any


class Dividends(StrEnum):
    """The dividends that a series reinvests: `NONE`, `GROSS` of tax, or `NET` of it."""

    NONE = "price"
    GROSS = "gross"
    NET = "net"


class SeriesKind(StrEnum):
    """What a series holds: `INDEX`, `LONG_LEG`, `SHORT_LEG`, `CASH`, `PARENT`, `SPREAD` or `OTHER`."""

    INDEX = "index"
    LONG_LEG = "long leg"
    SHORT_LEG = "short leg"
    CASH = "cash"
    PARENT = "parent"
    SPREAD = "spread"
    OTHER = "other"


DIVIDENDS_IN_WORDS = {
    Dividends.NONE: "with dividends left out",
    Dividends.GROSS: "with dividends reinvested before tax",
    Dividends.NET: "with dividends reinvested after tax",
}


@dataclass(frozen=True, kw_only=True)
class LevelSeries:
    """One column of a result's levels. An overlay has the kind, dividends and charges of what lies under it."""

    name: str
    sentence: str
    kind: SeriesKind = SeriesKind.INDEX
    reinvests: Dividends | None = None
    """None for cash, and where the methodology does not say."""
    currency: str = ""
    """Before a run, empty stands for the index's own."""
    leg: str = ""
    """The leg whose value it follows. Empty where the methodology has arithmetic of its own."""
    of: str = ""
    """The series from which an overlay is worked out."""
    fee: float = 0.0
    """The fraction that is taken each year."""
    points: float = 0.0
    """The index points that are taken each year."""
    less_cash: bool = False
    """The interest on cash is taken off."""
    geared: bool = False
    """It holds more, or less, of the index than its own level."""
    converted: bool = False
    """It is another series at each day's exchange rate, or rests on such a one (C-27)."""
    hedged: bool = False
    stands_for_index: bool = False

    @property
    def is_whole_index(self) -> bool:
        """Whether it holds the index one for one, so that a cost to the index is the same cost to it."""
        return self.kind is SeriesKind.INDEX and not self.geared and not self.points

    @property
    def can_be_hedged(self) -> bool:
        """Whether its currencies are those of the index's holdings."""
        return self.is_whole_index and not self.converted

    @property
    def parent_reinvests(self) -> Dividends:
        """Like is set beside like: a net series stands beside the parent's net levels."""
        return self.reinvests or Dividends.GROSS


def usual_series(parameters: object) -> dict[str, LevelSeries]:
    """Those of an index that declares none."""
    return {
        each.value: LevelSeries(
            name=each.value,
            sentence=f"The index, {words}.",
            reinvests=each,
            leg="long",
            stands_for_index=each is Dividends.GROSS,
        )
        for each, words in DIVIDENDS_IN_WORDS.items()
    }


def completed(
    declared: Mapping[str, LevelSeries], columns: Iterable[str], currency: str, geared: Collection[str] = ()
) -> dict[str, LevelSeries]:
    """A record for each column of levels. Each has a currency, and exactly one stands for the index."""
    found = [declared.get(name) or _undeclared(name) for name in columns]
    found = [replace(x, currency=x.currency or currency, geared=x.geared or x.name in geared) for x in found]

    def claim(each: LevelSeries) -> tuple[bool, ...]:
        return each.stands_for_index, each.currency == currency, each.is_whole_index, each.reinvests is Dividends.NET

    main = max(found, key=claim, default=None)
    return {each.name: replace(each, stands_for_index=each is main) for each in found}


def _undeclared(name: str) -> LevelSeries:
    """A column of a `Levels` that no `Family` made."""
    return LevelSeries(name=name, sentence="The methodology does not say what this series is.", kind=SeriesKind.OTHER)


def series_of(manifest: Mapping[str, Any]) -> dict[str, LevelSeries]:
    """The records that a result keeps, by name."""
    return {
        x["name"]: replace(
            LevelSeries(**x), kind=SeriesKind(x["kind"]), reinvests=x["reinvests"] and Dividends(x["reinvests"])
        )
        for x in manifest["series"]
    }


def main_series(series: Mapping[str, LevelSeries]) -> LevelSeries:
    """The one that stands for the index."""
    return next(each for each in series.values() if each.stands_for_index)
