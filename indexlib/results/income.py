"""The dividends that an index's holdings paid, each as a share of the index."""

import numpy as np
import pandas as pd

from indexlib.engine.history import Run
from indexlib.market import actions
from indexlib.market.panel import panel_of
from indexlib.results.layout import COLUMNS


def dividends_applied(run: Run) -> pd.DataFrame:
    if run.ledger is None:
        return pd.DataFrame(columns=COLUMNS["dividends_applied.csv"])
    panel, paid, currency = panel_of(run.market), run.market.derived(actions.dividends), run.ledger.currency
    first, last = panel.days.get_indexer(run.ledger.days[[0, -1]])
    days = np.repeat(np.arange(first + 1, last + 1), np.diff(paid.starts[first + 1 : last + 2]))
    rows = np.arange(paid.starts[first + 1], paid.starts[last + 1])
    due = pd.DataFrame({"date": panel.days[days - 1], "id": panel.ids[paid.security[rows]], "row": rows, "day": days})
    held = due.merge(run.holdings[run.holdings["date"].isin(due["date"])].astype({"id": "str"}), on=["date", "id"])
    rows, days = held["row"].to_numpy(), held["day"].to_numpy()

    securities, rates = paid.security[rows], panel.rates(currency)
    price_before = panel.close[days - 1, securities] * rates[days - 1, panel.currency[days - 1, securities]]
    shares = held["weight"].to_numpy() / price_before
    for day, events in run.market.derived(actions.share_changes).items():
        for event in events:
            shares[(days == day) & (securities == event.security)] *= event.multiplier
    gross = shares * paid.amount[rows] * rates[days, paid.currency[rows]]
    about = {"date": panel.days[days], "id": held["id"].array, "domicile": paid.domicile[rows]}
    return pd.DataFrame({**about, "tax_rate": paid.tax[rows], "gross": gross, "net": gross * (1 - paid.tax[rows])})
