import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from indexlib import book
from indexlib.errors import InputError, SolverError
from indexlib.limits.bounds import security_bounds
from indexlib.limits.measures import Barred, Exposure, Linear, Risk, SmallestHolding, Trades, Turnover, Weights
from indexlib.limits.problem import Maximise, MinimiseRisk, Problem
from indexlib.optimise.convex import backend, formulation, goals
from indexlib.optimise.solve import solve
from tests.optimise.made_up import champions, limit, long_only

pytestmark = pytest.mark.filterwarnings("error")

IDS = pd.Index(["A", "B", "C"])
INVESTED = limit("invested", Linear(), 1, 1)


def by_id(*values):
    return pd.Series(values, IDS, dtype=float)


def three(*limits, alpha=(3, 2, 1)):
    return Problem(ids=IDS, limits=limits, goals=(Maximise(alpha=by_id(*alpha)),))


def named(problem, name):
    return next(each for each in problem.limits if each.name == name)


def moved(problem, name, by):
    def shift(each):
        return replace(each, lower=each.lower + by, upper=each.upper + by) if each.name == name else each

    return replace(problem, limits=tuple(map(shift, problem.limits)))


def least_risk(seed):
    problem = long_only(seed)
    floor = limit("alpha", Linear(problem.goals[0].alpha, problem.goals[0].benchmark), lower=0.2)
    return replace(problem.plus(floor), goals=(MinimiseRisk(benchmark=problem.goals[0].benchmark),))


def test_importing_the_solver_does_not_import_cvxpy():
    code = "import sys, indexlib.optimise.solve; sys.exit('cvxpy' in sys.modules or 'clarabel' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_the_textbook_form(seed):
    problem = long_only(seed)
    best = book.textbook(problem).objective
    outcome = solve(problem)
    assert problem.objective(outcome.weights) == pytest.approx(best, abs=1e-6)
    assert problem.objective(outcome.weights) <= outcome.bound == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_published_weights_are_clean_and_meet_limits_in_absolute_terms(seed):
    problem = long_only(seed, count=400, tracking_error=0.015)
    problem = moved(problem, "intensity", -0.2 * named(problem, "intensity").upper)
    outcome = solve(problem)
    weights, bounds = outcome.weights, security_bounds(problem)
    intensity = named(problem, "intensity")
    assert intensity.upper > 200
    assert outcome.multipliers[intensity.key] > 1e-6
    for each in problem.limits:
        if not each.is_per_security:
            assert each.lower - 1e-7 <= each.measure.value(weights.to_numpy(), problem) <= each.upper + 1e-7
    for stop in (0.0, bounds["upper"], named(problem, "turnover").measure.previous):
        distances = (weights - stop).abs()
        assert (distances == 0).any()
        assert not distances.between(0, 1e-7, inclusive="right").any()
    assert solve(problem).weights.to_numpy().tobytes() == weights.to_numpy().tobytes()


def test_dust_is_published_only_where_a_bound_forces_it():
    outcome = solve(three(INVESTED, limit("weights", Weights(), by_id(0, 0, 3e-8), by_id(5e-8, 1, 1))))
    assert outcome.weights.tolist() == [0, pytest.approx(1, abs=1e-7), 3e-8]


def test_a_small_weight_that_a_limit_needs_is_kept():
    floor = limit("floor", Linear(by_id(0, 0, 1)), lower=5e-7)
    assert solve(three(INVESTED, limit("weights", Weights(), 0, 2), floor)).weights["C"] == pytest.approx(
        5e-7, rel=0.01
    )


@pytest.mark.parametrize("problem", [long_only(0), long_only(1, tracking_error=0.012), least_risk(2)])
def test_multipliers_match_solving_again_with_the_limit_nudged(problem):
    outcome = solve(problem)
    sign = 1 if isinstance(problem.goals[0], Maximise) else -1
    binding = {key: price for key, price in outcome.multipliers.items() if abs(price) > 1e-5}
    assert min(binding.values()) < 0 < max(binding.values())
    for (_, name, _), price in binding.items():
        step = 1e-2 if name == "intensity" else 1e-5
        up, down = (problem.objective(solve(moved(problem, name, by)).weights) for by in (step, -step))
        assert sign * (up - down) / (2 * step) == pytest.approx(price, rel=0.02, abs=1e-5), name


