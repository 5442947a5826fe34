"""NACE, the EU's classification of economic activities."""

import pandas as pd

DIVISIONS = set(range(1, 100)) - {4, 34, 40, 44, 48, 54, 57, 67, 76, 83, 89}
"""Those of Revision 2. Revision 2.1 adds none, and moves the sections' letters."""


def nace_divisions(classes: pd.Series) -> pd.Series:
    """The division of each class: 6 for `06.10`, `6.1`, `0610` or `B06.10`.

    It is empty for a code that is not NACE's.
    """
    pattern = r"^[A-Za-z]?[ .]?(\d\d?(?=[.,]\d|$)|\d\d(?=\d\d$))"
    digits = classes.str.extract(pattern, expand=False).astype(float)
    return digits.where(digits.isin(DIVISIONS))
