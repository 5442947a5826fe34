"""The chart of a reconciliation, and a page that holds it."""

import re
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from markupsafe import Markup

from indexlib.errors import InputError
from indexlib.tools.files.writing import whole_files
from indexlib.tools.show import charts
from indexlib.tools.show.report import template

MOST_BARS = 15
MARKS = (rb"<title>Reconciliation( \(synthetic data\))?</title>", rb'<section class="verdict[^>]*>\s*<strong>They ')
"""A page that has both was written by this release or an earlier one."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reconciliation:
    """Ours beside the published figures. It has `ok`, `text`, `first_break`, `cause` and a `table` of differences in
    basis points, by date or id. In a notebook it shows its chart."""

    ok: bool
    """Whether the two agree, as nearly as the published figures' rounding, their noise or the tolerance allows."""
    table: pd.DataFrame
    """By date or id: `ours`, `published` and `difference_bp`. Levels are rebased to ours on the first shared day."""
    first_break: pd.Timestamp | None = None
    """The first date on which the levels differ by more than is allowed. None where there is none."""
    cause: str = ""
    """For levels, that of the largest break: `variant`, `dividend`, `event`, `price`, `review date`, `tax rate`,
    `day count`, `steady fee`, `rate` or `unknown`. For weights: `screen`, `bounds`, `review date`, `scale` or
    `optimiser`. Empty where they agree."""
    text: str
    """The finding in sentences."""
    synthetic: bool

    def __repr__(self) -> str:
        return self.text

    def save(self, file: Path | str) -> None:
        """Writes the finding and its chart as one HTML page."""
        if Path(file).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{file} is left as it is: the chart is a web page. Give a name that ends in .html.")
        path = Path(file)
        if path.exists() and not (path.is_file() and all(re.search(mark, path.read_bytes()) for mark in MARKS)):
            raise InputError(f"{file} is left as it is, because it is no chart of ours. Give a new name.")
        about = {"title": "Reconciliation", "synthetic": self.synthetic, "ok": self.ok, "lines": self.text.splitlines()}
        page = template("reconciliation.html").render(chart=Markup(reconciliation_chart(self)), **about)
        with whole_files(path.parent, [path.name]) as draft:
            (draft / path.name).write_bytes(page.encode())

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.text.splitlines()) + reconciliation_chart(self)


def reconciliation_chart(found: Reconciliation) -> str:
    if found.table.index.name == "date":
        return gap_chart(found.table, "The gap between the levels", found.synthetic, found.first_break)
    with charts.drawing(3.4) as figure:
        axes, largest = figure.subplots(), found.table["difference_bp"].head(MOST_BARS)
        axes.barh(np.arange(len(largest)), largest.to_numpy(), tick_label=list(largest.index))
        axes.invert_yaxis()
        charts.label_axes(axes, x="published less ours, basis points")
        title, alt = "The weights that differ most", "A bar for each security's difference in basis points."
        return charts.chart_html(figure, title, alt, "Synthetic data." if found.synthetic else "")


def gap_chart(table: pd.DataFrame, title: str, synthetic: bool, first_break: pd.Timestamp | None = None) -> str:
    """`table` has `difference_bp` and `tolerance_bp`, by date."""
    with charts.drawing(2.6) as figure:
        axes, band = figure.subplots(), table["tolerance_bp"].to_numpy()
        axes.plot(table.index, table["difference_bp"].to_numpy(), label="published less ours")
        axes.fill_between(table.index, -band, band, color=charts.GREY, alpha=0.3, lw=0, label="allowed")
        if first_break is not None:
            axes.axvline(first_break, color=charts.RED, lw=1, ls="--", label="first break")
        charts.label_axes(axes, y="basis points")
        charts.add_legend(figure)
        alt = "The gap in basis points, by date, with the band that is allowed."
        return charts.chart_html(figure, title, alt, "Synthetic data." if synthetic else "")
