"""One look for every chart. A chart becomes inline SVG whose text takes the page's colour, so it suits any theme."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PURPLE, RED, GREY = "#3987d0", "#d97a1c", "#2b9c7e", "#a070cc", "#dc5560", "#868e99"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, GREY)
"""Each has a contrast of at least 3 to 1 on white and on the dark theme."""
INK = "#010203"
"""Stands for the colour of the page's text."""
NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))

STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.facecolor": "none",
    "axes.formatter.limits": (-6, 9),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.facecolor": "none",
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "grid.alpha": 0.22,
    "grid.color": GREY,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "svg.fonttype": "none",
    "svg.hashsalt": "indexlib",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


@contextmanager
def drawing(height: float = 3.2) -> Iterator["Figure"]:
    """An empty figure. Draw on it, and call `chart_html`, inside the block: the style holds only there."""
    from matplotlib import dates, style, units
    from matplotlib.figure import Figure

    callers = dict(units.registry)  # neither these nor the caller's settings may change a chart
    units.registry.update(dict.fromkeys((np.datetime64, date, datetime, pd.Timestamp), dates.ConciseDateConverter()))
    try:
        with style.context(STYLE, after_reset=True):
            yield Figure(figsize=(6.4, height), layout="constrained")
    finally:
        units.registry.clear()
        units.registry.update(callers)


def label_axes(axes: "Axes", x: str = "", y: str = "", percent: str = "") -> None:
    """Names the units. `percent` lists the axes that hold fractions: `x`, `y` or `xy`."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    for letter, axis, label in (("x", axes.xaxis, x), ("y", axes.yaxis, y)):
        scale, sign = (100, "%") if letter in percent else (1, "")
        if label:
            axis.set_label_text(label)
        if sign or axis.get_scale() != "linear":  # the labels of a log scale would otherwise be maths
            axis.set_major_formatter(FuncFormatter(lambda tick, _, k=scale, s=sign: _tick(k * tick) + s))
            axis.set_minor_formatter(NullFormatter())


def add_legend(figure: "Figure", letters: int = 66) -> None:
    """One legend above the panels, for whatever has a label, unless one was drawn already. A row holds `letters`."""
    if figure.legends or any(axes.get_legend() for axes in figure.axes):
        return
    marks = {label: mark for axes in figure.axes for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if marks:
        columns = max(1, min(len(marks), letters // (max(map(len, marks)) + 6)))
        figure.legend(marks.values(), marks, loc="outside upper left", ncols=columns, columnspacing=1.4)


def chart_html(figure: "Figure", title: str, alt: str, note: str = "") -> str:
    if not title.strip() or not alt.strip():
        raise ValueError("A chart needs a title, and alt text that says what it shows.")
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    buffer, canvas, dpi = io.StringIO(), figure.canvas, figure.dpi
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
        FigureCanvasSVG(figure).print_svg(buffer, metadata=NO_METADATA)  # `savefig` would draw it twice
    figure.set(canvas=canvas, dpi=dpi)
    svg = buffer.getvalue()
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = svg[svg.index("</defs>") + len("</defs>") :]  # the first definition is a style for the whole page
    body = re.sub(r'style="[^"<>]*"', lambda style: _themed(style[0]), body)
    body = re.sub(r'<g id="[^"]*"', "<g", body)  # the same in every chart, and ids must be unique on a page
    return (
        f'<figure class="book-chart"><figcaption class="book-title">{escape(title)}</figcaption>'
        f'<svg xmlns="http://www.w3.org/2000/svg" {box} role="img" aria-label="{escape(alt)}" '
        f'style="width:100%;max-width:46rem;stroke-linejoin:round">{body}'
        + (f'<p class="book-note">{escape(note)}</p>' if note else "")
        + "</figure>"
    )


def _themed(style: str) -> str:
    return style.replace(INK, "currentColor").replace("'DejaVu Sans'", "system-ui, sans-serif")


def _tick(value: float) -> str:
    return f"{round(value, 10):z,.10g}".replace("-", "−")
