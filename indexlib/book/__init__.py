"""What a chapter's cells use: its market, small tables, charts, assertions, and the figures that nbval compares.

Each function that shows something does so at once and returns nothing, so a cell may call several.
"""

from indexlib.book.assertions import check, close, within
from indexlib.book.examples import example, example_path, scratch, supply
from indexlib.book.pins import figures, ladder, limits
from indexlib.book.plots import bars, chart, histogram, lines, ranges, scatter
from indexlib.book.prose import checks, glue, glue_parameters, parameters, source, table
from indexlib.book.subject import Chapter, chapter
from indexlib.show.charts import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PURPLE, RED

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PURPLE",
    "RED",
    "Chapter",
    "bars",
    "chapter",
    "chart",
    "check",
    "checks",
    "close",
    "example",
    "example_path",
    "figures",
    "glue",
    "glue_parameters",
    "histogram",
    "ladder",
    "limits",
    "lines",
    "parameters",
    "ranges",
    "scatter",
    "scratch",
    "source",
    "supply",
    "table",
    "within",
]
