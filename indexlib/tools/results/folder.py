"""The result folder. It appears whole or not at all, and never replaces a folder that is not a result."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from indexlib import rulebooks
from indexlib.engine.catalogue import SHARED
from indexlib.errors import InputError, some
from indexlib.tools.files.encoding import FORMULA_STARTS, write_csv, write_parquet
from indexlib.tools.files.reading.files import sha256
from indexlib.tools.files.writing import check_destination, whole_folder
from indexlib.tools.results.layout import COLUMNS, FORMAT
from indexlib.tools.results.result import Result, Tables, parts_of, rules_in_words

Content = bytes | Callable[[BinaryIO], None]
"""What a file holds, or a function that writes it piece by piece."""

MANIFEST = "manifest.json"
LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
"""Files that a desktop leaves in any folder that is opened."""
TEXTS = (
    *("month", "id", "rule", "limit", "subject", "unit", "status", "outcome", "conflict", "type", "domicile"),
    *("excluded_by", "lower_rule", "upper_rule", "detail", "proof"),
    *("name", "sector", "country", "table", "reason"),
)
DATES = ("date", "data_date", "announced", "effective", "first_trade", "last_trade")
ALWAYS_THERE = (
    *("reviews.csv", "weights.csv", "scores.csv", "checks.csv", "bounds.csv", "attempts.csv", "trades.csv"),
    *("screens.parquet", "charges.parquet"),
)
IN_A_RUN_OF_FORMAT_1 = (
    *("levels.csv", "overlays.csv", "events_applied.csv", "dividends_applied.csv"),
    *("holdings.parquet", "multipliers.parquet", "fingerprints.parquet"),
)


def check_out(folder: Path | str, inputs: Iterable[Path] = (), may_be_damaged: bool = False) -> None:
    """Refuses a destination before the work is done, and not after."""
    check_destination(folder, partial(_objection, inputs=tuple(inputs), may_be_damaged=may_be_damaged))


def save_result(result: Result, report: str, folder: Path | str, inputs: Iterable[Path] = ()) -> None:
    def write(name: str, file: BinaryIO) -> None:
        if name.endswith(".parquet"):
            write_parquet(parts_of(result, name), file)
        else:
            (whole,) = parts_of(result, name)
            write_csv(whole, file)

    tables: dict[str, Content] = {name: partial(write, name) for name in result.tables}
    save_files(tables | {"report.html": report.encode()}, result.manifest, folder, inputs)


def save_files(
    files: Mapping[str, Content], manifest: Mapping[str, Any], folder: Path | str, inputs: Iterable[Path] = ()
) -> None:
    """The manifest lists each file with its SHA-256, by which a later run knows what it may replace or build on."""
    with whole_folder(folder, partial(_objection, inputs=tuple(inputs))) as draft:
        for name, content in files.items():
            if isinstance(content, bytes):
                (draft / name).write_bytes(content)
            else:
                with (draft / name).open("wb") as file:
                    content(file)
        digests = {name: sha256(draft / name) for name in files}
        digests[MANIFEST] = _digest(_json(manifest))
        (draft / MANIFEST).write_bytes(_json({**manifest, "files": digests}))


def read_unchanged(folder: Path | str) -> Result:
    """Opens a result folder in which every file is as it was written."""
    result, folder = read_result(folder), Path(folder)
    manifest = json.loads((folder / MANIFEST).read_bytes())
    missing = [name for name in _written(manifest) if name != "overlays.csv" or "files" in manifest]
    faults = [f"{name} is missing" for name in missing if not (folder / name).is_file()]
    faults += [f"{name} has changed since it was written" for name in _changed(folder, manifest)]
    if not faults and "files" not in manifest:  # format 1 has no digests, but states each change of weight twice
        weights, trades = (result.tables[name].set_index(["month", "id"]) for name in ("weights.csv", "trades.csv"))
        if (weights["weight"] - weights["previous_weight"]).sub(trades["change"], fill_value=0).abs().max() > 1e-12:
            faults.append("weights.csv or trades.csv has changed since it was written")
    if faults:
        raise InputError(f"{folder} cannot be resumed: {some(faults)}. Restore it, or run anew into another folder.")
    return result


def read_result(folder: Path | str) -> Result:
    """Opens a result folder."""
    folder = Path(folder)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        is_later = manifest["format"] > FORMAT and "indexlib" in manifest["versions"]
        if not {"rulebook", "parameters", "waived", "versions"} <= set(manifest):
            raise KeyError
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not a result folder: it has no manifest.json of ours. Give the --out of a run or a review."
        ) from None
    if is_later:
        raise InputError(f"{folder} is of format {manifest['format']}, from a later release. Upgrade indexlib.")
    manifest.pop("files", None)
    if "rules" not in manifest:
        manifest |= _words_not_stored(manifest["rulebook"])
    names = [name for name in COLUMNS if COLUMNS[name] and (name in ALWAYS_THERE or (folder / name).exists())]
    return Result(Tables({name: partial(_read, folder / name) for name in names}), manifest)


def _words_not_stored(name: str) -> dict[str, Any]:
    """For a result that did not keep its rules' words: the library has those of its own, and the shared ones."""
    if name in rulebooks.NAMES:
        return rules_in_words(name, rulebooks.methodology(name).catalogue)
    return rules_in_words(name, SHARED)


