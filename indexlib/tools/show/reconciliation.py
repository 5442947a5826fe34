"""The chart of a reconciliation, and a page that holds it."""

import re

import numpy as np
from markupsafe import Markup

from indexlib.tools.audit.reconcile import Findings
from indexlib.tools.show import charts
from indexlib.tools.show.report import template

MOST_BARS = 15


def reconciliation_chart(found: Findings) -> str:
    table, unit = found.table, "published less ours, basis points"
    with charts.drawing(3.4) as figure:
        axes = figure.subplots()
        if table.index.name == "date":
            title, alt = (
                "The gap between the levels",
                "The gap in basis points, by date, with the band that is allowed.",
            )
            axes.plot(table.index, table["difference_bp"].to_numpy(), label="gap")
            band = table["tolerance_bp"].to_numpy()
            axes.fill_between(table.index, -band, band, color=charts.GREY, alpha=0.3, lw=0, label="allowed")
            if found.first_break is not None:
                axes.axvline(found.first_break, color=charts.RED, lw=1, ls="--", label="first break")
            charts.label_axes(axes, y=unit)
            charts.add_legend(figure)
        else:
            title, alt = "The weights that differ most", "A bar for each security's difference in basis points."
            largest = table["difference_bp"].head(MOST_BARS)
            axes.barh(np.arange(len(largest)), largest.to_numpy(), tick_label=list(largest.index))
            axes.invert_yaxis()
            charts.label_axes(axes, x=unit)
        return charts.chart_html(figure, title, alt, "Synthetic data." if found.synthetic else "")


def reconciliation_page(found: Findings) -> str:
    about = {"title": "Reconciliation", "synthetic": found.synthetic, "ok": found.ok, "lines": found.text.splitlines()}
    return template("reconciliation.html").render(chart=Markup(reconciliation_chart(found)), **about)


def is_reconciliation_page(content: bytes) -> bool:
    """Whether this release or an earlier one wrote it."""
    marks = (rb"<title>Reconciliation( \(synthetic data\))?</title>", rb'<section class="verdict[^>]*>\s*<strong>They ')
    return all(re.search(mark, content) for mark in marks)
