"""C-03: what a review may see. A rulebook gets a snapshot, never the market, so it cannot see the future."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from indexlib.errors import InputError, MissingData, some
from indexlib.market import liquidity, returns
from indexlib.market.actions import event_table
from indexlib.market.asof import day_text, newest_rows, newest_version, owners, positions, rows_of, security_ids
from indexlib.market.market import WITHDRAWN, Market
from indexlib.market.models import fresh_version, model_as_of, no_model
from indexlib.market.on_demand import on_demand
from indexlib.market.panel import panel_of
from indexlib.market.risk_model import RiskModel
from indexlib.market.series import series_on
from indexlib.market.shares import floating, weighted_members

MOST_UNCOVERED = 0.05
UNCLASSIFIED = "Unclassified"
"""The sector that an import gives where its file has none."""
LARGE_CAP_SHARE = 0.80
TESTED_FOR = "The rulebook tests for it, and may do without."
ONE_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Note:
    """Something that a reviewer should know about the data, with a count or a size. It becomes an `info` check."""

    rule: str
    name: str
    subject: str = ""
    value: float = np.nan
    unit: str = "securities"
    status: str = "info"
    kind: str = ""
    """The check's `kind`, where a verdict names it."""


class Snapshot:
    """The market as it was known at the close of `date`. Series are labelled by id, over the parent's members."""

    def __init__(
        self,
        market: Market,
        date: pd.Timestamp,
        *,
        effective: pd.Timestamp | None = None,
        uses_model: bool = False,
        model_date: pd.Timestamp | None = None,
        keeps_unmodelled: bool = False,
        has_model: bool = True,
    ) -> None:
        self.date = date
        """The review's data date."""
        self._market, self.risk_currency = market, market.risk_currency
        self._effective, self._uses_model = effective or date + ONE_DAY, uses_model
        self._model_date, self._keeps_unmodelled = min(model_date or date, date), keeps_unmodelled
        self.has_model = has_model
        """False where given weights are judged without a risk model. `model` then has no factors, and empty risks."""
        self.notes: dict[tuple[str, str, str], Note] = {}
        self.lacks_pro_forma, self.asks = False, market.asks
        self.read = {"prices": date}
        """The tables and columns that the rules have asked for, each with the first day."""

    def note(
        self,
        rule: str,
        name: str,
        subject: str = "",
        value: float = np.nan,
        unit: str = "securities",
        status: str = "info",
        kind: str = "",
    ) -> None:
        """Adds a row to the review's checks, such as a count of empty cells.

        `status` is `info`, or `unchecked` where the rule could not be tested. The verdict goes by `kind`: a `doubt`
        gives status 4, until `accepted.csv` has its name and subject."""
        unit = "" if np.isnan(value) else unit
        self.notes[rule, name, subject] = Note(rule, name, subject, float(value), unit, status, kind)

    def does_without(self, rule: str, column: str, instead: str, count: float = np.nan) -> None:
        """Notes that an optional column is absent, and what the rule does `instead`. Every verdict names it."""
        self.note(rule, instead, column, count, kind="absent_column")

    def expect_domiciles(self, rule: str) -> None:
        """For a rule that goes by the country of incorporation: notes where `country` must stand in for it."""
        self.read["domicile"] = self.date
        self.asks("securities", "domicile", rule, "The country of listing stands in for it.")
        if self._market.tables["securities"].reindex(columns=["domicile"]).isna().any(axis=None):
            self.does_without(rule, "domicile", "domicile taken from the country")

    def file_name(self, table: str) -> str:
        """What a message calls this table."""
        return self._market.file_name(table)

    # The parent and its securities

    @cached_property
    def parent(self) -> pd.Series:
        """The parent's weights, carried to this date and adding up to 1, sorted by id."""
        weights = self._carried_parent()
        if self._uses_model:
            weights = self._covered(weights)
        return (weights / weights.sum()).rename("parent_weight")

    def _covered(self, weights: pd.Series) -> pd.Series:
        """C-03: a member that the risk model lacks is reported, and left out unless
        `unmodelled` keeps it. More than 5% of the parent's weight is an error."""
        missing = weights[positions(self.model.ids, weights.index) < 0] / weights.sum()
        if missing.sum() > MOST_UNCOVERED + 1e-12:
            raise InputError(
                f"{self.file_name('specific_risk')}: on {day_text(self.date)} the risk "
                f"model does not cover {missing.sum():.1%} of the parent, and C-03 "
                f"allows {MOST_UNCOVERED:.0%}. Add rows for "
                f"{some(missing.sort_values(ascending=False).index)}."
            )
        fate = "kept" if self._keeps_unmodelled else "left out"
        remark = f"{fate}: not in the risk model"
        for name, weight in missing.items():
            self.note("C-03", remark, str(name), weight, "fraction", kind="unmodelled")
        if self._keeps_unmodelled:
            return weights
        return weights.drop(missing.index)

    @cached_property
    def _members(self) -> np.ndarray:
        return positions(self._market.derived(security_ids), self.parent.index)

    def _carried_parent(self) -> pd.Series:
        """The newest parent, less what has left, carried here by price return. A pro forma one is used as it stands."""
        market = self._market
        market.table("parent", "C-03")
        version = newest_version(market, "parent", self._effective - ONE_DAY, self.date)
        if version is None or version.date <= self.date:
            version = fresh_version(market, "parent", self.date, self.date)
        members, weights = weighted_members(market, version)
        if version.date < self.date or (version.date == self.date and "prices" in market.tables):
            why = f"the parent of {day_text(version.date)} (C-03)"
            market.table("prices", "C-03")
            since, day = (returns.close_of(market, date, why) for date in (version.date, self.date))
            gone = [each.security for each in returns.gone(market, members, since, day) if each.announced <= self.date]
            stays = ~np.isin(members, gone)
            members, weights = members[stays], weights[stays]
            weights = weights * returns.growth_of(market, members, version.date, self.date, self.risk_currency, why)
            if self.date > (last := panel_of(market).last_day):
                self.note("C-03", "prices end before the data date", day_text(last), (self.date - last).days, "days")
        if not len(members):
            raise InputError(f"{self.file_name('parent')}: {day_text(version.date)} has no member left. Add some.")
        return pd.Series(weights, market.derived(security_ids)[members])

    def expect_pro_forma_parent(self, rule: str) -> None:
        """For a review that trades with the parent's own: notes where only the outgoing parent is known."""
        close = self._effective - pd.offsets.BDay()
        version = newest_version(self._market, "parent", self._effective - ONE_DAY, self.date)
        if version is not None and version.date <= self.date and version.date < close:
            remark = "no pro forma parent was released by the data date, so the outgoing one is used"
            self.note(rule, remark, day_text(version.date))
            self.lacks_pro_forma = True

    @property
    def all_securities(self) -> pd.DataFrame:
        """Every security known by now, in or out of the parent. `domicile` is filled from `country`."""
        is_dated = "date" in self._market.tables["securities"]
        return self._market.newest(_securities_on, self.date if is_dated else None).copy(deep=False)

    @property
    def securities(self) -> pd.DataFrame:
        """The rows of `all_securities` for the parent's members, with no column `sector` if all are `Unclassified`."""
        if "sector" in (rows := self._securities) and (rows["sector"] == UNCLASSIFIED).any():
            self.read["sector"] = self.date  # a rule may go by it, and nothing tells which columns are read
        return rows

    @property
    def _securities(self) -> pd.DataFrame:
        return self._market.newest(_members_of, self)

    def labels(self, column: str, rule: str) -> pd.Series:
        """A column of `securities` that must be filled for every member."""
        self.asks("securities", column, rule)
        labels = self._securities.get(column, pd.Series(index=self.parent.index, dtype="str"))
        if column == "sector" and column not in self._securities:
            raise MissingData(
                f"{rule} needs each member's {column}, and {self.file_name('securities')} has {UNCLASSIFIED} for all. "
                "Fill it in.",
                rule,
            )
        if labels.isna().any() or (labels == UNCLASSIFIED).all():
            raise MissingData(
                f"{rule} needs the {column} of {some(labels.index[labels.isna() | (labels == UNCLASSIFIED)])} in "
                f"{self.file_name('securities')}. Fill it in.",
                rule,
            )
        self.read[column] = self.date
        return labels

    def size_segments(self, rule: str) -> pd.Series:
        """As given; else `large` while the parent's weight above the security is below 80%, and `mid` after."""
        self.asks("securities", "size_segment", rule, f"The top {LARGE_CAP_SHARE:.0%} of the parent counts as large.")
        ranked = self.parent.sort_values(ascending=False, kind="stable")
        above = (ranked.cumsum() - ranked).round(12).reindex(self.parent.index)
        by_rank = pd.Series(np.where(above < LARGE_CAP_SHARE, "large", "mid"), self.parent.index, dtype="str")
        given = self._securities.get("size_segment", pd.Series(index=self.parent.index, dtype="str"))
        if given.isna().any():
            instead = "size segment taken from the rank in the parent"
            self.does_without(rule, "size_segment", instead, given.isna().sum())
        return given.fillna(by_rank)

    def regions(self, countries: Mapping[str, Sequence[str]], rule: str) -> pd.Series:
        """The rulebook's region for each member's country, unless `securities` gives one. Empty outside them all."""
        self.asks("securities", "region", rule, "It follows from the country.")
        implied = self._securities["country"].map({code: name for name, codes in countries.items() for code in codes})
        if "region" not in self._securities:
            return implied.astype("str")
        spellings = {name.lower().removeprefix("asia "): name for name in countries}
        given = self._securities["region"]
        named = given.str.lower().str.replace(r"^asia[ -]", "", regex=True).map(spellings).astype("str")
        if (is_unknown := given.notna() & named.isna() & implied.notna()).any():
            security = given.index[is_unknown][0]
            raise InputError(
                f"{self.file_name('securities')}: {security} has the region {given[security]!r}, and {rule} knows "
                f"only {some(countries)}. Use one of those, or leave the cell empty to follow the country."
            )
        return named.fillna(implied.astype("str"))

    # Attributes

    def has(self, column: str) -> bool:
        """Whether `attributes` has this column."""
        self.asks("attributes", column, "", TESTED_FOR)
        return column in self._market.tables.get("attributes", ())

    def attribute(
        self, column: str, rule: str = "", *, dated_by: pd.Timestamp | None = None, ids: pd.Index | None = None
    ) -> pd.Series:
        """Each security's newest filled cell, dated by `dated_by` and released by now.

        An absent column is an error where `rule` needs it. With no rule it is optional, and comes back empty.
        """
        self.asks("attributes", column, rule, "" if rule else "It counts as empty.")
        own, ids = ids is None, self.parent.index if ids is None else ids
        if column not in self._market.tables.get("attributes", ()):
            if rule:
                file = self.file_name("attributes")
                raise MissingData(f"{rule} needs the column {column} in {file}. Add it.", rule)
            return pd.Series(np.nan, ids, name=column)
        self.read[column] = self.date
        cells, _ = self._market.derived(_attribute_cells, column)
        numbers = self._members if own else positions(self._market.derived(security_ids), ids)
        rows = self._newest_rows(column, dated_by)[numbers]
        return pd.Series(cells.take(rows, allow_fill=True), ids, name=column, copy=False)

    def attribute_age(self, column: str, *, dated_by: pd.Timestamp | None = None) -> pd.Series:
        """The calendar days from the date of each member's `attribute` to `dated_by`, or to now. Empty with no cell."""
        rows, (dates, _) = self._newest_rows(column, dated_by)[self._members], self._market.derived(_attribute_dates)
        dated = pd.Series(pd.array(dates).take(rows, allow_fill=True), self.parent.index, name="days_old")
        return (min(dated_by or self.date, self.date) - dated).dt.days

    def _newest_rows(self, column: str, dated_by: pd.Timestamp | None) -> np.ndarray:
        """For every security, the row of `attributes` that holds its newest filled cell, or -1."""
        market, known = self._market, self._market.derived(security_ids)
        _, is_filled = market.derived(_attribute_cells, column)
        dates, released = market.derived(_attribute_dates)
        latest, now = (day.to_datetime64() for day in (min(dated_by or self.date, self.date), self.date))
        usable = is_filled & (dates <= latest) & (released <= now)
        return newest_rows(market.derived(owners, "attributes"), usable, len(known))

    def replaced(self, column: str, ours: pd.Series, rule: str, *, dated_by: pd.Timestamp | None = None) -> pd.Series:
        """Our own figure, except where the user's own column is filled. The result then says so."""
        self.asks("attributes", column, rule, "Our own figure is used. Where it is filled, it replaces ours.")
        supplied = self.attribute(column, dated_by=dated_by, ids=ours.index)
        if not supplied.notna().any():
            return ours
        self.note(rule, "ready figure used in place of ours", column, supplied.notna().sum(), kind="ready_figure")
        return supplied.fillna(ours).astype(ours.dtype)

    # The risk model, prices and other tables

    @property
    def model(self) -> RiskModel:
        """The risk model, for every security that it covers."""
        return self._market.newest(_model_of, self) if self.has_model else self._market.derived(no_model)

    def model_on_demand(self, make: Callable[[], RiskModel]) -> RiskModel:
        """The model that `make` gives. A large one's exposures are not kept, to save memory.

        `make` is called again when they are needed, and must give the same model each time.
        """
        return on_demand(self._market, make)

    def adtv(
        self, window: pd.DatetimeIndex, rule: str, *, dated_by: pd.Timestamp | None = None, median: bool = False
    ) -> pd.Series:
        """The ADTV (C-04) over the window's days up to now, or the user's own column `adtv_usd`.

        With `median`, a month's median daily value × its days traded × 12 ÷ 252 stands in for the mean.
        """
        ready = self.replaced("adtv_usd", pd.Series(np.nan, self.parent.index), rule, dated_by=dated_by)
        if self.has("adtv_usd") and "volume" not in self._market.tables.get("prices", ()):
            return ready.fillna(0.0).rename("adtv_usd")
        measure, window = liquidity.annualised_median if median else liquidity.adtv, window[window <= self.date]
        ours = measure(self._market, self.parent.index, window, rule)
        if ready.isna().any():
            self.read["volume"] = self.date
            if lack := liquidity.lack_of_volumes(self._market, window):
                self.note(rule, "short ADTV window", lack, kind="doubt")
        return ready.fillna(ours).rename("adtv_usd")

    def need_prices_from(self, day: pd.Timestamp, rule: str) -> None:
        """Refuses a review whose rule looks further back than the prices go."""
        self._market.table("prices", rule)
        panel_of(self._market).day(day, f"{rule}, for the review of {day_text(self.date)},")

    def daily_returns(self, ids: pd.Index, days: pd.DatetimeIndex) -> pd.DataFrame:
        """One-day USD price returns, on those of `days` that have come."""
        self.read["prices"] = min(self.read["prices"], days.min())
        return returns.daily_returns(self._market, ids, days[days <= self.date])

    def closes(self, ids: pd.Series, days: pd.Series) -> pd.Series:
        """For each id and day, the last price in the security's own currency. Empty for a day that has not come."""
        panel, self.read["prices"] = panel_of(self._market), min(self.read["prices"], days.min())
        self.read["close"] = self.date
        rows = panel.days.searchsorted(days, side="right") - 1
        found = pd.Series(panel.close[rows.clip(0), positions(panel.ids, ids)], ids.index)
        return found.where((rows >= 0) & (days <= self.date))

    def prices(self, rule: str) -> pd.Series:
        """Each member's last close, all in one currency."""
        self.read["close"], day = self.date, returns.close_of(self._market, self.date, rule)
        return pd.Series(panel_of(self._market).value(day, self._members, self.risk_currency, rule), self.parent.index)

    def market_values(self, rule: str) -> pd.Series:
        """Each member's `prices` times its floating shares, from the table `shares`."""
        self.read["shares"] = self.date
        return self.prices(rule) * floating(
            self._market, self._members, returns.close_of(self._market, self.date, rule)
        )

    def benchmark(self, name: str, days: pd.DatetimeIndex, rule: str) -> pd.Series:
        """A series of the table `benchmarks`, on those of `days` that have come."""
        self.read["benchmarks"] = min(self.read.get("benchmarks", self.date), days.min())
        return series_on(self._market, "benchmarks", name, days[days <= self.date], rule)

    @cached_property
    def events(self) -> pd.DataFrame:
        """The events announced by now, with their planned dates. Those known to have failed are left out."""
        events = self._market.derived(event_table)
        has_failed = events["failed"] <= self.date
        return events[(events["announced"] <= self.date) & ~has_failed].drop(columns="failed")

    @cached_property
    def splits(self) -> pd.DataFrame:
        """`date, id, ratio` of each split that has gone ex by now."""
        events = self._market.derived(event_table)
        return events.loc[(events["type"] == "split") & (events["date"] <= self.date), ["date", "id", "ratio"]]

    def has_table(self, name: str) -> bool:
        """Whether the market has this table."""
        self.asks(name, "", "", TESTED_FOR)
        return name in self._market.tables

    def table(self, name: str, rule: str, since: pd.Timestamp | None = None) -> pd.DataFrame:
        """The rows of any table that are dated and released by now, oldest first."""
        rows, self.read[name] = self._market.table(name, rule), min(self.read.get(name, self.date), since or self.date)
        if since is not None:
            rows = rows.iloc[rows["date"].searchsorted(since) : rows["date"].searchsorted(self.date, side="right")]
        for column in ("date", "released"):
            if column in rows:  # a row with no date is always known
                rows = rows[rows[column].isna() | (rows[column] <= self.date)]
        return rows

    def newest(self, name: str, rule: str) -> pd.DataFrame:
        """The newest whole snapshot in `all_country` or `benchmark_sectors`. One that is old is an error (C-03)."""
        self._market.table(name, rule)
        return rows_of(self._market, name, fresh_version(self._market, name, self.date, self.date))

    def pure_factor(self) -> pd.DataFrame | None:
        """The newest rows of the table `pure_factor` that go with the risk model, if there are any."""
        if newest_version(self._market, "pure_factor", self._model_date, self.date) is None:
            return None
        version = fresh_version(self._market, "pure_factor", self._model_date, self.date)
        return rows_of(self._market, "pure_factor", version)


