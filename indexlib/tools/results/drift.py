"""The limits that the weights drifted past between reviews. Limits bind at reviews, so this only informs."""

from collections import defaultdict

import numpy as np
import pandas as pd

from indexlib.engine.between import limits_in_force
from indexlib.engine.decision import Decision
from indexlib.engine.history import Run
from indexlib.limits.drift import Gauge
from indexlib.limits.measures import aligned
from indexlib.tools.results.layout import COLUMNS


def drifted_past(run: Run, decision: Decision) -> pd.DataFrame:
    """For each limit, its furthest figure from this review's trades to the next one's, and on how many days it was out.

    What the review's own weights exceed, as a soft limit allows, is in its checks and not here.
    """
    ledger, place, rows = run.ledger, run.decisions.index(decision), []
    if ledger is not None and run.trades_of(decision):
        later = [x.dates for x in run.decisions[place + 1 :] if x.status != "cancelled"]
        stop = min([*later[0].trades, later[0].close]) if later else pd.Timestamp.max
        days = ledger.days[(ledger.days >= decision.dates.close) & (ledger.days < stop)]
        gauge = Gauge(limits_in_force(run.decisions[: place + 1]), ledger.ids)
        weights = np.zeros((len(days), len(ledger.ids)))
        for leg, baskets in ledger.baskets.items():
            for row, number, size in zip(weights, ledger.days.get_indexer(days), run.sizes[leg][days], strict=True):
                row[baskets[number].held] += size * baskets[number].weights
        excess = np.array([gauge.excess(each) for each in weights]).reshape(len(days), len(gauge.upper))
        if not decision.dates.leavers:
            excess[:, gauge.excess(aligned(decision.weights, ledger.ids), -decision.rounding[0]) > 0] = 0
        by_limit = defaultdict(list)
        for figure in np.flatnonzero(excess.any(axis=0)).tolist():
            by_limit[gauge.limit(figure).key[:2]].append(figure)
        for figures in by_limit.values():
            day, worst = divmod(int(excess[:, figures].argmax()), len(figures))
            out = days[excess[:, figures].any(axis=1)]
            when = {"date": days[day], "first": out[0], "days": len(out)}
            rows.append(gauge.row(figures[worst], weights[day]) | when)
    return pd.DataFrame(rows, columns=COLUMNS["drift.csv"][1:])
