"""A run on the provider's own weights: each review is verified on the way, and set beside ours."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from indexlib.engine.context import Context, Dates
from indexlib.engine.decision import Decision
from indexlib.engine.history import Run, run_reviews
from indexlib.engine.review import held, unchanged
from indexlib.engine.schedule import reviews_in
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.levels.tracker import Rebalance
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.weights import Published
from indexlib.tools.audit.as_of import as_chosen
from indexlib.tools.audit.verify import beside_ours, judge, with_tolerance
from indexlib.tools.files.holdings import on_day

FURTHEST_DAYS = 10
"""Weights belong to the review whose effective date is nearest, if it is within this many calendar days."""


def run_on_weights(
    setup: Setup,
    market: Market,
    weights: Mapping[pd.Timestamp, Published],
    start: str | None,
    end: pd.Timestamp,
    opening: Rebalance | None,
    solve: bool = True,
) -> Run:
    """A scheduled review for which there are no weights is held. So is one that repeats the drifted holdings."""
    for published in weights.values():
        setup.as_previous(published.weights, published.source)  # it has the rulebook's legs, and no other
    years = range(min(weights).year - 1, max(max(weights).year, end.year) + 2)
    scheduled = [dates for year in years for dates in reviews_in(setup, market, year)]
    given, reviews = _matched(setup, scheduled, weights)
    first, last = start or min(given), max(given)
    reviews = [
        x for x in reviews if x.month >= first and x.data_date <= end and (x.month in given or not x.conditional)
    ]
    reviews = [x for x in reviews if x.month <= last or x.close < end]
    if not any(dates.month in given for dates in reviews):
        raise InputError(f"{weights[min(weights)].source} has no review from {first} to {day_text(end)}. Add one.")
    rounding = max(with_tolerance(published).rounding for published in weights.values())

    def as_published(setup: Setup, context: Context) -> Decision:
        published, previous = given.get(context.dates.month), context.previous
        if published is None or _repeats(on_day(setup, market, published, context.dates.data_date), previous):
            if context.dates.cancelled:
                return unchanged(setup, context)
            inputs = setup.prepare(context)
            return held(setup, inputs, setup.problem(setup.parameters, inputs))
        drifted_rounding = 2 * rounding  # the previous weights were rounded too, and have drifted since
        chosen, left = as_chosen(setup, market, with_tolerance(published), context.dates)
        return judge(setup, context, chosen, "auto", previous_rounding=drifted_rounding, left=left)

    def choose(setup: Setup, context: Context) -> Decision:
        decision = as_published(setup, context)
        return beside_ours(decision)[0] if solve and decision.status != "cancelled" else decision

    run = run_reviews(setup, market, reviews, end, choose=choose, opening=opening)
    notes = [
        f"The published weights {'repeat the holdings in' if each.month in given else 'lack'} the review "
        f"{each.month}, so it counts as held."
        for each in run.decisions
        if each.status == "held"
    ]
    return replace(run, notes=(*notes, *run.notes))


def _repeats(published: Published, previous: pd.Series | None) -> bool:
    if previous is None:
        return False
    return bool(
        published.weights.sub(previous, fill_value=0.0).abs().max() <= 4 * with_tolerance(published).rounding + 1e-12
    )


def _matched(
    setup: Setup, scheduled: Sequence[Dates], weights: Mapping[pd.Timestamp, Published]
) -> tuple[dict[str, Published], list[Dates]]:
    """The weights by month, and the reviews with the provider's effective dates in place of ours."""
    given, reviews = {}, {dates.month: dates for dates in scheduled}
    for effective, published in weights.items():
        possible = (
            x for x in scheduled if not x.conditional or x.month[:7] in given
        )  # a correction follows its review
        dates = min(
            possible,
            key=lambda x: abs(x.effective - effective) + pd.Timedelta(days=FURTHEST_DAYS if x.month in given else 0),
        )
        is_near = abs((dates.effective - effective).days) <= FURTHEST_DAYS and dates.data_date < effective
        if not is_near or dates.month in given:
            raise InputError(
                f"{published.source}: the weights effective on {day_text(effective)} match no review of {setup.name} "
                f"of their own. The nearest, {dates.month}, is effective on {day_text(dates.effective)}. Mend the "
                "date, or give the provider's calendar in the table review_dates."
            )
        given[dates.month], dates = published, replace(dates, conditional=False)
        if effective != dates.effective:
            note = (
                f"The published weights of {dates.month} are effective on {day_text(effective)}, and the calendar "
                f"says {day_text(dates.effective)}. The published date is used."
            )
            moved = replace(dates, effective=effective, notes=(*dates.notes, note))
            dates = setup.methodology.timing.redate(setup.parameters, moved)
        reviews[dates.month] = dates
    return given, sorted(reviews.values(), key=lambda dates: (dates.data_date, dates.effective))
