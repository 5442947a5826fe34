"""What saves time must never change an answer."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import indexlib
from indexlib.limits.measures import Risk, Turnover
from indexlib.limits.problem import Maximise
from indexlib.optimise.convex import backend, goals
from indexlib.optimise.shortcuts import core, guess
from indexlib.optimise.shortcuts.certificate import Certificate, infeasibility_certificate
from indexlib.optimise.shortcuts.ladder import by_leaps
from indexlib.optimise.solve import solve
from tests.optimise.made_up import champions, limit, long_only

pytestmark = pytest.mark.filterwarnings("error")


def with_upper(problem, name, upper):
    return replace(problem, limits=tuple(replace(x, upper=upper) if x.name == name else x for x in problem.limits))


def calls_of(work):
    with mock.patch.object(backend, "run", wraps=backend.run) as run:
        return work(), run.call_count


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["turnover", "tracking error", "specific risk"])
def test_a_certificate_rules_out_looser_problems_and_none_that_has_a_solution(seed, name):
    problem = long_only(seed)
    measure = next(each.measure for each in problem.limits if each.name == name)
    low, high = 0.0, measure.value(solve(problem).weights.to_numpy(), problem)
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (low, middle) if solve(with_upper(problem, name, middle)).status == "solved" else (middle, high)
    assert low > 0
    certificate = infeasibility_certificate(with_upper(problem, name, 0.8 * low))
    assert certificate.rules_out(with_upper(problem, name, 0.82 * low))
    assert not certificate.rules_out(with_upper(problem, name, high))
    assert not certificate.rules_out(with_upper(problem, name, np.inf))


def test_no_dual_values_whatever_rule_out_a_problem_that_has_a_solution():
    problem, rng = long_only(0), np.random.default_rng(0)
    soft = problem.plus(limit("out of reach", Risk(), upper=0.0, soft_unit=1.0))
    for _ in range(200):
        prices = {each.key: rng.normal() * (rng.random() < 0.3) for each in soft.limits}
        assert not Certificate(prices, rng.dirichlet(np.ones(len(problem.ids)))).rules_out(soft)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 11, 21, 70])
@pytest.mark.parametrize("leap", [0, 1, 5, 100])
def test_leaps_reach_the_same_step_as_trying_each_in_order(count, leap):
    for first in range(count + 1):
        tried = []

        def has_solution(step, first=first, tried=tried):
            assert 0 <= step < count
            tried.append(step)
            return step >= first

        step = by_leaps(has_solution, lambda fails, first=first: min(fails + leap, first - 1), count)
        assert step == (first if first < count else None)
        assert len(set(tried)) == len(tried)
        assert step is None or step in tried


@pytest.mark.parametrize("status", ["rebalanced", "held"])
def test_a_review_ends_as_in_order_with_fewer_solves(status):
    market, month = indexlib.sample_market("emerging", securities=150, years=1), "2025-10"
    loose = {"tracking_error": 0.05, "specific_risk": 0.04, "least_tilt": 0.05}
    previous = indexlib.rulebook("em-four-factor").review(market, month).scores["parent_weight"]
    steps = {"turnover_step": 0.01, "turnover_end": 0.3} if status == "rebalanced" else {"turnover_end": 0.001}
    quick = indexlib.rulebook("em-four-factor", max_turnover=0.0, **loose, **steps)
    slow = replace(
        quick, methodology=replace(quick.methodology, solving=replace(quick.methodology.solving, nested_ladder=False))
    )
    ours, few = calls_of(lambda: quick.review(market, month, previous))
    theirs, many = calls_of(lambda: slow.review(market, month, previous))
    assert (ours.status, ours.step, ours.attempts) == (status, theirs.step, theirs.attempts)
    assert ours.weights.equals(theirs.weights)
    assert few < many


def linear(tracking_error):
    problem = long_only(1, tracking_error=tracking_error)
    return replace(problem, goals=(Maximise(alpha=problem.goals[0].alpha),))


@pytest.mark.parametrize(
    ("problem", "binds"),
    [(linear(0.5), False), (linear(0.012), True), (champions(0, tracking_error=1.0), False)],
)
def test_deferring_the_limits_on_risk_changes_no_answer(problem, binds, monkeypatch):
    quick, calls = calls_of(lambda: solve(problem))
    monkeypatch.setattr(goals, "_risk_limits_to_defer", lambda statement: np.zeros(len(statement.limits), bool))
    whole, usual = calls_of(lambda: solve(problem))
    assert (calls > usual) == binds
    assert np.allclose(quick.weights, whole.weights, atol=1e-5)
    assert quick.bound == pytest.approx(whole.bound, rel=1e-7)
    assert quick.multipliers == pytest.approx(whole.multipliers, rel=1e-3, abs=1e-5)


def with_and_without_a_guess(problem, monkeypatch):
    """Both outcomes, and the number of free weights in each problem that was solved for the first."""
    whole, sizes = solve(problem), []
    monkeypatch.setattr(guess, "FEWEST", 0)
    monkeypatch.setattr(
        core, "solve_convex", lambda s: sizes.append((s.lowest < s.highest).sum()) or goals.solve_convex(s)
    )
    return solve(problem), whole, sizes


def assert_same(quick, whole):
    """The industries add up to the budget. Where all bind, only each one's price plus the budget's is settled."""

    def settled(prices):
        budget = prices["T", "invested", ""]
        return {
            name: price + budget * ("industry" in name) for (_, name, _), price in prices.items() if name != "invested"
        }

    assert np.allclose(quick.weights, whole.weights, rtol=0, atol=2e-6)
    assert quick.bound == pytest.approx(whole.bound, abs=1e-7)
    assert settled(quick.multipliers) == pytest.approx(settled(whole.multipliers), rel=1e-3, abs=1e-4)
    assert np.allclose(quick.bound_multipliers, whole.bound_multipliers, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("binding", [("turnover", 0.2), ("tracking error", 0.006), ("specific risk", 0.005)])
def test_the_core_gives_the_answer_of_the_whole_problem(seed, binding, monkeypatch):
    quick, whole, sizes = with_and_without_a_guess(with_upper(long_only(seed, 200), *binding), monkeypatch)
    assert_same(quick, whole)
    assert whole.multipliers["T", binding[0], ""] > 1e-3
    assert len(sizes) == 1
    assert sizes[0] < 200


@pytest.mark.parametrize("fault", ["a weight is fixed", "a limit is lifted", "nothing is free"])
def test_a_wrong_core_is_found_out(fault, monkeypatch):
    problem = long_only(0, 200)
    best = solve(problem).weights.to_numpy()

    def wrong_core(statement, _):
        if fault == "a limit is lifted":
            return statement.without(np.array([isinstance(measure, Turnover) for measure in statement.measures]))
        if fault == "nothing is free":
            return replace(statement, highest=statement.lowest)
        inside = np.arange(200) == np.minimum(best - statement.lowest, statement.highest - best).argmax()
        return replace(statement, highest=np.where(inside, best - 1e-4, statement.highest))

    monkeypatch.setattr(core, "_core", wrong_core)
    quick, whole, sizes = with_and_without_a_guess(problem, monkeypatch)
    assert quick.weights.equals(whole.weights)
    assert len(sizes) == 2


def test_a_guess_proves_that_there_is_no_solution(monkeypatch):
    quick, whole, sizes = with_and_without_a_guess(with_upper(long_only(0, 200), "turnover", 0.01), monkeypatch)
    assert (quick.status, whole.status, sizes) == ("infeasible", "infeasible", [])


def test_the_core_clears_away_dust_that_was_held_before(monkeypatch):
    problem = long_only(0, 200)
    turnover = next(each for each in problem.limits if each.name == "turnover")
    previous, weights = turnover.measure.previous, solve(problem).weights
    dusty = previous.mask((weights == previous) & (previous < 0.002), 5e-8)
    limits = tuple(replace(x, measure=Turnover(dusty)) if x is turnover else x for x in problem.limits)
    quick, whole, sizes = with_and_without_a_guess(replace(problem, limits=limits), monkeypatch)
    assert ((dusty == 5e-8) & (whole.weights == 0)).any()
    assert len(sizes) == 1
    assert not quick.weights.between(0, 1e-7, "neither").any()
