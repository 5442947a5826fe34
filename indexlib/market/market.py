"""One market: a parent index, its securities and at most one risk model, as checked tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, TypeVar

import pandas as pd

from indexlib.errors import MissingData

T = TypeVar("T")

WITHDRAWN = "withdrawn:"
"""In `attributes`, the flag column `withdrawn:NAME` marks the cells of NAME that said `none`."""


@dataclass(frozen=True)
class InputFile:
    """Where a table came from."""

    name: str
    sha256: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    """The tables of a data folder, read and checked. Treat them as read-only.

    In every table:

    - Dates are `datetime64[us]` at midnight, numbers `float64`, flags `boolean`, and text `str`. An empty cell is
      missing. Ids and factor names in `prices`, `exposures` and `factor_covariance` may be categorical.
    - An optional column that the file lacks is absent, except `released`, which is filled from `date`.
    - Rows are unique by the table's key, and sorted by it: `date`, `released`, then the ids. Empty dates come first.
    - The index is each row's number in its file, for messages.
    - Every id is in `securities`, every factor in `factors`, pence are `GBX`, and `exposures` is in long form.
    """

    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    """Each table by its name, as in `market.tables["prices"]`."""
    files: Mapping[str, InputFile] = field(default_factory=dict, repr=False)
    name: str = ""
    """What results call the market."""
    risk_currency: str = "USD"
    """The currency of the risk model."""
    synthetic: bool = False
    """Whether the data is made up. Every result from it then says so."""
    notes: tuple[str, ...] = field(default=(), repr=False)
    """The files, columns and rows that were left out in reading it. A result repeats them."""
    _assumed_from: pd.Timestamp | None = field(default=None, repr=False)
    """For a look at the days to come: from this day its prices are assumed, and so end no suspension."""
    _own: tuple[str, ...] = field(default=(), repr=False)
    asked: set[tuple[str, str, str, str]] = field(default_factory=set, init=False, repr=False)
    _derived: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def asks(self, table: str, column: str, rule: str, without: str = "") -> None:
        """Records what a rule reads, for the list of the data that an index needs, and how it does `without` it."""
        self.asked.add((table, column, rule, without))

    def table(self, name: str, rule: str) -> pd.DataFrame:
        """The table that `rule` needs."""
        self.asks(name, "", rule)
        if name not in self.tables:
            raise MissingData(f"{rule} needs the table {name}. Add {name}.csv to the data folder.", rule)
        return self.tables[name]

    def file_name(self, table: str) -> str:
        """What a message calls this table."""
        return self.files[table].name if table in self.files else f"{table}.csv"

    def derived(self, build: Callable[..., T], *arguments: str) -> T:
        """`build(self, *arguments)`, worked out once."""
        key = build, arguments
        if key not in self._derived:
            self._derived[key] = build(self, *arguments)
        return self._derived[key]

    def newest(self, build: Callable[..., T], *arguments: object) -> T:
        """Like `derived`, for what is too large to keep for every review: only the last one asked for is kept."""
        kept = self._derived.get(build)
        if kept is None or kept[0] != arguments:
            kept = self._derived[build] = arguments, build(self, *arguments)
        return kept[1]

    def __dir__(self) -> list[str]:
        return ["tables", "name", "risk_currency", "synthetic", "file_name"]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_derived": {}}

    def __str__(self) -> str:
        return f"{self!r}\n{self._contents()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>{self._contents().to_html()}"

    def _contents(self) -> pd.DataFrame:
        rows = {}
        for name, table in self.tables.items():
            dates = table.get("date", pd.Series()).dropna()
            span = f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}" if len(dates) else ""
            rows[name] = {"rows": len(table), "dates": span}
        return pd.DataFrame.from_dict(rows, orient="index")
