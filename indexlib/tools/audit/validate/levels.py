"""The findings of a provider's levels: each break, and which rules the other days have tested."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from indexlib.engine.judging import CONSISTENT, DID_NOT_ARISE, FAIL, NOT_CHECKED, PASS, QUESTION, Finding
from indexlib.engine.setup import Setup
from indexlib.errors import some
from indexlib.levels.series import Dividends, LevelSeries
from indexlib.market.asof import day_text
from indexlib.tools.audit.causes import CAUSES, Comparison
from indexlib.tools.audit.pair import BP, WITHOUT_HOLDINGS, in_bp
from indexlib.tools.audit.validate.replay import Replay
from indexlib.tools.audit.validate.reviews import A_MISSING_REVIEW
from indexlib.tools.show.findings import counted

RETURNS, EVENTS = "C-13", ("C-14", "C-15", "C-16", "C-17", "C-18")
CURRENCIES = "C-27"
LONGEST_HOLIDAY = pd.Timedelta(days=12)
"""Published levels may skip an exchange's holidays. The days of a longer gap count as not compared."""


def rests_on(setup: Setup, series: LevelSeries) -> list[str]:
    """The rules that a series rests on: the rulebook's own, and then the shared ones."""
    own = setup.methodology.catalogue.tested_by
    named = [*own.get(f"series {series.name}", ())]
    if series.converted:
        named = [*named, CURRENCIES] if named else [CURRENCIES, *own.get(f"series {series.of}", ())]
    if series.kind in WITHOUT_HOLDINGS:
        return named or [*own.get("levels", ()), RETURNS][:1]
    return [*named, *own.get("levels", ()), RETURNS, *_on_events(setup)]


def _on_events(setup: Setup) -> list[str]:
    return [*setup.methodology.catalogue.tested_by.get("events", ()), *EVENTS]


def days_not_compared(pair: Comparison) -> pd.DatetimeIndex:
    """Those on which we have a return, and the published levels say nothing of it."""
    days = pair.ours[pair.column].dropna().index[1:]
    before, after = (pair.days.to_series().reindex(days, method=way) for way in ("ffill", "bfill"))
    return days[(days <= pair.days[0]) | ~(after - before <= LONGEST_HOLIDAY)]


def on_a_break(replay: Replay, pair: Comparison, found: Finding, doubt: str) -> Finding:
    """`doubt` is a review in which the index may have traded unseen."""
    cause, allowed = CAUSES[found.cause], pair.noise.in_a_step[pair.days.get_loc(found.date) - 1]
    words = f"In the series {pair.column}, {found.explanation}"
    words += f" It agrees with our {pair.other_series}, so the two may be mixed up." if pair.other_series else ""
    is_single = found.cause in ("dividend", "event", "tax", "review_date") and found.subject
    found = replace(
        found,
        rule=found.rule or rests_on(replay.setup, pair.series)[0],
        subject=found.subject or pair.column,
        limit=pair.column,
        cause=cause.listed,
        found=in_bp(found.size),
        allowed=f"±{allowed / BP:.3f} bp",
        explanation=words,
        entry=cause.heading + (f": {found.subject}" if is_single else ""),
        size=abs(found.size),
        excess=abs(found.size),
        ask=cause.ask,
    )
    if not doubt:
        return found
    words, ask = f"{words} The files lack the review {doubt}.", f"Please send the weights of the review {doubt}."
    return replace(found, verdict=QUESTION, explanation=words, ask=ask, entry=A_MISSING_REVIEW, size=0.0)


def on_days(replay: Replay, pairs: Sequence[Comparison], first: pd.Timestamp, end: pd.Timestamp) -> Iterator[Finding]:
    """What the days from `first`, and before `end`, say of each rule. An event rule needs an event among them."""
    setup, on_events = replay.setup, _on_events(replay.setup)

    def within(days: pd.DatetimeIndex | pd.Series) -> pd.DatetimeIndex | pd.Series:
        return days[(days >= first) & (days < end)]

    def called_on(events: pd.DataFrame) -> set[str]:
        rules = set(events["rule"][within(events["date"]).index]) & set(EVENTS)
        return rules | set(on_events).difference(EVENTS) if rules else rules

    met: dict[str, Finding] = {}
    for pair in sorted(pairs, key=lambda each: each.noise.daily):
        rules, about = rests_on(setup, pair.series), partial(Finding, subject=pair.column)
        if len(skipped := within(days_not_compared(pair))):
            words = f"{counted(len(skipped), 'day')} from {day_text(skipped[0])} to {day_text(skipped[-1])}"
            why = ", or its hedge rests on days before the first weights," if pair.series.hedged else ""
            yield about(f"The series {pair.column} is not given{why} for {words}.", verdict=NOT_CHECKED, rule=rules[0])
        if not len(days := within(pair.days[1:])):
            continue
        start = pair.days.get_loc(days[0]) - 1
        if (is_barred := pair.noise.daily > 0 and replay.case.has_same_prices) or pair.is_blind:
            yield _too_noisy(pair, rules[0], days[0], is_barred)
        elif pair.is_clear(slice(start, start + len(days) + 1)):
            tested = (set(rules) - set(on_events)) | called_on(pair.events.query("change >= 0"))
            words = f"The series {pair.column} agrees with ours on {counted(len(days), 'day')}, within "
            words += f"the noise. {pair.noise_in_words}" if pair.noise.daily else "rounding."
            agreed = Finding(words, verdict=CONSISTENT if pair.noise.daily else PASS, is_accepted=True)
            met = {rule: replace(agreed, rule=rule) for rule in rules if rule in tested} | met
    yield from met.values()
    for rule in (x for x in on_events if x not in called_on(replay.run.events)):
        yield Finding("On our data, no such event touched a holding.", verdict=DID_NOT_ARISE, rule=rule)
    levels = replay.run.levels
    yield from _not_given(replay, pairs, levels.loc[within(levels.index)].dropna(axis="columns", how="all").columns)


def _too_noisy(pair: Comparison, rule: str, day: pd.Timestamp, is_barred: bool) -> Finding:
    """Any noise fails where the user says that the prices are the provider's own."""
    return Finding(
        f"{pair.tracking} {pair.noise_in_words}" + (" Yet the prices are said to be the same." if is_barred else ""),
        pair.column,
        day,
        verdict=FAIL if is_barred else QUESTION,
        rule=rule,
        cause="unexplained",
        found=f"{np.std(np.diff(pair.gap)) / BP:,.3f} bp a day",
        entry="The levels differ from day to day" if pair.noise.daily else "The levels are too coarse to judge",
        ask="Please send the index shares, prices and exchange rates of these days, and state their source and time.",
    )


def _not_given(replay: Replay, pairs: Sequence[Comparison], ours: pd.Index) -> Iterator[Finding]:
    """One series does not vouch for another, and price levels say nothing of dividends."""
    lacking: dict[str, list[str]] = {}
    has_dividends = any(pair.series.reinvests in (Dividends.GROSS, Dividends.NET) for pair in pairs)
    for name in ours.difference([pair.column for pair in pairs]) if pairs else ():
        rules = rests_on(replay.setup, replay.run.series[name])
        for rule in dict.fromkeys(x for x in rules if x == rules[0] or (x == RETURNS and not has_dividends)):
            lacking.setdefault(rule, []).append(name)
    for rule, names in lacking.items():
        yield Finding(f"No published levels were given for {some(names, 12)}.", verdict=NOT_CHECKED, rule=rule)
