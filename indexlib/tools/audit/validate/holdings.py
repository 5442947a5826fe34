"""Holdings on any dates, a fund's or an index's. Each set is carried back to the review in force, and judged there."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from indexlib.engine.context import Dates
from indexlib.engine.judging import CONSISTENT, FAIL, NOT_CHECKED, QUESTION, Finding
from indexlib.engine.schedule import reviews_in
from indexlib.engine.uncertainty import DEFAULT
from indexlib.errors import InputError, TooEarly, some
from indexlib.limits.measures import Names, SmallestHolding
from indexlib.market.asof import day_text
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.tools.audit.causes import Comparison
from indexlib.tools.audit.validate import unknowns, whole
from indexlib.tools.audit.validate.assessment import Assessment
from indexlib.tools.audit.validate.levels import rests_on
from indexlib.tools.audit.validate.matching import (
    as_chosen,
    as_due,
    at_the_trades,
    beside_drift,
    events_between,
    in_force,
)
from indexlib.tools.audit.validate.reading import as_rounded, by_their_headings
from indexlib.tools.audit.validate.replay import Case
from indexlib.tools.audit.validate.reviews import doubts_on_the_data, on_weights, tested_by
from indexlib.tools.audit.validate.verdicts import waived
from indexlib.tools.data.health.used import doubts_on
from indexlib.tools.show.findings import counted, figure
from indexlib.tools.show.validation import Validation

SAMPLING = 0.05
"""A fund trades in lots, and lets small gaps stand. Each weight is taken to be off by this share, as a deviation."""
MOST_SKIPPED = 0.05
"""A fund that samples may skip names that make up this much of its index."""
MOST_UNKNOWN = 0.01
"""With more than this in securities that the data lacks, the rest does not show the whole index's figures."""
DUST = 1e-6
"""What a listed holding is taken to weigh where its weight is rounded to 0."""
REMNANT = 5e-5
"""A smaller holding shows as 0.00%, and tells nothing of the index."""
TRADED = 0.04
"""Sampling moves less than this share of a fund from one date to another. More is a trade."""
NEAR = pd.offsets.BDay(3)
"""A fund may trade this long before or after its index, and a provider's file may be this late."""
MOST_COST, MOST_TRACKING_ERROR = 0.01, 0.01
"""A year's fees, taxes and cash cost a tracking fund less than the first, and it strays by less than the second."""
STRAYS = 3
"""Its gap to the index stays within this many tracking errors."""
COUNTS = Names | SmallestHolding
ASK = "Please send the index's own weights at this review, and at the one before."
NO_HISTORY = replace(
    unknowns.NO_HISTORY, explanation="It rests on the index's past, which the holdings do not show.", ask=ASK
)


def are_holdings(case: Case) -> bool:
    """Whether weights that state no effective date stand between reviews whose own weights the files lack."""
    if any(each.states_effective for each in case.weights.values()):
        return False
    days, calendar = list(case.weights), _calendar(case)
    first = case.weights[days[0]]
    if not any(as_due(case.market, x, days[0], first) == x.effective for x in calendar):
        return True
    reviews = filter(None, (in_force(calendar, day + NEAR) for day in days))
    return not all(any(x.effective - NEAR <= day <= x.effective + NEAR for day in days) for x in reviews)


def validate_holdings(case: Case) -> Validation:
    """The weights of the case are put by the close at which they stand."""
    closes = {pd.offsets.BDay().rollback(x.as_of or day): x for day, x in case.weights.items()}
    weights = {
        day: replace(as_rounded(x), as_of=day) for day, x in closes.items() if f"{day:%Y-%m}" >= (case.start or "")
    }
    if not any(day <= case.end for day in weights):
        raise InputError(
            f"The holdings are of {some(map(day_text, closes))}, and none lies from the start to {day_text(case.end)}, "
            "where the prices or --end stop. Add later prices, or choose other dates."
        )
    uncertainty = case.uncertainty or DEFAULT
    if case.fund and not uncertainty.sampling:
        uncertainty = replace(uncertainty, sampling=SAMPLING, assumed=uncertainty.assumed | {"sampling"})
    case = replace(case, weights=weights, start=None, uncertainty=uncertainty, memory={})
    return whole.despite_missing_data(case, _validated)


