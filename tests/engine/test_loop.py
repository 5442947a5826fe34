"""The loop over reviews: previous holdings, ladders, held reviews, dates, phase-ins and waivers."""

from dataclasses import replace

import pandas as pd
import pytest

from indexlib.engine import review as reviewing
from indexlib.errors import InputError, MissingData, SolverError, TooEarly
from indexlib.limits.measures import Linear
from indexlib.limits.problem import Limit, Outcome
from indexlib.parts import Family, Solving, Timing, calculation_of
from tests.engine import toy
from tests.tiny import day

A_IS_OUT = ";@21,A,,true"
A_AND_B_ARE_OUT = ";@21,A,,true;@21,B,,true"
EITHER_SEARCH = pytest.mark.parametrize("nested", [False, True])


def near(weights):
    return pytest.approx(dict(weights), abs=1e-6)


def held_on(history, number):
    return near(history.holdings.set_index("date").loc[[day(number)]].set_index("id")["weight"])


def steps(history):
    return [(each.status, each.step) for each in history.decisions]


def with_dates(month, **changes):
    def schedule(*given):
        return [replace(dates, **changes) if dates.month == month else dates for dates in toy.schedule(*given)]

    return {"schedule": schedule}


class TestPreviousHoldings:
    def test_a_first_review_has_no_turnover_limit_and_the_levels_start_at_its_close(self):
        history = toy.rulebook().run(toy.market())
        first = history.review("2025-03")
        assert near(first.weights) == {"A": 0.5, "B": 0.5}
        assert first.checks.set_index("rule").loc["T-04", "status"] == "unchecked"
        assert history.reviews["turnover"].isna().tolist() == [True, False, False]
        assert history.levels.index.equals(pd.bdate_range(day(6), day(toy.LAST_DAY)))

    @pytest.mark.parametrize(("rises_on", "weight"), [(6, 0.5), (7, 0.6), (21, 0.6), (22, 0.5)])
    def test_they_drift_from_the_close_to_the_data_date(self, rises_on, weight):
        data = toy.market(closes={"A": [10] * rises_on + [15] * (toy.LAST_DAY + 1 - rises_on)})
        second = toy.rulebook().run(data, end=day(21)).review("2025-04")
        assert near(second.previous) == {"A": weight, "B": 1 - weight}
        assert second.turnover == pytest.approx(weight - 0.5, abs=1e-6)

    def test_a_holding_outside_the_parent_is_a_forced_sale(self):
        data = toy.market(closes={"X": [10]})
        review = toy.rulebook().review(data, "2025-04", previous=pd.Series({"A": 0.5, "B": 0.25, "X": 0.25}))
        assert (review.step, near(review.weights)) == (1, {"A": 0.5, "B": 0.5})
        assert review.bounds.loc["X", ["upper", "upper_rule"]].tolist() == [0, "C-08"]

    def test_a_live_index_is_taken_over_with_its_turnover_limit(self):
        live = pd.Series({"C": 0.5, "D": 0.5})
        history = toy.rulebook().run(toy.market(), end=day(30), previous=live, previous_date=day(21))
        assert near(history.review("2025-04").weights) == {"A": 0.2, "C": 0.5, "D": 0.3}
        assert history.levels.index[0] == day(27)

    def test_holdings_from_after_the_data_date_are_refused(self):
        with pytest.raises(InputError, match="after the data date of the review 2025-04"):
            toy.rulebook().run(toy.market(), "2025-04", previous=pd.Series({"A": 1.0}), previous_date=day(22))

    def test_a_short_position_in_a_long_only_index_is_refused(self):
        with pytest.raises(InputError, match=r"short positions \(B\)"):
            toy.rulebook().review(toy.market(), "2025-04", previous=pd.Series({"A": 1.1, "B": -0.1}))


