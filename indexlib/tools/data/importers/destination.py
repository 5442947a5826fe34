"""The data folder that an import adds to."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path

import pandas as pd

from indexlib.errors import InputError
from indexlib.market.snapshot import UNCLASSIFIED
from indexlib.tools.files.folder import open_one, raise_any, table_files, write_table
from indexlib.tools.files.reading.settings import FILE, read_settings
from indexlib.tools.files.reading.table import read_table
from indexlib.tools.files.schema import TABLES
from indexlib.tools.files.writing import whole_files

LOCK = ".importing"
AS_PARQUET = ("prices", "exposures", "factor_covariance")


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Two imports at once would each write the table that it had read, and one's rows would be lost."""
    is_new = not folder.exists()
    if not is_new and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --into a data folder, or a name for a new one.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        (folder / LOCK).mkdir()
    except FileExistsError:
        raise InputError(
            f"Another import is writing to {folder}. Wait for it; or, if it was killed, delete {folder / LOCK}."
        ) from None
    try:
        yield
    finally:
        shutil.rmtree(folder / LOCK, ignore_errors=True)
        if is_new and not any(folder.iterdir()):
            folder.rmdir()


@dataclass(frozen=True, eq=False)
class Destination:
    path: Path
    _tables: dict[str, pd.DataFrame | None] = field(default_factory=dict)
    _titled: set[str] = field(default_factory=set)
    _edited: dict[str, pd.DataFrame] = field(default_factory=dict)
    new_settings: list[str] = field(default_factory=list)
    """The lines of `market.toml`, for a folder that has none."""

    def table(self, name: str) -> pd.DataFrame | None:
        if name not in self._tables:
            self._tables[name] = self._read(name)
        return self._tables[name]

    def rows(self, name: str, *columns: str) -> pd.DataFrame:
        """These columns of a table. What the folder lacks is empty."""
        table = self.table(name)
        return (pd.DataFrame() if table is None else table).reindex(columns=list(columns))

    @cached_property
    def securities(self) -> pd.DataFrame:
        """Each security's newest row, by id."""
        recorded = ("dividend_data", "adjusted_until", "adjusted_too")
        rows = self.rows("securities", "id", "country", "currency", "sector", *recorded)
        return rows.astype("str").drop_duplicates("id", keep="last").set_index("id")

    def set_cells(self, values: pd.DataFrame) -> None:
        """Sets columns of `securities` in all the rows of these ids, to be written with the rest."""
        rows = self.rows("securities", "id", *values.columns).astype("str")
        for column, new in values.items():
            cells = rows[column].mask(rows["id"].isin(new.index), rows["id"].map(new).astype("str"))
            if not cells.equals(rows[column]) and (table := self.table("securities")) is not None:
                self._edited["securities"] = self._edited.get("securities", table).assign(**{str(column): cells})

    def start(self, name: str, *columns: str) -> None:
        """Gives the folder this table, if it has none, even where it gains no rows."""
        if self.table(name) is None:
            self._edited[name] = self.rows(name, *columns)

    def file(self, name: str) -> Path:
        new = self.path / f"{name}.{'parquet' if name in AS_PARQUET else 'csv'}"
        return table_files(self.path).get(name, [new])[0]

    def write(self, tables: Mapping[str, pd.DataFrame], losing_rows: set[str]) -> list[str]:
        """Writes every table aside, and only then moves each into place. Gives the names of the copies that it kept.

        A copy is kept of a file that loses anything: replaced rows, or the title above its header.
        """
        settings, tables = read_settings(self.path), {**self._edited, **tables}
        files = {name: self.file(name) for name in TABLES if name in tables}  # securities first, for the others' sake
        for name, file in files.items():
            if file.suffix.lower() == ".xlsx":
                raise InputError(f"{file.name} is a workbook, which an import does not rewrite. Save it as CSV.")
            if settings.spelling(name).decimal == "," and file.suffix.lower() != ".parquet":
                raise InputError(
                    f"{FILE} says that {name} has decimal commas, and an import writes points. Save {file.name} with "
                    f"points, and delete that line of {FILE}."
                )
        copies, names = [], [*(file.name for file in files.values()), *([FILE] if self.new_settings else [])]
        with whole_files(self.path, names) as draft:
            (draft / FILE).write_text("".join(self.new_settings), encoding="utf-8")
            for name, file in files.items():
                gaps = {"sector": UNCLASSIFIED} if name == "securities" else {}
                write_table(tables[name].fillna(gaps), draft / file.name)
            for name in [name for name in files if name in losing_rows | self._titled]:
                numbered = (files[name].with_name(f"{files[name].name}.{number}.bak") for number in count(1))
                copies.append(shutil.copyfile(files[name], next(path for path in numbered if not path.exists())).name)
        return copies

    def _read(self, name: str) -> pd.DataFrame | None:
        if not (paths := table_files(self.path).get(name)):
            return None
        spelling = read_settings(self.path).spelling(name)
        sheet = open_one(name, paths)
        factors = self.rows("factors", "factor")["factor"].tolist() if name == "exposures" else []
        table = read_table(sheet, TABLES[name], spelling, factors)
        raise_any(sheet.faults)
        if any(cell.strip() for row in sheet.above for cell in row):
            self._titled.add(name)
        if name == "securities":
            table["sector"] = table["sector"].mask(table["sector"] == UNCLASSIFIED)  # it is still to come
        return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
