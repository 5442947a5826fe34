"""The textbook form on problems whose answers are known by hand."""

from dataclasses import replace

import pandas as pd
import pytest

from indexlib import book, parts
from tests.limits.test_bounds import problem as leaving
from tests.optimise.made_up import limit, long_only
from tests.optimise.test_convex import INVESTED, by_id, three

LONG_ONLY = (INVESTED, limit("weights", parts.Weights(), 0, 0.6))


@pytest.mark.parametrize(("most", "status"), [(0.1999, "infeasible"), (0.2001, "solved")])
def test_a_forced_sale_needs_its_turnover(most, status):
    turnover = limit("turnover", parts.Turnover(by_id(0.4, 0.4, 0.2)), upper=most)
    problem = three(*LONG_ONLY, turnover, book.barred("T", pd.Index(["C"])))
    assert book.textbook(problem, with_goal=False).status == status


def test_the_least_risk_is_the_edge_of_what_has_a_solution():
    made = long_only(0)
    parent, others = made.goals[0].benchmark, [each for each in made.limits if "risk" not in each.name]
    least = book.textbook(replace(made, limits=others, goals=(parts.MinimiseRisk(benchmark=parent),)))
    assert least.objective == pytest.approx(made.model.risk((least.weights - parent).to_numpy()), rel=1e-6)
    for share, status in (0.99, "infeasible"), (1.01, "solved"):
        cap = limit("cap", parts.Risk(parent), upper=share * least.objective)
        assert book.textbook(replace(made, limits=(*others, cap))).status == status


@pytest.mark.parametrize(("gradual", "weights"), [(False, [0, 0, 0, 0, 1, 2]), (True, [3, -3, 0, -3, 1, 2])])
def test_bounds_are_joined_as_c_08_says(gradual, weights):
    assert (100 * book.textbook(leaving(gradual)).weights).tolist() == pytest.approx(weights, abs=1e-5)


def test_what_is_not_convex_is_never_called_solved():
    assert book.textbook(three(*LONG_ONLY, limit("names", parts.Names(), upper=1))).status == "undecided"
    legs = list(parts.leg_totals("T", {"long": 1.0, "short": -1.0}))
    assert book.textbook(three(*legs, limit("weights", parts.Weights(), -0.5, 0.5))).status == "undecided"
    assert book.textbook(three(*legs, limit("weights", parts.Weights(), -0.3, 0.5))).status == "infeasible"


@pytest.mark.parametrize(("most", "status"), [(0.49, "infeasible"), (0.51, "undecided")])
def test_each_leg_has_its_own_turnover(most, status):
    """Half of the short leg must move to another security."""
    limits = [*parts.leg_totals("T", {"long": 1.0, "short": -1.0}), limit("weights", parts.Weights(), -0.5, 1)]
    turnover = limit("turnover", parts.Turnover(by_id(1, -1, 0), "short"), upper=most)
    assert book.textbook(three(*limits, turnover)).status == status
