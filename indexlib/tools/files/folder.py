"""Reading and writing a data folder, and reading the files that commands take on their own."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from indexlib.errors import InputError, did_you_mean, some
from indexlib.market.market import WITHDRAWN, InputFile, Market
from indexlib.tools.files.encoding import holds, inert
from indexlib.tools.files.reading import settings as market_toml
from indexlib.tools.files.reading.agreement import Fault, check_size, disagreements
from indexlib.tools.files.reading.files import SUFFIXES, sha256
from indexlib.tools.files.reading.settings import Settings, checked_settings, read_settings
from indexlib.tools.files.reading.sheet import RawSheet, Spelling, cell_text, frame_sheet, plain_name
from indexlib.tools.files.reading.table import open_table, read_table
from indexlib.tools.files.reading.unread import unread_columns, unread_note
from indexlib.tools.files.schema import TABLES

PathName = str | PathLike[str]
MODEL_RECORD = "risk_model.json"
_OWN = f'add the line own = ["{{}}"] to the top of {market_toml.FILE}'
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".zip", ".parquet", ".pq", ".xls", ".xlsx", ".xlsm", ".ods", "")


def read_market(folder: PathName) -> Market:
    """Reads and checks a data folder. Bad input raises `InputError`, which names the file, the row and the mend."""
    market, faults = survey_market(folder)
    raise_any([text for _, text in faults])
    return market


def survey_market(folder: PathName) -> tuple[Market, list[Fault]]:
    """Every fault of a folder, and a market of the tables whose own cells are sound."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds securities.csv and the other tables.")
    faults = []
    try:
        settings = read_settings(folder)
    except InputError as error:
        settings = Settings()
        faults.append(("", str(error)))
    paths = table_files(folder)
    sheets = {table: partial(open_one, table, found) for table, found in paths.items()}
    market, table_faults = _assemble(sheets, settings, f"{folder} has no securities.csv")
    files = {table: InputFile(paths[table][0].name, sha256(paths[table][0])) for table in market.tables}
    try:
        notes = _unread_files(folder, paths, settings.own)
    except InputError as error:
        notes = []
        table_faults.append(("", str(error)))
    return replace(market, files=files, notes=(*notes, *market.notes)), faults + table_faults


def _unread_files(folder: Path, tables: Mapping[str, list[Path]], own: Sequence[str]) -> list[str]:
    """Hidden files, a spreadsheet's lock files, backups and pages of notes are not worth a word."""
    read = {path for paths in tables.values() for path in paths}
    others = [
        path
        for path in sorted(set(folder.iterdir()) - read)
        if path.name.lower() not in (market_toml.FILE, MODEL_RECORD)
        and path.name[0] not in ".~"
        and path.suffix not in (".bak", ".md")
    ]
    absent = [table for table in TABLES if table not in tables]
    data = [path.name for path in others if path.is_file() and path.suffix.lower() in _DATA_SUFFIXES]
    unread_note("The data folder", data, absent, own, f"{_OWN}. A table ends in {', '.join(SUFFIXES)}", "file")
    return unread_note("The data folder", [path.name for path in others if path.is_file()], (), own, "", "file")


def make_market(
    tables: Mapping[str, pd.DataFrame],
    *,
    name: str = "",
    risk_currency: str = "USD",
    synthetic: bool = False,
    own: Sequence[str] = (),
) -> Market:
    """A market from frames in memory, by table name, with the types and checks of a data folder.

    Dates may be text or timestamps. Messages number the rows as a CSV file would: the first is row 2.
    A column that looks like one of ours, and is not, is refused unless `own` names it.
    """
    for table in tables:
        if table not in TABLES:
            raise InputError(f"No table is called {table}.{did_you_mean(str(table), TABLES)} See: {some(TABLES, 20)}.")
    said = {"name": name, "risk_currency": risk_currency, "synthetic": synthetic, "own": list(own)}
    settings = checked_settings(said, "market", {})
    sheets = {table: partial(frame_sheet, table, frame) for table, frame in tables.items()}
    market, faults = _assemble(sheets, settings, "The tables lack securities", in_memory=True)
    raise_any([text for _, text in faults])
    return replace(market, files={table: InputFile(table, _hash(frame)) for table, frame in market.tables.items()})


def write_market(market: Market, folder: PathName, format: str = "csv") -> None:
    """Writes every table, and `market.toml`, so that `read_market` gives the same market back."""
    if format not in ("csv", "parquet"):
        raise InputError(f"A market cannot be written as {format}. Choose csv or parquet.")
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    ours = {folder / f"{table}.{'csv' if table == 'accepted' else format}": table for table in market.tables}
    if others := [path.name for paths in table_files(folder).values() for path in paths if path not in ours]:
        raise InputError(f"{folder} holds tables of another market: {some(others)}. Choose an empty folder.")
    settings = Settings(market.name, market.risk_currency, market.synthetic, own=market._own)
    (folder / market_toml.FILE).write_text(settings.text(), encoding="utf-8")
    for path, table in ours.items():
        write_table(market.tables[table], path)


