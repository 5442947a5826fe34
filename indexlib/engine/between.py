"""Rules that act between reviews: a day's close calls for an extra review, which is then like any other."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from indexlib.engine.context import Dates
from indexlib.engine.decision import Decision
from indexlib.engine.schedule import extra_review, reviews_in
from indexlib.errors import InputError, some
from indexlib.levels.leg import Basket
from indexlib.limits.drift import Gauge, in_words
from indexlib.limits.problem import Limit
from indexlib.market.asof import day_text, positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of

Holdings = Callable[[pd.Timestamp], Mapping[str, Basket]]
"""Gives each leg at a close. It is asked for the days in their order."""


def with_extra_reviews(
    reviews: Iterable[Dates], called: Callable[[pd.Timestamp], Iterator[Dates]], end: pd.Timestamp
) -> Iterator[Dates]:
    """The calendar's reviews, and those `called` for up to a day. Each is decided before the next is sought."""
    for coming in chain(reviews, [None]):
        while extra := next(called(coming.data_date if coming else end), None):
            yield extra
        if coming:
            yield coming


def called_for(
    decided: Sequence[Decision],
    market: Market,
    holdings: Holdings,
    end: pd.Timestamp,
    after: pd.Timestamp | None = None,
    error: float = 0.0,
) -> Iterator[Dates]:
    """The extra review that each close calls for, from the last review's trades, and `after` a day, to `end`.

    What could not trade by the next review's data date is left to that review. `error` is added to each weight, on
    the side of a breach.
    """
    last = next((each for each in reversed(decided) if each.status == "rebalanced"), None)
    if last is None or (rules := last.setup.methodology.between) is None or rules.rule in last.setup.waived:
        return
    panel, calendar, close = panel_of(market), rules.calendar, last.dates.close
    coming = [x for year in (close.year, close.year + 1) for x in reviews_in(last.setup, market, year)]
    coming = [x for x in coming if x.close > close and not (x.cancelled or x.conditional)]
    end = min([end, *(calendar.shift(x.data_date, -rules.notice) for x in coming[:1])])
    watched = [x for x in limits_in_force(decided) if x.rule in rules.on_breach_of]
    if unknown := set(rules.on_breach_of) - {x.rule for x in watched} - last.setup.waived:
        raise InputError(f"{rules.rule}: {some(sorted(unknown))} sets no cap or floor. Name one that does.")
    gauge, chosen = Gauge(watched, panel.ids), positions(panel.ids, last.weights.index)
    days = calendar.days(close, end)
    for day in days[int(rules.notice == 0) :]:  # no close has two reviews
        if after and day <= after:
            continue
        basket, weights = holdings(day)["long"], np.zeros(len(panel.ids))
        weights[basket.held] = basket.weights
        excess = gauge.excess(weights, error and error * (weights != 0))
        has_left = rules.replaces_leavers and not weights[chosen].all()
        leavers = last.weights[weights[chosen] == 0].to_dict() if has_left else {}
        causes = [f"{rules.rule}: by the close of {day_text(day)}, {some(leavers)} had left"] if leavers else []
        if excess.any():  # weighting anew fills the empty places too
            row = gauge.row(int(excess.argmax()), weights)
            causes.append(f"{row['rule']}: at the close of {day_text(day)}, {in_words(row)}")
            yield replace(extra_review(rules, day), cause="; ".join(causes))
        elif leavers:
            yield replace(extra_review(rules, day), cause=causes[0], leavers=leavers, shares_date=day)


def limits_in_force(decided: Sequence[Decision]) -> Sequence[Limit]:
    """Those of the last review that weighted the index. A replacement leaves them as they are."""
    weighted = (x.watched for x in reversed(decided) if x.status == "rebalanced" and not x.dates.leavers)
    return next((limits for limits in weighted if limits is not None), ())