def test_bound_multipliers_match_solving_again():
    problem = long_only(0)
    problem = replace(problem, limits=tuple(each for each in problem.limits if each.name != "turnover"))
    prices = solve(problem).bound_multipliers
    assert prices.min() < 0 < prices.max()
    for security in (prices.idxmin(), prices.idxmax()):
        step = pd.Series(1e-5 * (problem.ids == security), problem.ids)
        up, down = (problem.objective(solve(moved(problem, "weights", by)).weights) for by in (step, -step))
        assert (up - down) / 2e-5 == pytest.approx(prices[security], rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_alpha_is_used_up_by_risk_and_the_limits(seed):
    problem = long_only(seed, tracking_error=0.015)
    outcome, goal = solve(problem), problem.goals[0]
    weights = outcome.weights.to_numpy()
    left = goal.alpha - goal.cost_of_risk(weights, problem) - outcome.bound_multipliers
    for each in problem.limits:
        if not each.is_per_security:
            left -= outcome.multipliers[each.key] * each.measure.slope(weights, problem)
    turnover = named(problem, "turnover")
    untraded = outcome.weights == turnover.measure.previous
    assert left[~untraded].abs().max() < 1e-4
    assert (left[untraded].abs() <= outcome.multipliers[turnover.key] / 2 + 1e-4).all()


def test_limits_and_scores_are_joined_by_id():
    problem = long_only(0)
    turned = replace(problem, ids=problem.ids[::-1])
    assert np.abs(solve(turned).weights - solve(problem).weights).max() < 1e-6


@pytest.mark.parametrize(("share", "tracking_error"), [(0.3, 0.03), (0.7, 0.1), (0.1, 0.1)])
def test_a_later_goal_keeps_the_earlier_one(share, tracking_error):
    problem = champions(0, share=share, tracking_error=tracking_error)
    alone, ranked = solve(replace(problem, goals=problem.goals[:1])), solve(problem)
    best = problem.objective(alone.weights)
    assert problem.objective(ranked.weights) == pytest.approx(best, abs=1e-7)
    floor = limit("champions", Linear(problem.goals[0].alpha), lower=best - 1e-7)
    safest = replace(problem.plus(floor), goals=problem.goals[1:])
    assert safest.objective(ranked.weights) == pytest.approx(solve(safest).bound, abs=1e-6)


@pytest.mark.parametrize(("count", "days"), [(60, 100), (100, 60)])
def test_the_covariance_of_few_securities_gives_the_weights_of_the_factor_form(monkeypatch, count, days):
    loose = champions(0, count=count, days=days, share=0.5, cap=0.05, tracking_error=1.0)
    least = solve(replace(loose, goals=loose.goals[1:])).bound
    most = (least + loose.goals[1].value(solve(loose).weights.to_numpy(), loose)) / 2
    problem = champions(0, count=count, days=days, share=0.5, cap=0.05, tracking_error=most)
    dense = solve(problem)
    monkeypatch.setattr(formulation, "DENSE_BELOW", 0)
    monkeypatch.setattr(goals, "PINNING_COST", np.inf)
    plain, risk = solve(problem), next(each.key for each in problem.limits if isinstance(each.measure, Risk))
    assert plain.multipliers[risk] > 1
    assert dense.multipliers[risk] == pytest.approx(plain.multipliers[risk], rel=1e-3)
    assert np.abs(dense.weights - plain.weights).max() < 1e-5


def test_a_tie_in_risk_goes_to_the_least_sum_of_squares():
    problem = champions(1, count=200, days=10, share=0.6)
    weights = solve(problem).weights.to_numpy()
    w = cp.Variable(200)
    conditions = [
        w >= 0,
        w <= 3 * problem.goals[0].alpha.to_numpy(),
        cp.sum(w) == 100,
        problem.model.loadings.T @ w == 0,
    ]
    conditions += [cp.abs(cp.sum(w[n::4]) - 25) <= 7.5 for n in range(4)]
    cp.Problem(cp.Minimize(cp.sum_squares(w)), conditions).solve(cp.CLARABEL)
    assert np.abs(weights - w.value / 100).max() < 5e-6


def test_parallel_sets_share_a_weight_equally_where_the_risk_is_not_zero():
    problem = champions(0, share=1.0, count=30, cap=0.2, tracking_error=1.0)
    first = solve(problem).weights.idxmax()
    twin = problem.ids[(problem.ids.get_loc(first) + 4) % 28]  # in the same sector
    exposures = problem.model.exposures.copy()
    exposures.loc[twin] = exposures.loc[first]
    caps = pd.Series({twin: 0.1})
    problem = replace(problem, model=replace(problem.model, exposures=exposures)).plus(limit("cap", Weights(), 0, caps))
    weights = solve(problem).weights
    assert weights[twin] == pytest.approx(weights[first], abs=1e-7)
    assert weights[twin] > 0.01


def test_a_goal_with_a_charge_for_risk_can_outrank_another():
    problem = long_only(0)
    ranked = solve(replace(problem, goals=(*problem.goals, MinimiseRisk())))
    assert problem.objective(ranked.weights) == pytest.approx(solve(problem).bound, abs=1e-7)


def test_soft_limits_give_way_where_it_is_cheapest_in_their_own_units():
    def weights(unit_of_a):
        a = limit("a", Linear(by_id(1, 0, 0)), lower=0.7, soft_unit=unit_of_a)
        b = limit("b", Linear(by_id(0, 1, 0)), 0.6, 0.6, soft_unit=0.1)
        return solve(three(INVESTED, limit("weights", Weights(), 0, 1), a, b, alpha=(0, 0, 9))).weights.tolist()

    assert weights(0.05) == pytest.approx([0.7, 0.3, 0], abs=1e-6)
    assert weights(0.2) == pytest.approx([0.4, 0.6, 0], abs=1e-6)


def test_a_soft_limit_that_can_hold_does_and_hard_ones_still_decide():
    cap = limit("a", Linear(by_id(1, 0, 0)), upper=0.3, soft_unit=0.1)
    assert solve(three(INVESTED, limit("weights", Weights(), 0, 1), cap)).weights["A"] == pytest.approx(0.3, abs=1e-9)
    assert solve(three(INVESTED, limit("weights", Weights(), 0, 0.3), cap)).status == "infeasible"


@pytest.mark.parametrize(("turnover", "status"), [(0.2, "solved"), (0.2 - 1e-6, "infeasible")])
def test_forced_sales_count_as_turnover(turnover, status):
    limits = limit("out", Barred(IDS[2:])), limit("turnover", Turnover(by_id(0.4, 0.4, 0.2)), upper=turnover)
    assert solve(three(INVESTED, limit("weights", Weights(), 0, 1), *limits)).status == status


def test_a_first_review_has_no_turnover_or_trade_limits():
    limits = limit("turnover", Turnover(None), upper=0.01), limit("trades", Trades(None), -0.01, 0.01)
    assert solve(three(INVESTED, limit("weights", Weights(), 0, 1), *limits)).weights.tolist() == [1, 0, 0]


def test_fixed_and_crossed_bounds():
    fixed = by_id(0.1, 0.2, 0.7)
    outcome = solve(three(INVESTED, limit("weights", Weights(), fixed, fixed)))
    assert outcome.weights.equals(fixed)
    assert outcome.bound == pytest.approx(1.4)
    assert solve(three(INVESTED, limit("weights", Weights(), 0.3, 0.3))).status == "infeasible"
    assert (
        solve(three(INVESTED, limit("weights", Weights(), by_id(0, 0, 0.5), by_id(1, 1, 0.4)))).status == "infeasible"
    )


@pytest.mark.parametrize(("by", "status"), [(1e-6, "solved"), (-1e-6, "infeasible")])
def test_both_sides_of_the_least_tracking_error(by, status):
    problem = least_risk(0)
    tight = limit("tight", Risk(problem.goals[0].benchmark), upper=solve(problem).bound + by)
    assert solve(replace(problem.plus(tight), goals=long_only(0).goals)).status == status


def test_a_solver_failure_is_never_called_infeasible(monkeypatch):
    monkeypatch.setattr(backend, "RETRIES", ({"max_iter": 1},))
    with pytest.raises(SolverError):
        solve(long_only(0))
    monkeypatch.setattr(backend, "RETRIES", ({"max_iter": 1}, {}))
    assert solve(long_only(0)).status == "solved"


@pytest.mark.parametrize(("tracking_error", "status"), [(0.02, "solved"), (0.001, "infeasible")])
def test_the_least_breach_decides_after_a_failure(monkeypatch, tracking_error, status):
    run, failures = backend.run, [backend.Solution("failed")]
    monkeypatch.setattr(backend, "run", lambda *given: failures.pop() if failures else run(*given))
    assert solve(long_only(0, tracking_error=tracking_error)).status == status


def test_weights_that_break_a_limit_are_never_returned(monkeypatch):
    monkeypatch.setattr(goals, "polished", lambda statement, raw: raw * 1.001)
    with pytest.raises(SolverError, match="break T"):
        solve(long_only(0))


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (three(INVESTED), "without end"),
        (three(INVESTED, alpha=(1, np.nan, 0)), "no alpha for B"),
        (three(limit("carbon", Linear(by_id(1, 2, np.nan)), upper=1)), "T carbon has no coefficient for C"),
        (three(limit("carbon", Linear(), upper=np.nan)), "T carbon has a bound that is not a number"),
        (three(limit("smallest", SmallestHolding(), lower=0.002)), "State it as bounds"),
        (three(limit("turnover", Turnover(by_id(1, 0, 0)), lower=0.1)), "upper limit only"),
        (three(limit("weights", Weights(), 0, 1, soft_unit=0.1)), "cannot be soft"),
        (long_only(0).plus(limit("other", Exposure("absent"), 0, 1)), "the factor absent"),
    ],
)
def test_what_cannot_be_solved_is_refused(problem, message):
    with pytest.raises(InputError, match=message):
        solve(problem)


