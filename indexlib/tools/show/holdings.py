"""One review's holdings, trades and sectors as tables of text, with the securities' names and the parent's weights."""

import pandas as pd

from indexlib.tools.results.result import Result, rows_of
from indexlib.tools.show.tables import as_text

LARGEST = 10


def largest_holdings(result: Result, month: str, sign: int = 0) -> pd.DataFrame:
    """With a `sign`, those of the long or the short leg alone."""
    rows = _securities(result, month).drop(columns=["before", "trade"])
    return _largest(rows[rows["weight"] * sign > 0] if sign else rows, "weight")


def largest_trades(result: Result, month: str) -> pd.DataFrame:
    return _largest(_securities(result, month), "trade")


def sector_weights(result: Result, month: str) -> pd.DataFrame:
    rows = _securities(result, month)
    if "sector" not in rows:
        return pd.DataFrame()
    table = rows.groupby("sector")[["weight", "parent"]].sum().sort_values("parent", ascending=False)
    if (rows["weight"] >= 0).all():
        table["difference"] = table["weight"] - table["parent"]
    return as_text(table, True, 1)


def _securities(result: Result, month: str) -> pd.DataFrame:
    weights, scores = (rows_of(result, name, month).set_index("id") for name in ("weights.csv", "scores.csv"))
    columns = {"parent": scores["parent_weight"], "before": weights["previous_weight"], "weight": weights["weight"]}
    rows = pd.DataFrame(columns).astype(float).fillna(0.0).rename_axis("id")
    rows["trade"] = rows["weight"] - rows["before"]
    names = result.tables["names.csv"].set_index("id").reindex(rows.index).fillna("")
    return names.loc[:, (names != "").any()].join(rows)


def _largest(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    rows = rows[rows[column] != 0].sort_values(column, key=lambda x: -x.abs().round(9), kind="stable")
    return as_text(rows.head(LARGEST), True)
