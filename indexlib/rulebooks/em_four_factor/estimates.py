"""EM-04 and EM-05: the analyst descriptors, worked out from the table `estimates`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import Snapshot
from indexlib.rulebooks.em_four_factor.parameters import Parameters

REVISIONS = {"eps_revisions": "eps", "recommendation_revisions": "recommendation"}
CHANGES = {
    "eps_change": "eps",
    "sales_change": "sales",
    "cash_flow_change": "cash_flow_per_share",
    "recommendation_change": "recommendation",
    "earnings_to_price_change": "eps",
}
"""Each descriptor, with the measure that it is worked out from."""
MONTHS_A_QUARTER, WEEKDAYS_A_QUARTER = 3, 63


def recent_rows(p: Parameters, snapshot: Snapshot) -> pd.DataFrame:
    """The members' estimates that a review can use.

    Each row gains `member`, its place in the parent; `months_ago`; and `is_month_end`.
    """
    reach = max(MONTHS_A_QUARTER * len(p.change_weights), len(p.revision_weights)) + 1
    since = snapshot.date.replace(day=1) - pd.DateOffset(months=reach)
    rows = snapshot.table("estimates", "EM-04", since=since)
    dates = rows["date"].to_numpy().astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    days_to_next_month = ((months + 1).astype("datetime64[D]") - dates).astype(int)
    rows = rows.astype({"id": "category", "measure": "category"})  # for speed
    places = snapshot.parent.index.get_indexer(rows["id"].cat.categories)
    rows = rows.assign(
        member=places[rows["id"].cat.codes],
        months_ago=(np.datetime64(snapshot.date, "M") - months).astype(int),
        is_month_end=days_to_next_month <= p.month_end_days,
    )
    return rows[rows["member"] >= 0]


def refuse_if_stopped(
    snapshot: Snapshot, rows: pd.DataFrame, rule: str, name: str
) -> None:
    """A measure whose rows all end before last month would give old news as new."""
    measure = (REVISIONS | CHANGES)[name]
    alike = [measure, "cash_flow"] if name == "cash_flow_change" else [measure]
    own = rows[rows["measure"].isin(alike)]
    if len(own) and own["months_ago"].min() > 1:
        raise parts.MissingData(
            f"{rule}: on {snapshot.date:%Y-%m-%d}, the estimates of {measure} in "
            f"{snapshot.file_name('estimates')} end on {own['date'].max():%Y-%m-%d}. "
            f"Add last month's, or give {name} in attributes.",
            rule,
        )


def revision_ratio(
    p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str
) -> pd.Series:
    """EM-04: upgrades less downgrades, over all estimates, weighted over recent months.

    Column 0 of `ratio` is the month so far, and column n the n-th month end before it.
    Each term spans one month. The month so far counts whole, as it holds only its own
    days' revisions, and earlier months are shared out pro rata. A month with no
    estimates has no ratio, and a term that needs it is missing.
    """
    months = range(len(p.revision_weights) + 1)
    rows = rows[(rows["measure"] == REVISIONS[name]) & rows["months_ago"].isin(months)]
    counts_so_far = p.count_part_month | (_share_of_month_gone(rows["date"]) == 1)
    rows = rows[np.where(rows["months_ago"] == 0, counts_so_far, rows["is_month_end"])]
    _note_empty_months(snapshot, rows, months[1:], "EM-04", name)
    total = rows["total"].where(rows["total"] > 0)
    ratio = _by_month(snapshot, rows, (rows["up"] - rows["down"]) / total, months)
    shares = _by_month(snapshot, rows, _share_of_month_gone(rows["date"]), [0])
    gone, terms = np.nan_to_num(shares[:, 0]), []
    for n in months[:-1]:
        newer = np.where(gone > 0, ratio[:, 0] if n == 0 else gone * ratio[:, n], 0.0)
        older = np.where(gone < 1, (1 - gone) * ratio[:, n + 1], 0.0)
        terms.append(newer + older)
    return _weighted(p, snapshot, terms, p.revision_weights)


def change_in_estimate(
    p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str
) -> pd.Series:
    """EM-05: each quarter's change in an estimate, over its mean size, is weighted over
    recent quarters.

    Where cash flow per share gives no change, the firm's total stands in, with a note.
    """
    own = rows[rows["measure"] == CHANGES[name]]
    is_total = rows["measure"] == "cash_flow"
    if name != "cash_flow_change" or not is_total.any():
        return _weighted_changes(p, snapshot, own, name)
    change = pd.Series(np.nan, snapshot.parent.index)
    if not own.empty:
        change = _weighted_changes(p, snapshot, own, name)
    stand_in = _weighted_changes(p, snapshot, rows[is_total], name)
    count = (change.isna() & stand_in.notna()).sum()
    if count and "cash_flow" not in p.per_share_measures:
        remark = "total cash flow stands in for cash flow per share"
        snapshot.note("EM-05", remark, value=count)
    return change.fillna(stand_in)


def _weighted_changes(
    p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str
) -> pd.Series:
    """A term is missing where either estimate is, or where both are 0."""
    rows = rows[rows["is_month_end"] | rows["value"].notna()]
    rows = rows.assign(value=_comparable(p, snapshot, rows, name))
    values = _quarter_by_quarter(p, snapshot, rows, name)
    terms = []
    for n in range(len(p.change_weights)):
        new, old = values[:, n], values[:, n + 1]
        size = (abs(new) + abs(old)) / 2
        terms.append((new - old) / np.where(size > 0, size, np.nan))
    return _weighted(p, snapshot, terms, p.change_weights)


def _quarter_by_quarter(
    p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str
) -> np.ndarray:
    """Column n has each member's newest estimate n quarters before the data date.

    With month-end rows only, its quarters count back from the newest month end.
    """
    quarters, this_month = range(len(p.change_weights) + 1), rows["months_ago"] == 0
    has_ended = pd.offsets.BMonthEnd().is_on_offset(snapshot.date)
    is_month_end = rows["is_month_end"] & (has_ended | ~this_month)
    newest = 0 if (is_month_end & this_month).any() else 1
    months = [newest + MONTHS_A_QUARTER * n for n in quarters]
    _note_empty_months(snapshot, rows, months, "EM-05", name)
    values = _by_month(snapshot, rows, rows["value"], months)
    members, dates = rows["member"][~is_month_end].unique(), rows["date"].to_numpy()
    for n in quarters:
        day = np.datetime64(snapshot.date - pd.offsets.BDay(WEEKDAYS_A_QUARTER * n))
        values[members, n] = _last(snapshot, rows, rows["value"], dates <= day)[members]
    return values


def _weighted(
    p: Parameters,
    snapshot: Snapshot,
    terms: Sequence[np.ndarray],
    weights: Sequence[float],
) -> pd.Series:
    """A missing term is left out. With none left, the descriptor is missing."""
    names = [str(n) for n in range(len(terms))]
    table = pd.DataFrame(np.column_stack(terms), snapshot.parent.index, names)
    shares = dict(zip(names, weights, strict=True))
    return parts.blend(table, shares, scale_up=p.missing_terms == "scale_up")


def _comparable(
    p: Parameters, snapshot: Snapshot, rows: pd.DataFrame, name: str
) -> pd.Series:
    """Each row's value: over its own day's close, or restated for later splits where it
    is per share (C-03)."""
    if name == "earnings_to_price_change":
        return rows["value"] / snapshot.closes(rows["id"], rows["date"]).to_numpy()
    values = rows["value"].to_numpy(copy=True)
    owners, dates = rows["member"].to_numpy(), rows["date"].to_numpy()
    if rows["measure"].isin(["cash_flow_per_share", *p.per_share_measures]).any():
        splits = snapshot.splits
        members = snapshot.parent.index.get_indexer(splits["id"])
        days, ratios = splits["date"].to_numpy(), splits["ratio"]
        theirs = np.flatnonzero(np.isin(owners, members))
        owners, dates = owners[theirs], dates[theirs]
        for member, date, ratio in zip(members, days, ratios, strict=True):
            values[theirs[(owners == member) & (dates < date)]] /= ratio
    return pd.Series(values, rows.index)


def _share_of_month_gone(dates: pd.Series) -> pd.Series:
    """The share of its month's weekdays that has gone by the end of each day."""
    days = dates.to_numpy().astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    gone = np.busday_count(months, days + 1)
    return pd.Series(gone / np.busday_count(months, months + 1), dates.index)


