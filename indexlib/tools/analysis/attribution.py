"""Daily contributions linked over a period, by Cariño's logarithmic method."""

import numpy as np
import pandas as pd

from indexlib.tools.analysis.performance import total_return, yearly_return, years_of


def linked(daily: pd.DataFrame, index: pd.Series, benchmark: pd.Series) -> pd.DataFrame:
    """By kind and name. `contribution` adds up to the index's return less the benchmark's over the whole period, and
    `a year` to the difference of their compounded yearly returns."""
    if not (index.iloc[-1] and benchmark.iloc[-1]):  # a total loss has no logarithm
        nothing = daily["contribution"].groupby([daily["kind"], daily["name"]]).sum() * np.nan
        return pd.DataFrame({"contribution": nothing, "a year": nothing})
    scale = pd.Series(_coefficient(index.pct_change(), benchmark.pct_change()), index.index)
    logs = (daily["contribution"] * daily["date"].map(scale)).groupby([daily["kind"], daily["name"]]).sum()
    whole, yearly = (_coefficient(of(index), of(benchmark)) for of in (total_return, yearly_return))
    return pd.DataFrame({"contribution": logs / whole, "a year": logs / years_of(index) / yearly})


def _coefficient(ours: pd.Series | float, theirs: pd.Series | float) -> np.ndarray:
    """`(ln(1 + ours) − ln(1 + theirs)) ÷ (ours − theirs)`, and its limit where the two are equal."""
    gap = np.asarray((ours - theirs) / (1 + theirs))
    return np.divide(np.log1p(gap), gap, out=np.ones_like(gap), where=gap != 0) / np.asarray(1 + theirs)
