"""The charts that chapters draw most, and an empty one for the rest."""

import os
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from html import escape
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from indexlib.book import output, prose
from indexlib.book.settings import RUN_FOR, own_data
from indexlib.errors import InputError
from indexlib.tools.show import beside_parent as parents
from indexlib.tools.show import charts
from indexlib.tools.show.tables import cell_text

Table: TypeAlias = pd.DataFrame | pd.Series
Marks = Mapping[str, float] | None


@contextmanager
def chart(
    title: str,
    *,
    alt: str,
    x: str = "",
    y: str = "",
    percent: str = "",
    panels: int = 1,
    height: float = 3.2,
    synthetic: bool = True,
) -> Iterator[Any]:
    """Gives matplotlib axes to draw on (with `panels`, several, one above another), and shows the chart after.

    `x` and `y` name the units. `percent` lists the axes that hold fractions. What has a label gets into the legend.
    A chart of real facts, such as exchange holidays, is not `synthetic`.
    """
    with charts.drawing(height) as figure:
        axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
        yield axes[0] if panels == 1 else axes
        for panel in axes:
            charts.label_axes(panel, x if panel is axes[-1] else "", y, percent)
        charts.add_legend(figure)
        note = "Synthetic data." if synthetic and not own_data() else ""
        html = "" if os.environ.get(RUN_FOR) == "tests" else charts.chart_html(figure, title, alt, note)
        if os.environ.get(RUN_FOR) == "site":
            _narrow(figure)
            narrow = charts.chart_html(figure, title, alt, note)
            html = f'<div class="book-wide">{html}</div><div class="book-narrow">{narrow}</div>'
        output.show(html, f"Chart: {title}. {alt}")


