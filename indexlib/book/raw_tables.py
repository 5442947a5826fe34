"""A market's tables read in plain pandas, for assertions. It shares no code with the snapshot that a review reads."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indexlib.market.calendars import Calendar
from indexlib.market.market import WITHDRAWN, Market


def z_score(values: pd.Series, p: Any, parent: pd.Series) -> pd.Series:
    """C-01 and C-02, stated again: around the plain mean or the parent's, and clipped. Equal values score 0."""
    shares = values.notna() * (parent[values.index] if p.z_mean == "parent" else 1.0)
    centred, spread = values - (values * shares).sum() / (shares.sum() or np.nan), values.std(ddof=0)
    return (centred / (spread if spread > 1e-12 else np.inf)).clip(-p.score_clip, p.score_clip)


def open_days(exchanges: Iterable[str], days: pd.DatetimeIndex, closures: Iterable[str] = ()) -> pd.DataFrame:
    """Days by exchanges: true where one is open. Each is looked up alone, and loses its own `closures`."""
    found = {code: days.isin(Calendar((code,)).days(days[0], days[-1])) for code in exchanges}
    for code, _, day in (each.upper().partition(":") for each in closures):
        found[code.strip()] &= days != pd.Timestamp(day)
    return pd.DataFrame(found, days)


