"""Which readings does the provider take? Replicate before you judge.

The reviews are taken in turn. At one that we do not reproduce, each switch is tried on that review alone, and the best
is kept while the next is tried. The switches count only if the review then fits, and the others fit no worse. So a
reading that merely moves a faulty provider's weights a little nearer, or loosens the limit that it broke, is not taken.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations

import pandas as pd

from indexlib.engine.catalogue import Reading
from indexlib.engine.uncertainty import DEFAULT, DEFAULTS, NONE, Uncertainty
from indexlib.errors import InputError, some
from indexlib.limits.check import check
from indexlib.parameters import with_changes
from indexlib.progress import progress
from indexlib.tools.audit import readings as listed
from indexlib.tools.audit.causes import Comparison
from indexlib.tools.audit.gaps import SIGNIFICANT
from indexlib.tools.audit.validate.assessment import Assessment, Fit
from indexlib.tools.audit.validate.draws import sits_on_limits
from indexlib.tools.audit.validate.given import digest
from indexlib.tools.audit.validate.replay import Case, Replay
from indexlib.tools.show.findings import counted
from indexlib.tools.show.validation import READING_COLUMNS

MOST_TOGETHER = 5
"""No more switches than this are combined to explain one review."""
MOST_FRUITLESS = 2
"""Reviews that misfit in the same way are searched this many times."""
REVIEWS_TO_CONFIRM = 3
"""A reading is tried on this many other reviews, since each takes a solve."""
GAIN = 0.92
"""A switch is kept for the next round where it leaves less than this share of the distance."""
DECISIVE = 10
"""A switch that cuts the distance this many times ends its round, and spares the solves for the others."""
NO_SOLUTION = 10.0
"""The distance where we find no weights: more than any two portfolios lie apart, and less than a refusal's."""
CLEARLY_NEARER = 3
"""Weights that are already as good as ours show a reading only if it cuts their distance this many times."""
MOST_OF_THE_GAP, MOST_OF_THE_BREACHES, STRAY_BREACHES = 4, 5, 2
"""A reading that leaves a misfit counts where it cuts the distance this many times, or else the breaches this many
times and by some more, so that a few which come and go by chance show nothing."""
ABOVE_THE_NOISE = 3
"""A misfit is worth explaining where its distance is this many times what rounding can explain."""
MANY_RULES, STILL_BROKEN = 4, 0.5
"""Breaches of this many rules at once have one cause. It is a reading only if less than this share of them is left."""
LEVEL_GAIN = SIGNIFICANT / 2
"""A reading of the levels is tried in full where it takes this much off their squared standard errors."""
LAST_STEP, AFTER_ALL = -1, "9999"
"""The loosest step of a ladder, and a month later than any review."""
REVIEWS_TO_SHOW, COINCIDENCE = 4, 1e-4
"""This many reviews are searched for limits that the weights sit on. Chance must explain those less often than this."""
REFUTING = 2
"""A review that fitted refutes a reading under which its distance is this many times what rounding can explain."""


