"""The limits that a review's weights exceed as they take effect. The rules test the data date, so this only informs."""

from dataclasses import replace

import pandas as pd

from indexlib.engine.decision import Decision
from indexlib.engine.history import Run
from indexlib.limits.check import check
from indexlib.limits.measures import Turnover
from indexlib.results.layout import COLUMNS


def exceeded_in_effect(run: Run, decision: Decision) -> pd.DataFrame:
    """The holdings after the last trade, on the data date's figures. Turnover counts from those before the first."""
    trades, columns = run.trades_of(decision), COLUMNS["in_effect.csv"][1:]
    if not trades or decision.problem is None:
        return pd.DataFrame(columns=columns)
    before, after = trades[0][0], trades[-1][1]
    limits = tuple(
        replace(limit, measure=replace(limit.measure, previous=decision.setup.as_previous(before)))
        if isinstance(limit.measure, Turnover) and not limit.has_lapsed and before is not None
        else limit
        for limit in decision.problem.limits
    )
    rows = check(replace(decision.problem, limits=limits), after, None, *decision.rounding)
    key = ["rule", "limit", "subject"]
    known = decision.checks[decision.checks["status"].isin(["broken", "soft"])].set_index(key).index
    rows = rows[rows["status"].isin(["broken", "soft"]) & ~rows.set_index(key).index.isin(known)]
    rows = rows.assign(count=rows.groupby(["rule", "limit"])["slack"].transform("size"))
    return rows.sort_values("slack", kind="stable").drop_duplicates(["rule", "limit"]).sort_index()[columns]
