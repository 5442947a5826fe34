"""PAB-17: which securities are of high climate impact."""

import pandas as pd

from indexlib.parts import Context, MissingData, some
from indexlib.rulebooks.paris_aligned.calendar import figures_date

HIGH_IMPACT_SECTIONS = tuple("ABCDEFGHL")


def high_climate_impact(context: Context) -> pd.Series:
    """PAB-17: the ready column where it is filled, and otherwise the label of the security's sub-industry."""
    snapshot = context.snapshot
    ready = snapshot.attribute("high_climate_impact", dated_by=figures_date(context)).astype("boolean")
    if ready.notna().any():
        snapshot.note("PAB-17", "ready figure used in place of ours", "high_climate_impact", ready.notna().sum())
    if ready.notna().all():
        return ready.astype(bool)
    if not snapshot.has_table("nace_mapping"):
        raise MissingData(
            f"PAB-29 needs the climate impact (PAB-17) of {some(ready.index[ready.isna()])}. Add the table "
            f"nace_mapping, or fill the column high_climate_impact in {snapshot.file_name('attributes')}.",
            "PAB-29",
        )
    sub_industry = snapshot.securities.get("sub_industry", pd.Series(index=ready.index, dtype="str"))
    labels = ready.fillna(sub_industry.map(impact_by_sub_industry(snapshot.table("nace_mapping", "PAB-29"))))
    for security in labels.index[labels.isna()][:1]:
        raise MissingData(
            f"PAB-29 needs the climate impact (PAB-17) of {security}, and {snapshot.file_name('nace_mapping')} has no "
            f"class for its sub-industry ({sub_industry.fillna('which is empty')[security]}). Add one, mend "
            f"{snapshot.file_name('securities')}, or fill in high_climate_impact.",
            "PAB-29",
        )
    return labels.astype(bool)


def impact_by_sub_industry(mapping: pd.DataFrame) -> pd.Series:
    """PAB-17: high where at least as many of its NACE classes are high as are low. Each class counts once."""
    classes = mapping.drop_duplicates(["sub_industry", "nace_class"])
    is_high = classes["nace_section"].str.upper().isin(HIGH_IMPACT_SECTIONS)
    return (is_high.groupby(classes["sub_industry"]).mean() >= 0.5).astype("boolean")