def _validated(case: Case) -> Validation:
    setup, levels, calendar = case.setup, case.levels, _calendar(case)
    reviews, rows = _assessed(case, calendar)
    for day, review in reviews.items():
        rows += [replace(x, month=review.context.dates.month, date=day) for x in _of_a_day(case, calendar, day, review)]
    rows += _between(case, calendar, list(reviews))

    earliest = {x.context.dates.effective: (day, x.context.dates) for day, x in reversed(reviews.items())}
    index = {x: _carried_back(case, day, dates, to_the_close=True) for x, (day, dates) in sorted(earliest.items())}
    replay = replace(case, weights=index, memory={}).under({})
    pairs = whole.comparisons(replay, levels if case.names_series else by_their_headings(levels, replay.run.series))
    missing = [month for month, slot in replay.slots.items() if slot.kind == "missing"]
    rows += [_tracking(case, pair, missing) for pair in pairs]

    every = {x.id for x in setup.methodology.catalogue.own_rules if not x.describes}
    for rule in sorted(every - {each.rule for each in rows}):
        words = "Holdings between reviews do not show it. That takes the provider's own weights and levels."
        rows.append(waived(case, rule) if rule in setup.waived else Finding(words, verdict=NOT_CHECKED, rule=rule))
    rows += doubts_on_the_data(doubts_on(replace(replay.run, decisions=[x.theirs for x in reviews.values()])))
    files = [*case.weights.values(), *levels.values()]
    return replace(
        whole.validation_of(replay.run, rows, files, case.files, {"uncertainty": str(case.uncertainty)}),
        _scope=[*_scope(case, list(reviews), pairs), *unknowns.in_words(list(reviews.values()))],
        _tables={"The holdings": _table(case, reviews)},
        _period=f"{day_text(min(reviews))} to {day_text(case.end)}",
        _weight_tested=min(whole.weight_tested(x) * _known(case.weights[day]) for day, x in reviews.items()),
        _days_tested=max((whole.days_tested(pair, min(reviews)) for pair in pairs), default=0.0),
    )


def _known(published: Published) -> float:
    """The share of the holdings, cash apart, that is in securities of the market."""
    known = published.weights.abs().sum()
    return float(known / (known + sum(map(abs, published.unknown.values()))))


def _calendar(case: Case) -> list[Dates]:
    years = range(min(case.weights).year - 1, (max(case.weights) + NEAR).year + 2)
    return [dates for year in years for dates in reviews_in(case.setup, case.market, year)]


def _assessed(case: Case, calendar: Sequence[Dates]) -> tuple[dict[pd.Timestamp, Assessment], list[Finding]]:
    """Each day's holdings at the published limits, and a finding for each day that the data does not reach."""
    reviews: dict[pd.Timestamp, Assessment] = {}
    beyond = []
    for day in case.weights:
        try:
            if (dates := in_force(calendar, day)) is None or day > case.end:
                raise TooEarly(f"The data has no review in force on {day_text(day)}, or no prices. Give other dates.")
            review = Assessment(
                setup=case.setup.on(dates.effective),
                market=case.market,
                context=case.setup.context(case.market, dates, None, {}),
                chosen=_carried_back(case, day, dates),
                previous_rounding=0.0,
                solver=None,
                step=0,
                uncertainty=case.uncertainty,
                reviews=len(case.weights),
                is_carried=day > dates.close,
                spreads=next((x.spreads for x in reviews.values() if x.context.dates is dates), {}),
            )
            _ = review.inputs
            reviews[day] = review
        except TooEarly as error:
            words = f"The holdings of {day_text(day)} cannot be judged. {error}"
            beyond.append(Finding(words, date=day, verdict=NOT_CHECKED, rule="C-03"))
    if not reviews:
        raise InputError(beyond[-1].explanation)
    return reviews, beyond


