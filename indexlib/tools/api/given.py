"""What a call is given beside its market: earlier holdings, days, and the files that its result records."""

from datetime import date
from pathlib import Path

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Context
from indexlib.engine.decision import Decision
from indexlib.engine.history import Run
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.levels.tracker import Rebalance
from indexlib.market.asof import day_text
from indexlib.market.market import InputFile, Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.tools.api.outcomes import Review, with_data_checked
from indexlib.tools.files.holdings import checked_previous, on_day
from indexlib.tools.files.weights import Given, holdings, previous_holdings

Day = str | date
Live = tuple[Published | None, Rebalance | None]
"""An index that is taken over: its holdings as they were given, and as the calculator takes them on."""


def review_of(decision: Decision, market: Market, paths: tuple[Path, ...], **read: Published | None) -> Review:
    """`read` has the weights and holdings that were given, by their roles."""
    notes = (*notes_of(*read.values()), *decision.dates.notes)
    run = Run(setup=decision.setup, market=market, decisions=[decision], notes=notes)
    return Review(with_data_checked(run), files_of(**read), paths)


def opening_of(setup: Setup, market: Market, previous: Given | None, previous_date: Day | None) -> Live:
    if previous is None and previous_date is None:
        return None, None
    before = None
    if previous is not None:
        before = checked_previous(setup, holdings(market, previous, "The previous holdings"))
        previous_date = previous_date or before.as_of
    if before is None or previous_date is None:
        raise InputError("To take over a live index, give both its holdings and their date: --previous-date.")
    close = pd.offsets.BDay().rollback(as_day(previous_date, "The previous holdings' date"))
    held = setup.as_previous(on_day(setup, market, before, close).weights, before.source)
    return before, Rebalance(close=close, weights=held, is_review=False)


def previous_of(setup: Setup, market: Market, month: str, given: Given | None) -> Published | None:
    before = None if given is None else previous_holdings(market, given, schedule.review_named(setup, market, month))
    return before and checked_previous(setup, before)


def context_of(setup: Setup, market: Market, month: str, before: Published | None) -> Context:
    dates = schedule.review_named(setup, market, month)
    if month.endswith("x") and (before is None or setup.replaces_leavers):
        needs = (
            "the reserve list of a whole run" if setup.replaces_leavers else "the holdings before it: give --previous"
        )
        raise InputError(f"The extra review {month} needs {needs}. A run has it among its reviews, if it was due.")
    if "prices" in market.tables and (panel := panel_of(market)).last_day < dates.data_date <= panel.days[-1]:
        raise InputError(
            f"{market.file_name('prices')} ends on {day_text(panel.last_day)}, before the data date "
            f"{day_text(dates.data_date)}. Add later prices. If markets were shut, repeat the last closes on that date."
        )
    before = before and on_day(setup, market, before, dates.data_date)
    return setup.context(market, dates, setup.as_previous(before.weights, before.source) if before else None, {})


def notes_of(*read: Published | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for each in read if each is not None for note in each.notes))


def files_of(**roles: Published | None) -> dict[str, InputFile]:
    return {role: InputFile(each.source, each.sha256) for role, each in roles.items() if each is not None}


def as_day(given: Day, what: str) -> pd.Timestamp:
    try:
        return pd.Timestamp(date.fromisoformat(given) if isinstance(given, str) else given).normalize().as_unit("us")
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{what} cannot be {given!r}. Write it as YYYY-MM-DD.") from None


def last_day_of(market: Market, end: Day | None) -> pd.Timestamp:
    last_price = panel_of(market).last_day
    day = last_price if end is None else pd.offsets.BDay().rollback(as_day(end, "The end"))
    if day > last_price:
        raise InputError(
            f"{market.file_name('prices')} ends on {day_text(last_price)}, so the run cannot end on {day_text(day)}. "
            f"Add later prices. If the markets were shut, end on {day_text(last_price)}."
        )
    return day
