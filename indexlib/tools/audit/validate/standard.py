"""Anybody's weights, on any dates, before a methodology that only judges."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from indexlib.engine.guards import check_attributes
from indexlib.engine.history import Run
from indexlib.engine.judging import NOT_CHECKED, QUESTION, Finding
from indexlib.engine.portfolio import Portfolio
from indexlib.engine.setup import Setup
from indexlib.engine.uncertainty import Uncertainty
from indexlib.errors import InputError, some
from indexlib.market.asof import day_text
from indexlib.market.market import InputFile, Market
from indexlib.market.series import LONGEST_HOLIDAY
from indexlib.market.snapshot import Snapshot
from indexlib.market.weights import LARGEST_GAP, Published
from indexlib.tools.audit.validate.reading import COARSEST_OF_MANY, FEW
from indexlib.tools.audit.validate.reviews import doubts_on_the_data
from indexlib.tools.audit.validate.whole import validation_of
from indexlib.tools.data.health.used import Use, doubts_in
from indexlib.tools.data.importers.fund import dated_holdings
from indexlib.tools.files.weights import Given
from indexlib.tools.show.findings import counted
from indexlib.tools.show.validation import Validation

MOST_OVER = 0.05
"""Weights that add up to more than this over 100% are of another unit, or of two portfolios."""
FIGURES_A_DAY = 3
"""Those that noise can move: the intensity beside the parent's and beside the path, and the weight of high impact."""
LEFT_OUT, UNKNOWN = "the weight that the file leaves out", " (not in the data)"


def standing_weights(
    market: Market, given: Given, start: str | None, end: pd.Timestamp | None, is_fund: bool
) -> dict[pd.Timestamp, Published]:
    """Those from `start` to `end`, by the day on which they stand."""
    found = dated_holdings(market, given, end, is_fund)
    days = [day for day in sorted(found) if f"{day:%Y-%m}" >= (start or "") and day <= (end or day)]
    if not days:
        raise InputError(f"The weights are of {some(map(day_text, sorted(found)))}. Start earlier, or end later.")
    return {day: found[day] for day in days}


def judged(
    setup: Setup,
    market: Market,
    weights: Mapping[pd.Timestamp, Published],
    given: Mapping[str, InputFile],
    uncertainty: Uncertainty,
) -> Validation:
    """`weights` are by the day on which they stand."""
    assert setup.methodology.judge is not None
    check_attributes(setup.methodology.catalogue, market)
    portfolios = [_portfolio(market, day, published) for day, published in weights.items()]
    about: dict[str, Any] = {"uncertainty": uncertainty, "tests": FIGURES_A_DAY * len(weights)}
    portfolios = [replace(x, parameters=setup.on(x.stands_for).parameters, **about) for x in portfolios]
    found = list(setup.methodology.judge(setup.parameters, portfolios))
    rows = [x for x in found if x.rule not in setup.waived] + [x for held in portfolios for x in _doubts(market, held)]
    waived = Finding("The rule is waived.", verdict=NOT_CHECKED, is_accepted=True)
    rows += [replace(waived, rule=rule) for rule in sorted(setup.waived)]
    rows = [replace(x, month=f"{x.date:%Y-%m}") if x.date else x for x in rows]

    days = some(map(day_text, weights), 8)
    scope = [f"Weights: {counted(len(weights), 'date')} ({days}), each judged on what was known that day."]
    if cash := max(abs(x.cash) for x in weights.values()):
        scope.append(f"Up to {cash:.2%} is cash or derivatives. That is left out, and the rest is rescaled to 100%.")
    if beyond := setup.methodology.catalogue.needs_no_rule:
        scope.append(f"Out of reach, since weights cannot show them: {', '.join(beyond)}.")
    manifest = {"uncertainty": str(uncertainty.without("exposures", "prices"))}
    return replace(
        validation_of(Run(setup=setup, market=market, decisions=()), rows, weights.values(), given, manifest),
        _scope=scope,
        _tables={"What was measured": _measured(rows)},
        _out_of_reach=beyond,
        _weight_tested=min(_weight_tested(held, rows) for held in portfolios),
    )


def _weight_tested(held: Portfolio, rows: list[Finding]) -> float:
    """The share in holdings that the data describes, and about which there is no question."""
    described = held.snapshot.table("attributes", "")["id"] if held.snapshot.has_table("attributes") else ()
    left_open = {x.subject for x in rows if x.verdict == QUESTION and x.date == held.date}
    is_tested = held.weights.index.isin(described) & ~held.weights.index.isin(left_open)
    return float(held.weights[is_tested].sum())


def _portfolio(market: Market, day: pd.Timestamp, published: Published) -> Portfolio:
    """Cash is left out, and the rest is rescaled."""
    weights = pd.concat([published.weights, pd.Series(published.unknown, dtype=float).add_suffix(UNKNOWN)])
    rounding, total = published.rounding, weights.sum() + published.cash
    if (weights < 0).any() or not weights.sum() > 0 or total > 1 + MOST_OVER:
        raise InputError(
            f"{published.source}: the weights of {day_text(day)} add up to {total:.2%}, and {(weights < 0).sum()} are "
            'negative. Give the holdings of a long-only portfolio. For percentages, head the column "Weight (%)".'
        )
    if not rounding:  # with all its digits, a weight of 0 is no holding
        weights = weights[weights > 0]
    if rounding > COARSEST_OF_MANY and weights.nunique() <= FEW:
        rounding = 0.0
    by_chance = min(len(weights), math.sqrt(3 * len(weights)))  # three standard deviations of the errors' sum
    if 1 - total > min(rounding * (by_chance + (weights == 0).sum()), LARGEST_GAP) + 1e-6:
        weights[LEFT_OUT] = 1 - total
    return Portfolio(
        snapshot=Snapshot(market, day),
        weights=weights / weights.sum(),
        rounding=rounding / weights.sum(),
        year_end=Snapshot(market, day.replace(day=31)) if _is_last_close(day) else None,
    )


def _is_last_close(day: pd.Timestamp) -> bool:
    """Frankfurt, Tokyo and others shut on 31 December, so the last weekday before it may be the last close."""
    return day >= pd.offsets.BDay().rollback(pd.Timestamp(day.year, 12, 30))


def _doubts(market: Market, held: Portfolio) -> Iterator[Finding]:
    """Warnings on the data that the weights are judged by, such as figures that are years old."""
    ids = held.weights.index if held.lacks_parent else held.weights.index.union(held.snapshot.parent.index)
    read = {"securities", "parent", "attributes", *held.snapshot.read, *(held.year_end or held.snapshot).read}
    use = Use(ids, held.date, held.date, read)
    found = doubts_on_the_data(doubts_in(market, [use]))
    yield from (replace(each, date=held.date) for each in found)
    for note in held.snapshot.notes.values():
        if note.unit == "days" and note.value > LONGEST_HOLIDAY:
            words = f"Prices end on {note.subject}, so the parent's weights are {note.value:.0f} days older than these."
            yield Finding(f"{words} Add that day's parent.", date=held.date, rule=note.rule, entry="An old parent")


def _measured(rows: list[Finding]) -> pd.DataFrame:
    figures = [x for x in rows if x.date and x.found and x.allowed and not x.subject]
    cells = [(day_text(x.date), x.rule, x.found, x.allowed, x.verdict) for x in figures]
    return pd.DataFrame(cells, columns=["date", "rule", "found", "allowed", "verdict"]).set_index("date").sort_index()
