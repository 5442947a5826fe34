"""The rarer events of C-13 to C-18, written into a sample's finished tables. They touch no month end's prices."""

import numpy as np
import pandas as pd

from indexlib.tools.data.sample.numbers import significant
from indexlib.tools.data.sample.recipes import Recipe
from indexlib.tools.data.sample.trading import PRICE_DIGITS

Tables = dict[str, pd.DataFrame]
SPECIAL_PART = 0.1
"""What a firm pays out of its price on the day that it is delisted."""
SUSPENDED_FOR = pd.Timedelta(days=2)
RELABELLED = 0.002
"""The share of dividends that are special, and again of those that repay capital free of tax."""


def with_rarer_events(tables: Tables, recipe: Recipe) -> Tables:
    """One firm for each kind, where the sample is large enough to have one that suits."""
    random, prices, events = recipe.random("rarer events"), tables["prices"], tables["events"]
    dividends = tables["dividends"].astype({"id": "str", "currency": "str"})
    is_mid_month = events["date"].dt.day.between(4, 22) & (events["date"] > tables["parent"]["date"].min())

    def one(is_suited: pd.Series) -> pd.DataFrame:
        rows = events[is_suited & is_mid_month]
        return rows.iloc[random.permutation(len(rows))[:1]]

    def rows_of(security: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.Index:
        days = prices.iloc[prices["date"].searchsorted(first) : prices["date"].searchsorted(last, side="right")]
        return days.index[days["id"] == security]

    draws = random.random(len(dividends))
    dividends["kind"] = np.select(
        [draws < RELABELLED, draws < 2 * RELABELLED], ["special", "capital_repayment"], "regular"
    )
    dividends["tax"] = np.where(dividends["kind"] == "capital_repayment", 0.0, np.nan)
    quoted_in = tables["securities"].drop_duplicates("id").set_index("id")["currency"]
    is_payer = (events["type"] == "delisting") & (events["id"].map(quoted_in) != "GBX")
    for event in one(is_payer).itertuples():
        for row in rows_of(event.id, event.date, event.date):
            amount = significant(prices.at[row, "close"] * SPECIAL_PART, 4)
            prices.at[row, "close"] = significant(prices.at[row, "close"] - amount, PRICE_DIGITS)
            paid = {"date": event.date, "id": event.id, "amount": amount, "currency": quoted_in[event.id]}
            dividends = pd.concat([dividends, pd.DataFrame([paid | {"kind": "special"}])], ignore_index=True)

    unpriced = []
    halted = one((events["type"] == "bankruptcy") & events["cash"].isna()), one(events["type"] == "acquisition")
    for event in pd.concat(halted).itertuples():
        unpriced += list(rows_of(event.id, event.date, event.date))
    for event in one(events["type"] == "spin_off").itertuples():
        unpriced += list(rows_of(event.other_id, event.date, event.date))
    suspended = one(events["type"] == "rights")[["date", "id", "announced"]].assign(type="suspension")
    suspended["date"] += pd.offsets.BDay()
    for event in suspended.itertuples():
        unpriced += list(rows_of(event.id, event.date, event.date + SUSPENDED_FOR))

    events = pd.concat([events, suspended]).sort_values(["date", "id", "type"], na_position="first", ignore_index=True)
    prices = prices.drop(index=unpriced).reset_index(drop=True)
    dividends = dividends.sort_values(["date", "id"], kind="stable", ignore_index=True)
    return {**tables, "prices": prices, "dividends": dividends, "events": events}
