"""How far a review's figures would move on another vendor's data.

The snapshot is drawn again with seeded errors, and the rulebook builds its limits from each draw, with no solve. So any
rulebook's limits get their allowance from the very inputs that they rest on.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from indexlib.engine.uncertainty import FALSE_ALARMS, Uncertainty
from indexlib.limits.measures import Barred, OfPortfolio, Trades, Turnover, Weights, aligned
from indexlib.limits.problem import TOLERANCE, Key, Limit, Problem
from indexlib.market import returns
from indexlib.market.actions import parent_weights
from indexlib.market.asof import newest_version, positions, security_ids
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.risk_model import RiskModel
from indexlib.market.snapshot import ONE_DAY, Snapshot

DRAWS = 24
"""More would narrow each allowance by under a fifth."""
FAR_MORE = 20
"""A limit is evidence of whose data it rests on where a draw moves it this many times as far as rounding does."""
EMISSIONS = ("scope_1", "scope_2", "scope_3", "intensity")
STREAMS = ("emissions", "peers", "exposures", "specific", "factors", "parent", "prices", "rates", "sampling")


class InHindsight(Snapshot):
    """With the parent of the review's close, carried back, for the pro forma one that the provider had and we lack."""

    gaps: np.ndarray
    """How far each weight lies from the outgoing one, as a share. The pro forma one may lie as far from it."""


class Drawn(Snapshot):
    """A snapshot as another vendor might have it. A security keeps its error from one review to the next."""

    def __init__(self, ours: Snapshot, uncertainty: Uncertainty, seed: int) -> None:
        vars(self).update(vars(ours), notes={})
        self._ours, self._sizes, self._seed = ours, uncertainty, seed
        self._known = self._market.derived(security_ids)
        self._drawn: dict[object, np.ndarray] = {}
        self.parent = self.moved(ours.parent, "parent", ours.gaps if isinstance(ours, InHindsight) else 0.0)
        version = newest_version(self._market, "parent", self._effective - ONE_DAY, self.date)
        if version is None or version.date < self.date:  # prices have carried it
            self.parent = self.moved(self.parent, "prices")

    def _errors(self, stream: str, *shape: int) -> np.ndarray:
        """By default, one for each security of the market."""
        return np.random.default_rng([self._seed, STREAMS.index(stream)]).standard_normal(shape or len(self._known))

    def _errors_of(self, stream: str, ids: pd.Index, *shape: int) -> np.ndarray:
        return self._errors(stream, len(self._known), *shape)[positions(self._known, ids)]

    def moved(self, weights: pd.Series, name: str, more: np.ndarray | float = 0.0) -> pd.Series:
        """Weights with the errors of this input, and `more`. Each leg keeps its total."""
        if not (size := getattr(self._sizes, name)):
            return weights
        sizes = weights.to_numpy() * np.exp(np.hypot(size, more) * self._errors_of(name, weights.index))
        for inside in (sizes > 0, sizes < 0):
            sizes[inside] *= weights.to_numpy()[inside].sum() / (sizes[inside].sum() or 1.0)
        return pd.Series(sizes, weights.index, name=weights.name)

    @property
    def securities(self) -> pd.DataFrame:
        return self._ours.securities

    def attribute(
        self, column: str, rule: str = "", *, dated_by: pd.Timestamp | None = None, ids: pd.Index | None = None
    ) -> pd.Series:
        cells = self._ours.attribute(column, rule, dated_by=dated_by, ids=ids)
        if column not in EMISSIONS or not self._sizes.emissions or not self.has(column):
            return cells
        if (column, dated_by) not in self._drawn:
            self._drawn[column, dated_by] = self._emissions(column, dated_by)
        return pd.Series(self._drawn[column, dated_by][positions(self._known, cells.index)], cells.index, name=column)

    def _emissions(self, column: str, dated_by: pd.Timestamp | None) -> np.ndarray:
        """Where we lack a firm's emissions, the provider may have them. They are then a peer's, for the firm's size."""
        values, evic = (self._ours.attribute(x, dated_by=dated_by, ids=self._known) for x in (column, "evic"))
        size = np.ones(len(evic)) if column == "intensity" else np.where(evic > 0, evic, np.nan)
        found, groups, order = values.to_numpy(float, copy=True), self._market.derived(_peers), self._errors("peers")
        rates = found / size
        for place in np.flatnonzero(np.isnan(found)):
            if len(peers := np.flatnonzero(~np.isnan(rates) & (groups == groups[place]))):
                found[place] = size[place] * rates[peers[order[peers].argmax()]]
        return found * np.exp(self._sizes.emissions * self._errors("emissions"))

    @cached_property
    def model(self) -> RiskModel:
        ours, size = self._ours.model, self._sizes.exposures
        if not size:
            return ours
        is_style = ours.exposures.columns.isin(ours.factors("style"))
        exposures = ours.exposures.to_numpy(dtype=float, copy=True)
        exposures[:, is_style] += size * self._errors_of("exposures", ours.ids, is_style.sum())
        scale = np.exp(size / 2 * self._errors("factors", len(is_style)))
        return replace(
            ours,
            exposures=pd.DataFrame(exposures, ours.ids, ours.exposures.columns),
            covariance=ours.covariance * np.outer(scale, scale),
            specific=ours.specific * np.exp(size / 2 * self._errors_of("specific", ours.ids)),
        )

    def daily_returns(self, ids: pd.Index, days: pd.DatetimeIndex) -> pd.DataFrame:
        """Each currency but the dollar is fixed at another hour."""
        found, currencies = self._ours.daily_returns(ids, days), self.all_securities["currency"]
        numbers, names = currencies.factorize()
        errors = self._sizes.prices * self._errors("rates", len(found), len(names)) * (names != "USD")
        return found + errors[:, numbers[positions(currencies.index, found.columns)]]