def _carried_back(case: Case, day: pd.Timestamp, dates: Dates, to_the_close: bool = False) -> Published:
    """As the review chose them, or as they stood at its close. A fund's cash is spread over its securities."""
    published, totals = case.weights[day], case.setup.methodology.legs.totals(case.setup.parameters)
    weights = published.weights
    if case.fund:
        weights = weights.mask(weights == 0, DUST)
        case.setup.as_previous(weights, published.source)  # it has the rulebook's legs, and no other
        legs = (weights > 0).map({True: totals["long"], False: totals.get("short")})
        weights = legs * weights / weights.groupby(weights > 0).transform("sum")
    published = replace(published, weights=weights)
    if to_the_close:
        return replace(at_the_trades(case.setup, case.market, published, dates.close), as_of=dates.close)
    return replace(as_chosen(case.setup, case.market, published, dates, True), as_of=day)


def _of_a_day(case: Case, calendar: Sequence[Dates], day: pd.Timestamp, review: Assessment) -> Iterator[Finding]:
    setup, problem, screens, unknown = case.setup, review.first_problem, review.screens, case.weights[day].unknown
    on_base = unknowns.as_live(review).setup.waived - setup.waived
    found = unknowns.of_a_review(review, list(on_weights(review)), on_base, NO_HISTORY)
    by_name = {(x.rule, x.name) for x in problem.limits if x.is_per_security or isinstance(x.measure, COUNTS)} - screens
    skipped = [x for x in found if (x.rule, x.limit) in by_name and x.excess > 0 and x.subject in problem.ids]
    skipped = [x for x in skipped if x.subject not in review.published.index]
    if case.fund and skipped and (total := sum(x.excess for x in skipped)) <= MOST_SKIPPED:
        found = [x for x in found if x not in skipped]
        words = f"The fund lacks {counted(len(skipped), 'name')} that must make up {figure(total)} of the index."
        yield Finding(f"{words} Sampling explains that.", verdict=CONSISTENT, rule=skipped[0].rule, excess=total)
    for each in found:
        why, is_remnant = "", case.fund and abs(case.weights[day].weights.get(each.subject, 1)) < REMNANT
        if is_remnant and each.verdict in (FAIL, QUESTION):
            why = "The file lists it at next to nothing, so it may be a remnant that the fund cannot sell."
        elif each.verdict == FAIL and case.fund and (each.rule, each.limit) in by_name:
            why = "But a fund need not hold each name as its index does."
        elif each.verdict == FAIL:
            why = _why_unsure(case, calendar, day, review, is_screen=(each.rule, each.limit) in screens)
        yield unknowns.doubted(each, Finding(why, ask=ASK)) if why else each
    if unknown:
        total = sum(map(abs, unknown.values()))
        words = f"{figure(total)} of the fund is in rows that match no security of ours: {some(unknown)}. No rule was"
        words += " tested on them. Add them to the data, or give their ids with --map."
        yield Finding(words, rule="C-03", size=total, entry="Some holdings are not in our data")


def _why_unsure(case: Case, calendar: Sequence[Dates], day: pd.Timestamp, review: Assessment, is_screen: bool) -> str:
    """Why a breach by these holdings need not be one by the review's weights."""
    dates, ids = review.context.dates, panel_of(case.market).ids
    for near in (x for x in calendar if not (x.cancelled or x.conditional)):
        if near.data_date < day < near.close or (case.fund and near.close - NEAR <= day <= near.close + NEAR):
            return f"But the holdings may be those before the review {near.month}, or those after it."
    earlier = [
        x for x in case.weights if dates.close > x and in_force(calendar, x) is in_force(calendar, dates.data_date)
    ]
    if case.setup.methodology.weighting is None and not (earlier and _moved(case, earlier[-1], day) > TRADED):
        return f"But the files do not show that the review {dates.month} traded. If it was held, no limit applied."
    between = case.setup.methodology.between
    if between and day > dates.close and (between.replaces_leavers or not is_screen):
        return f"But {between.rule} may have called for an extra review since {dates.month}."
    if is_screen:
        return ""
    if 1 - _known(case.weights[day]) > MOST_UNKNOWN:
        return "But our data lacks part of the holdings."
    buyers = ids[[x.other for x in events_between(case.market, dates.close, day) if x.pays_shares]]
    if len(buyers := buyers.intersection(review.published.index)):
        return f"But a takeover since the review may have added to {some(buyers)}."
    return ""