@dataclass(frozen=True, eq=False)
class RawTables:
    """What the market's tables say at the close of `day`, for every security in them."""

    market: Market
    day: pd.Timestamp

    @cached_property
    def securities(self) -> pd.DataFrame:
        """Each security's newest row."""
        rows = self.market.tables["securities"]
        if "date" in rows:
            rows = rows[rows["date"].isna() | (rows["date"] <= self.day)]
        return rows.drop_duplicates("id", keep="last").astype({"id": "str"}).set_index("id")

    def rows(self, table: str, dated_by: pd.Timestamp | None = None) -> pd.DataFrame:
        """The rows that are dated by `dated_by`, and were released by the day."""
        rows = self.market.tables[table]
        is_dated = rows["date"] <= min(dated_by or self.day, self.day)
        return rows[is_dated & (rows.get("released", rows["date"]) <= self.day)]

    def attribute(self, column: str, dated_by: pd.Timestamp | None = None) -> pd.DataFrame:
        """By id, the `value` and the `date` of the newest filled cell. A withdrawn or absent one is empty."""
        if column not in self.market.tables.get("attributes", ()):
            return pd.DataFrame({"value": np.nan, "date": pd.NaT}, self.securities.index)
        rows = self.rows("attributes", dated_by)
        is_withdrawn = rows.get(WITHDRAWN + column, pd.Series(False, rows.index)).fillna(False)
        rows = rows[rows[column].notna() | is_withdrawn].sort_values(["date", "released"], kind="stable")
        newest = rows.drop_duplicates("id", keep="last").astype({"id": "str"}).set_index("id")
        return pd.DataFrame({"value": newest[column], "date": newest["date"]}).reindex(self.securities.index)

    def month_end(self, column: str, month: str) -> pd.Series:
        """By id, an attribute's number as of the end of the month before `month`. A flag is 1 or 0."""
        return self.attribute(column, pd.Timestamp(month) - pd.Timedelta(days=1))["value"].astype(float)

    def usd_per_unit(self, currency: str, days: pd.DatetimeIndex) -> pd.Series:
        """The newest exchange rate on each of these days. Pence are a hundredth of a pound."""
        if currency == "USD":
            return pd.Series(1.0, days)
        fx = self.market.tables["fx"]
        units = {"GBP": 100, "GBX": 1, "GBp": 1} if currency in ("GBP", "GBX", "GBp") else {currency: 1}
        rows = fx[fx["currency"].isin(units)].set_index("date")
        rates = rows["usd_per_unit"] * units[currency] / rows["currency"].astype("str").map(units)
        return rates.groupby("date").last().asof(days)

    def traded_value(self, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
        """Close × volume in USD, with a row for each day and a column for each id. It is empty with no volume."""
        prices = self.market.tables["prices"]
        rows = prices[prices["date"].between(first, min(last, self.day))].astype({"id": "str"})
        rows = rows.assign(value=rows["close"] * rows.get("volume", np.nan))
        return self._in_usd(rows.pivot(index="date", columns="id", values="value"))

    def _in_usd(self, local: pd.DataFrame) -> pd.DataFrame:
        currencies = self.securities["currency"].reindex(local.columns).dropna()
        rates = pd.DataFrame({code: self.usd_per_unit(code, local.index) for code in currencies.unique()})
        return local * rates[currencies].set_axis(currencies.index, axis="columns")

    def usd_returns(self, ids: pd.Index, days: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
        """The `price`, `gross` and `net` returns in USD, with a row for each day and a column for each id.

        Only ordinary days are worked out. A return is empty from an event, or an ex-date that has no price, up to the
        security's next price; and throughout, for a security whose currency or domicile changes.
        """
        tables = self.market.tables
        prices = tables["prices"][tables["prices"]["date"].between(days[0] - pd.Timedelta(days=90), days[-1])]
        quotes = prices[prices["id"].isin(ids)].astype({"id": "str"}).pivot(index="date", columns="id", values="close")
        quotes = quotes.reindex(index=pd.date_range(quotes.index[0], days[-1]), columns=ids)

        def by_day(rows: pd.DataFrame, values: pd.Series | float) -> pd.DataFrame:
            cells = rows.assign(value=values).astype({"id": "str"}).groupby(["date", "id"])["value"].sum()
            return cells.unstack().reindex_like(quotes).astype(float).fillna(0.0)

        nothing = pd.DataFrame({"date": days[:0], "id": "", "amount": 0.0})
        paid = tables.get("dividends", nothing).astype({"id": "str"})
        paid = paid[paid["id"].isin(ids) & paid["date"].between(days[0], days[-1])]
        whole, taxed = self._dividends_in_usd(paid)
        kind = paid.get("kind", pd.Series("regular", paid.index))
        gross, net, special, repaid = (
            by_day(paid, x) for x in (whole, taxed, whole * (kind == "special"), whole * (kind == "capital_repayment"))
        )
        is_large = special >= 0.05 * self._in_usd(quotes.ffill().shift())
        is_odd = (by_day(tables.get("events", nothing), 1.0) > 0) | ((gross > 0) & quotes.isna())
        is_waiting = is_odd.astype(float).where(is_odd | quotes.notna()).mask(quotes.notna(), 0.0).ffill()
        odd_days = (is_odd | (is_waiting.shift() == 1)).cumsum().reindex(days).diff() > 0
        about = tables["securities"].astype({"id": "str"}).groupby("id").nunique().filter(["currency", "domicile"])
        close = self._in_usd(quotes.ffill().reindex(days)).drop(
            columns=ids.intersection(about.index[about.max(axis=1) > 1])
        )
        return {
            variant: ((close + cash.cumsum().reindex(days).diff()) / close.shift() - 1).mask(odd_days)
            for variant, cash in {"price": repaid + special * is_large, "gross": gross, "net": net}.items()
        }

    def _dividends_in_usd(self, paid: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        """Each of these dividends, before and after withholding tax."""
        issuer = self.securities.reindex(paid["id"]).set_axis(paid.index).astype("str")
        currency = paid.get("currency", issuer["currency"]).astype("str").fillna(issuer["currency"])
        gross, tax = paid["amount"].copy(), pd.Series(0.0, paid.index)
        for code, rows in paid.groupby(currency):
            gross[rows.index] *= self.usd_per_unit(code, pd.DatetimeIndex(rows["date"])).to_numpy()
        domicile = issuer.get("domicile", issuer["country"]).fillna(issuer["country"])
        for row in self.market.tables.get("withholding", paid[:0]).itertuples():
            is_too_early = paid["date"] < getattr(row, "date", pd.NaT)
            tax[(domicile == row.country) & ~is_too_early] = row.rate
        return gross, gross * (1 - paid.get("tax", tax).fillna(tax))

    def price_returns(self, ids: pd.Index, days: pd.DatetimeIndex) -> pd.DataFrame:
        """Days by ids: the USD price return from the weekday before, with splits, rights and spin-offs."""
        columns = ["date", "id", "type", "ratio", "cash", "other_id"]
        events = self.market.tables.get("events", pd.DataFrame()).reindex(columns=columns).dropna(subset="date")
        events = events[events["id"].isin(ids) & events["type"].isin(["split", "rights", "spin_off"])]
        every = ids.union(events["other_id"].dropna().astype("str").unique())
        prices, listings = self.market.tables["prices"], self.market.tables["securities"]
        rows = prices[prices["id"].isin(every) & (prices["date"] <= days[-1])].astype({"id": "str"})
        quoted = rows.pivot(index="date", columns="id", values="close").reindex(columns=every)
        weekdays = pd.bdate_range(days[0] - pd.offsets.BDay(), days[-1])
        listings = listings[listings["id"].isin(every)].reindex(columns=["date", "id", "currency"])
        rates = {code: self.usd_per_unit(code, weekdays) for code in listings["currency"].unique()}
        rate: dict[str, pd.Series] = {}
        for date, name, code in listings.itertuples(index=False):  # a later row may change the currency
            rate[name] = rate[name].where(weekdays < date, rates[code]) if name in rate else rates[code]
        usd = quoted.ffill().reindex(weekdays, method="ffill") * pd.DataFrame(rate)
        growth = usd / usd.shift()
        for event in events.itertuples():
            day = quoted.loc[event.date :, event.id].first_valid_index()  # an ex-date with no price waits for one
            if day not in weekdays:
                continue
            if event.type == "split":
                growth.at[day, event.id] *= event.ratio
            elif event.type == "rights":
                growth.at[day, event.id] *= 1 + event.ratio * max(1 - event.cash / quoted.at[day, event.id], 0)
            elif np.isnan(usd.at[day, event.other_id]):  # the new share has yet to trade, and is worth the fall
                before = quoted[event.id].ffill().shift()[day]
                growth.at[day, event.id] *= max(before / quoted.at[day, event.id], 1)
            else:
                growth.at[day, event.id] *= 1 + event.ratio * usd.at[day, event.other_id] / usd.at[day, event.id]
        return growth.loc[days, ids] - 1

    def newest(self, table: str, dated_by: pd.Timestamp | None = None) -> pd.DataFrame:
        """The rows of a table's newest date, as last corrected."""
        rows = self.rows(table, dated_by)
        rows = rows[rows["date"] == rows["date"].max()]
        rows = rows[rows["released"] == rows["released"].max()]
        return rows.astype(dict.fromkeys(rows.columns.intersection(["id", "factor", "factor_1", "factor_2"]), "str"))

    def model(self, dated_by: pd.Timestamp | None = None) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
        """The exposures X, with their gaps; the factor covariances F; and the specific volatilities s."""
        specific = self.newest("specific_risk", dated_by).set_index("id")["volatility"]
        half = self.newest("factor_covariance", dated_by).pivot(index="factor_1", columns="factor_2")["covariance"]
        factors = half.index.union(half.columns)
        half = half.reindex(index=factors, columns=factors)
        exposures = self.newest("exposures", dated_by).pivot(index="id", columns="factor", values="exposure")
        return exposures.reindex(index=specific.index, columns=factors), half.fillna(half.T).fillna(0.0), specific
