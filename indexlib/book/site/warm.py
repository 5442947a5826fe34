"""Opens the samples, loads their holidays and checks their data: once, in the process that kernels are forked from."""

import os

import indexlib
from indexlib.book.settings import SAMPLES_OF
from indexlib.engine.schedule import reviews_between
from indexlib.tools.data.health.used import Use, doubts_in

for rulebook in map(indexlib.rulebook, os.environ.get(SAMPLES_OF, "").split()):
    market = indexlib.sample_market(rulebook.sample)
    day = reviews_between(rulebook, market, None, market.tables["prices"]["date"].max())[0].data_date
    doubts_in(market, [Use([], day, day, market.tables)])
