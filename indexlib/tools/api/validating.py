"""A rulebook's three calls on a provider's weights: `validate`, and its views `verify` and `run(weights=)`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Dates
from indexlib.engine.history import Run
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import DEFAULT, stated
from indexlib.errors import InputError
from indexlib.market.market import InputFile, Market
from indexlib.market.models import absent_tables
from indexlib.market.weights import Published
from indexlib.parameters import with_changes
from indexlib.tools.api.given import Day, Live, as_day, context_of, last_day_of, opening_of, previous_of, review_of
from indexlib.tools.api.outcomes import Review
from indexlib.tools.audit.validate import views
from indexlib.tools.audit.validate.assessment import Assessment, Step
from indexlib.tools.audit.validate.given import Solver
from indexlib.tools.audit.validate.holdings import are_holdings, validate_holdings
from indexlib.tools.audit.validate.matching import Slot, as_chosen, as_due, drift_assumed, is_early, weights_of_review
from indexlib.tools.audit.validate.reading import (
    as_rounded,
    from_legs,
    of_both_legs,
    provider_levels,
    provider_weights,
    with_tolerance,
)
from indexlib.tools.audit.validate.replay import Case
from indexlib.tools.audit.validate.reviews import on_dates, on_weights
from indexlib.tools.audit.validate.standard import judged, standing_weights
from indexlib.tools.audit.validate.whole import validate
from indexlib.tools.data.importers.fund import dated_holdings
from indexlib.tools.files.brought import paths_of
from indexlib.tools.files.holdings import carried_to
from indexlib.tools.files.levels import GivenLevels
from indexlib.tools.files.reading.files import sha256
from indexlib.tools.files.weights import Given, previous_holdings
from indexlib.tools.show.validation import Validation


def validated(
    rulebook: Setup,
    market: Market,
    weights: Given,
    levels: GivenLevels | None,
    series: Mapping[str, str] | None,
    start: str | None,
    end: Day | None,
    previous: Given | None,
    previous_date: Day | None,
    launch: bool,
    fund: bool,
    uncertainty: str | Mapping[str, float] | None,
) -> Validation:
    if previous is not None and (launch or fund):
        raise InputError("--previous gives an index's earlier holdings, which --launch and --fund rule out. Keep one.")
    told = None if uncertainty is None else stated(uncertainty)
    if start is not None:
        schedule.year_of(start)
    if series and levels is None:
        raise InputError("--series names a column of the provider's levels. Give their file with --levels.")
    paths, last_day = paths_of(weights, levels, previous), None if end is None else as_day(end, "The end")
    roles = {"weights": paths_of(weights), "levels": paths_of(levels), "previous": paths_of(previous)}
    given = {
        f"{role} {number}" if len(files) > 1 else role: InputFile(path.name, sha256(path))
        for role, files in roles.items()
        for number, path in enumerate(files, start=1)
    }
    if rulebook.methodology.judge is not None:
        if levels is not None or previous is not None:
            raise InputError(f"{rulebook.name} judges weights alone. Leave out --levels and --previous.")
        by_day = standing_weights(market, weights, start, last_day, fund)
        return replace(judged(rulebook, market, by_day, given, told or DEFAULT), _paths=paths)
    if rulebook.methodology.uses_model and rulebook.methodology.problem and absent_tables(market):
        rulebook = replace(rulebook, has_model=False)
    live = opening_of(rulebook, market, previous, previous_date)
    if fund:
        held = dated_holdings(market, weights, last_day, is_fund=True)
        case = Case(setup=rulebook, market=market, weights=held, start=start, end=last_day_of(market, end))
    else:
        case = _case(rulebook, market, weights, start, last_day_of(market, end), live)
        launch = launch or (previous is None and _shows_launch(case, weights))
    published = {} if levels is None else provider_levels(levels, series or {})
    case = replace(case, levels=published, names_series=bool(series), files=given, memory={})
    case = replace(case, launch=launch, fund=fund, uncertainty=told)
    if end is None:
        last = max([*case.weights, *(each.levels.index[-1] for each in published.values())])
        case = replace(case, end=last_day_of(market, min(last, case.end)))
    return replace(validate_holdings(case) if fund or are_holdings(case) else validate(case), _paths=paths)


def _shows_launch(case: Case, weights: Given) -> bool:
    """A file of ours gives each review's `previous_weight`, which only a launch lacks."""
    first = next((slot for slot in case.under({}).slots.values() if slot.published), None)
    try:
        return first is not None and previous_holdings(case.market, weights, first.due) is None
    except InputError:
        return False


