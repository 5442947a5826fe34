"""The dividends that an index's holdings paid, each as a share of the index."""

import numpy as np
import pandas as pd

from indexlib.engine.history import Run
from indexlib.market import actions
from indexlib.market.panel import panel_of
from indexlib.tools.results.layout import COLUMNS


def dividends_applied(run: Run) -> pd.DataFrame:
    if run.ledger is None:
        return pd.DataFrame(columns=COLUMNS["dividends_applied.csv"])
    panel, paid, currency = panel_of(run.market), run.market.derived(actions.dividends), run.ledger.currency
    first, last = panel.days.get_indexer(run.ledger.days[[0, -1]])
    days = np.repeat(np.arange(first + 1, last + 1), np.diff(paid.starts[first + 1 : last + 2]))
    rows = np.arange(paid.starts[first + 1], paid.starts[last + 1])
    sizes = run.setup.methodology.legs.sizes(run.setup.parameters, run.market, run.ledger)
    weights, places = np.zeros(len(rows)), days - first - 1  # at the close before
    for leg, baskets in run.ledger.baskets.items():
        in_leg = [baskets[place].weight(security) for place, security in zip(places, paid.security[rows], strict=True)]
        weights += np.array(in_leg) * sizes[leg].to_numpy()[places]
    rows, days, weights = (each[weights != 0] for each in (rows, days, weights))

    securities, rates = paid.security[rows], panel.rates(currency)
    price_before = panel.close[days - 1, securities] * rates[days - 1, panel.currency[days - 1, securities]]
    shares = weights / price_before
    for day, events in run.market.derived(actions.share_changes).items():
        for event in events:
            shares[(days == day) & (securities == event.security)] *= event.multiplier
    gross = shares * paid.amount[rows] * rates[days, paid.currency[rows]]
    about = {"date": panel.days[days], "id": panel.ids[securities].array, "domicile": paid.domicile[rows]}
    in_price, _, net = gross * paid.counted[rows].T
    return pd.DataFrame({**about, "tax_rate": paid.tax[rows], "gross": gross, "net": net, "price": in_price})