def lines(series: Table, title: str, *, alt: str, y: str, x: str = "", percent: str = "", marks: Marks = None) -> None:
    """A line for each column, along the index. `marks` are labelled levels, such as a cap."""
    with chart(title, alt=alt, x=x, y=y, percent=percent) as axes:
        for label, column in _columns(series):
            axes.plot(column.index, column.to_numpy(float), label=label, marker="o" * (len(column) <= 24), ms=4)
        if pd.api.types.is_string_dtype(series.index):
            axes.set_xticks(range(0, len(series), -(-len(series) // 6) or 1))
        _mark(axes.axhline, marks)


def bars(values: Table, title: str, *, alt: str, x: str, percent: str = "", marks: Marks = None) -> None:
    """A level bar for each row, from the top down; one for each column, side by side."""
    columns = _columns(values)
    height = 1.1 + len(values) * (0.13 + 0.11 * len(columns))
    with chart(title, alt=alt, x=x, percent=percent, height=height) as axes:
        thickness = 0.76 / len(columns)
        for place, (label, column) in enumerate(columns):
            middles = np.arange(len(values)) + (place + 0.5) * thickness - 0.38
            axes.barh(middles, column.to_numpy(float), thickness, label=label)
        _name_rows(axes, values.index)
        _mark(axes.axvline, marks)


def histogram(
    values: Table, title: str, *, alt: str, x: str, y: str = "securities", percent: str = "", marks: Marks = None
) -> None:
    """How each column's values are spread, on the same bins."""
    columns = [(label, column.dropna().to_numpy(float)) for label, column in _columns(values)]
    bins = np.histogram_bin_edges(np.concatenate([column for _, column in columns]), 40)
    with chart(title, alt=alt, x=x, y=y, percent=percent) as axes:
        for (label, column), colour in zip(columns, charts.COLOURS, strict=False):
            axes.hist(column, bins, histtype="stepfilled", label=label, fc=(colour, 0.35), ec=colour, lw=1.3)
        _mark(axes.axvline, marks)


def scatter(
    across: pd.Series,
    up: pd.Series,
    title: str,
    *,
    alt: str,
    x: str,
    y: str,
    groups: pd.Series | None = None,
    percent: str = "",
    log: str = "",
) -> None:
    """A dot for each label that the two share, coloured by `groups`. `log` lists the axes on a log scale."""
    dots = pd.DataFrame({"x": across, "y": up, "group": "" if groups is None else groups}).dropna()
    with chart(title, alt=alt, x=x, y=y, percent=percent, height=3.7) as axes:
        for label, group in dots.groupby("group"):
            size, opacity = (40, 1.0) if len(dots) < 60 else (11, 0.7)
            axes.scatter(group["x"], group["y"], size, label=cell_text(label), alpha=opacity, lw=0)
        axes.set(**{f"{letter}scale": "log" for letter in log})


def ranges(rows: pd.DataFrame, title: str, *, alt: str, x: str, percent: str = "") -> None:
    """Each row's `value` as a dot on its range from `lower` to `upper`. An open end runs to the edge."""
    ends = rows[["lower", "value", "upper"]].astype(float).replace([np.inf, -np.inf], np.nan)
    with chart(title, alt=alt, x=x, percent=percent, height=1.2 + 0.24 * len(rows)) as axes:
        if ends.notna().any(axis=None):
            least, most = ends.min(axis=None), ends.max(axis=None)
            margin = 0.06 * (most - least) or 1.0
            lower, upper = ends["lower"].fillna(least - margin), ends["upper"].fillna(most + margin)
            axes.barh(range(len(rows)), upper - lower, 0.5, lower, color=charts.GREY, alpha=0.35, label="allowed")
            axes.plot(ends["value"].to_numpy(), range(len(rows)), "o", color=charts.BLUE, label="the index")
            axes.set_xlim(least - margin, most + margin)
        _name_rows(axes, rows.index)


def beside_parent(history: Any) -> None:
    """A history's levels and figures beside its parent's, or the reason why the data does not allow them."""
    try:
        summary = history.summary()
    except InputError as error:
        output.show(f"<p>{escape(str(error))}</p>", str(error))
        return
    with chart(parents.TITLE, alt=parents.ALT, panels=2, height=4.0) as axes:
        parents.draw(history.result, *axes)
    prose.table(parents.summary_text(summary), parents.summary_title(summary), most=len(summary))


def _narrow(figure: Any) -> None:
    """Lays the chart out again for a phone, where the wide one's labels would be too small to read."""
    height = figure.get_figheight()
    for axes in figure.axes:
        axes.set(xlabel=textwrap.fill(axes.get_xlabel(), 32), title=textwrap.fill(axes.get_title(), 40))
        if max((len(label.get_text()) for label in axes.get_xticklabels()), default=0) > 6:
            axes.tick_params(axis="x", labelrotation=30, labelrotation_mode="xtick")
        names = [label.get_text() for label in axes.get_yticklabels()]
        if max(map(len, names), default=0) > 22:
            wrapped = [textwrap.fill(name, max(22, len(name) // 2 + 5)) for name in names]
            axes.set_yticks(axes.get_yticks(), wrapped)
            height = max(height, 1.2 + 0.36 * len(names))
    if figure.legends:
        figure.legends.clear()
        charts.add_legend(figure, letters=42)
        height += 0.4
    figure.set_size_inches(4.4, height)


def _columns(table: Table) -> list[tuple[str | None, pd.Series]]:
    if isinstance(table, pd.Series):
        return [(None, table)]
    if len(table.columns) > len(charts.COLOURS):
        raise ValueError(f"A chart tells at most {len(charts.COLOURS)} columns apart. Draw fewer.")
    return [(cell_text(name), column) for name, column in table.items()]


def _name_rows(axes: Any, labels: pd.Index) -> None:
    axes.set_yticks(range(len(labels)), [cell_text(label) for label in labels])
    axes.set_ylim(max(len(labels), 1) - 0.4, -0.6)
    axes.grid(False, axis="y")


def _mark(draw: Any, marks: Marks) -> None:
    for place, (label, level) in enumerate((marks or {}).items()):
        draw(level, color=charts.INK, lw=1, linestyle=("--", ":", "-.")[place % 3], label=label)
