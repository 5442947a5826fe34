"""A methodology as the user has set it up: parameters, waived rules and limits of their own."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Self

import numpy as np
import pandas as pd

from indexlib.engine import constituents
from indexlib.engine.context import Context, Dates, Inputs, State
from indexlib.engine.guards import (
    check_attributes,
    check_screens,
    checked_dates,
    checked_limits,
    checked_problem,
    checked_weighting,
)
from indexlib.engine.methodology import AnyMethodology
from indexlib.errors import InputError, MissingData, did_you_mean, some
from indexlib.levels.ledger import SIGNS
from indexlib.levels.series import Dividends
from indexlib.limits.measures import Barred, Exposure, Linear, Risk, aligned
from indexlib.limits.problem import Limit, Problem
from indexlib.market.market import Market
from indexlib.market.models import NO_MODEL
from indexlib.market.shares import no_weights
from indexlib.market.snapshot import Snapshot
from indexlib.market.weights import Published
from indexlib.parameters import Revision, revisions_of

OwnLimit = Callable[[Any], Limit | Iterable[Limit]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """A methodology with the user's choices. It gives a review its context, its inputs and its problem."""

    code: Any = None
    """The files of a user's methodology. It stands first, so that unpickling loads them before their functions."""
    methodology: AnyMethodology
    parameters: Any
    """The values in force at step 0 of the ladder, as a frozen record."""
    waived: frozenset[str] = frozenset()
    """The ids of the rules that are switched off."""
    own_limits: tuple[OwnLimit, ...] = ()
    reference: str = ""
    """The name or file by which the methodology is found again. Empty for one that was given as an object."""
    has_model: bool = True
    """False where given weights are judged without a risk model. What rests on one is then left unchecked."""
    _set: frozenset[str] = frozenset()
    """The names of the parameters that the user has set."""
    _today: Mapping[str, Any] = field(default_factory=dict)
    """Where `parameters` are those of an earlier day: the newest values of the ones that have been revised."""

    @cached_property
    def revisions(self) -> list[Revision]:
        return revisions_of(self.parameters, self._set)

    def on(self, day: pd.Timestamp) -> Self:
        """The same, with the parameters that are in force on this day. A review's day is its effective date."""
        today = self._today or {x.parameter: getattr(self.parameters, x.parameter) for x in self.revisions}
        values = {**today, **{x.parameter: x.was for x in reversed(self.revisions) if day.date() < x.day}}
        if all(getattr(self.parameters, name) == value for name, value in values.items()):
            return self
        return replace(self, parameters=replace(self.parameters, **values), _today=today)

    def parameters_on(self, day: pd.Timestamp) -> Any:
        return self.on(day).parameters

    @property
    def name(self) -> str:
        """As the commands take it, such as `paris-aligned`."""
        return self.methodology.name

    @cached_property
    def steps(self) -> list[Any]:
        """C-09: the parameters at each step of the ladder, from step 0."""
        return list(self.methodology.ladder(self.parameters))

    def on_steps(self, steps: Sequence[Any]) -> "Setup":
        """The same, with these steps for its ladder. Weights by rule have only their one step."""
        if self.methodology.weighting is not None:
            return self
        return replace(self, methodology=replace(self.methodology, ladder=lambda _: steps))

    @property
    def reported(self) -> Sequence[str]:
        """The names of the parameters that a second pass may change."""
        second_pass = self.methodology.solving.second_pass
        return second_pass.reported if second_pass else ()

    @property
    def replaces_leavers(self) -> bool:
        between = self.methodology.between
        return between is not None and between.replaces_leavers and between.rule not in self.waived

    def carry(self, inputs: Inputs, weights: pd.Series | None) -> State:
        """What a review hands to the next. One that chooses adds its reserve list."""
        state = self.methodology.solving.carry(self.parameters, inputs, weights)
        if not self.replaces_leavers or weights is None:
            return state
        return {**state, **constituents.reserve_list(inputs, weights)}

    def fallbacks(self, parameters: Any) -> list[Any]:
        """The parameters at which a review can end once it has reached this step, strictest first."""
        second_pass = self.methodology.solving.second_pass
        return list(second_pass.fallbacks(parameters)) if second_pass else [parameters]

    def first_pass(self, parameters: Any, problem: Problem) -> Problem:
        """The problem as the ladder tries it, without what the methodology leaves to a second pass."""
        second_pass = self.methodology.solving.second_pass
        return second_pass.first_problem(parameters, problem) if second_pass else problem

    def schedule(self, releases: pd.DataFrame | None, year: int) -> Sequence[Dates]:
        """A review's dates follow the parameters that are in force on the first day of its month."""
        in_force = {f"{day:%Y-%m}": self.parameters_on(day) for day in pd.date_range(str(year), periods=12, freq="MS")}
        distinct = [each for each, _ in groupby(in_force.values())]
        found = [(p, checked_dates(x)) for p in distinct for x in self.methodology.schedule(p, releases, year)]
        return [dates for p, dates in found if in_force.get(dates.month[:7], distinct[0]) == p]

    def context(self, market: Market, dates: Dates, previous: pd.Series | None, state: State) -> Context:
        """C-24: a review sees the market through a snapshot, and optimises in its risk model's currency."""
        check_attributes(self.methodology.catalogue, market)
        currency = self.methodology.calculation.maintenance(self.parameters).currency
        wanted = self.methodology.optimised_in or currency
        uses_model = self.methodology.uses_model and self.has_model
        if uses_model and wanted and market.risk_currency not in (wanted, currency):
            other = f", or --set currency={market.risk_currency}" if hasattr(self.parameters, "currency") else ""
            if not self.methodology.optimised_in:
                other += f'. For levels in {currency} from this model, give optimised_in="{market.risk_currency}"'
            raise InputError(
                f"market.toml says that the risk model is in {market.risk_currency}, and {self.name} optimises in "
                f"{wanted} (C-24). Give a model in {wanted}{other}."
            )
        snapshot = Snapshot(
            market,
            dates.data_date,
            effective=dates.effective,
            uses_model=uses_model,
            model_date=dates.model_date,
            keeps_unmodelled=getattr(self.parameters_on(dates.effective), "unmodelled", "") == "keep",
            has_model=self.has_model,
        )
        series = self.methodology.calculation.series(self.parameters).values()
        if "withholding" in market.tables and any(each.reinvests is Dividends.NET for each in series):
            snapshot.expect_domiciles("C-13")
            del snapshot.read["domicile"]  # the levels go by it, and the review does not
        given = Context(snapshot=snapshot, dates=dates, previous=previous, state=state, waived=self.waived)
        return replace(given, parameters_on=self.parameters_on)

    def prepare(self, context: Context) -> Inputs:
        """The review's screens and scores."""
        if self.methodology.problem and context.snapshot.parent.isna().any():
            raise no_weights(context.snapshot.file_name("parent"), self.name)
        inputs = self._naming_lacks(context, lambda: self.methodology.prepare(self.parameters, context))
        check_screens(inputs.screens, context)
        if not context.chooses:
            inputs = replace(inputs, screens=constituents.kept(context, inputs.screens, self.replaces_leavers))
        if self.has_model:
            return inputs
        blind = [each for each in inputs.screens if each.seen.isna().all().any()]
        for screen in blind:
            context.snapshot.note(screen.rule, screen.name, NO_MODEL, status="unchecked")
        return replace(inputs, screens=tuple(each for each in inputs.screens if each not in blind))

    def problem(self, parameters: Any, inputs: Inputs) -> Problem:
        """The methodology's problem, with the screens and the user's own limits, and without what is waived."""
        context = inputs.context
        problem = self._naming_lacks(context, lambda: self._own_problem(parameters, inputs))
        problem = problem if self.has_model else _without_model(problem, context)
        is_long_only = "short" not in self.methodology.legs.totals(parameters)
        problem = checked_problem(problem, context, self.name, is_long_only)
        problem = problem if self.has_model else replace(problem, goals=(), model=None)
        bars = [
            Limit(rule=each.rule, name=each.name, measure=Barred(each.out.index[each.out], each.short_only))
            for each in inputs.screens
        ]
        outside = Barred(context.ids[context.parent.to_numpy() == 0])
        own = self.limits_of_ones_own(inputs)
        limits = (*bars, Limit(rule="C-08", name="outside the parent", measure=outside), *problem.limits, *own)
        counts = Counter(limit.key for limit in limits)
        twice = [" ".join(key) for key, count in counts.items() if count > 1]
        if twice:
            raise InputError(f"Two limits are both called {some(twice)}. Give each its own name or subject.")
        return replace(problem, ids=context.ids, limits=tuple(each for each in limits if each.rule not in self.waived))

    def limits_of_ones_own(self, inputs: Inputs) -> list[Limit]:
        given = self._naming_lacks(inputs.context, lambda: [add(inputs) for add in self.own_limits])
        return [made for each in given for made in checked_limits(each, inputs.context)]

    def as_previous(self, weights: pd.Series, source: str = "The previous holdings") -> pd.Series:
        """Holdings as the turnover and trade limits count them."""
        legs, weights = self.methodology.legs.totals(self.parameters), weights[weights != 0].sort_index()
        sizes = weights.to_numpy(dtype=float, copy=True)
        for leg, sign in SIGNS.items():
            inside = sizes * sign > 0
            if inside.any() != (leg in legs):
                found = f"{leg} positions ({some(weights.index[inside])})" if inside.any() else f"no {leg} position"
                raise InputError(f"{source}: there are {found}, unlike in {self.name}. Check the weights' signs.")
            if leg in legs and self.methodology.legs.rescales_previous:
                sizes[inside] *= legs[leg] / sizes[inside].sum()
            elif leg in legs and not 0.2 < sizes[inside].sum() / legs[leg] < 5:
                raise InputError(
                    f"{source}: the {leg} positions add up to {sizes[inside].sum():.6g}, where {self.name} holds "
                    f"about {legs[leg]:g}. Give each as a fraction of the index level: 2.5% or 0.025."
                )
        return pd.Series(sizes, weights.index.rename("id"), name="previous_weight")

    def previous_rounding(self, published: Published) -> float:
        """The most by which a previous weight may be off, once rescaled."""
        scale = self.as_previous(published.weights).abs() / published.weights.abs()
        return published.rounding * float(scale.max())

    def _own_problem(self, parameters: Any, inputs: Inputs) -> Problem:
        methodology = self.methodology
        if inputs.context.dates.leavers:
            return constituents.in_place_of_leavers(inputs).problem(None)
        if methodology.weighting is not None:
            model = inputs.context.model if methodology.uses_model else None
            return checked_weighting(methodology.weighting(parameters, inputs)).problem(model)
        assert methodology.problem is not None
        return methodology.problem(parameters, inputs)

    def _naming_lacks(self, context: Context, step: Callable[[], Any]) -> Any:
        """Where a waivable rule lacks its data, the error says that it can be waived."""
        try:
            return step()
        except (KeyError, AttributeError) as error:
            if "sector" in (*error.args, getattr(error, "name", "")):
                context.snapshot.labels("sector", self.name)  # says why the column is absent
            raise
        except MissingData as error:
            if error.rule not in self.methodology.waivable:
                raise
            error.args = (f"{error} Or switch the rule off with --waive {error.rule}.",)
            raise


