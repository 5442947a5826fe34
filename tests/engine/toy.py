"""A methodology small enough to solve in one's head: the two highest alphas of four, at half each."""

from dataclasses import dataclass, replace

import pandas as pd

import indexlib
from indexlib.engine.context import Dates, Inputs, Screen
from indexlib.engine.methodology import Methodology
from indexlib.limits.ladder import loosen_in_turn
from indexlib.limits.measures import Linear, Turnover, Weights
from indexlib.limits.problem import Limit, Maximise, Problem
from indexlib.parameters import parameter
from tests import tiny

DATA_DAYS = {"2025-03": 0, "2025-04": 21, "2025-05": 43}
"""Each review's data date. Its weights are taken on six weekdays later."""
LAST_DAY = 55
ALPHAS = "date,id,alpha,tobacco_producer;@0,A,4,false;@0,B,3,false;@0,C,2,false;@0,D,1,false"


@dataclass(frozen=True, kw_only=True)
class Parameters:
    cap: float = parameter(0.5, "T-03", "fraction", "the most weight in one security")
    max_turnover: float = parameter(0.2, "T-04", "fraction", "the most turnover")
    turnover_end: float = parameter(0.65, "T-05", "fraction", "where the ladder ends")
    phase_in_days: int = parameter(0, "T-06", "days", "the closes over which a change is spread")


def schedule(p, releases, year):
    return [
        Dates(
            month=month,
            data_date=tiny.day(number),
            effective=tiny.day(number + 7),
            trades=tuple(tiny.day(number + 7 - left) for left in range(p.phase_in_days, 0, -1)),
        )
        for month, number in DATA_DAYS.items()
        if year == 2025
    ]


def prepare(p, context):
    screens = ()
    if context.applies("T-01"):
        out = context.snapshot.attribute("tobacco_producer", "T-01").fillna(False).astype(bool)
        screens = (Screen(rule="T-01", name="tobacco", out=out),)
    return Inputs(context=context, screens=screens, scores=context.snapshot.attribute("alpha", "T-02").to_frame())


def problem(p, inputs):
    limits = (
        Limit(rule="T-02", name="fully invested", measure=Linear(), lower=1.0, upper=1.0),
        Limit(rule="T-02", name="long only", measure=Weights(), lower=0.0),
        Limit(rule="T-03", name="cap", measure=Weights(), upper=p.cap),
        Limit(rule="T-04", name="turnover", measure=Turnover(inputs.context.previous), upper=p.max_turnover),
    )
    return Problem(ids=inputs.context.ids, limits=limits, goals=(Maximise(alpha=inputs.scores["alpha"]),))


TOY = Methodology(
    name="toy",
    parameters=Parameters(),
    schedule=schedule,
    prepare=prepare,
    problem=problem,
    ladder=lambda p: loosen_in_turn(p, {"max_turnover": (0.1, p.turnover_end)}),
    uses_model=False,
    waivable=["T-01", "T-03", "T-04"],
)


def rulebook(changes=None, **options):
    """`changes` replaces fields of the methodology. `options` are waivers and parameters."""
    return indexlib.rulebook(replace(TOY, **changes or {}), **options)


def market(later="", closes=None, **tables):
    """Four equal members at a price of 10. `later` adds rows to their attributes."""
    closes = dict.fromkeys("ABCD", [10] * (LAST_DAY + 1)) | (closes or {})
    parent = pd.DataFrame({"date": tiny.day(0), "id": list("ABCD"), "weight": 0.25})
    accepted = "check,subject,date,reason" + "".join(f";stale price,{name},@0,Made up so" for name in closes)
    return tiny.market(closes, **{"parent": parent, "attributes": ALPHAS + later, "accepted": accepted} | tables)