class TestLadders:
    @EITHER_SEARCH
    def test_the_first_step_with_a_solution_is_taken_and_the_next_review_starts_again(self, nested):
        history = toy.rulebook({"solving": Solving(nested_ladder=nested)}).run(toy.market(A_IS_OUT))
        assert steps(history) == [("rebalanced", 0), ("rebalanced", 3), ("rebalanced", 0)]
        second = history.review("2025-04")
        assert second.attempts == ((0, "infeasible"), (1, "infeasible"), (2, "infeasible"), (3, "solved"))
        assert (second.parameters.max_turnover, near(second.weights)) == (0.5, {"B": 0.5, "C": 0.5})
        assert second.scores["excluded_by"].tolist() == ["T-01", "", "", ""]

    @EITHER_SEARCH
    @pytest.mark.parametrize(("end", "outcome"), [(0.4999, ("held", None)), (0.5, ("rebalanced", 3))])
    def test_the_last_step_counts(self, nested, end, outcome):
        history = toy.rulebook({"solving": Solving(nested_ladder=nested)}, turnover_end=end).run(
            toy.market(A_IS_OUT), end=day(21)
        )
        assert steps(history)[1] == outcome

    def test_the_ladder_starts_from_the_parameters_in_force(self):
        assert [step.max_turnover for step in toy.rulebook(max_turnover=0.45).ladder()] == [0.45, 0.55, 0.65]
        assert [step.max_turnover for step in toy.rulebook(max_turnover=0.7).ladder()] == [0.7]

    def test_a_search_that_gives_up_moves_the_ladder_on_and_goes_on_record(self, monkeypatch):
        solve, answers = reviewing.solve, [Outcome(status="not_found")]
        monkeypatch.setattr(reviewing, "solve", lambda *a, **k: answers.pop() if answers else solve(*a, **k))
        assert toy.rulebook().review(toy.market(), "2025-03").attempts == ((0, "not_found"), (1, "solved"))

    @EITHER_SEARCH
    def test_a_solvers_failure_is_no_proof_and_names_the_review(self, monkeypatch, nested):
        def fail(*given, **options):
            raise SolverError("No progress.")

        monkeypatch.setattr(reviewing, "solve", fail)
        with pytest.raises(SolverError, match="Review 2025-03: No progress"):
            toy.rulebook({"solving": Solving(nested_ladder=nested)}).run(toy.market())


class TestHeldReviews:
    def test_the_holdings_stay_and_go_on_drifting(self):
        data = toy.market(A_AND_B_ARE_OUT, closes={"A": [10] * 20 + [15] * 5 + [30] * 31})
        history = toy.rulebook().run(data, end=day(30))
        held = history.review("2025-04")
        assert (held.status, held.step, held.turnover, held.ok) == ("held", None, 0, True)
        assert near(held.weights) == {"A": 0.6, "B": 0.4}
        assert set(held.checks["status"]) == {"info"}
        assert [outcome for _, outcome in held.attempts] == ["infeasible"] * 6
        assert held_on(history, 30) == {"A": 0.75, "B": 0.25}

    def test_a_held_first_review_launches_nothing(self):
        attributes = toy.ALPHAS.replace("false", "true") + ";@21,C,,false;@21,D,,false"
        history = toy.rulebook().run(toy.market(attributes=attributes))
        assert steps(history) == [("held", None), ("rebalanced", 0), ("rebalanced", 0)]
        assert history.review("2025-04").previous is None
        assert history.levels.index[0] == day(27)

    def test_with_every_review_held_there_are_no_levels_and_a_note(self):
        history = toy.rulebook(cap=0.2499).run(toy.market(), end=day(30))
        assert steps(history) == [("held", None)] * 2
        assert history.levels.empty
        assert history.holdings.empty
        assert "no levels" in history.notes[-1]

    def test_state_is_handed_on_and_a_held_review_has_no_weights_to_show(self):
        def carry(p, inputs, weights):
            return {"held": [*inputs.context.state.get("held", []), weights is None]}

        history = toy.rulebook({"solving": Solving(carry=carry)}).run(toy.market(A_AND_B_ARE_OUT + ";@43,B,,false"))
        assert history.decisions[-1].state == {"held": [False, True, False]}

    def test_a_cancelled_review_trades_nothing(self):
        history = toy.rulebook(with_dates("2025-04", cancelled=True)).run(toy.market(A_IS_OUT))
        assert steps(history) == [("rebalanced", 0), ("cancelled", None), ("rebalanced", 3)]
        assert held_on(history, 48) == {"A": 0.5, "B": 0.5}
        assert held_on(history, 49) == {"B": 0.5, "C": 0.5}


