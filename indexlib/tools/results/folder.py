"""The result folder. It appears whole or not at all, and replaces nothing but a result of the same command."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from indexlib.errors import InputError, some
from indexlib.tools.files.encoding import FORMULA, write_csv, write_parquet
from indexlib.tools.files.reading.files import sha256
from indexlib.tools.files.writing import check_destination, resolved, whole_folder
from indexlib.tools.results import migration
from indexlib.tools.results.layout import COLUMNS, FORMAT
from indexlib.tools.results.result import Result, Stored, Tables, maker_of, parts_of

Content = bytes | Callable[[BinaryIO], None]
"""What a file holds, or a function that writes it piece by piece."""

MANIFEST = "manifest.json"
LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
"""Files that a desktop leaves in any folder that is opened."""
TEXTS = (
    *("month", "id", "rule", "limit", "subject", "unit", "status", "outcome", "conflict", "type", "domicile"),
    *("excluded_by", "lower_rule", "upper_rule", "detail", "kind", "proof"),
    *("name", "sector", "country", "table", "reason", "series"),
)
DATES = ("date", "data_date", "announced", "effective", "first_trade", "last_trade", "shares_date", "first")


def check_out(folder: Path | str, command: str, inputs: Iterable[Path] = (), may_be_damaged: bool = False) -> None:
    """Refuses a destination before the work is done, and not after."""
    check_destination(folder, partial(_objection, command=command, inputs=tuple(inputs), may_be_damaged=may_be_damaged))


def save_result(result: Result, report: str, folder: Path | str, inputs: Iterable[Path] = ()) -> None:
    def write(name: str, file: BinaryIO) -> None:
        if isinstance(make := maker_of(result, name), Stored) and (content := _extended(name, make)):
            file.write(content)
        elif name.endswith(".parquet"):
            write_parquet(parts_of(result, name), file)
        else:
            (whole,) = parts_of(result, name)
            write_csv(whole, file)

    tables: dict[str, Content] = {name: partial(write, name) for name in result.tables}
    save_files(tables | {"report.html": report.encode()}, {**result.manifest, "format": FORMAT}, folder, inputs)


def _extended(name: str, stored: Stored) -> bytes | None:
    """The stored file with its new rows after it, where that needs no row to be written again."""
    if stored.more is None or (rows := stored.more()).empty:
        return stored.content
    if name.endswith(".csv"):
        write_csv(rows, text := BytesIO())
        headings, _, lines = text.getvalue().partition(b"\n")
        if stored.content.startswith(headings + b"\n"):
            return stored.content + lines
    return None


def save_files(
    files: Mapping[str, Content], manifest: Mapping[str, Any], folder: Path | str, inputs: Iterable[Path] = ()
) -> None:
    """The manifest lists each file with its SHA-256, by which a later run knows what it may replace or build on."""
    with whole_folder(folder, partial(_objection, command=manifest["command"], inputs=tuple(inputs))) as draft:
        for name, content in files.items():
            if isinstance(content, bytes):
                (draft / name).write_bytes(content)
            else:
                with (draft / name).open("wb") as file:
                    content(file)
        digests = {name: sha256(draft / name) for name in files}
        digests[MANIFEST] = _digest(manifest)
        (draft / MANIFEST).write_bytes(_json({**manifest, "files": digests}))


def check_unchanged(result: Result, use: str) -> None:
    """What was edited by hand must not go on, or get new digests, as if it were ours."""
    if (folder := result.folder) is None:
        return
    faults = [f"{name} is missing" for name in result.digests if not (folder / name).is_file()]
    faults += [f"{name} has changed since it was written" for name in _changed(folder, result.digests)]
    if faults := faults or migration.edits_without_digests(result):
        raise InputError(f"{folder} cannot be {use}: {some(faults)}. Restore it, or run anew into another folder.")


def read_result(folder: Path | str, at_once: bool = False) -> Result:
    """Opens a result folder, of any format up to today's. One that is read `at_once` may then be replaced."""
    folder = Path(folder)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] > FORMAT and "indexlib" in manifest["versions"]:
            raise InputError(f"{folder} is of format {manifest['format']}, from a later release. Upgrade indexlib.")
        digests = migration.digests_of(manifest, folder)
        if not {"rulebook", "parameters", "waived", "versions", "reviews.csv"} <= {*manifest, *digests}:
            raise KeyError
    except (OSError, UnicodeDecodeError, json.JSONDecodeError, KeyError, TypeError):
        raise InputError(
            f"{folder} is not a result folder: it has no manifest.json of ours. Give the --out of a run or a review."
        ) from None
    manifest.pop("files", None)
    readers: migration.Readers = {name: partial(_read, folder / name) for name in digests if COLUMNS.get(name)}
    for name in (name for name in readers if at_once and (folder / name).is_file()):
        readers[name] = Stored((folder / name).read_bytes(), partial(_read, folder / name))
    manifest, readers = migration.migrated(manifest, readers)
    return Result(Tables(readers), manifest, folder, digests)


