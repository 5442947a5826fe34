"""How a cell's output reaches the page, and how the build and the tests read it back."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

RECORD = "indexlib"
HIDDEN = "application/papermill.record/"
ON_RECORD = "book-fold book-record"
"""The kind of fold that print leaves out."""


def show(html: str, text: str, **record: Any) -> None:
    """`record` rides in the output's metadata."""
    publish({"text/html": html, "text/plain": text}, {RECORD: record} if record else {})


def folded(summary: str, html: str, kind: str = "book-fold") -> str:
    return f'<details class="{kind}"><summary>{escape(summary)}</summary>{html}</details>'


def link(kind: str, name: str, words: str) -> str:
    """To the box of a `rule` or a `reading`. The site's build finds the page."""
    return f'<a data-{kind}="{escape(name)}">{escape(words)}</a>'


def glued(key: str, text: str) -> dict[str, Any]:
    """An output in MyST-NB's form for glue. Importing MyST-NB to make it would cost every kernel a second.

    It reads the text as Python, so the text is quoted: a bare 10,000 would come out as (10, 0).
    """
    return {
        "data": {HIDDEN + "text/plain": repr(text)},
        "metadata": {"scrapbook": {"name": key, "mime_prefix": HIDDEN}},
    }


def publish(data: dict[str, str], metadata: dict[str, Any]) -> None:
    from IPython.display import display

    display(data, metadata=metadata, raw=True)


def records(outputs: Iterable[Mapping[str, Any]], kind: str) -> list[dict[str, Any]]:
    """The records of one kind (`market`, `verdict` or `figures`) among a cell's outputs."""
    found = (output.get("metadata", {}).get(RECORD, {}) for output in outputs)
    return [record[kind] for record in found if kind in record]
