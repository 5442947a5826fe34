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
    shares, places = np.zeros(len(rows)), days - first - 1  # at the open, for each unit of the index's value
    for leg, closes in run.ledger.baskets.items():
        opens = {each.day: each for each in run.ledger.opens[leg]}
        held = (opens.get(day, closes[day - first - 1]) for day in days)
        in_leg = [x.shares_of(security) / x.value for x, security in zip(held, paid.security[rows], strict=True)]
        shares += np.array(in_leg) * run.sizes[leg].to_numpy()[places]
    rows, days, shares = (each[shares != 0] for each in (rows, days, shares))

    securities, rules = paid.security[rows], run.setup.methodology.calculation.maintenance(run.setup.parameters)
    gross = shares * paid.amounts(rules.index_shares)[rows] * panel.rates(currency)[days, paid.currency[rows]]
    about = {"date": panel.days[days], "id": panel.ids[securities].array, "domicile": paid.domicile[rows]}
    in_price, _, net = gross * paid.counted[rows].T
    return pd.DataFrame({**about, "tax_rate": paid.tax[rows], "gross": gross, "net": net, "price": in_price})
