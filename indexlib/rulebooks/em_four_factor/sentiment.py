"""EM-04 to EM-07: analyst sentiment, from seven descriptors that the user supplies, or
that come from raw estimates."""

import numpy as np
import pandas as pd

from indexlib import parts
from indexlib.parts import Context, Scorer
from indexlib.rulebooks.em_four_factor import estimates
from indexlib.rulebooks.em_four_factor.parameters import Parameters

GROUPS = {
    "estimates": ["sales_change", "cash_flow_change", "eps_change"],
    "earnings": ["eps_revisions", "eps_change", "earnings_to_price_change"],
    "recommendations": ["recommendation_revisions", "recommendation_change"],
}


def sentiment_scores(
    p: Parameters, context: Context, country: pd.Series
) -> pd.DataFrame:
    """EM-06 and EM-07: each group of descriptors is averaged and scored, and sentiment
    is the score of the three groups' mean.

    Every score is within the country. A mean leaves out what is missing.
    """
    if not context.applies("EM-07"):
        return pd.DataFrame({"sentiment": np.nan}, country.index)
    scorer, table = Scorer(p, context), descriptors(p, context)
    figures = table
    if p.standardise_descriptors:
        figures = table.apply(scorer.z_score, within=country)
    means = {name: figures[columns].mean(axis=1) for name, columns in GROUPS.items()}
    groups = pd.DataFrame(means).apply(scorer.z_score, within=country)
    sentiment = scorer.z_score(groups.mean(axis=1), within=country)
    return groups.assign(sentiment=sentiment).join(table)


def descriptors(p: Parameters, context: Context) -> pd.DataFrame:
    """The seven descriptors of EM-04 and EM-05, which are missing where waived.

    Each is worked out from `estimates`, except where the user supplies it in
    `attributes`.
    """
    snapshot = context.snapshot
    rows = (
        estimates.recent_rows(p, snapshot) if snapshot.has_table("estimates") else None
    )
    names = [*estimates.REVISIONS, *estimates.CHANGES]
    table = pd.DataFrame(np.nan, snapshot.parent.index, names)
    for name in table.columns:
        is_revision = name in estimates.REVISIONS
        rule = "EM-04" if is_revision else "EM-05"
        if not context.applies(rule):
            continue
        if rows is not None and not snapshot.has(name):
            estimates.refuse_if_stopped(snapshot, rows, rule, name)
        if rows is not None and not is_revision:
            table[name] = estimates.change_in_estimate(p, snapshot, rows, name)
        elif rows is not None and {"up", "down", "total"} <= set(rows):
            table[name] = estimates.revision_ratio(p, snapshot, rows, name)
        elif not snapshot.has(name):
            columns = " with up, down and total" if is_revision else ""
            raise parts.MissingData(
                f"{rule} needs the column {name} in "
                f"{snapshot.file_name('attributes')}, or the table "
                f"estimates{columns}. Add one of them.",
                rule,
            )
        table[name] = snapshot.replaced(name, table[name], rule)
        if table[name].isna().all():
            remark = "descriptor that no member has"
            snapshot.note(rule, remark, name, status="unchecked", kind="doubt")
    return table