def _moved(case: Case, before: pd.Timestamp, day: pd.Timestamp) -> float:
    """The share of the holdings that was traded between two days."""
    both = beside_drift(case.setup, case.market, case.weights[before], case.weights[day])
    return float((both["held"] - both["drifted"]).abs().sum() / 2)


def _between(case: Case, calendar: Sequence[Dates], days: Sequence[pd.Timestamp]) -> Iterator[Finding]:
    for before, day in pairwise(days):
        is_quiet = not any(x.data_date <= day + NEAR and before - NEAR <= x.close for x in calendar if not x.cancelled)
        if is_quiet and (moved := _moved(case, before, day)) > TRADED:
            yield Finding(
                f"{figure(moved)} of the holdings changed from {day_text(before)} to {day_text(day)}, with no review.",
                date=day,
                rule=tested_by(case.setup, "dates")[0],
                size=moved,
                entry="A review outside the calendar",
                ask="Please say whether the index was rebalanced between these days, and why.",
            )


def _tracking(case: Case, pair: Comparison, missing: Sequence[str]) -> Finding:
    """Ours are the levels of the holdings themselves. No cause is named, since they only stand for the index's."""
    years, error, gap = pair.years, pair.tracking_error, abs(pair.gap[-1])
    allowed = MOST_COST * years + STRAYS * min(error, MOST_TRACKING_ERROR) * years**0.5
    is_usual = error <= MOST_TRACKING_ERROR and gap <= allowed
    words = "That is within" if is_usual else "That is beyond"
    words += f" what a tracking fund shows: costs of {MOST_COST:.0%} a year, and an error of {MOST_TRACKING_ERROR:.0%}."
    words += f" The files have no holdings under the review {some(missing)}." if missing else ""
    return Finding(
        f"In the series {pair.column}: {pair.tracking} {words}",
        pair.column,
        pair.days[-1],
        verdict=CONSISTENT if is_usual else QUESTION,
        rule=rests_on(case.setup, pair.series)[0],
        found=figure(np.expm1(pair.gap[-1])),
        allowed=f"±{figure(float(f'{allowed:.2g}'))}",
        size=0.0 if is_usual else gap,
        entry="The tracking difference",
        ask="" if is_usual else "Please send the index's own levels, and its weights at each review.",
    )


def _scope(case: Case, days: Sequence[pd.Timestamp], pairs: Sequence[Comparison]) -> Iterator[str]:
    whose = "a fund's holdings" if case.fund else "holdings between reviews, with no effective date,"
    yield (
        f"Weights: {whose} on {counted(len(days), 'date')} ({some(map(day_text, days), 4)}). Each set is carried back "
        "to the review in force by prices, and judged under the readings in force: no others were searched."
    )
    if case.fund:
        cash = figure(max(case.weights[day].cash for day in days))
        yield f"Cash of up to {cash} is spread over the securities. A fund is not its index, and may sample it."
    yield from (f"Levels, {pair.column}: {pair.tracking}" for pair in pairs)
    if not pairs:
        yield "Levels: none were given, so none were tested."


def _table(case: Case, reviews: Mapping[pd.Timestamp, Assessment]) -> pd.DataFrame:
    rows = {
        day_text(day): {
            "review in force": review.context.dates.month,
            "names": str(len(case.weights[day].weights)),
            "in our data": f"{case.weights[day].weights.sum():.2%}",
            "cash": f"{case.weights[day].cash:.2%}",
            "not in our data": f"{sum(case.weights[day].unknown.values()):.2%}",
        }
        for day, review in reviews.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("date")
