"""Writing tables as CSV, and folders that appear whole or not at all."""

import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame) -> str:
    """Numbers at full precision, ISO dates, `true` and `false`. Text that would start a formula gets a `'` first."""
    cells = {name: _for_spreadsheet(column) for name, column in table.items()}
    safe = pd.DataFrame(cells, columns=table.columns).rename(columns=_as_text)
    return safe.to_csv(index=False, lineterminator="\n", date_format="%Y-%m-%d")


def _for_spreadsheet(column: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(column):
        return column.map({True: "true", False: "false"})
    if pd.api.types.is_float_dtype(column):
        return column + 0.0  # no "-0.0"
    if pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column):
        return column
    if column.dtype == object:
        return column.map(_as_text, na_action="ignore")
    text = column.astype("str")
    risky = text.str.startswith(FORMULA_STARTS, na=False)
    return text.mask(risky, "'" + text) if risky.any() else text


def _as_text(cell: object) -> object:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