@pytest.mark.parametrize("unit", [1, 100, -1])
@pytest.mark.parametrize(("alpha", "gains"), [((3, 2, 1), {"cap": 1.0}), ((0, 2, 1), {"floor": -2.0})])
def test_where_a_floor_meets_a_cap_only_the_one_that_holds_the_goal_back_has_a_price(unit, alpha, gains):
    floor = limit("floor", Linear(by_id(1, 0, 0)), 0.3, 0.9)
    cap = limit("cap", Linear(by_id(unit, 0, 0)), **{"upper" if unit > 0 else "lower": 0.3 * unit})
    prices = solve(three(INVESTED, limit("weights", Weights(), 0, 1), floor, cap, alpha=alpha)).multipliers
    expected = gains.get("floor", 0.0), gains.get("cap", 0.0) / unit
    assert (prices[floor.key], prices[cap.key]) == pytest.approx(expected, abs=1e-7)


def test_clearing_dust_costs_an_earlier_goal_nothing_and_its_ties_are_still_settled():
    """A's weight ends 8e-7 above its floor, near enough to be put on it. B and C tie, since neither has any risk."""
    model = champions(0, count=3, days=2).model
    riskless = model.exposures.set_axis(IDS).mul(by_id(1, 0, 0), axis=0)
    model = replace(model, exposures=riskless, specific=by_id(0, 0, 0))
    weights = limit("weights", Weights(), by_id(0.2, 0, 0), 1)
    problem = three(INVESTED, weights, limit("A", Linear(by_id(1, 0, 0)), upper=0.2000008), alpha=(1, 0, 0))
    found = solve(replace(problem, goals=(*problem.goals, MinimiseRisk()), model=model)).weights
    assert found["A"] >= 0.2000008 - 1e-7
    assert found["B"] == pytest.approx(found["C"], abs=1e-6)
