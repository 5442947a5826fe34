"""The days to come, as they look at a close: what is known by then, and prices that stand still but for events."""

from dataclasses import replace

import numpy as np
import pandas as pd

from indexlib.market import actions, returns
from indexlib.market.asof import positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of


def outlook(market: Market, date: pd.Timestamp, until: pd.Timestamp) -> Market:
    """The market as it was known at the close of `date`, with assumed prices up to `until`.

    A row with a later date counts as known, unless it says that it was announced or released later.
    """
    tables, panel = dict(market.tables), panel_of(market)
    unpriced = panel.ids[np.isnan(panel.close[panel.day(date, "the daily files")])]
    is_later = {
        "prices": lambda rows: rows["date"] > date,
        "fx": lambda rows: rows["date"] > date,
        "securities": lambda rows: (rows["date"] > date) & rows.duplicated("id"),
        "events": lambda rows: (rows["date"] > date) & (rows.get("announced", date) > date),
        "parent": lambda rows: (rows["released"] > date) | ((rows["date"] > date) & rows["id"].isin(unpriced)),
    }
    for name in is_later.keys() & tables.keys():
        if "date" in tables[name]:
            tables[name] = tables[name][~is_later[name](tables[name])]
    days = pd.bdate_range(date, until, unit="us")[1:]
    assumed = _standing_still(market, actions.event_table(replace(market, tables=tables)), date, days)
    known = tables["prices"][assumed.columns].astype({"id": assumed["id"].dtype})
    tables["prices"] = pd.concat([known, assumed], ignore_index=True)
    return replace(market, tables=tables, _assumed_from=days[0])


def _standing_still(market: Market, events: pd.DataFrame, date: pd.Timestamp, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Each listed security's last close, on each of these days, adjusted for the splits and rights still to count."""
    panel = panel_of(market)
    today, closes = panel.day(date, "the daily files"), np.empty((len(days), len(panel.ids)))
    closes[:] = panel.close[today]
    closes[:, [each.security for each in returns.gone(market, np.arange(len(panel.ids)), today + 1, today)]] = np.nan
    events = events[events["date"].notna() & events["type"].isin(["split", "rights"])]
    events = events.assign(security=positions(panel.ids, events["id"]))
    to_come = events[panel.next_priced_day(events["date"].to_numpy(), events["security"].to_numpy()) > today]
    for event in to_come.sort_values(["date", "type"], ascending=[True, False]).itertuples():
        before = closes[-1, event.security]
        after = (
            before / event.ratio if event.type == "split" else actions.ex_rights_price(before, event.ratio, event.cash)
        )
        closes[days >= event.date, event.security] = after
    ids = pd.Categorical.from_codes(np.tile(np.arange(len(panel.ids)), len(days)), panel.ids)
    return pd.DataFrame({"date": days.repeat(len(panel.ids)), "id": ids, "close": closes.ravel()})
