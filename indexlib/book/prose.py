"""Tables, source code and the values that sentences quote."""

import inspect
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from indexlib.book import code, output
from indexlib.parameters import describe, history_of, in_words, revisions_of, value_in_words
from indexlib.tools.show.tables import as_text, cell_text, table_html, with_unit

PARAMETERS = "the parameters of"


def table(
    rows: pd.DataFrame | pd.Series,
    title: str = "",
    *,
    percent: bool | Collection[Any] = (),
    digits: int | Mapping[Any, int] | None = None,
    most: int = 12,
    spaced: bool = False,
) -> None:
    """Shows the first `most` rows, and says how many are left out. `percent` names the columns of fractions.

    With `spaced`, the headings have spaces for their underscores.
    """
    frame = rows.to_frame("value" if rows.name is None else rows.name) if isinstance(rows, pd.Series) else rows
    percent = [percent] if isinstance(percent, str) else percent
    if not isinstance(percent, bool) and (unknown := [name for name in percent if name not in frame.columns]):
        raise KeyError(f"The table has no column {unknown[0]!r} to show as a percentage.")
    text = as_text(frame.head(most), percent, digits)
    text = text.rename(columns=lambda name: name.replace("_", " ")) if spaced else text
    note = f"The first {most} of {len(frame):,} rows." if len(frame) > most else "No rows." * frame.empty
    output.show(table_html(text, title, note), "\n".join(filter(None, (title, text.to_string(), note))))


def screens(rows: pd.DataFrame, title: str = "", percent: bool | Collection[Any] = ()) -> None:
    """Shows what `Stages.screens` gives: the figures that were read, and the rules that put each security out."""
    out = rows.filter(regex=f"^{code.RULE}")
    rules = [", ".join(out.columns[row]) for row in out.to_numpy(bool)]
    table(rows.drop(columns=out.columns).assign(out_by=rules), title, percent=percent, spaced=True)


def checks(review_checks: pd.DataFrame, *rules: str, title: str = "", most: int = 12) -> None:
    """Shows a review's checks for these rules (or for all), each row in its own unit."""
    rows = review_checks[review_checks["rule"].isin(rules)] if rules else review_checks
    shown = rows[["rule", "limit", *["subject"] * bool((rows["subject"] != "").any())]].copy()
    for column in ("lower", "value", "upper"):
        pairs = zip(rows[column], rows["unit"], strict=True)
        shown[column] = [cell_text(value, unit == "fraction", _digits(value, unit)) for value, unit in pairs]
    table(shown.assign(status=rows["status"]).reset_index(drop=True), title, most=most)


def parameters(values: Any, *rules: str, title: str = "") -> None:
    """Shows the parameters of these rules (or all) with the names that `--set` takes, and puts them on record."""
    rows = [row for row in describe(values) if not rules or row["rule"] in rules]
    words = [
        row | {"value": value_in_words(row["value"], row["unit"]), "meaning": with_unit(row["meaning"], row["unit"])}
        for row in rows
    ]
    text = pd.DataFrame(words, columns=["rule", "parameter", "value", "meaning"])
    on_record = {
        "title": f"{PARAMETERS} {', '.join(rules) or type(values).__name__}",
        "kind": "exact",
        "values": {row["parameter"]: row["value"] for row in rows},
    }
    output.show(table_html(text, title), text.to_string(), figures=on_record)
    revisions(values, *rules)


def revisions(values: Any, *rules: str) -> None:
    """Shows how the parameters of these rules (or all) have changed, where any has."""
    rows = [
        (x["day"], x["rule"], x["meaning"], *(value_in_words(x[end], x["unit"]) for end in ("from", "to")))
        for x in history_of(values, revisions_of(values))
        if not rules or x["rule"] in rules
    ]
    if rows:
        changes = pd.DataFrame(rows, columns=["From", "Rule", "Figure", "Was", "Became"])
        table(changes, "Changes to the methodology", most=len(rows))


def source(function: Any) -> None:
    """Shows the code of a function or a class, folded."""
    text = textwrap.dedent(inspect.getsource(function))
    summary, html = f"The library's code: {function.__name__}", code.as_html(function.__module__, text)
    output.show(output.folded(summary, html, "book-code"), f"# From {function.__module__}\n{text}")


def glue(**values: Any) -> None:
    """Makes each value quotable as {glue:text}`name`. Text stays as it is, so format a figure as you want it."""
    for key, value in values.items():
        output.publish(**output.glued(key, value_in_words(value)))


def glue_parameters(values: Any) -> None:
    """Glues each parameter under its own name, in its unit."""
    glue(**in_words(values))


def _digits(value: float, unit: str) -> int | None:
    return 0 if unit == "names" or (unit != "fraction" and abs(value) >= 10 and value % 1 == 0) else None