def _peers(market: Market) -> np.ndarray:
    """For each security, the number of its industry group, or else of its sector."""
    table = market.tables["securities"].drop_duplicates("id", keep="last").set_index("id").sort_index()
    return table.filter(["industry_group", "sector"]).assign(all="").iloc[:, 0].factorize()[0]


def in_hindsight(ours: Snapshot, close: pd.Timestamp, leavers: pd.Index) -> Snapshot | None:
    """None where the data has no parent of that close. `leavers` had left by then."""
    market = ours._market
    version = newest_version(market, "parent", close, pd.Timestamp.max)
    if version is None or version.date != close or close > panel_of(market).last_day:
        return None
    members, weights = parent_weights(market, version)
    why = "the parent of the review's close"
    is_priced = ~np.isnan(panel_of(market).close[returns.close_of(market, ours.date, why)][members])
    members, weights = members[is_priced], weights[is_priced]
    weights = weights / returns.growth_of(market, members, ours.date, close, ours.risk_currency, why)
    parent = pd.Series(weights, market.derived(security_ids)[members])
    gone = ours.parent[ours.parent.index.intersection(leavers).difference(parent.index)]
    parent = pd.concat([parent / parent.sum() * (1 - gone.sum()), gone]).sort_index()
    parent = parent[parent.index.isin(ours.all_securities.index)]
    later = InHindsight.__new__(InHindsight)
    vars(later).update({name: x for name, x in vars(ours).items() if not hasattr(Snapshot, name)}, notes={})
    parent = later._covered(parent) if ours._uses_model else parent
    later.parent = (parent / parent.sum()).rename("parent_weight")
    gaps = np.log(later.parent / ours.parent.reindex(parent.index)).abs()
    later.gaps = gaps.fillna(gaps.max()).to_numpy()
    return later


def _rooms(limit: Limit, held: np.ndarray, problem: Problem) -> np.ndarray:
    """The room above the lower bound, and that under the upper one: a column, or one for each security."""
    if isinstance(limit.measure, OfPortfolio):
        value = limit.measure.value(held, problem)
        return np.array([[value - limit.lower], [limit.upper - value]])
    values = held - aligned(limit.measure.previous if isinstance(limit.measure, Trades) else None, problem.ids)
    lower, upper = aligned(limit.lower, problem.ids, -np.inf), aligned(limit.upper, problem.ids, np.inf)
    return np.array([values - lower, upper - values])


@dataclass(frozen=True, eq=False)
class Spread:
    """What the draws show of one review."""

    problem: Problem
    """Ours, at step 0."""
    allowances: dict[Key, np.ndarray]
    """For each limit, how far noise may carry its figure beyond either bound. Each is shaped as by `_rooms`."""
    slopes: np.ndarray
    """The standard deviation of each security's slope in the first goal."""

    def allowance(self, limit: Limit, subject: str, is_above: bool) -> float:
        if limit.key not in self.allowances:
            return 0.0
        if not limit.is_per_security:
            return float(self.allowances[limit.key][int(is_above), 0])
        if subject not in self.problem.ids:
            return 0.0
        first = next(each for each in self.problem.limits if each.key == limit.key)
        was, now = (aligned(x.upper if is_above else x.lower, pd.Index([subject]))[0] for x in (first, limit))
        loosened = max(1.0, abs(now / was)) if was and math.isfinite(was) else 1.0  # a ladder raises a multiple
        return loosened * float(self.allowances[limit.key][int(is_above), self.problem.ids.get_loc(subject)])