def _read(path: Path, content: bytes | None = None) -> pd.DataFrame:
    try:
        table = (pd.read_parquet if path.suffix == ".parquet" else _read_csv)(BytesIO(content) if content else path)
        if absent := [column for column in COLUMNS[path.name] if column not in table]:
            raise ValueError(f"it has no column {some(absent)}")
    except (OSError, ValueError) as error:
        reason = "it is missing" if isinstance(error, FileNotFoundError) else str(error).splitlines()[0].rstrip(".")
        raise InputError(
            f"{path} is not as it was written ({reason}). Restore it, or run anew into another folder."
        ) from None
    return table


def _read_csv(path: Path | BytesIO) -> pd.DataFrame:
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys((*TEXTS, *DATES), "str"),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in table.columns.intersection(TEXTS):
        table[name] = table[name].fillna("").str.replace(f"^'({FORMULA})", r"\1", regex=True)
    for name in table.columns.intersection(DATES):
        table[name] = pd.to_datetime(table[name], format="%Y-%m-%d").dt.as_unit("us")
    return table.astype({"step": "Int64"}) if "step" in table else table


def _objection(folder: Path, command: str, inputs: tuple[Path, ...], may_be_damaged: bool = False) -> str:
    """Only what the same command wrote is replaced. A file that has been edited since may hold the user's work."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        written = migration.digests_of(manifest, folder) if "indexlib" in manifest["versions"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        written = {}
    if not written:
        return "it is not a result folder"
    if inside := [path.name for path in inputs if folder in (resolved(path).parent, resolved(path.parent))]:
        return f"it holds {some(inside)}, which is an input"
    if manifest.get("command") != command:
        return f"it holds a result of `{manifest.get('command')}`, which `{command}` does not replace"
    if others := sorted(
        path.name for path in folder.iterdir() if path.name not in (*written, *LITTER) or path.is_dir()
    ):
        return f"it holds {some(others)} beside the result"
    changed = [] if may_be_damaged else _changed(folder, written)
    return f"{some(changed)} has changed since the result was written" if changed else ""


def _changed(folder: Path, digests: Mapping[str, str | None]) -> list[str]:
    def digest_of(name: str) -> str:
        return _digest(json.loads((folder / name).read_bytes())) if name == MANIFEST else sha256(folder / name)

    there = {path.name for path in folder.glob("*") if path.is_file()}
    return [name for name, digest in digests.items() if digest and name in there and digest_of(name) != digest]


def _json(manifest: Mapping[str, Any]) -> bytes:
    return json.dumps(manifest, indent=2, allow_nan=False).encode() + b"\n"


def _digest(manifest: Mapping[str, Any]) -> str:
    return hashlib.sha256(_json({key: value for key, value in manifest.items() if key != "files"})).hexdigest()