@dataclass(eq=False)
class Search:
    case: Case
    compare: Callable[[Replay], list[Comparison]]
    """The published series beside those of a replay."""
    taken: dict[str, object] = field(default_factory=dict)
    why: dict[str, str] = field(default_factory=dict)
    lookalikes: dict[str, list[Reading]] = field(default_factory=dict)
    """By month, readings under which no limit would be broken, though the weights do not follow them."""

    @property
    def now(self) -> Replay:
        return self.case.under(self.taken)

    def run(self) -> Replay:
        told = self.case.uncertainty
        self._allow(told or NONE)
        self._dates()
        if not (told and told.sizes):
            self._weights(is_providers=told is not None)
        if told is None:
            self._allow(_shown_by(self.now))
        if self.case.uncertainty and self.case.uncertainty.sizes:
            self._weights_under_noise()
        self._levels()
        return self.now

    def _allow(self, uncertainty: Uncertainty) -> None:
        if uncertainty != self.case.uncertainty:
            kept = {key: value for key, value in self.case.memory.items() if not isinstance(value, Replay)}
            self.case = replace(self.case, uncertainty=uncertainty, memory=kept)

    def _open(self, taken: Mapping[str, object]) -> Iterator[tuple[Reading, Replay]]:
        """Each switch that is still to decide, with the replay under it. One that the data cannot serve is left out."""
        for reading in listed.switches_by_effect(self.case.setup.methodology):
            if reading.parameter not in (*taken, *self.case.setup._set):
                with suppress(InputError):
                    if (other := self.case.under({**taken, str(reading.parameter): reading.other})).slots:
                        yield reading, other

    def _take(self, other: Replay, why: str) -> None:
        self.why |= dict.fromkeys(other.readings.keys() - self.taken.keys(), why)
        self.taken = other.readings

    def _dates(self) -> None:
        """A calendar must put most of the wrong dates right, and no right one wrong."""
        while wrong := _off_dates(self.now):
            better = [x for _, x in self._open(self.taken) if _off_dates(x) < wrong]
            best = min(better, key=lambda other: len(_off_dates(other)), default=None)
            if best is None or not _mends_dates(self.now, best):
                return
            self._take(best, f"The effective dates are its own: {some(_mends_dates(self.now, best))}.")

    def _weights(self, is_providers: bool) -> None:
        fruitless: Counter[object] = Counter()
        for month in progress(self.now.given, "reviews"):
            if month not in self.now.given or (before := self.now.assess(month)).fit == Fit.SAME:
                continue
            symptom = before.fit, frozenset(before.breaches["rule"][:1])
            if fruitless[symptom] < MOST_FRUITLESS:
                other = self._best_for(month) if is_providers or self._may_be_a_reading(month) else None
                if other is not None and self._is_borne_out(other, month):
                    self._take(other, _evidence(month, before, other.assess(month)))
                else:
                    fruitless[symptom] += 1
                    if not is_providers and not any(_is_reached(self.now.assess(x)) for x in self.now.given):
                        return  # the data is another's, so no reading will let us reach the weights
                    if len(before.breaches):
                        ruled_out = self._ruled_out(month)
                        left = ((x, other) for x, other in self._open(self.taken) if x.key not in ruled_out)
                        self.lookalikes[month] = [x for x, other in left if _meets(other, month)]

    def _may_be_a_reading(self, month: str) -> bool:
        """Where many rules are broken and no reading mends half of that, it is other data. This takes no solve."""
        review = self.now.assess(month)
        if review.breaches["rule"].nunique() < MANY_RULES:
            return True
        most = STILL_BROKEN * review.broken_at(LAST_STEP)
        for _, other in self._open(self.taken):
            with suppress(InputError):
                if month in other.given and other.assess(month).broken_at(LAST_STEP) < most:
                    return True
        return False

    def _weights_under_noise(self) -> None:
        """On other data we reach no weights. A reading then shows only where it does away with many breaches."""
        self.lookalikes = {}
        for month in self.now.given:
            while month in self.now.given and (broken := len(self.now.assess(month).breaches)):
                tried = list(self._broken_under_each(month))
                _, best, left = min(tried, key=lambda each: each[-1], default=(None, None, broken))
                if best is None or not _is_far_fewer(left, broken):
                    self.lookalikes[month] = [reading for reading, _, count in tried if not count]
                    break
                why = f"In {month} the weights break {counted(broken, 'limit')} by more than the data's uncertainty"
                self._take(best, f"{why}, and {left} under this reading. It is taken for that alone.")

    def _broken_under_each(self, month: str) -> Iterator[tuple[Reading, Replay, int]]:
        """Each open switch that puts no date wrong, with the number of limits that this review then breaks."""
        before = self.now.assess(month)
        for reading, other in self._open(self.taken):
            with suppress(InputError):
                if month in other.given and _off_dates(other) <= _off_dates(self.now):
                    for earlier in (x for x in other.given if x < month and x in self.now.given):
                        other.assess(earlier).with_draws_of(self.now.assess(earlier))
                    yield reading, other, other.assess(month).with_draws_of(before).broken_at(before.theirs.step or 0)

    def _ruled_out(self, month: str) -> set[str]:
        """The switches that the first review which we reproduce already speaks against."""
        same = (x for x in self.now.given if x < month and self.now.assess(x).fit <= Fit.SAME_ON_THEIR_NAMES)
        if (first := next(same, None)) is None:
            return set()
        return {x.key for x, other in self._open(self.taken) if _refutes(self.now.assess(first), other, first)}

    def _best_for(self, month: str) -> Replay | None:
        """The fewest switches under which this review fits better."""
        before, best = self.now.assess(month), self.now
        order: dict[str, float] = {}
        ruled_out = self._ruled_out(month)
        on_names = before.distance(before.on_their_names) > before.noise
        by_breaches = before.ours is None or (len(before.breaches) and not on_names)  # distances cannot tell

        def distance(replay: Replay) -> float:
            with suppress(InputError):
                if month in replay.given and _off_dates(replay) <= _off_dates(self.now):
                    review = replay.assess(month)
                    if by_breaches:
                        return len(review.breaches)
                    found = review.distance(review.on_their_names if on_names else review.ours)
                    return min(found, NO_SOLUTION)
            return math.inf

        for _ in range(MOST_TOGETHER):
            start, nearest = distance(best), best
            tried = [pair for pair in self._open(best.readings) if pair[0].key not in ruled_out]
            for reading, other in sorted(tried, key=lambda pair: order.get(pair[0].key, 0.0)):
                order[reading.key] = distance(other)
                nearest = min(nearest, other, key=distance)
                if order[reading.key] <= max(before.noise, start / DECISIVE):
                    break
            if distance(nearest) >= GAIN * start:  # a data date and a drift from it may tell only together
                timed = [other for _, other in tried if other.timing != best.timing]
                pairs = [self.case.under(a.readings | b.readings) for a, b in combinations(timed, 2)]
                nearest = min([nearest, *pairs], key=distance)
            if distance(nearest) >= GAIN * start:
                break
            best = nearest
            if distance(best) <= before.noise:
                if not on_names or best.assess(month).fit == Fit.SAME:
                    break
                on_names = False  # the weights are right, and another reading may yet explain the names
        for name in list(best.readings.keys() - self.taken.keys()):
            without = self.case.under({key: value for key, value in best.readings.items() if key != name})
            is_as_near = distance(without) <= max(before.noise, distance(best) / GAIN**2)
            if is_as_near and without.assess(month).fit <= best.assess(month).fit:
                best = without
        return best if best is not self.now and _explains(before, best.assess(month)) else None

    def _is_borne_out(self, other: Replay, month: str) -> bool:
        """A provider reads a rule one way throughout, so the reviews around must fit no worse."""
        months = [name for name in self.now.given if name in other.given and name != month]
        around = [name for name in months if name < month][-REVIEWS_TO_CONFIRM:]
        around += [name for name in months if name > month][:1]
        return not any(_refutes(self.now.assess(name), other, name) for name in around)

    def _levels(self) -> None:
        """A reading of the levels must take away a break, and not just change its size."""
        while not all(pair.agrees for pair in self.compare(self.now)):
            costs = [(self._level_gain(other), other) for _, other in self._open(self.taken)]
            better = (other for gain, other in sorted(costs, key=lambda pair: -pair[0]) if gain > LEVEL_GAIN)
            best = next((x for x in better if self._has_fewer_breaks(x) and self._is_borne_out(x, AFTER_ALL)), None)
            if best is None:
                return
            self._take(best, "The published levels break from ours, and the break goes under it.")

    def _level_gain(self, other: Replay) -> float:
        try:
            if other.run.levels.equals(self.now.run.levels) or not _off_dates(other) <= _off_dates(self.now):
                return 0.0
            pairs = self.compare(self.now)
            return sum(x.cost_of(x.ours[x.column]) - x.cost_of(other.run.levels[x.column]) for x in pairs)
        except (InputError, KeyError):
            return 0.0

    def _has_fewer_breaks(self, other: Replay) -> bool:
        ours, others = ([each for pair in self.compare(x) for each in pair.breaks] for x in (self.now, other))
        noisy, still_noisy = (sum(pair.noise.daily > 0 for pair in self.compare(x)) for x in (self.now, other))
        gone = {x.cause for x in ours} - {x.cause for x in others}
        return len(others) + still_noisy < len(ours) + noisy or gone == {"unexplained"}

    def table(self) -> pd.DataFrame:
        others = {reading.key: other for reading, other in self._open(self.taken)}
        rows = []
        for reading in progress(listed.switches_by_effect(self.case.setup.methodology), "readings"):
            name, parameters = str(reading.parameter), self.case.setup.parameters
            if name in self.case.setup._set:
                found = "undecided", f"Not searched: you set it to {listed.as_setting(getattr(parameters, name))}."
            elif name in self.taken:
                is_this = with_changes(self.now.setup.parameters, {name: reading.other}) == self.now.setup.parameters
                found = ("shown", self.why[name]) if is_this else ("undecided", "The files show another value.")
            else:
                found = "undecided", "The data cannot serve this reading."
                with suppress(InputError, KeyError):
                    found = self._against(others[reading.key])
            rows.append((reading.key, name, listed.as_setting(reading.other), *found))
        return pd.DataFrame(rows, columns=READING_COLUMNS, dtype="str")

    def _against(self, other: Replay) -> tuple[str, str]:
        if wrong := _mends_dates(other, self.now):
            return "ours", f"The effective dates are ours, and not its own: {some(wrong)}."
        uncertainty, tried = self.case.uncertainty or NONE, []
        if uncertainty.is_providers:  # else the weights fit any reading, or none
            _ = other.assess(other.given[0]).inputs  # the data may not serve this reading
            tried = [x for x in self.now.given if x in other.given and self.now.assess(x).exactly.fit <= Fit.AS_GOOD]
        pairs = [pair for pair in self.compare(self.now) if pair.agrees]
        for month in tried[:REVIEWS_TO_CONFIRM]:
            if _refutes(self.now.assess(month), other, month):
                return "ours", f"The weights of {month} fit our reading, and not this one."
        for pair in pairs:
            if not pair.noise.covers(pair.gap_to(other.run.levels[pair.column])):
                return "ours", f"The series {pair.column} fits our reading, and not this one."
        looked = [f"the weights of {some(tried[:REVIEWS_TO_CONFIRM])}"] if tried else []
        looked += ["the levels"] if pairs else []
        if not looked:
            return "undecided", "The files cannot tell the two apart on this data."
        return "undecided", f"Within their rounding, {' and '.join(looked)} fit either reading."


