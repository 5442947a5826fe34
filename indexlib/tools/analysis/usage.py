"""How much of its range each limit used, where it was tightest."""

import numpy as np
import pandas as pd

BINDS = 1e-6


def binding(checks: pd.DataFrame) -> pd.DataFrame:
    """The rows of the limits that are at a bound, or beyond it. A screen that is met is no such limit."""
    rows = checks[checks["status"].isin(["met", "soft", "broken"])]
    bound = rows["upper"].astype(float).fillna(rows["lower"].astype(float))
    is_screen = (rows["lower"] == 0) & (rows["upper"] == 0) & (rows["status"] == "met")
    return rows[(rows["slack"].astype(float) <= BINDS * np.maximum(bound.abs(), 1)) & ~is_screen]


def limit_usage(checks: pd.DataFrame) -> pd.DataFrame:
    """The tightest row of each limit, with its `use`, and the number of reviews in which the limit `binds`.

    Use is 0 in the middle of a range and 1 at either end. With one bound it is the value over a cap, or a floor over
    the value. It is empty where that has no meaning: a bound of 0, or a figure that must be met exactly.
    """
    rows = checks[checks["status"].isin(["met", "soft", "broken"])].copy()
    lower, upper, value = (rows[name].astype(float) for name in ("lower", "upper", "value"))
    half = (upper - lower) / 2
    bound, is_cap = upper.fillna(lower), (upper > 0) | (lower < 0)
    one_sided = (value / bound).where(is_cap, bound / value).where((bound != 0) & (is_cap | (value * bound > 0)))
    rows["use"] = ((value - lower - half).abs() / half).where(half > 0, one_sided.where(half.isna()))
    rows["binding"] = rows["month"].where(rows.index.isin(binding(rows).index))
    rows["rank"] = rows["status"].map({"met": 0, "soft": 1, "broken": 2})
    counts = rows.groupby(["rule", "limit"]).agg(binds=("binding", "nunique"), reviews=("month", "nunique"))
    tightest = rows.sort_values(["rank", "use", "slack"], ascending=[False, False, True], kind="stable")
    tightest = tightest.drop_duplicates(["rule", "limit"]).join(counts, on=["rule", "limit"])
    is_screen = (tightest["lower"] == 0) & (tightest["upper"] == 0) & (tightest["status"] == "met")
    return tightest[~is_screen].sort_values(["rule", "limit"])