def _by_month(
    snapshot: Snapshot, rows: pd.DataFrame, values: pd.Series, months_ago: Sequence[int]
) -> np.ndarray:
    """Members by months: the value in each month's last row."""
    months = rows["months_ago"].to_numpy()
    columns = [_last(snapshot, rows, values, months == n) for n in months_ago]
    return np.column_stack(columns)


def _last(
    snapshot: Snapshot, rows: pd.DataFrame, values: pd.Series, chosen: np.ndarray
) -> np.ndarray:
    """Each member's value in the last of its chosen rows, or missing with none. A
    correction comes after the row that it corrects."""
    places = np.flatnonzero(chosen)
    last = np.full(len(snapshot.parent), -1)
    np.maximum.at(last, rows["member"].to_numpy()[places], places)
    return np.append(values.to_numpy(), np.nan)[last]


def _note_empty_months(
    snapshot: Snapshot,
    rows: pd.DataFrame,
    months_ago: Sequence[int],
    rule: str,
    name: str,
) -> None:
    """One firm's gap is ordinary. A month end that every member lacks points to a late
    or stale file, and is a doubt, unless the user supplies the descriptor."""
    if rows.empty or snapshot.has(name):
        return
    found, today = set(rows["months_ago"].unique()), snapshot.date.to_period("M")
    for month in (today - n for n in months_ago if n not in found):
        which = f"{name}: {month}"
        snapshot.note(rule, "month ends without estimates", which, kind="doubt")
