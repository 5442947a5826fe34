from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib import book
from indexlib.limits.measures import Barred
from indexlib.optimise.conflict import conflict, same_conflict
from indexlib.optimise.solve import solve
from indexlib.parts import Limit, Linear, Maximise, Names, Problem, Risk, RiskModel, Turnover, Weights
from indexlib.tools.results.attempts import GAVE_UP, attempts

IDS = pd.Index(list("ABCDEF"))
BUDGET = Limit(rule="R-1", name="fully invested", measure=Linear(), lower=1, upper=1)
CAPS = Limit(rule="R-2", name="weight", measure=Weights(), lower=0, upper=0.3)


def group(rule, subject, members, **bounds):
    return Limit(rule=rule, name="sector", subject=subject, measure=Linear(pd.Series(1.0, list(members))), **bounds)


def problem(*limits):
    return Problem(ids=IDS, limits=limits, goals=(Maximise(alpha=pd.Series(range(6), IDS, float)),))


def labels(found):
    return [limit.label for limit in found.limits]


def test_a_sector_floor_above_its_members_caps_names_those_two_rules_and_the_sector():
    found = conflict(
        problem(BUDGET, CAPS, group("R-3", "Energy", "AB", lower=0.7), group("R-3", "Banks", "C", lower=0.1))
    )
    assert str(found) == (
        "These cannot hold together: R-2 weight; R-3 sector (Energy). "
        "The cheapest to move is R-3 sector (Energy), by at least 10 percentage points."
    )


def test_limits_that_play_no_part_are_left_out_and_the_move_is_just_enough():
    previous = pd.Series([0.3, 0.3, 0.1, 0.1, 0.1, 0.1], IDS)
    turnover = Limit(rule="R-4", name="turnover", measure=Turnover(previous), upper=0.1)
    others = BUDGET, CAPS, group("R-3", "Energy", "AB", upper=0.47), group("R-3", "Banks", "C", lower=0.05)
    found = conflict(problem(*others, turnover))
    assert labels(found) == ["R-1 fully invested", "R-3 sector (Energy)", "R-4 turnover"]
    assert (found.cheapest.subject, found.move) == ("Energy", pytest.approx(0.03, abs=1e-6))
    for cap, status in ((0.5001, "solved"), (0.4999, "infeasible")):
        assert solve(problem(BUDGET, CAPS, group("R-3", "Energy", "AB", upper=cap), turnover)).status == status

    tighter = same_conflict(found, problem(*others, replace(turnover, upper=0.05)))
    assert (labels(tighter), tighter.move) == (labels(found), pytest.approx(0.08, abs=1e-6))
    assert same_conflict(found, problem(*others, replace(turnover, upper=0.2))) is None
    unsized = same_conflict(found, problem(*others, replace(turnover, upper=0.05)), with_move=False)
    assert str(unsized) == str(tighter).partition(" The cheapest")[0]


def test_one_securitys_crossed_bounds_name_it():
    floor = Limit(rule="R-5", name="floor", measure=Weights(), lower=pd.Series({"C": 0.35}))
    assert str(conflict(problem(BUDGET, CAPS, floor))).startswith(
        "These cannot hold together: R-5 floor (C); R-2 weight (C)."
    )


def test_too_few_names_for_the_caps():
    names = Limit(rule="R-6", name="names", unit="names", measure=Names(), upper=3)
    found = conflict(problem(BUDGET, CAPS, names, group("R-3", "Banks", "C", upper=0.9)))
    assert labels(found) == ["R-1 fully invested", "R-2 weight", "R-6 names"]
    assert found.move == pytest.approx(0.1, abs=1e-6)


def test_limits_that_can_hold_have_no_conflict():
    assert conflict(problem(BUDGET, CAPS)) is None


def test_each_failed_step_of_a_review_has_a_conflict_that_is_one(paris):
    previous = paris.review("2025-02").weights
    rulebook = indexlib.rulebook("paris-aligned", waive="PAB-28", max_turnover=0.001)
    review = rulebook.review(paris.market, "2025-08", previous)
    table = review.result.tables["attempts.csv"]
    failed = table[table["outcome"] == "infeasible"]
    assert len(failed) > 0
    assert failed["conflict"].str.contains("PAB-26 turnover").all()
    assert (table["conflict"][table["outcome"] == "solved"] == "").all()

    whole = rulebook.problem(rulebook.steps[0], review.inputs)
    few = conflict(whole).limits
    assert len(few) < len(whole.limits) / 4
    assert (
        solve(replace(whole, limits=few, goals=(Maximise(alpha=pd.Series({whole.ids[0]: 0.0})),))).status
        == "infeasible"
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("with_risk", [False, True])
def test_what_dual_values_name_down_a_ladder_has_no_solution_and_the_move_is_the_least(seed, with_risk):
    random = np.random.default_rng(seed)
    model = RiskModel(
        exposures=pd.DataFrame({"market": random.normal(1, 0.3, 6)}, IDS),
        covariance=pd.DataFrame({"market": [0.04]}, ["market"]),
        specific=pd.Series(random.uniform(0.1, 0.3, 6), IDS),
        kinds=pd.Series({"market": "market"}),
    )
    start = pd.Series([0.3, 0.3, 0.1, 0.1, 0.1, 0.1], IDS)
    screens = [Limit(rule=f"S-{id}", name="screen", measure=Barred(pd.Index([id]))) for id in "CF"]

    def step(most, energy):
        near = Limit(rule="R-4", name="near", measure=Risk(start) if with_risk else Turnover(start), upper=most)
        limits = *screens, BUDGET, CAPS, group("R-3", "Energy", "AB", upper=energy), near
        return replace(problem(*limits), model=model)

    found = conflict(step(0.02, 0.6))
    for tighter in (step(0.01, 0.6), step(0.01, 0.45), step(0.005, 0.45)):
        found = same_conflict(found, tighter)
        assert book.textbook(replace(tighter, limits=found.limits), with_goal=False).status == "infeasible"
        for extra, status in ((1e-4, "solved"), (-1e-4, "infeasible")):
            moved = [
                replace(x, upper=x.upper + found.move + extra) if x.key == found.cheapest.key else x
                for x in tighter.limits
            ]
            assert book.textbook(replace(tighter, limits=tuple(moved)), with_goal=False).status == status


def test_a_search_that_gave_up_claims_no_conflict(paris):
    gave_up = replace(paris.decisions[0], attempts=((0, "not_found"), (1, "solved")))
    assert list(attempts(gave_up)["conflict"]) == [GAVE_UP, ""]