def _shown_by(replay: Replay) -> Uncertainty:
    """The defaults, less the inputs that the files show to be the provider's own, and those that nothing rests on.

    They show it where the weights sit exactly on limits that rest on the input, or where we reach the weights of a
    review on it, and not on a draw of it. So a faulty limit, review or objective does not hide whose data it is.
    """
    reviews = [replay.assess(month) for month in replay.given]
    if all(review.fit <= Fit.SAME_ON_THEIR_NAMES for review in reviews):
        return NONE

    def is_settled(name: str) -> bool:
        count, by_chance, is_used = 0, 0.0, False
        for review in reviews[:REVIEWS_TO_SHOW]:
            theirs, inputs = review.theirs, review.drawn(DEFAULT.only(name), 0)[0]
            other = review.setup.problem(theirs.parameters, inputs)
            is_used = is_used or digest(other) != digest(review.problem) or (name == "prices" and review.is_carried)
            on, chance = sits_on_limits(review.problem, theirs.weights, theirs.checks, other)
            count, by_chance = count + on, by_chance + chance
        return not is_used or by_chance**count / math.factorial(count) < COINCIDENCE

    found = DEFAULT.without(*filter(is_settled, DEFAULTS))
    for review in filter(_is_reached, reviews):
        found = found.without(*(name for name in found.sizes if not _is_reached(review, name)))
        if review.screens.isdisjoint(zip(review.breaches["rule"], review.breaches["limit"], strict=True)):
            found = replace(found, is_providers=True)
    if any(review.context.snapshot.lacks_pro_forma and not _is_reached(review) for review in reviews):
        return replace(found, parent=DEFAULT.parent, assumed=found.assumed | {"parent"})
    return found