def table_files(folder: Path) -> dict[str, list[Path]]:
    """The files that are named after each table, in any case."""
    tables = {table + suffix: table for table in TABLES for suffix in SUFFIXES}
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.name.lower() in tables:
            found.setdefault(tables[path.name.lower()], []).append(path)
    return found


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """One of a market's tables, as `.csv`, `.csv.gz` or `.parquet`."""
    for flag in [name for name in frame.columns if name.startswith(WITHDRAWN)]:
        name = flag.removeprefix(WITHDRAWN)
        text = frame[name].astype(object).map(cell_text).astype("str")
        frame = frame.assign(**{name: text.mask(frame[flag].fillna(False), "none")}).drop(columns=flag)
    if "released" in frame and frame["released"].equals(frame["date"]):
        frame = frame.drop(columns="released")
    is_parquet = path.suffix.lower() == ".parquet"
    frame = frame if is_parquet else inert(frame)
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    days = [field.with_type(pa.date32()) if pa.types.is_timestamp(field.type) else field for field in table.schema]
    table = table.cast(pa.schema(days))
    if is_parquet:
        pq.write_table(table, path, use_dictionary=[field.name for field in days if field.type != pa.float64()])
        return
    quoting = "needed" if holds(frame, '[",\r\n]') else "none"  # Arrow quotes all text, or none
    with pa.output_stream(path, compression="gzip" if path.suffix.lower() == ".gz" else None) as stream:
        pyarrow.csv.write_csv(table, stream, pyarrow.csv.WriteOptions(quoting_style=quoting, quoting_header=quoting))


def open_one(table: str, paths: list[Path]) -> RawSheet:
    if len(paths) > 1:
        raise InputError(f"{' and '.join(path.name for path in paths)} are both the table {table}. Keep one.")
    return open_table(paths[0], TABLES[table])


def _assemble(
    sheets: Mapping[str, Callable[[], RawSheet]], settings: Settings, no_securities: str, in_memory: bool = False
) -> tuple[Market, list[Fault]]:
    frames: dict[str, pd.DataFrame] = {}
    names, sound, faults, notes = {}, [], [], []
    if "securities" not in sheets:
        needed = "Every market needs that table, with id, country, currency and sector."
        faults.append(("", f"{no_securities}. {needed}"))
    for table in (table for table in TABLES if table in sheets):
        factors = frames["factors"]["factor"].dropna().tolist() if "factors" in frames else []
        try:
            sheet = sheets[table]()
            frame = read_table(
                sheet, TABLES[table], Spelling(setting="") if in_memory else settings.spelling(table), factors
            )
            check_size(table, sheet.name, frame, frames["securities"]["id"].nunique() if "securities" in frames else 0)
            notes += _left_out(table, sheet, frame, settings.own, 'give own=["{}"]' if in_memory else _OWN)
        except InputError as error:
            faults.append((table, str(error)))
            continue
        finally:
            pa.default_memory_pool().release_unused()
        if table == "parent" and "weight" not in frame:  # a plain list of members
            frame = frame.assign(weight=float("nan"))
        frames[table], names[table] = frame, sheet.name
        faults += [(table, text) for text in sheet.faults]
        sound += [] if sheet.faults else [table]
    faults += disagreements(frames, names, unread={"securities", *sheets} - set(frames))
    tables = {table: frames[table] for table in sound}
    market = Market(
        tables=tables,
        name=settings.name,
        risk_currency=settings.risk_currency,
        synthetic=settings.synthetic,
        notes=tuple(notes),
        _own=settings.own,
    )
    return market, faults


def _left_out(table: str, sheet: RawSheet, frame: pd.DataFrame, own: Sequence[str], mend: str) -> list[str]:
    """The columns that no rule reads, and a refusal of a repeated dividend, which may be a second one."""
    columns = [name for name in frame if name != "released" or name in map(plain_name, sheet.headings)]
    notes = unread_columns(TABLES[table], sheet.name, columns, own, mend)
    if table == "attributes":
        notes = [f"{note} Only a rule of your own can read such a column." for note in notes]
    if table == "dividends" and not sheet.faults and len(repeats := sheet.rows.difference(frame.index)):
        raise InputError(
            f"{sheet.name}: row {some(repeats)} repeats another row. If both were paid, add them up in one row. "
            "If not, delete it."
        )
    return notes


def raise_any(faults: list[str]) -> None:
    if faults:
        more = f"\nThere are {len(faults) - 5} more faults: `indexlib check-data` lists them." if faults[5:] else ""
        raise InputError("\n".join(faults[:5]) + more)


def _hash(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256(repr(list(frame.columns)).encode())
    digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return digest.hexdigest()