class TestDates:
    @pytest.mark.parametrize(("end", "months"), [(20, 1), (21, 2)])
    def test_a_review_is_in_the_run_once_its_data_date_is(self, end, months):
        history = toy.rulebook().run(toy.market(), end=day(end))
        assert (len(history.reviews), history.levels.index[-1]) == (months, day(end))

    @pytest.mark.parametrize(("data_date", "step"), [(20, 0), (21, 3)])
    def test_review_dates_move_what_a_review_sees(self, data_date, step):
        data = toy.market(A_IS_OUT, review_dates=f"month,data_date,effective;2025-04,@{data_date},@24")
        history = toy.rulebook().run(data, end=day(30))
        assert steps(history)[1] == ("rebalanced", step)
        assert history.reviews["effective"].tolist() == [day(7), day(24)]

    def test_they_move_its_close_and_a_weekend_is_monday(self):
        data = toy.market(A_IS_OUT, review_dates="month,data_date,effective;2025-04,@21,2025-04-05")
        history = toy.rulebook(phase_in_days=5).run(data, end=day(30))
        assert held_on(history, 23) == {"A": 0.5, "B": 0.5}
        assert held_on(history, 24) == {"B": 0.5, "C": 0.5}

    def test_they_can_add_a_review_and_revive_a_cancelled_one(self):
        data = toy.market(review_dates="month,data_date,effective;2025-03b,@10,@12;2025-04,@21,@28")
        history = toy.rulebook(with_dates("2025-04", cancelled=True)).run(data, end=day(30))
        assert history.reviews["status"].to_dict() == dict.fromkeys(["2025-03", "2025-03b", "2025-04"], "rebalanced")

    @pytest.mark.parametrize(
        ("row", "message"),
        [
            ("2025-04,2025-04-05,@28", "must be a weekday"),
            ("2025-04,@21,@50", "2025-05 is effective on 2025-05-12, which"),
        ],
    )
    def test_impossible_dates_are_refused(self, row, message):
        with pytest.raises(InputError, match=message):
            toy.rulebook().run(toy.market(review_dates="month,data_date,effective;" + row))

    def test_a_month_without_a_review_lists_those_that_have_one(self):
        with pytest.raises(InputError, match=r"no review 2025-06.*2025-03, 2025-04, 2025-05"):
            toy.rulebook().review(toy.market(), "2025-06")

    def test_a_run_with_no_start_waits_for_enough_history_and_one_with_a_start_does_not(self):
        def prepare(p, context):
            context.snapshot.need_prices_from(context.dates.data_date - pd.offsets.BDay(21), "T-02")
            return toy.prepare(p, context)

        rulebook = toy.rulebook({"prepare": prepare})
        history = rulebook.run(toy.market(), end=day(30))
        assert history.reviews.index.tolist() == ["2025-04"]
        assert "allows no review before 2025-04" in history.notes[0]
        with pytest.raises(TooEarly, match="T-02"):
            rulebook.run(toy.market(), "2025-03")

    @pytest.mark.parametrize("is_due", [False, True])
    def test_a_conditional_review_takes_place_only_where_it_is_due(self, is_due):
        changes = with_dates("2025-04", conditional=True) | {"timing": Timing(is_due=lambda *given: is_due)}
        schedule = changes["schedule"]
        changes["schedule"] = lambda *given: [
            replace(dates, month="2025-03b") if dates.conditional else dates for dates in schedule(*given)
        ]
        history = toy.rulebook(changes).run(toy.market(), end=day(30))
        assert history.reviews.index.tolist() == ["2025-03", "2025-03b"][: 1 + is_due]