def _is_reached(review: Assessment, drawn: str = "") -> bool:
    """Whether our best weights, where the provider's stand, are the provider's. `drawn` names an input to draw anew."""
    if not drawn and review.fit <= Fit.SAME_ON_THEIR_NAMES:
        return True
    inputs = review.drawn(DEFAULT.only(drawn), 0)[0] if drawn else None
    return review.distance(review.best_where_they_stand(inputs, on_their_names=True)) <= review.noise


def _is_far_fewer(after: int, before: int) -> bool:
    return after < before / MOST_OF_THE_BREACHES - STRAY_BREACHES


def _off_dates(replay: Replay) -> set[str]:
    """The published effective dates that are not the calendar's."""
    slots = replay.in_scope.values()
    return {f"{x.dates.effective:%Y-%m-%d}" for x in slots if x.published is not None and not x.is_on_time}


def _mends_dates(replay: Replay, other: Replay) -> list[str]:
    return sorted(_off_dates(replay) - _off_dates(other))


def _meets(replay: Replay, month: str) -> bool:
    with suppress(InputError):
        return month in replay.given and not replay.assess(month).broken_at(0)
    return False


def _explains(before: Assessment, after: Assessment) -> bool:
    was, now = (review.distance(review.on_their_names) for review in (before, after))
    if before.fit == Fit.SAME_ON_THEIR_NAMES:  # it may only have sent our search down another path
        return after.fit == Fit.SAME and not _still_stands(before, after)
    if after.fit <= Fit.SAME_ON_THEIR_NAMES:
        return after.fit < before.fit and (before.fit > Fit.AS_GOOD or now < was / CLEARLY_NEARER)
    if after.fit == Fit.AS_GOOD and before.fit == Fit.BROKEN and not before.setup.methodology.solving.second_pass:
        return True
    # The provider may have a fault besides, or data of its own. Then the reading must do away with most of the gap.
    excuses = len(before.breaches) and not len(after.breaches) and after.fit == Fit.SHORT
    has_far_fewer = _is_far_fewer(len(after.breaches), len(before.breaches))
    is_most_of_it = now < was / MOST_OF_THE_GAP or (now < was and has_far_fewer)
    is_real = was > ABOVE_THE_NOISE * before.noise
    return is_most_of_it and is_real and len(after.breaches) <= len(before.breaches) and not excuses