def spread_of(
    problem: Problem, weights: pd.Series, draws: Iterable[tuple[Problem, pd.Series]], prices: float, reviews: int
) -> Spread:
    """Each draw is the problem and the weights as that vendor would have them.

    An allowance is the draws' bias, and so many standard deviations that all the figures of its kind, in all these
    reviews, stay within theirs but for half of `FALSE_ALARMS`. Single weights are one kind, and the rest another.
    """
    from scipy.special import stdtrit  # slow to import

    held = aligned(weights, problem.ids)
    limits = {each.key: each for each in problem.in_force if not isinstance(each.measure, Barred)}
    rooms = {key: _rooms(limit, held, problem) for key, limit in limits.items()}
    found: dict[Key, list[np.ndarray]] = {key: [] for key in limits}
    slopes = []
    for other, moved in draws:
        theirs = aligned(moved, problem.ids)
        for limit in (each for each in other.in_force if each.key in limits):
            found[limit.key].append(_rooms(limit, theirs, other))
        if problem.goals:
            slope = other.goals[0].gain(theirs, other) - problem.goals[0].gain(held, problem)
            slopes.append(slope - slope.mean())
    allowances = {}
    for key, limit in limits.items():
        with np.errstate(invalid="ignore"):  # a bound that is not there does not move
            moves = np.nan_to_num(np.array(found[key] or [rooms[key]]) - rooms[key], posinf=0.0, neginf=0.0)
        tests = reviews * (np.count_nonzero(held) if limit.is_per_security else len(limits))
        deviations = stdtrit(DRAWS - 1, 1 - FALSE_ALARMS / 2 / tests) * math.sqrt(DRAWS / (DRAWS - 1))
        allowances[key] = np.abs(moves.mean(axis=0)) + deviations * moves.std(axis=0)
        if isinstance(limit.measure, Turnover):  # our own error already shows as a trade in each holding left alone
            allowances[key] += prices * np.abs(aligned(limit.measure.previous, problem.ids)).sum() / 2
    return Spread(problem, allowances, np.sqrt(np.mean(np.square(slopes), axis=0)) if slopes else 0 * held)


def sits_on_limits(problem: Problem, weights: pd.Series, checks: pd.DataFrame, other: Problem) -> tuple[int, float]:
    """On how many limits the weights sit to within rounding, and on how many they would by chance.

    Only those count that the `other` problem, a draw, moves by far more than rounding.
    """
    held, drawn = aligned(weights, problem.ids), {limit.key: limit for limit in other.in_force}
    roundings = checks.set_index(["rule", "limit", "subject"])["rounding_allowance"].to_dict()
    count, by_chance = 0, 0.0
    for limit in problem.in_force:
        if isinstance(limit.measure, OfPortfolio) and limit.key in drawn:
            rooms, near = _rooms(limit, held, problem), roundings[limit.key] + TOLERANCE
            side = np.abs(rooms).argmin()
            move = abs(_rooms(drawn[limit.key], held, other)[side, 0] - rooms[side, 0])
            if move > FAR_MORE * near:
                count, by_chance = count + int(abs(rooms[side, 0]) <= near), by_chance + near / move
    return count, by_chance


def widened(problem: Problem, weights: pd.Series) -> Problem:
    """The problem with each limit that these weights break moved to where they stand, so that they are a solution."""
    held, limits = aligned(weights, problem.ids), []
    for limit in problem.limits:
        if isinstance(limit.measure, Barred):
            barred = weights[weights.index.isin(limit.measure.ids)]
            kept = barred[barred < 0 if limit.measure.short_only else barred != 0]
            limits.append(replace(limit, measure=replace(limit.measure, ids=limit.measure.ids.difference(kept.index))))
            if len(kept):
                limits.append(
                    Limit(rule=limit.rule, name=f"kept: {limit.name}", measure=Weights(), lower=kept, upper=kept)
                )
        elif limit.has_lapsed or (under := np.minimum(_rooms(limit, held, problem), 0)).min() == 0:
            limits.append(limit)
        elif limit.is_per_security:
            lower, upper = aligned(limit.lower, problem.ids, -np.inf), aligned(limit.upper, problem.ids, np.inf)
            lower, upper = pd.Series(lower + under[0], problem.ids), pd.Series(upper - under[1], problem.ids)
            limits.append(replace(limit, lower=lower, upper=upper))
        else:
            limits.append(replace(limit, lower=limit.lower + under[0, 0], upper=limit.upper - under[1, 0]))
    return replace(problem, limits=tuple(limits))