def _read(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_parquet(path) if path.suffix == ".parquet" else _read_csv(path)
        if absent := [column for column in COLUMNS[path.name] if column not in table]:
            raise ValueError(f"it has no column {some(absent)}")
    except (OSError, ValueError) as error:
        reason = "it is missing" if isinstance(error, FileNotFoundError) else str(error).splitlines()[0].rstrip(".")
        raise InputError(
            f"{path} is not as it was written ({reason}). Restore it, or run anew into another folder."
        ) from None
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
        table[name] = text.mask(
            text.str.startswith("'") & text.str.lstrip("'").str.startswith(FORMULA_STARTS), text.str[1:]
        )
    for name in table.columns.intersection(DATES):
        table[name] = pd.to_datetime(table[name], format="%Y-%m-%d").dt.as_unit("us")
    return table.astype({"step": "Int64"}) if "step" in table else table


def _objection(folder: Path, inputs: tuple[Path, ...], may_be_damaged: bool = False) -> str:
    """Only what a result wrote is replaced. A file that has been edited since may hold the user's work."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        written = _written(manifest) if "indexlib" in manifest["versions"] else []
    except (OSError, ValueError, KeyError, TypeError):
        written = []
    if not written:
        return "it is not a result folder"
    if inside := [path.name for path in inputs if folder in (path.resolve().parent, path.parent.resolve())]:
        return f"it holds {some(inside)}, which is an input"
    if others := sorted(
        path.name for path in folder.iterdir() if path.name not in (*written, *LITTER) or path.is_dir()
    ):
        return f"it holds {some(others)} beside the result"
    changed = [] if may_be_damaged else _changed(folder, manifest)
    return f"{some(changed)} has changed since the result was written" if changed else ""


def _written(manifest: Mapping[str, Any]) -> list[str]:
    """Format 1 does not list its files. They follow from its command."""
    if "files" in manifest:
        return list(manifest["files"])
    return [*ALWAYS_THERE, MANIFEST, "report.html", *(IN_A_RUN_OF_FORMAT_1 if manifest["command"] == "run" else ())]


def _changed(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    def digest_of(name: str) -> str:
        if name == MANIFEST:
            return _digest(_json({key: value for key, value in manifest.items() if key != "files"}))
        return sha256(folder / name)

    there = {path.name for path in folder.iterdir() if path.is_file()}
    return [name for name, digest in manifest.get("files", {}).items() if name in there and digest_of(name) != digest]


def _json(manifest: Mapping[str, Any]) -> bytes:
    return json.dumps(manifest, indent=2, allow_nan=False).encode() + b"\n"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
