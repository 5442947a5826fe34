"""Anybody's weights, on any dates, before a methodology that only judges."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from indexlib.engine.guards import check_attributes
from indexlib.engine.history import Run
from indexlib.engine.judging import NOT_CHECKED, Finding, Portfolio
from indexlib.engine.setup import Setup
from indexlib.errors import InputError, some
from indexlib.market.asof import day_text
from indexlib.market.market import InputFile, Market
from indexlib.market.snapshot import Snapshot
from indexlib.market.weights import Published
from indexlib.tools.audit.validate.reading import with_tolerance
from indexlib.tools.audit.validate.reviews import doubts_on_the_data
from indexlib.tools.audit.validate.whole import security_names
from indexlib.tools.files.weights import Given, every_portfolio
from indexlib.tools.results.result import result_of
from indexlib.tools.show.findings import counted
from indexlib.tools.show.validation import READING_COLUMNS, Validation

MOST_CASH = 0.05


def standing_weights(
    market: Market, given: Given, start: str | None, end: pd.Timestamp | None
) -> dict[pd.Timestamp, Published]:
    """By the day on which they stand: their as-of date, else their effective date, else `end`."""
    found: dict[pd.Timestamp, Published] = {}
    for effective, published in every_portfolio(market, given, "The weights"):
        day = published.as_of or effective or end
        if day is None:
            raise InputError(f"{published.source} has no date. Add a column as_of, or give the day with --end.")
        if day in found:
            raise InputError(f"{published.source}: there are two sets of weights for {day_text(day)}. Keep one.")
        found[day] = published
    days = [day for day in sorted(found) if f"{day:%Y-%m}" >= (start or "") and day <= (end or day)]
    if not days:
        raise InputError(f"The weights are of {some(map(day_text, sorted(found)))}. Start earlier, or end later.")
    return {day: found[day] for day in days}


def judged(
    setup: Setup, market: Market, weights: Mapping[pd.Timestamp, Published], given: Mapping[str, InputFile]
) -> Validation:
    """`weights` are by the day on which they stand."""
    assert setup.methodology.judge is not None
    check_attributes(setup.methodology.catalogue, market)
    portfolios = [_portfolio(market, day, published) for day, published in weights.items()]
    found = list(setup.methodology.judge(setup.parameters, portfolios))
    rows = [x for x in found if x.rule not in setup.waived] + [x for held in portfolios for x in _doubts(market, held)]
    rows += [
        Finding("The rule is waived.", verdict=NOT_CHECKED, rule=x, is_accepted=True) for x in sorted(setup.waived)
    ]
    rows = [replace(x, month=f"{x.date:%Y-%m}") if x.date else x for x in rows]

    days = some(map(day_text, weights), 8)
    scope = [f"Weights: {counted(len(weights), 'date')} ({days}), each judged on what was known that day."]
    totals = [x.weights.sum() for x in weights.values()]
    if max(abs(total - 1) for total in totals) > 1e-4:
        scope.append(f"They add up to between {min(totals):.2%} and {max(totals):.2%}, and are rescaled to 100%.")
    notes = (*(note for each in weights.values() for note in each.notes), *market.notes)
    run = Run(setup=setup, market=market, decisions=(), notes=tuple(dict.fromkeys(notes)))
    return Validation(
        _rows=rows,
        _catalogue=setup.methodology.catalogue,
        readings=pd.DataFrame(columns=READING_COLUMNS),
        manifest=result_of(run, "validate", given).manifest,
        _scope=scope,
        _names=security_names(market, {each.subject for each in rows}),
        _tables={"What was measured": _measured(rows)},
        _gaps={},
    )


def _portfolio(market: Market, day: pd.Timestamp, published: Published) -> Portfolio:
    weights = published.weights[published.weights != 0]
    if (weights < 0).any() or abs(weights.sum() - 1) > MOST_CASH:
        raise InputError(
            f"{published.source}: the weights of {day_text(day)} add up to {weights.sum():.2%}, and "
            f"{(weights < 0).sum()} are negative. Give every holding of a long-only portfolio, with at most "
            f'{MOST_CASH:.0%} in cash. For percentages, head the column "Weight (%)".'
        )
    rounding = with_tolerance(published).rounding
    return Portfolio(snapshot=Snapshot(market, day), weights=weights / weights.sum(), rounding=rounding)


def _doubts(market: Market, held: Portfolio) -> Iterator[Finding]:
    """Warnings on the data that the weights are judged by, such as figures that are years old."""
    found = doubts_on_the_data(market, held.weights.index, held.date, held.date, ("securities", "parent", "attributes"))
    return (replace(each, date=held.date) for each in found)


def _measured(rows: list[Finding]) -> pd.DataFrame:
    cells = [(day_text(x.date), x.rule, x.found, x.allowed, x.verdict) for x in rows if x.date and _is_a_figure(x)]
    return pd.DataFrame(cells, columns=["date", "rule", "found", "allowed", "verdict"]).set_index("date").sort_index()


def _is_a_figure(finding: Finding) -> bool:
    return bool(finding.found and finding.allowed and not finding.subject)
