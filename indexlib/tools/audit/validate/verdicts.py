"""The findings of a provider's history: of each review, of those that it lacks, and of each series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pandas as pd

from indexlib.engine.catalogue import Reading
from indexlib.engine.judging import DID_NOT_ARISE, FAIL, NOT_CHECKED, PASS, QUESTION, Finding
from indexlib.limits.problem import TOLERANCE
from indexlib.market.asof import day_text
from indexlib.tools.audit.causes import Comparison
from indexlib.tools.audit.leavers import left_between
from indexlib.tools.audit.pair import WITHOUT_HOLDINGS
from indexlib.tools.audit.validate.assessment import Assessment
from indexlib.tools.audit.validate.levels import on_a_break, on_days, rests_on
from indexlib.tools.audit.validate.matching import Slot
from indexlib.tools.audit.validate.replay import Case, Replay
from indexlib.tools.audit.validate.reviews import (
    A_MISSING_REVIEW,
    SHARED,
    doubts_on_the_data,
    gave_up,
    on_dates,
    on_weights,
    tested_by,
)
from indexlib.tools.data.health.used import doubts_on
from indexlib.tools.show.findings import figure


def waived(case: Case, rule: str) -> Finding:
    words = case.lacking.get(rule, "The rule is waived.")
    return Finding(words, verdict=NOT_CHECKED, rule=rule, is_accepted=rule not in case.lacking)


@dataclass(frozen=True, kw_only=True, eq=False)
class Judge:
    replay: Replay
    pairs: Sequence[Comparison] = ()
    lookalikes: Mapping[str, Sequence[Reading]] = field(default_factory=dict)

    @cached_property
    def rules(self) -> dict[str, list[str]]:
        setup, series = self.replay.setup, self.replay.run.series
        return {test: tested_by(setup, test) for test in SHARED} | {x: rests_on(setup, series[x]) for x in series}

    def findings(self) -> Iterator[Finding]:
        setup = self.replay.setup
        own = [x.id for x in setup.methodology.catalogue.own_rules if not x.describes]
        every = sorted({*own, *(rule for rules in self.rules.values() for rule in rules)})
        for month, slot in self.replay.in_scope.items():
            found = [*self.of_review(month), *self._levels(month)]
            past = {x.rule: x for x in self._of_other_years(month)}
            found = [*(x for x in found if x.rule not in past), *past.values()]
            judged = {each.rule for each in found}
            untested = [x for x in every if x not in judged and slot.kind not in ("extra", "cancelled")]
            found += [self._untested(rule, slot, found) for rule in untested]
            yield from (replace(each, month=month[:7] if slot.kind == "extra" else month) for each in found)

    def of_review(self, month: str) -> Iterator[Finding]:
        slot = self.replay.slots[month]
        yield from on_dates(self.replay.setup, slot)
        if slot.kind in ("missing", "repeated"):
            yield from self._held(month, slot)
        elif slot.kind == "extra":
            yield from self._bought(slot)
        elif slot.kind == "given":
            yield from self._corrections(slot)
            yield from on_weights(self.replay.assess(month), self._doubt_before(month), self.lookalikes.get(month, ()))
            yield from self._kept_leavers(self.replay.assess(month))

    def _of_other_years(self, month: str) -> Iterator[Finding]:
        setup = self.replay.setup
        for rule in (x for x in setup.methodology.catalogue.own_rules if x.until):
            if month >= (end := f"{getattr(setup.parameters, rule.until):%Y-%m}"):
                yield Finding(f"It treats reviews before {end}.", verdict=DID_NOT_ARISE, rule=rule.id)

    def doubts(self) -> Iterator[Finding]:
        judged = [self.replay.assess(month).theirs for month in self.replay.given]
        return doubts_on_the_data(doubts_on(replace(self.replay.run, decisions=judged)))

    def _untested(self, rule: str, slot: Slot, found: Sequence[Finding]) -> Finding:
        unchecked = partial(Finding, verdict=NOT_CHECKED, rule=rule)
        series = [name for name in self.replay.run.levels if rule in self.rules[name]]
        if rule in self.replay.setup.waived:
            return waived(self.replay.case, rule)
        later = [x.dates.close for x in self.replay.slots.values() if x.dates.close > slot.dates.close]
        days = self.replay.run.levels[series][: min(later, default=None)].count().max() if series else 0
        if series and self.replay.case.launch and days < 2:
            return unchecked(f"The series {' and '.join(series)} has yet to start.", verdict=DID_NOT_ARISE)
        if any(pair.column in series for pair in self.pairs):
            return unchecked("No published series that rests on it is free of breaks, or has levels, in these days.")
        if series:
            return unchecked(f"It takes published levels of {' or '.join(series)}.")
        if slot.kind != "given":
            is_held = any(x.rule in self.rules["ladder"] and x.verdict == PASS for x in found)
            return unchecked("There are no new weights to test.", verdict=DID_NOT_ARISE if is_held else NOT_CHECKED)
        if rule in self.rules["objective"] + self.rules["ladder"]:
            return unchecked("It is tested through the review's step and objective, which were not found to be met.")
        if not slot.due.chooses:
            return unchecked("The review keeps the constituents, and does not call on it.", verdict=DID_NOT_ARISE)
        if rule == getattr(self.replay.setup.methodology.between, "rule", None):
            return unchecked("It acts between reviews. Each extra review is judged by itself.", verdict=DID_NOT_ARISE)
        return unchecked("It sets no limit or screen on these weights.")

    def _corrections(self, slot: Slot) -> Iterator[Finding]:
        """A conditional review must take place where it is due, and only there."""
        replay, setup, review = self.replay, self.replay.setup, self.replay.assess(slot.dates.month)
        later = [x for x in replay.calendar if x.conditional and x.month[:7] == slot.dates.month[:7]]
        for dates in (x for x in later if x.month > slot.dates.month and x.effective <= replay.case.end):
            context, took_place = replay.context(dates, review.state), dates.month in replay.slots
            is_due = setup.methodology.timing.is_due(setup.parameters, context, review.inputs, review.theirs.weights)
            if is_due != took_place:
                fault = "took place, and was not due" if took_place else "was due, and the files lack it"
                yield Finding(
                    verdict=FAIL if took_place or self.pairs else QUESTION,
                    rule=self.rules["further_reviews"][0],
                    limit="further review",
                    date=dates.effective,
                    subject=dates.month,
                    size=0.01,
                    explanation=f"The further review {dates.month} {fault}. Ask how it was judged.",
                )
            if took_place:
                return

    def _is_in_doubt(self, month: str) -> bool:
        """Whether the index may have traded in a review that the files lack. Levels that go on agreeing rule it out."""
        slot = self.replay.slots[month]
        if slot.kind != "missing" or ((ours := self.replay.assess(month).ours) and ours.status == "held"):
            return False
        day = slot.dates.effective
        seen = [x for x in self.pairs if x.series.kind not in WITHOUT_HOLDINGS and x.days[0] < day <= x.days[-1]]
        seen = [x for x in seen if not (x.noise.daily or x.is_blind)]
        return not seen or any(each.cause == "review_date" and each.subject == month for x in seen for each in x.breaks)

    def _doubt_before(self, month: str) -> str:
        slots = self.replay.slots
        earlier = [x for x in list(slots)[: list(slots).index(month)] if slots[x].kind != "cancelled"]
        return earlier[-1] if earlier and self._is_in_doubt(earlier[-1]) else ""

    def _held(self, month: str, slot: Slot) -> Iterator[Finding]:
        review = self.replay.assess(month)
        ours = review.ours
        about = partial(Finding, limit="need to hold the review", date=slot.dates.effective, found="no new weights")
        if ours is not None and ours.status == "held":
            doubt = gave_up(ours, len(review.setup.steps))
            said = doubt or "The review is held, and we too find no step of the ladder that has a solution."
            yield from (about(said, verdict=NOT_CHECKED if doubt else PASS, rule=x) for x in self.rules["ladder"][::-1])
            return
        is_idle = ours is not None and ours.turnover <= getattr(slot.published, "rounding", 0.0) + TOLERANCE
        if is_idle and (slot.published or slot.due.leavers):
            said = "The weights only repeat the holdings, and our own review changes nothing either."
            yield from (about(said, verdict=PASS, rule=x) for x in self.rules["ladder"][::-1])
            return
        is_sure = ours is not None and not self._is_in_doubt(month) and not self.replay.setup.waived
        is_sure = is_sure and review.surely_solves(len(review.setup.steps) - 1)
        words = ["The files lack this review" if slot.kind == "missing" else "The weights only repeat the holdings"]
        words[0] += ", and the levels show that the index did not trade." if slot.kind == "missing" and is_sure else "."
        if slot.due.cause:
            words.append(f"It was due for {slot.due.cause}.")
        elif ours is not None:
            words.append(f"A review is held only where no step has a solution, and on this data step {ours.step} has.")
        if (held := review.context.previous) is not None:
            out = [x.out.index[x.out] for x in review.inputs.screens if not x.short_only]
            if kept := held[held.index.isin([name for names in out for name in names])].abs().sum():
                words.append(f"The holdings that stay have {kept:.2%} in securities that fail the screens.")
        words += [] if is_sure else ["Ask the provider for this review's weights, or why it was held."]
        about = partial(about, verdict=FAIL if is_sure else QUESTION, allowed="new weights", entry=A_MISSING_REVIEW)
        yield about(rule="C-09", size=1.0, explanation=" ".join(words))
        rule = slot.due.rule if slot.due.cause else self.rules["dates"][0]
        yield about(rule=rule, explanation=f"A review was due on {day_text(slot.dates.effective)}.")

    def _bought(self, slot: Slot) -> Iterator[Finding]:
        """Weights from outside the calendar must not bring in a firm that the last review screened out."""
        replay = self.replay
        earlier = [x for x in replay.given if replay.slots[x].dates.close < slot.dates.close]
        if not earlier or slot.published is None:
            return
        review, weights = replay.assess(earlier[-1]), slot.published.weights
        new = weights[weights != 0].drop(review.published.index[review.published != 0], errors="ignore")
        for screen in (x for x in review.inputs.screens if x.rule not in replay.setup.waived):
            is_out = screen.out.reindex(new.index, fill_value=False) & ((new < 0) | (not screen.short_only))
            for name, weight in new[is_out].items():
                yield Finding(
                    f"{name} was bought between reviews, at {figure(weight)}. It failed the screen in {earlier[-1]}.",
                    str(name),
                    slot.dates.effective,
                    rule=screen.rule,
                    limit=screen.name,
                    found=f"a weight of {figure(weight)}",
                    size=abs(weight),
                    ask=f"Please say why {name} was bought, and send the figures on which you found it eligible.",
                )

    def _kept_leavers(self, review: Assessment) -> Iterator[Finding]:
        chosen, dates, weights = review.chosen, review.context.dates, review.theirs.weights
        if chosen is not None and chosen.as_of is not None and dates.data_date < dates.close <= chosen.as_of:
            last = min(dates.close - pd.offsets.BDay(), self.replay.case.end)
            gone = left_between(review.setup, review.market, dates.data_date, last).intersection(weights.index)
            for name in gone.intersection(chosen.weights.index).intersection(self.replay.run.events["id"]):
                words = f"{name} had left by the file's date, and is still in it. Ask when the provider deleted it."
                yield Finding(words, name, verdict=QUESTION, rule="C-12", limit="deletion", found=figure(weights[name]))

    def _levels(self, month: str) -> Iterator[Finding]:
        """The days on which this review's weights stand. A fault belongs to the review in which it starts."""
        slots = list(self.replay.in_scope.values())
        place = list(self.replay.in_scope).index(month)
        first = slots[place].dates.effective if place else pd.Timestamp.min
        last = slots[place + 1].dates.effective if slots[place + 1 :] else pd.Timestamp.max
        for pair in self.pairs:
            for each in (x for x in pair.breaks if first <= x.date < last):
                reviews = [x for x, slot in self.replay.slots.items() if slot.dates.effective <= each.date]
                doubted = (x for x in [*reviews[-1:], each.subject] if x in self.replay.slots and self._is_in_doubt(x))
                yield on_a_break(self.replay, pair, each, next(doubted, ""))
        yield from on_days(self.replay, self.pairs, max(first, slots[place].dates.close + pd.Timedelta(days=1)), last)
