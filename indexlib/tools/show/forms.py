"""How the public objects show themselves at a prompt and in a notebook."""

from collections.abc import Iterator
from html import escape
from typing import ClassVar

import pandas as pd

from indexlib.tools.show.tables import as_text, table_html


class Shown:
    """`repr` is one line. `print` and a notebook add what `_lines` and `_table` give."""

    _public: ClassVar[str]
    """The members that tab completion and the reference page list."""

    def _lines(self) -> Iterator[str]:
        raise NotImplementedError

    def _table(self) -> pd.DataFrame:
        raise NotImplementedError

    def __dir__(self) -> list[str]:
        return self._public.split()

    def __str__(self) -> str:
        table = as_text(self._table())
        return "\n".join([repr(self), *self._lines(), *([table.to_string()] if len(table) else [])])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{escape(line)}</p>" for line in self._lines())
        return f"<p><strong>{escape(repr(self).strip('<>'))}</strong></p>{lines}{table_html(as_text(self._table()))}"
