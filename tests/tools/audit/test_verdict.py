"""The verdict says no more than was tested."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import indexlib
from indexlib import parts
from indexlib.engine import review as reviewing
from indexlib.market.returns import growth
from indexlib.optimise import solve as solving
from indexlib.tools.audit.validate import given as given_review
from indexlib.tools.results import verdict
from indexlib.tools.show.report import report_html
from tests.engine import toy
from tests.tools.audit.test_provider import published
from tests.tools.audit.test_validate import FIRST, SECOND

pytestmark = pytest.mark.usefixtures("blank_charts")
A_IS_OUT = ";@20,A,4,true"


def as_provider(history, end, **cheats):
    """The honest rulebook on the weights of one that departs from it."""
    theirs = replace(history.setup, parameters=replace(history.setup.parameters, **cheats))
    weights = published(theirs.run(history.market, end=end)).round({"weight": 6})
    return history.setup.run(history.market, weights=weights, end=end).result


def broken(result):
    return set(result.tables["checks.csv"].query("not ok")["rule"])


def test_a_step_that_was_not_needed_is_broken_and_named(paris):
    result = as_provider(paris, SECOND, max_turnover=0.18)
    assert (verdict.exit_status(result), broken(result)) == (1, {"C-09", "PAB-26"})
    assert "max turnover from 10% to " in verdict.breaches(result)[1]
    assert "But step 0 has a solution" in verdict.breaches(result)[1]


def test_the_opposite_index_does_not_pass(history_of):
    history = history_of("market-neutral")
    result = as_provider(history, history.decisions[1].dates.effective, sign=-1)
    assert (verdict.exit_status(result), "C-09" in broken(result)) == (1, True)


def test_more_names_than_were_needed_do_not_pass(history_of):
    history = history_of("market-neutral")
    most = len(history.decisions[0].weights) - 5
    strict = indexlib.rulebook("market-neutral", max_names=most)
    first = published(history).query("effective == effective.min()")
    result = strict.run(history.market, weights=first, end=history.decisions[0].dates.effective).result
    assert (verdict.exit_status(result), broken(result)) == (1, {"C-09", "MN-07"})
    assert f"max names from {most} to {int(1.25 * most)}" in verdict.breaches(result)[1]


def test_another_score_is_a_question(paris):
    result = as_provider(paris, FIRST, value_weight=0.0, momentum_weight=0.0)
    assert (verdict.exit_status(result), broken(result)) == (4, set())
    assert "leave a question open" in verdict.headline(result)
    assert "No limit is broken" not in report_html(result)


def test_a_skipped_review_is_a_question_and_without_a_solver_the_rest_is_not_checked(monkeypatch):
    market = toy.market(A_IS_OUT)
    first = published(toy.rulebook().run(market)).head(2)
    result = toy.rulebook().run(market, weights=first).result
    assert verdict.exit_status(result) == 4
    assert "on this data step 3 has" in next(x for x in verdict.summary(result) if x.startswith("2025-04: a question"))
    assert re.search(r"Not met in 2025-04: T-01, since A was held at [\d.]+%, and is barred", verdict.headline(result))

    def no_solver(*_):
        raise ImportError

    monkeypatch.setattr(given_review, "solve", no_solver)
    said = verdict.headline(toy.rulebook().run(market, weights=first).result)
    assert "C-09, C-10 in 2025-03 (There is no solver, or it failed)" in said


def test_a_needed_step_is_met_and_the_headline_says_what_it_loosened():
    ours = toy.rulebook().run(toy.market(A_IS_OUT))
    theirs = toy.rulebook().run(ours.market, weights=published(ours))
    assert theirs.review("2025-04").checks.query("rule == 'C-09'")["status"].item() == "met"
    expected = "Limits were loosened, by the ladder of steps that the rules provide. "
    expected += "T-04: max_turnover went from 20% to 50% in 2025-04."
    assert verdict.headline(ours.result) == f"No limit is broken. {expected}"
    assert f"<p>{expected}</p>" in report_html(ours.result)
    assert verdict.summary(ours.result)[0].endswith("with no limit loosened, 1 with limits loosened.")


def test_a_run_that_launches_nothing_says_so():
    said = verdict.headline(toy.rulebook(cap=0.1).run(toy.market()).result)
    assert said.startswith("No review gave new weights, so no index was launched.")


def test_an_empty_column_and_a_path_without_a_base_are_not_checked(paris, edited):
    market = edited(paris.market, attributes=lambda table: table.assign(oil_gas_revenue=float("nan")))
    said = verdict.headline(paris.setup.verify(market, "2025-02", paris.review("2025-02").weights).result)
    assert "PAB-06 in 2025-02 (oil_gas_revenue is empty on the data date)" in said
    assert "PAB-28 in 2025-02 (no earlier base" in said


def test_a_breached_screen_shows_what_it_saw(paris):
    review = paris.review("2025-02")
    oil = review.scores.query("excluded_by == 'PAB-06'").index[0]
    revenue = review.inputs.context.snapshot.attribute("oil_gas_revenue")[oil]
    weights = review.weights.add(pd.Series({oil: 0.00079}), fill_value=0)
    said = verdict.breaches(paris.setup.verify(paris.market, "2025-02", weights).result)
    assert f"{oil} has a weight of 0.0790%" in said[0]
    assert f"oil_gas_revenue is {revenue:.6g}" in said[0]


def test_a_trade_limit_that_overrides_a_cap_is_named():
    def slow(inputs):
        return parts.Limit(rule="OWN", name="slow", measure=parts.Trades(inputs.context.previous), lower=-0.1)

    review = toy.rulebook().with_limit(slow).review(toy.market(), "2025-03", pd.Series({"A": 0.9, "B": 0.1}))
    assert review.weights["A"] == pytest.approx(0.8)
    assert "a trade limit overrides T-03 cap for A (C-08)." in verdict.headline(review.result)
    worst = "OWN slow keeps A at 80.0000%, beyond its bound of 50.0000%"
    assert worst in verdict.headline(review.result)
    assert re.search(rf"met, save as below</td></tr>\s*<tr>.*trades outranks .*{worst}", report_html(review.result))


@pytest.mark.parametrize("name", ["paris-aligned", "world-long-short"])
@pytest.mark.parametrize("decimals", [4, 12])
def test_a_holding_that_left_before_the_weights_date_is_worked_out(history_of, edited, name, decimals):
    history = history_of(name)
    review = history.decisions[0]
    weights, day = review.weights, review.dates.data_date
    gone, later = [weights.idxmax(), weights.idxmin()], day + pd.offsets.BDay(4)
    left = pd.DataFrame({"date": day + pd.offsets.BDay(2), "id": gone, "type": "delisting"})
    market = edited(history.market, events=lambda table: pd.concat([table[~table["id"].isin(gone)], left]))
    rest = weights.drop(gone) * growth(market, weights.index.drop(gone), day, later, "USD", "a test")
    rest *= (rest > 0).map(weights.groupby(weights > 0).sum() / rest.groupby(rest > 0).sum())
    options = {"weights_date": later, "step": review.step}
    found = history.setup.verify(market, review.month, rest.round(decimals), **options)
    assert found.checks.query("not ok").to_dict("records") == []
    assert found.weights[gone[0]] == pytest.approx(weights[gone[0]], rel=0.2)
    assert not history.setup.verify(history.market, review.month, rest.round(decimals), **options).ok
    rest[rest.idxmax()] += 0.03
    assert not history.setup.verify(market, review.month, rest.round(decimals), **options).ok


@pytest.mark.parametrize("leaps_on", [toy.TOY.ladder, None])
def test_a_search_that_gave_up_proves_nothing_of_the_steps_below(monkeypatch, leaps_on):
    nested = toy.rulebook({"solving": parts.Solving(nested_ladder=True, leaps_on=leaps_on)})
    monkeypatch.setattr(reviewing, "solve", lambda _: parts.Outcome(status="not_found"))
    review = nested.review(toy.market(), "2025-03")
    assert (review.attempts, review.proofs) == (tuple((step, "not_found") for step in range(6)), {})


def test_each_step_without_a_solution_says_what_proves_it():
    for leaps_on, second in ((toy.TOY.ladder, "looser step"), (None, "certificate")):
        nested = toy.rulebook({"solving": parts.Solving(nested_ladder=True, leaps_on=leaps_on)})
        tried = nested.run(toy.market(A_IS_OUT)).result.tables["attempts.csv"]
        assert list(tried.query("month == '2025-04'")["proof"]) == ["solver", second, "certificate", ""]


@pytest.mark.parametrize("leaps_on", [toy.TOY.ladder, None])
def test_a_ladder_for_which_nobody_vouched_is_not_trusted_to_be_nested(leaps_on):
    def ladder(p):
        return [replace(p, max_turnover=most) for most in (0.1, 0.6, 0.1, 0.1, 0.1, 0.1)]

    rulebook = toy.rulebook({"solving": parts.Solving(nested_ladder=True, leaps_on=leaps_on), "ladder": ladder})
    assert rulebook.run(toy.market(A_IS_OUT)).review("2025-04").step == 1


def test_a_bound_on_the_wrong_side_is_an_error(monkeypatch):
    solve = solving.solve_on_core
    monkeypatch.setattr(solving, "solve_on_core", lambda statement: replace(solve(statement), bound=3.49))
    with pytest.raises(indexlib.SolverError, match=r"reach 3\.5.*beyond the solver's bound of 3\.49"):
        toy.rulebook().review(toy.market(), "2025-03")


def test_a_trade_limit_needs_no_traded_value_in_a_first_review():
    def trades(inputs):
        return parts.trade_limit(inputs.context, "T-09", parts.adtv_for_trades(inputs.context, "T-09"), 0.1, 1e9)

    assert toy.rulebook().with_limit(trades).review(toy.market(), "2025-03").status == "rebalanced"


def test_the_verdict_names_absent_columns_and_unmodelled_members_which_a_reading_keeps(paris, edited):
    member = paris.decisions[0].scores["parent_weight"].sort_values().index[100]
    market = edited(
        paris.market,
        securities=lambda rows: rows.drop(columns=["size_segment", "domicile"]),
        specific_risk=lambda rows: rows[rows["id"] != member],
    )
    ours, other = (
        indexlib.rulebook("paris-aligned", unmodelled=x).review(market, "2025-02") for x in ("leave_out", "keep")
    )
    words = verdict.headline(ours.result)
    assert re.search(r"lacks domicile: .*\(C-13\).*lacks size_segment: .*\(PAB-21\)", words)
    assert re.search(rf"left out: not in the risk model \(C-03\): .*{member}", words)
    assert (member in ours.scores.index, member in other.scores.index) == (False, True)
    assert re.search(rf"kept: not in the risk model \(C-03\): .*{member}", verdict.headline(other.result))
    assert "lacks" not in verdict.headline(paris.result)
