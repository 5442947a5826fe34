"""PAB-17: which securities are of high climate impact."""

import pandas as pd

from indexlib import parts
from indexlib.parts import Context
from indexlib.rulebooks.paris_aligned.calendar import figures_date

HIGH_IMPACT_SECTIONS = tuple("ABCDEFGHL")
HIGH_IMPACT_DIVISIONS = (*range(1, 54), 68)
"""Those sections, in NACE Revision 2. In 2.1, L is finance and real estate is M."""


def high_climate_impact(context: Context) -> pd.Series:
    """PAB-17: a security has the climate impact of its sub-industry.

    A user-supplied `high_climate_impact` wins. A member with neither is an error.
    """
    snapshot, column = context.snapshot, "high_climate_impact"
    supplied = snapshot.attribute(column, dated_by=figures_date(context))
    supplied = supplied.astype("boolean")
    if count := supplied.notna().sum():
        snapshot.note("PAB-17", "ready figure used in place of ours", column, count)
    if supplied.notna().all():
        return supplied.astype(bool)
    if not snapshot.has_table("nace_mapping"):
        unknown = parts.first_few(supplied.index[supplied.isna()])
        raise parts.MissingData(
            f"PAB-29 needs the climate impact (PAB-17) of {unknown}. Add the table "
            "nace_mapping, or fill the column high_climate_impact in "
            f"{snapshot.file_name('attributes')}.",
            "PAB-29",
        )
    empty = pd.Series(index=supplied.index, dtype="str")
    sub_industry = snapshot.securities.get("sub_industry", empty)
    impact = impact_by_sub_industry(snapshot.table("nace_mapping", "PAB-29"))
    labels = supplied.fillna(sub_industry.map(impact))
    if labels.isna().any():
        security = labels.index[labels.isna()][0]
        raise parts.MissingData(
            f"PAB-29 needs the climate impact (PAB-17) of {security}, and "
            f"{snapshot.file_name('nace_mapping')} has no class for its sub-industry "
            f"({sub_industry.fillna('which is empty')[security]}). Add one, mend "
            f"{snapshot.file_name('securities')}, or fill in high_climate_impact.",
            "PAB-29",
        )
    return labels.astype(bool)


def impact_by_sub_industry(mapping: pd.DataFrame) -> pd.Series:
    """PAB-17: a sub-industry is of high impact where at least half of its NACE classes
    are. Each class counts once, and goes by its division.

    Only a mapping whose codes are not NACE's goes by its letters.
    """
    classes = mapping.drop_duplicates(["sub_industry", "nace_class"])
    division = parts.nace_divisions(classes["nace_class"])
    letter = classes["nace_section"].str.upper()
    is_finance, is_real_estate = division.between(64, 66), division == 68
    if division.notna().all():
        is_high = division.isin(HIGH_IMPACT_DIVISIONS)
    elif (is_finance & (letter == "L")).any() or (
        is_real_estate & (letter == "M")
    ).any():
        raise parts.InputError(
            "PAB-17: nace_mapping has the letters of NACE Revision 2.1, and NACE has "
            f"no class {parts.first_few(classes['nace_class'][division.isna()])}. "
            "Write each class as in 06.10."
        )
    else:
        is_high = letter.isin(HIGH_IMPACT_SECTIONS)
    return (is_high.groupby(classes["sub_industry"]).mean() >= 0.5).astype("boolean")
