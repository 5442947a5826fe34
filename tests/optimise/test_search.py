from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from indexlib.errors import SolverError
from indexlib.limits.bounds import security_bounds
from indexlib.limits.measures import Exposure, Linear, Names, Risk, Turnover, Weights, part_of
from indexlib.limits.problem import Maximise, MinimiseRisk, Problem
from indexlib.optimise.convex import backend
from indexlib.optimise.search import branch_and_bound
from indexlib.optimise.search.choices import SearchTask, all_options
from indexlib.optimise.search.lagrangian import lagrangian_at
from indexlib.optimise.search.nodes import first_working_set, relax
from indexlib.optimise.solve import solve
from indexlib.optimise.statement import state
from tests.optimise.made_up import limit, long_only, long_short, market_neutral

pytestmark = pytest.mark.filterwarnings("error")

LEGS = limit("longs", Linear(part="long"), 1, 1), limit("shorts", Linear(part="short"), -1, -1)


def without(problem, *names):
    return replace(problem, limits=tuple(each for each in problem.limits if each.name not in names))


def excess(problem, weights):
    soft = [(each, each.measure.value(weights.to_numpy(), problem)) for each in problem.in_force if each.soft_unit]
    return sum(max(each.lower - value, value - each.upper, 0) / each.soft_unit for each, value in soft)


def by_brute_force(problem):
    """The least excess, and the best objective at that excess, over every choice of sides. None: there is none."""
    count, goal, model = len(problem.ids), problem.goals[0], problem.model
    lowest, highest = security_bounds(problem)[["lower", "upper"]].to_numpy().T
    long, short, may_long, may_short = cp.Variable(count), cp.Variable(count), cp.Parameter(count), cp.Parameter(count)
    parts = {"net": long + short, "long": long, "short": short}
    conditions = [long >= 0, long <= may_long, short <= 0, short >= -may_short]
    conditions += [parts["net"] >= lowest, parts["net"] <= highest]
    total, budget = 0, cp.Parameter()
    for each in problem.in_force:
        if isinstance(measure := each.measure, Turnover):
            value = cp.norm1(parts[measure.part] - part_of(measure.previous.to_numpy(), measure.part)) / 2
        elif isinstance(measure, Linear):
            value = (measure.coefficients * pd.Series(1.0, problem.ids)).to_numpy() @ parts[measure.part]
        elif isinstance(measure, Exposure):
            value = model.exposures[measure.factor].to_numpy() @ parts["net"]
        else:
            continue
        over = cp.Variable(nonneg=True) if each.soft_unit else 0
        total += over / (each.soft_unit or 1)
        conditions += [value <= each.upper + over] + ([value >= each.lower - over] if each.lower > -np.inf else [])
    active = parts["net"] - (0 if goal.benchmark is None else goal.benchmark.to_numpy())
    factor = cp.quad_form(model.loadings.T @ active, model.covariance.to_numpy())
    specific = cp.sum_squares(cp.multiply(model.specific.to_numpy(), active))
    cost = factor + specific
    if isinstance(goal, Maximise):
        cost = goal.factor_aversion * factor + goal.specific_aversion * specific - goal.alpha.to_numpy() @ active

    def least(program, choice):
        may_long.value, may_short.value = 9.0 * (choice > 0), 9.0 * (choice < 0)
        return program.solve(cp.CLARABEL)

    names = [each for each in problem.limits if isinstance(each.measure, Names)]
    choices = [np.array(choice, float) for choice in product((-1, 0, 1), repeat=count)]
    choices = [choice for choice in choices if all(n.measure.value(choice, problem) == n.upper for n in names)]
    first = cp.Problem(cp.Minimize(total), conditions)
    excesses = [least(first, choice) for choice in choices]
    if min(excesses) == np.inf:
        return None
    budget.value = min(excesses) + 1e-7
    second = cp.Problem(cp.Minimize(cost), [*conditions, total <= budget])
    best = min(least(second, choice) for choice, e in zip(choices, excesses, strict=True) if e <= budget.value)
    return min(excesses), -best if isinstance(goal, Maximise) else best**0.5


TINY = {
    **{f"long/short {n}": long_short(n, 6, 1, 1, names=2, later=n % 2) for n in range(4)},
    **{f"neutral {n}": market_neutral(n, 5, 1, 1, names=4, later=n % 2, turnover=0.4) for n in range(4)},
    **{f"soft {n}": market_neutral(n, 5, 2, 1, names=4, later=True, soft=True, turnover=0.05) for n in range(2)},
}


@pytest.mark.parametrize("problem", TINY.values(), ids=TINY)
def test_tiny_problems_agree_with_brute_force(problem):
    outcome, exact = solve(problem), by_brute_force(problem)
    assert outcome.status == ("infeasible" if exact is None else "solved")
    if exact is not None:
        assert excess(problem, outcome.weights) == pytest.approx(exact[0], abs=1e-5)
        assert problem.objective(outcome.weights) == pytest.approx(exact[1], rel=1e-3)
        assert (outcome.bound - exact[1]) * (1 if isinstance(problem.goals[0], Maximise) else -1) >= -1e-6
        assert outcome.bound == pytest.approx(exact[1], rel=1e-3)