def _still_stands(before: Assessment, after: Assessment) -> bool:
    """Whether our first answer is allowed under the other reading too, and is no worse there than the provider's."""
    assert before.ours is not None
    is_allowed = check(after.problem, before.ours.weights)["ok"].all()
    return bool(is_allowed) and before.ours.objective == after.problem.objective(before.ours.weights)


def _refutes(review: Assessment, other: Replay, month: str) -> bool:
    """Whether a review that fits as things stand would fit worse under the other readings."""
    review = review.exactly
    if review.fit > Fit.AS_GOOD or month not in other.given:
        return False
    with suppress(InputError):  # a reading that the data cannot serve is not refuted by that
        after = other.assess(month).exactly
        if review.fit == Fit.AS_GOOD:
            return after.fit > Fit.AS_GOOD
        is_apart = after.distance(after.on_their_names) > REFUTING * after.noise
        return is_apart or (review.theirs.ok and bool(after.broken_at(review.theirs.step or 0)))
    return False


def _evidence(month: str, before: Assessment, after: Assessment) -> str:
    def state(review: Assessment) -> str:
        apart = review.distance(review.ours if before.fit == Fit.SAME_ON_THEIR_NAMES else review.on_their_names)
        words = "we reach the provider's weights" if apart <= review.noise else "we do not reach the provider's weights"
        if review.noise < apart < math.inf:
            words = f"{apart:.2%} of the index lies elsewhere than we would put it"
        broken = len(review.breaches)
        return f"{words}, and the weights break {counted(broken, 'limit')}" if broken else words

    return f"In {month}, under our readings, {state(before)}. Under those shown, {state(after)}."