def _without_model(problem: Problem, context: Context) -> Problem:
    """Without the limits that need one. A beta is a linear measure whose coefficients are NaN."""
    kept = []
    for limit in problem.limits:
        measure = limit.measure
        is_empty = isinstance(measure, Linear) and np.isnan(aligned(measure.coefficients, problem.ids)).all()
        if is_empty or isinstance(measure, Risk | Exposure):
            context.snapshot.note(limit.rule, limit.name, NO_MODEL, status="unchecked")
        else:
            kept.append(limit)
    return replace(problem, limits=tuple(kept))


def checked_waivers(methodology: AnyMethodology, rules: Iterable[str] | str) -> frozenset[str]:
    """The rules to waive, with those that fall with them."""
    given = [rules] if isinstance(rules, str) else rules
    waived = {rule.strip().upper() for each in given for rule in each.replace(",", " ").split()}
    known = {rule.upper(): rule for rule in methodology.waivable}
    if unknown := waived - set(known):
        rule = min(unknown)
        hint = "" if rule[-2:].isdigit() else did_you_mean(rule, known)
        raise InputError(
            f"{rule} cannot be waived in {methodology.name}.{hint} Screens, limits and the parts of a score can be, "
            f"and objectives and calendars cannot. Choose from: {', '.join(sorted(known.values())) or 'none'}."
        )
    named = {known[rule] for rule in waived}
    return frozenset(named.union(*(methodology.also_waives.get(rule, ()) for rule in named)))