def _model_of(market: Market, snapshot: Snapshot) -> RiskModel:
    return model_as_of(market, snapshot._model_date, snapshot.date)


def _members_of(market: Market, snapshot: Snapshot) -> pd.DataFrame:
    known, members = snapshot.all_securities, snapshot.parent.index
    places = positions(known.index, members)
    if len(unknown := members[places < 0]):
        raise InputError(
            f"{market.file_name('securities')} has no row dated by {day_text(snapshot.date)} for {some(unknown)}, "
            "though the parent holds each. Date its first row earlier, or leave that date empty."
        )
    rows = known.take(places).set_axis(members)
    return rows.drop(columns="sector") if (rows["sector"] == UNCLASSIFIED).all() else rows


def _securities_on(market: Market, day: pd.Timestamp | None) -> pd.DataFrame:
    table = market.tables["securities"]
    known = table if day is None else table[table["date"].isna() | (table["date"] <= day)]
    known = known.drop_duplicates("id", keep="last").set_index("id").sort_index()
    return known.assign(domicile=known.get("domicile", known["country"]).fillna(known["country"]))


def _attribute_cells(market: Market, column: str) -> tuple[pd.api.extensions.ExtensionArray, np.ndarray]:
    """One column's cells, and which of them say something: a value, or `none`."""
    table = market.tables["attributes"]
    cells = table[column].array
    withdrawn = table[WITHDRAWN + column].to_numpy(bool, na_value=False) if WITHDRAWN + column in table else False
    return cells, ~np.asarray(cells.isna()) | withdrawn


def _attribute_dates(market: Market) -> tuple[np.ndarray, np.ndarray]:
    return market.tables["attributes"]["date"].to_numpy(), market.tables["attributes"]["released"].to_numpy()
