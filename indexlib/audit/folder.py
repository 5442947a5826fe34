"""The result folder. It appears whole or not at all, and never replaces a folder that is not a result."""

import json
from pathlib import Path

from indexlib.audit.layout import COLUMNS
from indexlib.audit.result import Result
from indexlib.errors import some
from indexlib.market.writing import check_destination, csv_text, whole_folder

LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
"""Files that a desktop leaves in any folder that is opened."""


def check_out(folder: Path | str) -> None:
    """Refuses a destination before the work is done, and not after."""
    check_destination(folder, _objection)


def save_result(result: Result, report: str, folder: Path | str) -> None:
    with whole_folder(folder, _objection) as draft:
        for name, table in result.tables.items():
            if name.endswith(".parquet"):
                table.to_parquet(draft / name, index=False)
            else:
                (draft / name).write_bytes(csv_text(table).encode())
        (draft / "report.html").write_bytes(report.encode())
        (draft / "manifest.json").write_bytes(json.dumps(result.manifest, indent=2, allow_nan=False).encode() + b"\n")


def _objection(folder: Path) -> str:
    try:
        is_result = "indexlib" in json.loads((folder / "manifest.json").read_bytes())["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        is_result = False
    if not is_result:
        return "it is not a result folder"
    others = sorted(path.name for path in folder.iterdir() if path.name not in (*COLUMNS, *LITTER) or path.is_dir())
    return f"it holds {some(others)} beside the result" if others else ""
