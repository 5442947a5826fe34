"""EM-04 to EM-07: analyst sentiment, from seven descriptors that come ready-made or from raw estimates."""

import numpy as np
import pandas as pd

from indexlib.parts import Context, MissingData, Scorer
from indexlib.rulebooks.em_four_factor import estimates
from indexlib.rulebooks.em_four_factor.parameters import Parameters

GROUPS = {
    "estimates": ["sales_change", "cash_flow_change", "eps_change"],
    "earnings": ["eps_revisions", "eps_change", "earnings_to_price_change"],
    "recommendations": ["recommendation_revisions", "recommendation_change"],
}


def sentiment_scores(p: Parameters, context: Context, country: pd.Series) -> pd.DataFrame:
    """EM-06 and EM-07: three group scores, and the score of their mean, each within the country."""
    if not context.applies("EM-07"):
        return pd.DataFrame({"sentiment": np.nan}, country.index)
    scorer, table = Scorer(p, context), descriptors(p, context)
    parts = table.apply(scorer.z_score, within=country) if p.standardise_descriptors else table
    groups = pd.DataFrame(
        {name: scorer.z_score(parts[columns].mean(axis=1), country) for name, columns in GROUPS.items()}
    )
    return groups.assign(sentiment=scorer.z_score(groups.mean(axis=1), country)).join(table)


def descriptors(p: Parameters, context: Context) -> pd.DataFrame:
    """EM-04 and EM-05: ready-made where `attributes` has them, and otherwise from `estimates`. Empty where waived."""
    snapshot = context.snapshot
    rows = estimates.recent_rows(p, snapshot) if snapshot.has_table("estimates") else None
    table = pd.DataFrame(np.nan, snapshot.parent.index, [*estimates.REVISIONS, *estimates.CHANGES])
    for name in table.columns:
        is_revision = name in estimates.REVISIONS
        rule = "EM-04" if is_revision else "EM-05"
        if not context.applies(rule):
            continue
        if rows is not None and not is_revision:
            table[name] = estimates.change_in_estimate(p, snapshot, rows, name)
        elif rows is not None and {"up", "down", "total"} <= set(rows):
            table[name] = estimates.revision_ratio(p, snapshot, rows, name)
        elif not snapshot.has(name):
            raise MissingData(
                f"{rule} needs the column {name} in {snapshot.file_name('attributes')}, or the table estimates"
                f"{' with up, down and total' if is_revision else ''}. Add one of them.",
                rule,
            )
        table[name] = snapshot.replaced(name, table[name], rule)
        if table[name].isna().all():
            snapshot.note(rule, "descriptor that no member has", name, status="unchecked")
    return table
