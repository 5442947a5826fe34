"""What a chapter's cells use: its market, small tables, charts, assertions, and the figures that nbval compares.

Each function that shows something does so at once and returns nothing, so a cell may call several. Downloaded
notebooks import these names, so later releases keep them.
"""

from indexlib.book import collector  # noqa: F401
from indexlib.book.assertions import check, close, within
from indexlib.book.examples import example, example_path, scratch, supply
from indexlib.book.facts import (
    constant,
    episodes,
    estimated_styles,
    factor_portfolios,
    rule_title,
    samples,
    true_factor_returns,
)
from indexlib.book.overview import constraints, construction, main_readings, published, timeline
from indexlib.book.pins import figures, ladder, limits
from indexlib.book.plain_form import textbook
from indexlib.book.plots import bars, beside_parent, chart, histogram, lines, ranges, scatter
from indexlib.book.prose import checks, glue, glue_parameters, parameters, source, table
from indexlib.book.raw_tables import RawTables
from indexlib.book.steps import adtv, barred, bounds, conflict, context, ledger, measured, prepared, review_dates, solve
from indexlib.book.subject import Chapter, chapter
from indexlib.tools.show.charts import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PURPLE, RED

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
    "RawTables",
    "adtv",
    "barred",
    "bars",
    "beside_parent",
    "bounds",
    "chapter",
    "chart",
    "check",
    "checks",
    "close",
    "conflict",
    "constant",
    "constraints",
    "construction",
    "context",
    "episodes",
    "estimated_styles",
    "example",
    "example_path",
    "factor_portfolios",
    "figures",
    "glue",
    "glue_parameters",
    "histogram",
    "ladder",
    "ledger",
    "limits",
    "lines",
    "main_readings",
    "measured",
    "parameters",
    "prepared",
    "published",
    "ranges",
    "review_dates",
    "rule_title",
    "samples",
    "scatter",
    "scratch",
    "solve",
    "source",
    "supply",
    "table",
    "textbook",
    "timeline",
    "true_factor_returns",
    "within",
]
