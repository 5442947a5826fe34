"""The imports, and the samples with their holidays and checks: once, in the process that kernels are forked from."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

import indexlib
from indexlib.book.settings import SAMPLES_OF
from indexlib.engine.schedule import reviews_between
from indexlib.tools.data.health.used import Use, doubts_in

SLOW_TO_IMPORT = (
    *("cvxpy", "exchange_calendars", "indexlib.tools.api.validating", "ipykernel.debugger", "pyarrow.dataset"),
    *("matplotlib.backends.backend_svg", "matplotlib.figure", "pylatexenc.latex2text"),
)

sys.modules["debugpy"] = None  # type: ignore[assignment]  # each kernel would take a while to set up a debugger
with suppress(Exception):  # a chapter meets the same fault, and says where
    for module in SLOW_TO_IMPORT:
        import_module(module)
    for rulebook in map(indexlib.rulebook, os.environ.get(SAMPLES_OF, "").split()):
        market = indexlib.sample_market(rulebook.sample)
        day = reviews_between(rulebook, market, None, market.tables["prices"]["date"].max())[0].data_date
        doubts_in(market, [Use([], day, day, market.tables)])
gc.freeze()  # or each kernel's collector would go through all this, and so copy it
