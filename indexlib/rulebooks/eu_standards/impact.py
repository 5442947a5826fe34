"""EU-03, and the NACE divisions on which it and EU-01 rest."""

import pandas as pd

from indexlib import parts
from indexlib.parts import Finding, Portfolio
from indexlib.rulebooks.eu_standards.unknowns import Test

HIGH_IMPACT = (*range(1, 54), 68)
"""The divisions of sections A to H and L, in NACE Revision 2."""


def share_in(held: Portfolio, ids: pd.Index, divisions: tuple[int, ...]) -> pd.Series:
    """The share of each firm's NACE classes, by its sub-industry, that lie in these
    divisions. It is empty for a firm with no class."""
    snapshot, securities = held.snapshot, held.snapshot.all_securities
    if not snapshot.has_table("nace_mapping") or "sub_industry" not in securities:
        return pd.Series(index=ids, dtype=float)
    rows = snapshot.table("nace_mapping", "EU-03")
    division = parts.nace_divisions(rows["nace_class"])
    if division.isna().any():
        raise parts.InputError(
            f"{snapshot.file_name('nace_mapping')}: NACE has no class "
            f"{parts.first_few(rows['nace_class'][division.isna()])}. The law goes by "
            "a class's division, so write each as in 06.10."
        )
    shares = division.isin(divisions).groupby(rows["sub_industry"]).mean()
    return securities["sub_industry"].map(shares).reindex(ids)


def high_impact_weight(held: Portfolio) -> Finding:
    """EU-03: the weight in sectors of high impact is at least the parent's.

    A firm with no label counts both ways.
    """
    parent = held.snapshot.parent
    ids = parent.index.union(held.weights.index)
    is_high = held.attribute("high_climate_impact", ids).astype(float)
    if is_high.isna().any():
        share = share_in(held, ids, HIGH_IMPACT).dropna()
        is_high = is_high.fillna((share >= 0.5).astype(float))
    if is_high.isna().all():
        why = "No firm has a label. Give high_climate_impact, or nace_mapping."
        return Finding(why, date=held.date, verdict="not checked", rule="EU-03")

    under = parent.sub(held.weights, fill_value=0.0)
    unlabelled, is_high = under[is_high.isna()], is_high.fillna(0.0)
    ours, theirs = held.average(is_high), parent @ is_high[parent.index]
    names = parts.first_few(unlabelled.abs().sort_values(ascending=False).index)
    test = Test(
        found=ours,
        allowed=theirs,
        least=theirs - ours + unlabelled.clip(upper=0).sum(),
        most=theirs - ours + unlabelled.clip(lower=0).sum(),
        gaps=f"the NACE class of {names}" if names else "",
        rounding=held.allowance(is_high),
        noise=held.reach("parent", parent * (is_high - theirs)),
        is_stated="parent" not in held.uncertainty.assumed,
    )
    return test.finding(
        "EU-03",
        f"{ours:.2%} of the weight is in sectors of high impact, against "
        f"{theirs:.2%} of the parent.",
        date=held.date,
        found=f"{ours:.4%}",
        allowed=f"at least {theirs:.4%}",
        excess=theirs - ours,
        size=max(theirs - ours, 0),
    )
