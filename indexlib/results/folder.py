"""The result folder. It appears whole or not at all, and never replaces a folder that is not a result."""

import json
from functools import partial
from pathlib import Path

import pandas as pd

from indexlib.errors import InputError, some
from indexlib.files.writing import FORMULA_STARTS, check_destination, csv_text, whole_folder
from indexlib.results.layout import COLUMNS, FORMAT
from indexlib.results.result import Result, Tables

LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
"""Files that a desktop leaves in any folder that is opened."""
TEXTS = (
    *("month", "id", "rule", "limit", "subject", "unit", "status", "outcome", "conflict", "type", "domicile"),
    *("excluded_by", "lower_rule", "upper_rule", "detail", "proof"),
)
DATES = ("date", "data_date", "announced", "effective", "first_trade", "last_trade")
ALWAYS_THERE = (
    *("reviews.csv", "weights.csv", "scores.csv", "checks.csv", "bounds.csv", "attempts.csv", "trades.csv"),
    *("screens.parquet", "charges.parquet"),
)


def check_out(folder: Path | str) -> None:
    """Refuses a destination before the work is done, and not after."""
    check_destination(folder, _objection)


def save_result(result: Result, report: str, folder: Path | str) -> None:
    with whole_folder(folder, _objection) as draft:
        for name, table in result.tables.items():
            if name.endswith(".parquet"):
                table.to_parquet(draft / name, index=False, compression="zstd")
            else:
                (draft / name).write_bytes(csv_text(table).encode())
        (draft / "report.html").write_bytes(report.encode())
        (draft / "manifest.json").write_bytes(json.dumps(result.manifest, indent=2, allow_nan=False).encode() + b"\n")


def read_result(folder: Path | str) -> Result:
    """Opens a result folder."""
    folder = Path(folder)
    try:
        manifest = json.loads((folder / "manifest.json").read_bytes())
        is_later = manifest["format"] > FORMAT and "indexlib" in manifest["versions"]
        if not {"rulebook", "parameters", "waived", "versions"} <= set(manifest):
            raise KeyError
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not a result folder: it has no manifest.json of ours. Give the --out of a run or a review."
        ) from None
    if is_later:
        raise InputError(f"{folder} is of format {manifest['format']}, from a later release. Upgrade indexlib.")
    names = [name for name in COLUMNS if COLUMNS[name] and (name in ALWAYS_THERE or (folder / name).exists())]
    return Result(Tables({name: partial(_read, folder / name) for name in names}), manifest)


def _read(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_parquet(path) if path.suffix == ".parquet" else _read_csv(path)
        if absent := [column for column in COLUMNS[path.name] if column not in table]:
            raise ValueError(f"it has no column {some(absent)}")
    except (OSError, ValueError) as error:
        reason = "it is missing" if isinstance(error, FileNotFoundError) else str(error).splitlines()[0].rstrip(".")
        raise InputError(f"{path} is not as it was written ({reason}). Restore it, or run again.") from None
    return table


def _read_csv(path: Path) -> pd.DataFrame:
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys((*TEXTS, *DATES), "str"),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in table.columns.intersection(TEXTS):
        text = table[name].fillna("")
        table[name] = text.mask(text.str.startswith(tuple(f"'{start}" for start in FORMULA_STARTS)), text.str[1:])
    for name in table.columns.intersection(DATES):
        table[name] = pd.to_datetime(table[name], format="%Y-%m-%d").dt.as_unit("us")
    return table.astype({"step": "Int64"}) if "step" in table else table


def _objection(folder: Path) -> str:
    try:
        is_result = "indexlib" in json.loads((folder / "manifest.json").read_bytes())["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        is_result = False
    if not is_result:
        return "it is not a result folder"
    others = sorted(path.name for path in folder.iterdir() if path.name not in (*COLUMNS, *LITTER) or path.is_dir())
    return f"it holds {some(others)} beside the result" if others else ""
