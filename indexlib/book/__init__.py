"""What a chapter's cells use: its market, small tables, charts, assertions, and the figures that nbval compares.

Each function that shows something does so at once and returns nothing, so a cell may call several. Downloaded
notebooks import these names, so later releases keep them.
"""

# ruff: noqa: F401
import gc

from indexlib.book.assertions import by_hand, check, close, notes, refusal, within
from indexlib.book.examples import example, example_path, supply
from indexlib.book.facts import constant, episodes, estimated_styles, rule_title, samples
from indexlib.book.overview import constraints, construction, data_needed, main_readings, published, timeline
from indexlib.book.pins import figures, ladder, limits
from indexlib.book.plain_form import textbook
from indexlib.book.plots import bars, beside_parent, chart, histogram, lines, ranges, scatter
from indexlib.book.prose import checks, glue, glue_parameters, parameters, screens, source, table
from indexlib.book.raw_tables import RawTables, open_days, z_score
from indexlib.book.restated import Restated, bands, is_stated
from indexlib.book.runs import check_taken_on, climbs_were_needed, first_conflict, in_effect, reviews, turnovers
from indexlib.book.subject import Chapter, chapter, kinds
from indexlib.book.workings import adtv, barred, context, ledger, prepared
from indexlib.engine.schedule import reviews_in as review_dates
from indexlib.engine.uncertainty import stated as uncertainty
from indexlib.limits.bounds import security_bounds as bounds
from indexlib.limits.check import check as measured
from indexlib.optimise.conflict import conflict
from indexlib.optimise.solve import solve
from indexlib.tools.cli import NEW_OBJECTS
from indexlib.tools.data.estimator.regression import factor_portfolios
from indexlib.tools.data.sample import true_factor_returns
from indexlib.tools.show.charts import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PURPLE, RED

gc.set_threshold(NEW_OBJECTS)  # as seldom as in a command, which saves a tenth of a chapter's time
