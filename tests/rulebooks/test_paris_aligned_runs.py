"""Solved Paris-aligned reviews: the base through a history, and `verify` on rounded and on spoilt weights."""

from dataclasses import replace

import pandas as pd
import pytest

import indexlib
from indexlib.engine.history import run_reviews
from indexlib.engine.review import decide
from indexlib.engine.schedule import review_named

MONTHS = ["2025-02", "2025-05", "2025-08"]
LOOSE = {"waive": "PAB-22,PAB-26"}
"""So that a small market solves at step 0."""


@pytest.fixture(scope="module")
def market():
    return indexlib.sample_market("world", securities=200, years=1)


def decisions(market, held=(), **settings):
    """Three reviews. Those in `held` meet a cap that no weights can."""
    rulebook = indexlib.rulebook("paris-aligned", **LOOSE, **settings)
    impossible = replace(rulebook, parameters=replace(rulebook.parameters, intensity_cap=0.0))
    reviews = [review_named(rulebook, market, month) for month in MONTHS]

    def choose(setup, context):
        return decide(impossible if context.dates.month in held else setup, context)

    return run_reviews(rulebook, market, reviews, reviews[-1].effective, choose=choose).decisions


def reached(decision):
    return (decision.weights * decision.scores["intensity"]).sum()


def climates(run, figure):
    return [getattr(each.inputs.climate, figure) for each in run]


def test_a_held_review_counts_on_the_path(market):
    run = decisions(market, held=["2025-05"])
    assert [each.status for each in run] == ["rebalanced", "held", "rebalanced"]
    assert climates(run, "path_cap") == pytest.approx([float("inf"), *(reached(run[0]) * 0.93**t for t in (0.25, 0.5))])
    assert reached(run[2]) <= reached(run[0]) * 0.93**0.5 * (1 + 1e-7)
    evic = climates(run, "average_evic")
    assert climates(run, "eviaf") == pytest.approx([each / evic[0] - 1 for each in evic])


def test_the_adjustment_may_compare_with_the_review_before(market):
    run = decisions(market, previous_evic="last_review")
    first, second, third = climates(run, "average_evic")
    assert climates(run, "eviaf") == pytest.approx([0, second / first - 1, third / second - 1])


@pytest.mark.parametrize(
    "settings", [{"held": ["2025-02"]}, {"base_date": "2025-05-19"}, {"scope_3_from": "2025-05-01"}], ids=str
)
def test_the_second_review_becomes_the_base(market, settings):
    run = decisions(market, **settings)
    assert run[2].state["base_month"] == "2025-05"
    assert climates(run, "path_cap")[1:] == pytest.approx([float("inf"), reached(run[1]) * 0.93**0.25])
    assert climates(run, "eviaf")[1] == 0


def test_a_given_base_inside_the_run_outranks_what_is_reached_there(market):
    run = decisions(market, base_date="2025-05-19", base_intensity=900, base_evic=50_000)
    assert climates(run, "path_cap")[2] == pytest.approx(900 * 0.93**0.25)
    assert climates(run, "eviaf")[2] == pytest.approx(climates(run, "average_evic")[2] / 50_000 - 1)


@pytest.fixture(scope="module")
def second(market):
    """The rulebook with a base, and its second review, solved from the weights of the first."""
    first = indexlib.rulebook("paris-aligned").review(market, MONTHS[0])
    base = {name: first.state[name] for name in ("base_intensity", "base_evic")}
    rulebook = indexlib.rulebook("paris-aligned", base_date=first.dates.data_date, **base)
    return first, rulebook.review(market, MONTHS[1], first.weights)


def test_our_weights_pass_when_rounded_to_four_decimals(market, second):
    for review in second:
        previous = None if review.previous is None else review.previous.round(4)
        assert review.status == "rebalanced"
        assert review.setup.verify(market, review.month, review.weights.round(4), previous, step=review.step).ok


def broken(market, review, weights):
    checks = review.setup.verify(market, review.month, weights, review.previous, step=review.step, tolerance=0).checks
    return set(checks.loc[~checks["ok"], "rule"])


@pytest.mark.parametrize("rule", [f"PAB-{number}" for number in range(20, 30)])
def test_a_breach_is_found_under_its_rule(market, second, rule):
    """Half the index moves into the security that is worst for the rule."""
    review = second[1]
    scores, model = review.scores, review.inputs.context.snapshot.model
    exposures, b = model.exposures.reindex(scores.index), scores["parent_weight"]
    sector = review.inputs.context.snapshot.securities["sector"]
    badness = {
        "PAB-20": model.specific.reindex(scores.index),
        "PAB-22": -exposures["momentum"],
        "PAB-23": exposures["growth"],
        "PAB-24": sector == "Utilities",
        "PAB-27": scores["intensity"],
        "PAB-28": scores["intensity"],
        "PAB-29": ~scores["high_climate_impact"],
    }
    worst = pd.Series({badness.get(rule, -b).idxmax(): 0.5})
    assert rule in broken(market, review, (review.weights / 2).add(worst, fill_value=0))


def test_five_basis_points_over_one_cap_fail_despite_rounding(market, second):
    review = second[0]
    weights, upper = review.weights.copy(), review.bounds["upper"]
    at_cap = weights[weights >= upper[weights.index] - 1e-9].index
    weights[at_cap[0]] += 0.0005
    weights[weights.drop(at_cap[0]).idxmax()] -= 0.0005
    checks = review.setup.verify(market, review.month, weights.round(4), step=review.step).checks
    assert ("PAB-21", at_cap[0]) in set(checks.loc[~checks["ok"], ["rule", "subject"]].itertuples(index=False))


def test_the_known_answers(shared):
    folder = shared / "cases/reviews/paris-aligned"
    market, rulebook = indexlib.read_market(folder / "data"), indexlib.rulebook("paris-aligned")
    optimum = pd.read_csv(folder / "expected.csv")["objective"][0]
    assert rulebook.review(market, "2025-05").objective == pytest.approx(optimum, abs=1e-6)
    assert rulebook.verify(market, "2025-05", folder / "first-weights.csv").ok