class TestPhaseIn:
    def test_a_launch_is_whole_and_a_change_comes_in_fifths(self):
        history = toy.rulebook(phase_in_days=5).run(toy.market(A_IS_OUT), end=day(30))
        assert history.levels.index[0] == day(6)
        assert [held_on(history, 6), held_on(history, 22)] == [{"A": 0.5, "B": 0.5}] * 2
        for done in range(1, 5):
            assert held_on(history, 22 + done) == {"A": 0.5 - done / 10, "B": 0.5, "C": done / 10}
        assert held_on(history, 27) == {"B": 0.5, "C": 0.5}

    def test_each_fifth_starts_from_the_drifted_weights(self):
        data = toy.market(A_IS_OUT, closes={"C": [10] * 24 + [20] * 32})
        history = toy.rulebook(phase_in_days=5).run(data, end=day(24))
        drifted = {"A": 0.4 / 1.1, "B": 0.5 / 1.1, "C": 0.2 / 1.1}
        assert held_on(history, 24) == {name: 0.75 * drifted[name] + 0.125 * (name != "A") for name in drifted}
        assert history.levels["price"].iloc[-1] == pytest.approx(110)

    def test_a_target_that_leaves_on_the_way_is_not_bought_again(self):
        data = toy.market(A_IS_OUT, events="date,id,type;@24,C,delisting")
        history = toy.rulebook(phase_in_days=5).run(data, end=day(30))
        assert history.holdings.query("id == 'C'")["date"].tolist() == [day(23)]
        assert held_on(history, 27) == {"B": 1}


class TestWaivers:
    def test_a_waived_screen_excludes_nothing_and_the_checks_say_so(self):
        review = toy.rulebook(waive="t-01").review(toy.market(A_IS_OUT), "2025-04")
        assert near(review.weights) == {"A": 0.5, "B": 0.5}
        assert review.checks.query("rule == 'T-01'")["status"].tolist() == ["waived"]

    def test_a_waived_limit_goes_with_the_rules_that_fall_with_it(self):
        rulebook = toy.rulebook({"also_waives": {"T-03": ["T-04"]}}, waive=["T-03"])
        review = rulebook.review(toy.market(), "2025-04", previous=pd.Series({"D": 1.0}))
        assert (rulebook.waived, near(review.weights)) == ({"T-03", "T-04"}, {"A": 1})

    def test_missing_data_offers_a_waiver_only_where_there_is_one(self):
        no_flags = toy.market(attributes="date,id,alpha;@0,A,1;@0,B,2;@0,C,3;@0,D,4")
        with pytest.raises(MissingData, match="--waive T-01"):
            toy.rulebook().review(no_flags, "2025-03")
        assert toy.rulebook(waive="T-01").review(no_flags, "2025-03").status == "rebalanced"
        with pytest.raises(MissingData, match=r"T-02 needs the column alpha in attributes\. Add it\.$"):
            toy.rulebook().review(toy.market(attributes="date,id,tobacco_producer;@0,A,false"), "2025-03")

    def test_an_objective_cannot_be_waived(self):
        with pytest.raises(InputError, match=r"T-02 cannot be waived.*T-01, T-03, T-04"):
            toy.rulebook(waive="T-02")


def test_an_own_limit_binds_and_needs_a_name_of_its_own():
    def less_of_a(inputs):
        return Limit(rule="OWN", name="less of A", measure=Linear(pd.Series({"A": 1.0})), upper=0.1)

    rulebook = toy.rulebook().with_limit(less_of_a)
    assert near(rulebook.review(toy.market(), "2025-03").weights) == {"A": 0.1, "B": 0.5, "C": 0.4}
    with pytest.raises(InputError, match="both called OWN less of A"):
        rulebook.with_limit(less_of_a).review(toy.market(), "2025-03")


def test_the_risk_model_must_be_in_the_rulebooks_currency():
    data = toy.market(risk_currency="EUR")
    rulebook = toy.rulebook({"uses_model": True, "optimised_in": "USD"})
    with pytest.raises(InputError, match=r"risk model is in EUR, and toy optimises in USD \(C-24\)"):
        rulebook.context(data, toy.schedule(toy.Parameters(), None, 2025)[0], None, {})


def test_a_risk_model_in_another_currency_than_the_levels_is_refused_unless_the_rulebook_names_it():
    def context(**changes):
        calculation = calculation_of(lambda p: Family(rule="T-9", currency="USD"))
        rulebook = toy.rulebook({"uses_model": True, "calculation": calculation, **changes})
        return rulebook.context(
            toy.market(risk_currency="EUR"), toy.schedule(toy.Parameters(), None, 2025)[0], None, {}
        )

    with pytest.raises(InputError, match=r'toy optimises in USD.*give optimised_in="EUR"'):
        context()
    assert context(optimised_in="EUR").snapshot.risk_currency == "EUR"