def run_on_weights(
    rulebook: Setup, market: Market, weights: Given, start: str | None, end: pd.Timestamp, live: Live
) -> tuple[Run, dict[pd.Timestamp, Published]]:
    case = _case(rulebook, market, weights, start, end, live)
    return views.as_run(replace(case, keeps_earlier=False)), dict(case.weights)


def verified(
    rulebook: Setup,
    market: Market,
    month: str,
    given: Mapping[str, Given | None],
    previous: Given | None,
    step: Step,
    tolerance: float | None,
    weights_date: Day | None,
    threshold: float | None,
    beside_ours: bool,
) -> Review:
    if [role for role, each in given.items() if each is not None] not in (["weights"], ["long", "short"]):
        raise InputError("Give the weights to verify: --weights, or else both --long and --short.")
    due = schedule.review_named(rulebook, market, month)
    if due.cancelled:
        raise InputError(f"The review {month} is cancelled, so it has no new weights. Choose another.")
    if step != "auto" and step not in range(len(rulebook.steps)):
        raise InputError(f"{rulebook.name} has no ladder step {step}. Give 0 to {len(rulebook.steps) - 1}, or auto.")
    read, slot = _slot(rulebook, market, due, given, tolerance)
    published, before = slot.published, previous_of(rulebook, market, month, previous)
    assert published is not None
    if before is not None and before.sha256 == published.sha256 != "" and before.weights.equals(published.weights):
        raise InputError(f"{before.source} is given for both. As --previous, give the holdings before the review.")
    if weights_date is not None:
        dated = as_day(weights_date, "The weights' date")
        chosen = [replace(carried_to(rulebook, market, published, dated, due.data_date), as_of=dated)]
    else:
        either = (True, False) if is_early(published, slot.dates) else (True,)
        chosen = [as_chosen(rulebook, market, published, slot.dates, has_drifted) for has_drifted in either]

    parameters = with_changes(rulebook.parameters, {} if threshold is None else {"threshold": threshold})
    assess = partial(
        Assessment,
        setup=replace(rulebook, parameters=parameters).on(due.effective),
        market=market,
        context=context_of(rulebook, market, month, before),
        previous_rounding=_rounding_of(rulebook, before),
        at_worst=tolerance is not None,
    )
    review = min((assess(chosen=x, step=step, solver=None) for x in chosen), key=lambda each: len(each.breaches))
    if len(chosen) > 1:
        assumed = drift_assumed(review.chosen is chosen[0])
        read = {role: replace(each, notes=(*each.notes, assumed)) for role, each in read.items()}
    defaults = rulebook.methodology.parameters
    if threshold is not None or any(getattr(parameters, x) != getattr(defaults, x) for x in rulebook.reported):
        review = replace(review, step=review.theirs.step)  # what the user has set does not fall back
    if beside_ours or review.theirs.step:
        review = replace(review, solver=Solver())
    findings = [*on_dates(rulebook, slot), *on_weights(review)]
    decision, ours = views.as_decision(review, findings), views.beside_ours(review) if beside_ours else None
    paths = paths_of(previous, *given.values())
    return replace(review_of(decision, market, paths, previous=before, **read), beside_ours=ours)


def _slot(
    rulebook: Setup, market: Market, due: Dates, given: Mapping[str, Given | None], tolerance: float | None
) -> tuple[dict[str, Published], Slot]:
    """Each file's weights by its role, and the review with them. Weights that state no date are taken as on time."""
    calendar = {x.month: x for x in schedule.reviews_in(rulebook, market, schedule.year_of(due.month))}
    calendar[due.month] = due
    read, dates = {}, due
    for role, each in given.items():
        if each is not None:
            effective, published = weights_of_review(market, each, f"The {role} given", calendar, due.month)
            read[role] = as_rounded(published, tolerance)
            dates = replace(due, effective=as_due(market, due, effective, published)) if effective else dates
    if "weights" in read:
        whole = of_both_legs(rulebook, [read["weights"]], due.effective)
    else:
        whole = from_legs(rulebook, read["long"], read["short"])
    return read, Slot(kind="given", dates=dates, due=due, published=whole)


def _case(rulebook: Setup, market: Market, weights: Given, start: str | None, end: pd.Timestamp, live: Live) -> Case:
    published, (before, opening) = provider_weights(rulebook, market, weights), live
    case = Case(setup=rulebook, market=market, weights=published, start=start, end=end, opening=opening)
    return replace(case, opening_rounding=_rounding_of(rulebook, before))


def _rounding_of(rulebook: Setup, before: Published | None) -> float:
    return rulebook.previous_rounding(with_tolerance(before)) if before else 0.0
