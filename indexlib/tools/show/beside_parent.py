"""An index beside its parent: the chart and the table that a notebook, a chapter and the factsheet share."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from indexlib.tools.analysis import figures
from indexlib.tools.analysis.performance import RATIOS, drawdown
from indexlib.tools.results.result import Result
from indexlib.tools.show import charts
from indexlib.tools.show.tables import cell_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHORTEST_YEAR = 0.98
"""A year from one last weekday to the next can be a few days short."""
TITLE = "The index beside its parent"
ALT = "The levels of the index and of its parent by date. Below them, its lead over the parent or its drawdown."


def draw(result: Result, above: Any, below: Any) -> None:
    index, parent = figures.index_and_parent(result)
    above.plot(index.index, index.to_numpy(), color=charts.BLUE, label=f"the index (series “{index.name}”)")
    above.plot(index.index, parent.to_numpy(), color=charts.GREY, lw=1.1, label=f"its parent, {parent.name}")
    charts.label_axes(above, y=f"level in {result.manifest['currency']}")
    lower, name = (drawdown(index), "drawdown") if figures.is_long_short(result) else (index / parent - 1, "lead")
    below.fill_between(index.index, lower.to_numpy(), color=charts.BLUE, alpha=0.45, lw=0)
    charts.label_axes(below, y=name, percent="y")


def figure_of(result: Result, height: float = 4.0) -> "Figure":
    with charts.drawing(height) as figure:
        draw(result, *figure.subplots(2, sharex=True, height_ratios=(5, 2)))
        charts.add_legend(figure)
        if result.manifest["synthetic"]:
            figure.supxlabel("Synthetic data.", x=0.01, ha="left", size="small")
    vars(figure)["_repr_html_"] = partial(html_of, figure)  # a notebook then shows it without pyplot
    return figure


def html_of(figure: "Figure") -> str:
    with charts.drawing():
        return charts.chart_html(figure, TITLE, ALT)


def summary_title(summary: pd.DataFrame) -> str:
    return "The series “{series}” beside the parent's {parent} levels, in {currency}".format(**summary.attrs)


def summary_text(summary: pd.DataFrame) -> pd.DataFrame:
    """A return over less than a year is not scaled up to one."""
    summary = summary.drop(["return a year"] if summary.attrs["years"] < SHORTEST_YEAR else [])
    summary = summary.dropna(how="all").dropna(axis="columns", how="all")
    rows = {
        name: [
            "" if pd.isna(x) and column != "index" else cell_text(x, name not in RATIOS, 2) for column, x in row.items()
        ]
        for name, row in summary.iterrows()
    }
    return pd.DataFrame(rows, summary.columns).T.rename_axis("figure")
