"""What a review is given, and what it prepares from that before any solving."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from indexlib.levels.baskets import close_before
from indexlib.market.risk_model import RiskModel
from indexlib.market.snapshot import Snapshot

State = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Dates:
    """One review's dates."""

    month: str
    """The review's name, as in `2025-05`."""
    data_date: pd.Timestamp
    """The last day whose data it may use."""
    effective: pd.Timestamp
    """The first day whose return the new weights earn in full."""
    announced: pd.Timestamp | None = None
    """The day on which the new weights are made public, where the rulebook has one."""
    trades: tuple[pd.Timestamp, ...] = ()
    """The closes over which the change is spread. Empty: all at the close before `effective`."""
    model_date: pd.Timestamp | None = None
    """The review uses no risk model dated later than this."""
    cancelled: bool = False
    """It does not take place, and the holdings stay."""
    conditional: bool = False
    """It takes place only where the methodology finds it due."""
    shares_date: pd.Timestamp | None = None
    """The close whose prices turn the new weights into index shares, where that comes before the trades."""
    chooses: bool = True
    """Whether it chooses the constituents. Otherwise it keeps them, under `rule`, and only weights them."""
    rule: str = ""
    """The id of the rule that calls for it."""
    cause: str = ""
    """For an extra review: what was found at the close of its data date."""
    leavers: Mapping[str, float] = field(default_factory=dict)
    """For an extra review that only replaces leavers: the weight that the review before gave each."""
    extra: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    """More columns for the calendar."""
    notes: tuple[str, ...] = ()
    """Remarks on these dates for the reader."""

    @property
    def close(self) -> pd.Timestamp:
        """The close of the weekday before `effective`, at which the new weights are in place."""
        return close_before(self.effective)

    def row(self) -> dict[str, object]:
        named = {"data_date": self.data_date, "announced": self.announced or pd.NaT, "effective": self.effective}
        spread = {"first_trade": self.trades[0], "last_trade": self.trades[-1]} if self.trades else {}
        own = {name: x for name in ("shares_date", "cause") if (x := getattr(self, name))}
        return {"month": self.month, **named, **spread, **own}


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    """All that a review may know."""

    snapshot: Snapshot
    """The market as it was known on the data date: `securities`, a table by id, and `attribute(column)`, a Series
    by id, each over the parent's members."""
    dates: Dates
    """The review's `Dates`."""
    previous: pd.Series | None = None
    """The signed holdings on the data date. None in a first review."""
    state: State = field(default_factory=dict)
    """What the review before handed on."""
    waived: frozenset[str] = frozenset()
    parameters_on: Callable[[pd.Timestamp], Any] = lambda day: None
    """Gives the parameters that are in force on any day. Those of the review's effective date are its `p`."""
    is_launch: bool = False
    """Given weights are known to be the index's first, so that it had no constituents before them."""
    also: pd.Index = field(default_factory=lambda: pd.Index([], dtype="str"))
    """Securities outside the parent that the problem must know, such as those in weights that are being verified."""

    def applies(self, rule: str) -> bool:
        """Whether a rule is in force, and not waived."""
        return rule not in self.waived

    @property
    def chooses(self) -> bool:
        """A launch chooses its constituents, whatever its month."""
        return self.dates.chooses or (self.previous is None and (self.is_launch or not len(self.also)))

    def sectors_for(self, *rules: str) -> pd.Series:
        """The members' sectors, which must be known unless all these rules are waived."""
        rule = next(filter(self.applies, rules), "")
        if rule:
            return self.snapshot.labels("sector", rule)
        return self.snapshot.all_securities["sector"].reindex(self.parent.index)

    @cached_property
    def ids(self) -> pd.Index:
        """The parent's members, and holdings that have left it, so that forced sales count."""
        outside = self.also if self.previous is None else self.also.union(self.previous.index)
        members = self.snapshot.parent.index
        return members if (members.get_indexer(outside) >= 0).all() else members.union(outside).rename("id")

    @cached_property
    def parent(self) -> pd.Series:
        """The parent's weights over `ids`, so 0 for a security outside it."""
        return self.snapshot.parent.reindex(self.ids, fill_value=0.0).set_axis(self.ids)

    @cached_property
    def model(self) -> RiskModel:
        """The risk model over `ids`, with its `exposures`, factor `covariance` and `specific` volatility."""
        return self.snapshot.model_on_demand(self._model_over_ids)

    def _model_over_ids(self) -> RiskModel:
        return self.snapshot.model.on(self.ids)

    def including(self, ids: pd.Index) -> "Context":
        """The same context, with these securities among its `ids`."""
        return replace(self, also=self.also.union(ids))


@dataclass(frozen=True, kw_only=True, eq=False)
class Screen:
    """One test of eligibility, over the parent's members."""

    rule: str
    """The id of the rule that it applies."""
    name: str
    """What it tests, in a few words."""
    out: pd.Series
    """True for a security that fails it."""
    seen: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The values that the test looked at."""
    short_only: bool = False
    """A security that fails may still be held long."""
    age: pd.Series | None = None
    """The age in days of each value. The checks name each short position that rests on one over 35 days old."""
    always: bool = False
    """It also applies in a review that only weights, where other screens do not."""
    reserves: tuple[str, ...] | None = None
    """For a selection: the reserve list, best first."""
    most_per: Mapping[str, int] = field(default_factory=dict)
    """For a selection: by column of `securities`, the most constituents in one group. A replacement keeps to it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """A review's screens and scores. A methodology with more to prepare adds fields in a subclass."""

    context: Context
    """The `Context` from which they were made."""
    screens: tuple[Screen, ...] = ()
    """Each `Screen` that the members must pass."""
    scores: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By member of the parent: `alpha`, and its parts."""
