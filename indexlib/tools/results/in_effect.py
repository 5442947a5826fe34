"""The limits that a review's weights exceed as they take effect. The rules test the data date, so this only informs."""

from collections import defaultdict
from dataclasses import replace

import pandas as pd

from indexlib.engine.decision import Decision
from indexlib.engine.history import Run
from indexlib.limits.check import check_rows
from indexlib.limits.measures import Turnover
from indexlib.tools.results.layout import COLUMNS

EXCEEDED = ("broken", "soft")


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
    rows = check_rows(replace(decision.problem, limits=limits), after, None, *decision.rounding)
    checks, by_limit = decision.checks, defaultdict(list)
    cells = zip(*(checks[name].tolist() for name in ("rule", "limit", "subject", "status")), strict=True)
    known = {(rule, limit, subject) for rule, limit, subject, status in cells if status in EXCEEDED}
    for row in rows:
        if row["status"] in EXCEEDED and (row["rule"], row["limit"], row["subject"]) not in known:
            by_limit[row["rule"], row["limit"]].append(row)
    worst = [min(alike, key=lambda row: row["slack"]) | {"count": len(alike)} for alike in by_limit.values()]
    return pd.DataFrame(worst, columns=columns)
