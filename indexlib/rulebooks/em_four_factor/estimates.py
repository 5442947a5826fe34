"""EM-04 and EM-05: the analyst descriptors, worked out from the table `estimates`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from indexlib.parts import Snapshot, blend, positions
from indexlib.rulebooks.em_four_factor.parameters import Parameters

REVISIONS = {"eps_revisions": "eps", "recommendation_revisions": "recommendation"}
CHANGES = {
    "eps_change": "eps",
    "sales_change": "sales",
    "cash_flow_change": "cash_flow",
    "recommendation_change": "recommendation",
    "earnings_to_price_change": "eps",
}
"""Each descriptor, with the measure that it is worked out from."""
MONTHS_A_QUARTER = 3


def recent_rows(p: Parameters, snapshot: Snapshot) -> pd.DataFrame:
    """The members' estimates that a review can use, with `member`, `months_ago` and `is_month_end` added."""
    reach = max(MONTHS_A_QUARTER * len(p.change_weights), len(p.revision_weights)) + 1
    rows = snapshot.table("estimates", "EM-04", since=snapshot.date.replace(day=1) - pd.DateOffset(months=reach))
    dates = rows["date"].to_numpy().astype("M8[D]")
    months = dates.astype("M8[M]")
    rows = rows.assign(
        member=positions(snapshot.parent.index, rows["id"]),
        months_ago=(np.datetime64(snapshot.date, "M") - months).astype(int),
        is_month_end=((months + 1).astype("M8[D]") - dates).astype(int) <= p.month_end_days,
    )
    return rows[rows["member"] >= 0]


def revision_ratio(p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str) -> pd.Series:
    """EM-04. Column 0 of `r` is the month so far, and column n the n-th month end before it."""
    months = range(len(p.revision_weights) + 1)
    rows = rows[(rows["measure"] == REVISIONS[name]) & rows["months_ago"].isin(months)]
    counts_so_far = p.count_part_month | (_share_of_month_gone(rows["date"]) == 1)
    rows = rows[np.where(rows["months_ago"] == 0, counts_so_far, rows["is_month_end"])]
    _note_empty_months(snapshot, rows, months[1:], "EM-04", name)
    r = _by_month(snapshot, rows, (rows["up"] - rows["down"]) / rows["total"].where(rows["total"] > 0), months)
    f = _by_month(snapshot, rows, _share_of_month_gone(rows["date"]), [0])[0].fillna(0.0)
    terms = [(f * r[n]).where(f > 0, 0.0) + ((1 - f) * r[n + 1]).where(f < 1, 0.0) for n in months[:-1]]
    return _weighted(p, snapshot, terms, p.revision_weights)


def change_in_estimate(p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str) -> pd.Series:
    """EM-05. Column n of `values` is the estimate n quarters before the newest month end."""
    rows = rows[(rows["measure"] == CHANGES[name]) & rows["is_month_end"]]
    has_month_ended = pd.offsets.BMonthEnd().is_on_offset(snapshot.date) and (rows["months_ago"] == 0).any()
    months = [MONTHS_A_QUARTER * n + (0 if has_month_ended else 1) for n in range(len(p.change_weights) + 1)]
    rows = rows[rows["months_ago"].isin(months)]
    _note_empty_months(snapshot, rows, months, "EM-05", name)
    values = _by_month(snapshot, rows, _comparable(p, snapshot, rows, name), months)
    terms = []
    for n in range(len(p.change_weights)):
        new, old = values[n], values[n + 1]
        size = (new.abs() + old.abs()) / 2
        terms.append((new - old) / size.where(size > 0))
    return _weighted(p, snapshot, terms, p.change_weights)


def _weighted(p: Parameters, snapshot: Snapshot, terms: Sequence[pd.Series], weights: Sequence[float]) -> pd.Series:
    """A missing term is left out. With none left, the descriptor is missing."""
    names = [str(n) for n in range(len(terms))]
    table = pd.DataFrame(dict(zip(names, terms, strict=True)), snapshot.parent.index)
    return blend(table, dict(zip(names, weights, strict=True)), scale_up=p.missing_terms == "scale_up")


def _comparable(p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str) -> pd.Series:
    """Each row's value: over its own day's close, or restated for later splits where it is per share (C-03)."""
    if name == "earnings_to_price_change":
        return rows["value"] / snapshot.closes(rows["id"], rows["date"]).to_numpy()
    values, owners, dates = rows["value"].to_numpy(copy=True), rows["member"].to_numpy(), rows["date"].to_numpy()
    if CHANGES[name] in p.per_share_measures:
        splits = snapshot.splits
        members = positions(snapshot.parent.index, splits["id"])
        for member, date, ratio in zip(members, splits["date"].to_numpy(), splits["ratio"], strict=True):
            values[(owners == member) & (dates < date)] /= ratio
    return pd.Series(values, rows.index)


def _share_of_month_gone(dates: pd.Series) -> pd.Series:
    """The share of its month's weekdays that has gone by the end of each day."""
    days = dates.to_numpy().astype("M8[D]")
    months = days.astype("M8[M]")
    return pd.Series(np.busday_count(months, days + 1) / np.busday_count(months, months + 1), dates.index)


def _by_month(snapshot: Snapshot, rows: pd.DataFrame, values: pd.Series, months_ago: Sequence[int]) -> pd.DataFrame:
    """Members by months: the value in each month's last row. A correction comes after the row that it corrects."""
    members, columns = snapshot.parent.index, pd.Index(months_ago).get_indexer(rows["months_ago"])
    wanted = (columns >= 0) & ~rows.duplicated(["member", "months_ago"], keep="last").to_numpy()
    table = np.full((len(members), len(months_ago)), np.nan)
    table[rows["member"].to_numpy()[wanted], columns[wanted]] = values.to_numpy()[wanted]
    return pd.DataFrame(table, members)


def _note_empty_months(snapshot: Snapshot, rows: pd.DataFrame, months_ago: Sequence[int], rule: str, name: str) -> None:
    """One firm's gap is ordinary. A month end that every member lacks points to a late or stale file."""
    found, today = set(rows["months_ago"].unique()), snapshot.date.to_period("M")
    if empty := [str(today - n) for n in months_ago if n not in found]:
        snapshot.note(rule, "month ends without estimates", f"{name}: {', '.join(empty)}", len(empty), "months")
