"""Analyst sentiment: the descriptors of EM-04 and EM-05, from raw estimates or ready-made, and their scores."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from indexlib.engine.context import Context
from indexlib.errors import MissingData
from indexlib.market.asof import positions
from indexlib.rulebooks.common.scoring import Scorer
from indexlib.rulebooks.em_four_factor.parameters import Parameters

REVISIONS = {"eps_revisions": "eps", "recommendation_revisions": "recommendation"}
CHANGES = {
    **{"eps_change": "eps", "sales_change": "sales", "cash_flow_change": "cash_flow"},
    **{"recommendation_change": "recommendation", "earnings_to_price_change": "eps"},
}
GROUPS = {
    "estimates": ["sales_change", "cash_flow_change", "eps_change"],
    "earnings": ["eps_revisions", "eps_change", "earnings_to_price_change"],
    "recommendations": ["recommendation_revisions", "recommendation_change"],
}
MONTH_END_DAYS = 7
"""A month's last row is its month end if it lies in the last week: exchanges can be shut for the final days."""


def revision_ratio(ratios: pd.DataFrame, share_gone: pd.Series, weights: Sequence[float]) -> pd.Series:
    """EM-04. Column 0 of `ratios` is the month so far, and column n the n-th month end before it."""
    f = share_gone.fillna(0.0)
    terms = [
        weight * ((f * ratios[n]).where(f > 0, 0.0) + ((1 - f) * ratios[n + 1]).where(f < 1, 0.0))
        for n, weight in enumerate(weights)
    ]
    return pd.DataFrame(dict(enumerate(terms)), ratios.index).sum(axis=1, min_count=1)


def change_in_estimate(values: pd.DataFrame, weights: Sequence[float]) -> pd.Series:
    """EM-05. Column n of `values` is the estimate n quarters before the newest month end."""
    terms = {}
    for n, weight in enumerate(weights):
        new, old = values[n], values[n + 1]
        size = (new.abs() + old.abs()) / 2
        terms[n] = weight * (new - old) / size.where(size > 0)
    return pd.DataFrame(terms, values.index).sum(axis=1, min_count=1)


def descriptors(p: Parameters, context: Context) -> pd.DataFrame:
    """The seven descriptors: ready-made where `attributes` has them, and otherwise from `estimates`."""
    snapshot, found = context.snapshot, {}
    rows = _recent_rows(p, context) if snapshot.has_table("estimates") else None
    for name, measure in (REVISIONS | CHANGES).items():
        rule = "EM-04" if name in REVISIONS else "EM-05"
        found[name] = pd.Series(np.nan, snapshot.parent.index)
        if not context.applies(rule):
            continue
        if rows is not None and (name in CHANGES or {"up", "down", "total"} <= set(rows)):
            own = rows[rows["measure"] == measure]
            found[name] = _revisions(p, context, own) if name in REVISIONS else _change(p, context, own, name)
        elif not snapshot.has(name):
            raise MissingData(
                f"{rule} needs the column {name} in {snapshot.file_name('attributes')}, or the table estimates"
                f"{' with up, down and total' if name in REVISIONS else ''}. Add one of them.",
                rule,
            )
        found[name] = snapshot.replaced(name, found[name], rule)
    return pd.DataFrame(found)


def sentiment_scores(p: Parameters, context: Context, country: pd.Series) -> pd.DataFrame:
    """EM-06 and EM-07: three group scores, and the score of their mean, each within the country."""
    if not context.applies("EM-07"):
        return pd.DataFrame({"sentiment": np.nan}, country.index)
    scorer, table = Scorer(p, context), descriptors(p, context)
    parts = table.apply(scorer.z, within=country) if p.standardise_descriptors else table
    groups = pd.DataFrame({name: scorer.z(parts[columns].mean(axis=1), country) for name, columns in GROUPS.items()})
    return groups.assign(sentiment=scorer.z(groups.mean(axis=1), country)).join(table)


def _recent_rows(p: Parameters, context: Context) -> pd.DataFrame:
    """The members' estimates, with `months_ago` and `member` added. Of an earlier month only its end is kept."""
    today, members = context.dates.data_date, context.snapshot.parent.index
    reach = max(3 * len(p.change_weights), len(p.revision_weights)) + 1
    rows = context.snapshot.table("estimates", "EM-04", since=today.replace(day=1) - pd.DateOffset(months=reach))
    dates = rows["date"].to_numpy().astype("M8[D]")
    months = dates.astype("M8[M]")
    days_left = ((months + 1).astype("M8[D]") - dates).astype(int)
    months_ago = (np.datetime64(today, "M") - months).astype(int)
    rows = rows.assign(months_ago=months_ago, member=positions(members, rows["id"]))
    return rows[(rows["member"] >= 0) & ((months_ago == 0) | (days_left <= MONTH_END_DAYS))]


def _by_month(context: Context, rows: pd.DataFrame, values: pd.Series, months_ago: Sequence[int]) -> pd.DataFrame:
    """Members by months: the value in each month's last row."""
    members, columns = context.snapshot.parent.index, pd.Index(months_ago).get_indexer(rows["months_ago"])
    wanted = (columns >= 0) & ~rows.duplicated(["member", "months_ago"], keep="last").to_numpy()
    table = np.full((len(members), len(months_ago)), np.nan)
    table[rows["member"].to_numpy()[wanted], columns[wanted]] = values.to_numpy()[wanted]
    return pd.DataFrame(table, members)


def _revisions(p: Parameters, context: Context, rows: pd.DataFrame) -> pd.Series:
    rows = rows[rows["months_ago"].between(0 if p.count_part_month else 1, len(p.revision_weights))]
    ratio = (rows["up"] - rows["down"]) / rows["total"].where(rows["total"] > 0)
    start = np.datetime64(context.dates.data_date, "M")
    gone = np.busday_count(start, rows["date"].to_numpy().astype("M8[D]") + 1) / np.busday_count(start, start + 1)
    ratios = _by_month(context, rows, ratio, range(len(p.revision_weights) + 1))
    return revision_ratio(ratios, _by_month(context, rows, pd.Series(gone), [0])[0], p.revision_weights)


def _change(p: Parameters, context: Context, rows: pd.DataFrame, name: str) -> pd.Series:
    today = context.dates.data_date
    has_month_ended = pd.offsets.BMonthEnd().is_on_offset(today) and (rows["date"] == today).any()
    quarters = [3 * n + (0 if has_month_ended else 1) for n in range(len(p.change_weights) + 1)]
    rows = rows[rows["months_ago"].isin(quarters) & ((rows["months_ago"] > 0) | (rows["date"] == today))]
    values = rows["value"].to_numpy(copy=True)
    if name == "earnings_to_price_change":
        values /= context.snapshot.closes(rows["id"], rows["date"]).to_numpy()
    elif CHANGES[name] in p.per_share_measures:  # C-03: restated for later splits
        splits, owners, dates = context.snapshot.splits, rows["member"].to_numpy(), rows["date"].to_numpy()
        members = positions(context.snapshot.parent.index, splits["id"])
        for member, date, ratio in zip(members, splits["date"].to_numpy(), splits["ratio"], strict=True):
            values[(owners == member) & (dates < date)] /= ratio
    return change_in_estimate(_by_month(context, rows, pd.Series(values), quarters), p.change_weights)
