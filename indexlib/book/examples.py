"""The small tables in `data/` on which the worked examples run."""

import atexit
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from tempfile import mkdtemp

import pandas as pd

from indexlib.book import project

VARIABLE = "INDEXLIB_BOOK_EXAMPLES"
TEXT_COLUMNS = ("id", "other_id", "month")
DATE_COLUMNS = ("date", "released", "announced", "effective", "data_date")


def example(name: str, index: str | list[str] | None = None) -> pd.DataFrame:
    """The table `data/NAME.csv`. Ids stay text, dates become dates, and only an empty cell is missing."""
    text_columns = dict.fromkeys(TEXT_COLUMNS, "str")
    table = pd.read_csv(example_path(f"{name}.csv"), dtype=text_columns, keep_default_na=False, na_values=[""])
    for column in table.columns.intersection(DATE_COLUMNS):
        table[column] = pd.to_datetime(table[column], format="ISO8601").dt.as_unit("us")
    return table.set_index(index) if index else table


def example_path(name: str) -> Path:
    """A file or folder in `data/`, such as a small market for `indexlib.read_market`."""
    return Path(os.environ.get(VARIABLE) or project.root() / "data") / name


def supply(files: Mapping[str, str]) -> None:
    """Uses these texts in place of `data/`. A downloaded notebook carries its examples this way."""
    folder = Path(mkdtemp(prefix="indexlib-book-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    os.environ[VARIABLE] = str(folder)