def test_the_legs_add_up_after_netting_where_the_best_portfolio_is_smaller():
    problem = without(market_neutral(0, 40, names=30), "names", "target")
    small = 0.2 * problem.goals[0].benchmark
    assert small.abs().sum() < 0.5
    problem = replace(problem, goals=(MinimiseRisk(benchmark=small),))
    outcome = solve(problem)
    assert outcome.weights.clip(lower=0).sum() == pytest.approx(1, abs=1e-7)
    assert outcome.weights.clip(upper=0).sum() == pytest.approx(-1, abs=1e-7)
    assert 0.99 * problem.objective(outcome.weights) < outcome.bound  # holding both sides would give about 0


@pytest.mark.parametrize(
    ("problem", "name", "part"),
    [
        (long_short(2, 200, 3, 4, names=20), "long names", "long"),
        (long_short(2, 200, 3, 4, names=20), "short names", "short"),
        (market_neutral(0, 100, 3, 4, names=70), "names", "net"),
        (without(long_only(0), "turnover", "weights").plus(limit("no shorts", Weights(), 0)), "absent", "net"),
    ],
)
def test_each_name_limit_binds(problem, name, part):
    if isinstance(goal := problem.goals[0], Maximise):
        problem = replace(problem, goals=(replace(goal, specific_aversion=600),))
    if name == "absent":
        problem, name = problem.plus(limit("names", Names(), upper=40)), "names"
    most = next(each.upper for each in problem.limits if each.name == name)
    outcome, free = solve(problem), solve(without(problem, name))
    assert np.count_nonzero(part_of(outcome.weights.to_numpy(), part)) == most
    assert np.count_nonzero(part_of(free.weights.to_numpy(), part)) > most
    assert not outcome.weights.abs().between(0, 1e-7, inclusive="neither").any()
    assert solve(problem).weights.to_numpy().tobytes() == outcome.weights.to_numpy().tobytes()


def three_with_caps(cap):
    """Three securities can make two legs only if one of them is a whole leg. Split between sides, 2/3 would do."""
    ids = pd.Index(["A", "B", "C"])
    goal = Maximise(alpha=pd.Series([1.0, 0.0, -1.0], ids))
    return Problem(ids=ids, limits=(*LEGS, limit("weights", Weights(), -cap, cap)), goals=(goal,))


@pytest.mark.parametrize(("cap", "status"), [(1.0, "solved"), (0.999, "infeasible"), (0.6, "infeasible")])
def test_branching_proves_what_the_relaxation_cannot(cap, status):
    assert solve(three_with_caps(cap)).status == status


def test_a_search_that_gives_up_does_not_claim_a_proof(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "BRANCHINGS", 0)
    assert solve(three_with_caps(0.9)).status == "not_found"
    assert solve(three_with_caps(0.6)).status == "infeasible"


def test_a_solver_failure_in_the_search_raises(monkeypatch):
    monkeypatch.setattr(backend, "UNREFINED", {"max_iter": 1})
    monkeypatch.setattr(backend, "RETRIES", ({"max_iter": 1},))
    with pytest.raises(SolverError):
        solve(long_short(0))


def test_weights_need_no_bounds_of_their_own():
    problem = without(three_with_caps(1.0), "weights").plus(limit("names", Names(), upper=2))
    outcome = solve(problem)
    assert outcome.weights.tolist() == pytest.approx([1, 0, -1], abs=1e-9)
    assert outcome.bound == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_any_prices_give_a_valid_bound_and_the_solvers_give_a_tight_one(seed):
    problem = market_neutral(seed, later=True, turnover=0.5)
    previous = next(each.measure.previous for each in problem.limits if isinstance(each.measure, Turnover))
    problem = problem.plus(limit("net turnover", Turnover(previous), upper=0.6), limit("risk", Risk(), upper=0.17))
    task = SearchTask(state(problem), problem.goals[0])
    allowed, reached = all_options(task.statement), problem.objective(solve(problem).weights) ** 2
    root = relax(task, allowed, allowed)
    assert root.bound == pytest.approx(root.cost, rel=1e-4)
    rng = np.random.default_rng(seed)
    for _ in range(100):
        prices = rng.normal(0, 0.003, len(task.statement.limits))
        prices = np.where(np.isfinite(task.statement.lower), prices, np.abs(prices))
        assert lagrangian_at(task, prices, rng.normal(0, 0.05, 14)).bound(allowed) <= reached


def test_a_working_set_reaches_the_whole_relaxation_even_from_an_infeasible_start():
    problem = long_short(0, 700, 3, 6, names=60)
    task = SearchTask(state(problem), problem.goals[0])
    allowed = all_options(task.statement)
    working, whole = first_working_set(task, allowed), relax(task, allowed, allowed)
    assert working.sum() < allowed.sum() / 2
    for start in (working, allowed & [[True], [False], [False]]):
        assert relax(task, allowed, start).bound == pytest.approx(whole.bound, rel=1e-4)


def test_multipliers_are_those_of_the_names_chosen():
    problem = market_neutral(0, 30, names=20)
    outcome = solve(problem)
    sides = limit("sides", Weights(), -9.0 * (outcome.weights < 0), 9.0 * (outcome.weights > 0))

    def risk(target):
        chosen = without(problem, "names", "target").plus(sides, limit("target", Exposure("style0"), target, target))
        return chosen.objective(solve(chosen).weights)

    assert (risk(0.999) - risk(1.001)) / 0.002 == pytest.approx(outcome.multipliers["T", "target", ""], rel=0.01)
    assert ("T", "names", "") not in outcome.multipliers
