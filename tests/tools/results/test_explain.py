from dataclasses import replace

import pytest

import indexlib
from indexlib.optimise.solve import solve
from indexlib.tools.cli import main

CONVEX = ("paris-aligned", "em-four-factor")


@pytest.mark.parametrize("name", CONVEX)
def test_alpha_less_risk_less_charges_is_0_between_the_bounds(history_of, name):
    history = history_of(name)
    tables, between_count = history.result.tables, 0
    for decision in history.decisions:
        charges = tables["charges.parquet"].query("month == @decision.month")
        left, bounds = charges.groupby("id")["amount"].sum(), decision.bounds
        weights = decision.weights.reindex(bounds.index, fill_value=0.0)
        between = (weights > bounds["lower"] + 1e-5) & (weights < bounds["upper"] - 1e-5)
        free = bounds["upper"] > bounds["lower"]
        assert left[between].abs().max() < 1e-4
        assert (left.reindex(bounds.index)[free & (weights == bounds["upper"])] > -1e-4).all()
        assert (left.reindex(bounds.index)[free & (weights == bounds["lower"])] < 1e-4).all()
        between_count += between.sum()
    assert between_count > 20


@pytest.mark.parametrize("name", CONVEX)
def test_a_shadow_price_is_what_solving_again_with_the_limit_nudged_gains(history_of, name):
    decision = history_of(name).decisions[1]
    limits = {limit.key: limit for limit in decision.problem.limits if not limit.is_per_security}
    checks = decision.checks[
        (decision.checks["shadow_price"] > 1e-3) & (decision.checks["lower"] != decision.checks["upper"])
    ]
    binding = [row for row in checks.itertuples() if (row.rule, row.limit, row.subject) in limits]
    assert len({row.rule for row in binding}) >= 3
    for row in {row.rule: row for row in binding}.values():
        limit, nudge = limits[row.rule, row.limit, row.subject], 1e-5 * max(1, abs(row.value))
        looser = replace(limit, lower=limit.lower - nudge, upper=limit.upper + nudge)
        problem = replace(decision.problem, limits=tuple(looser if x is limit else x for x in decision.problem.limits))
        gain = problem.objective(solve(problem).weights) - decision.objective
        assert gain / nudge == pytest.approx(row.shadow_price, rel=0.03), limit.label


def test_every_security_has_an_explanation_in_every_rulebook(any_history):
    review = any_history.review(any_history.decisions[-1].month)
    some = [*review.weights.index[::15], *review.scores.index.difference(review.weights.index)[::15]]
    for security in some:
        text = review.explain(security).text
        assert text.startswith(f"{security} in {review.setup.name}, review {review.month}")
        assert "synthetic" in text
        assert " nan" not in text.lower()
        assert (f"Its weight is {review.weights[security]:.4%}" if security in review.weights else "not held") in text


def test_an_excluded_security_shows_the_value_that_the_screen_saw(paris):
    review = paris.review("2025-05")
    security = review.scores.index[review.scores["excluded_by"] == "PAB-06"][0]
    attributes = paris.market.tables["attributes"].query("id == @security and date <= '2025-04-30'")
    text = review.explain(security).text
    assert "It fails PAB-06" in text
    assert f"fails (oil gas revenue: {attributes['oil_gas_revenue'].dropna().iloc[-1]:g})" in text


def test_a_weight_at_its_cap_names_the_rule(paris):
    review = paris.review("2025-02")
    capped = review.weights.index[review.weights == review.bounds["upper"][review.weights.index]][0]
    assert "That is the most that PAB-21 allows" in review.explain(capped).text


def test_the_folder_gives_the_same_words_as_the_review(paris, paris_folder, capsys):
    review = paris.review("2025-05")
    for security in review.scores.index[:12]:
        assert indexlib.explain(paris_folder, "2025-05", security).text == review.explain(security).text
    assert main(["explain", str(paris_folder), "--month", "2025-05", "--id", security]) == 0
    assert capsys.readouterr().out == review.explain(security).text + "\n"


def test_given_weights_are_explained_without_charges(paris):
    ours = paris.review("2025-02")
    verified = paris.setup.verify(paris.market, "2025-02", ours.weights)
    explanation = verified.explain(ours.weights.index[0])
    assert "The weights were given" in explanation.text
    assert list(explanation.amounts.index) == ["alpha"]


def test_a_wrong_month_or_id_is_named(paris, paris_folder):
    with pytest.raises(indexlib.InputError, match=r"no review 2025-06\. Choose from: 2025-02"):
        indexlib.explain(paris_folder, "2025-06", "WO00001")
    with pytest.raises(indexlib.InputError, match="The id WO1 is not in"):
        paris.review("2025-05").explain("WO1")
    assert "not in the parent" in indexlib.explain(paris_folder, "2025-05", "WO1").text


def test_a_weight_that_the_second_pass_holds_at_its_threshold_says_so():
    rulebook = indexlib.rulebook("global-goals", max_weight=0.08, threshold=0.02)
    review = rulebook.review(indexlib.sample_market("world", securities=300, years=1), "2025-02")
    at_threshold = review.weights.index[(review.weights - review.parameters.threshold).abs() < 1e-9]
    assert "That is the smallest holding that GG-17 allows" in review.explain(at_threshold[0]).text
    assert review.result.manifest["reported"] == {"threshold": "fraction"}


def test_a_security_that_pays_on_neither_side_is_not_put_down_to_the_search(history_of):
    review = history_of("world-long-short").review("2025-02")
    free = review.bounds.query("lower < 0 < upper").index.difference(review.weights.index)
    assert len(free) > 10
    assert all("long or short, would cost" in review.explain(security).text for security in free[:10])
