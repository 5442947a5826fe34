"""What the files cannot bear out is neither a pass nor a failure."""

import numpy as np
import pandas as pd
import pytest

import indexlib
from tests import tiny
from tests.engine import toy
from tests.tools.audit.test_validate import levels_of, provider, rows, validator, weights_of

MODEL = ("factors", "exposures", "factor_covariance", "specific_risk")


def without_model(market):
    tables = {name: table for name, table in market.tables.items() if name not in MODEL}
    return indexlib.make_market(tables, risk_currency=market.risk_currency)


def verdicts(validation, rule):
    return set(validation.findings.query("rule == @rule")["verdict"])


def fund_file(history, days, folder, **bought):
    """It skips the smallest names, is a little off in each weight, and holds cash."""
    held = history.holdings.query("date in @days and weight > 3e-4")
    held = held.assign(weight=held["weight"] * np.exp(np.random.default_rng(1).normal(0, 0.02, len(held))))
    more = [(day, name, weight) for day in days for name, weight in bought.items()]
    held = pd.concat([held, pd.DataFrame(more, columns=held.columns)] if more else [held]).assign(kind="Equity")
    held["weight"] *= 99 / held.groupby("date")["weight"].transform("sum")
    held = pd.concat([held, pd.DataFrame({"date": days, "id": "USD", "weight": 1.0, "kind": "Cash"})])
    held.round({"weight": 4}).to_csv(
        folder / "fund.csv", index=False, header=["Date", "Ticker", "Weight (%)", "Asset Class"]
    )
    return folder / "fund.csv"


def test_an_older_index_has_questions_on_its_past_and_no_failure(paris):
    weights = weights_of(paris)
    later = weights[weights["Effective Date"] > weights["Effective Date"].min()]
    validation = validator("paris-aligned").validate(paris.market, later, uncertainty="none")
    assert not rows(validation, "fail", "rule"), validation.text
    assert verdicts(validation, "PAB-28") == {"question"}
    assert ("PAB-26", "2025-05") in rows(validation, "question", "rule", "month")
    assert ("PAB-26", "2025-08") in rows(validation, "pass", "rule", "month")


def test_a_step_that_earlier_holdings_may_have_needed_fails_only_at_a_launch():
    rulebook = toy.rulebook({"ladder": lambda p: [p, toy.Parameters(cap=0.6)]})
    weights = pd.DataFrame({"effective": tiny.day(7), "id": ["A", "B"], "weight": [0.6, 0.4]})
    assert rulebook.validate(toy.market(), weights, uncertainty="none").verdict == "question"
    assert rulebook.validate(toy.market(), weights, uncertainty="none", launch=True).verdict == "fail"


def test_without_a_risk_model_no_rulebook_fails_its_own_weights_or_passes_its_objective(any_history):
    rulebook = validator(any_history.setup.name)
    if not rulebook.methodology.uses_model:
        pytest.skip("it has no risk model to lack")
    market = without_model(any_history.market)
    validation = rulebook.validate(market, weights_of(any_history), launch=True, uncertainty="none")
    goal = rulebook.methodology.catalogue.tested_by["objective"][0]
    assert (rows(validation, "fail", "rule"), verdicts(validation, goal)) == (set(), {"not checked"})
    assert "no risk model" in validation.text


def test_without_a_risk_model_sectors_and_carbon_fail_and_what_the_ladder_allows_is_a_question(paris):
    theirs = provider(paris, end="2025-06-30", intensity_cap=0.8, max_turnover=0.18)
    given = without_model(paris.market), weights_of(theirs), levels_of(theirs)
    validation = validator("paris-aligned", sector_band=0.02).validate(*given, launch=True, uncertainty="none")
    assert rows(validation, "fail", "rule") == {("PAB-24",), ("PAB-27",)}
    assert ("PAB-26", "2025-05") in rows(validation, "question", "rule", "month")
    assert [verdicts(validation, x) for x in ("PAB-20", "PAB-23", "C-13")] == [{"not checked"}] * 2 + [{"pass"}]


def test_what_rests_on_an_absent_column_is_a_question_that_names_it(paris, edited):
    theirs = edited(paris.market, securities=lambda rows: rows.assign(size_segment="large", domicile="CH"))
    history = indexlib.rulebook("paris-aligned").run(theirs, end="2025-05-09")
    ours = edited(theirs, securities=lambda rows: rows.drop(columns=["size_segment", "domicile"]))
    given = weights_of(history), levels_of(history)
    validation = validator("paris-aligned").validate(ours, *given, launch=True, uncertainty="none")
    assert not rows(validation, "fail", "rule"), validation.text
    asked = validation.findings.query("verdict == 'question'")
    assert asked.query("rule == 'PAB-21'")["explanation"].str.contains("size_segment").any()
    assert asked["explanation"].str.contains("column domicile").any()


def test_one_purchase_between_reviews_is_no_drift_and_is_named(paris):
    barred = paris.review("2025-02").scores.query("excluded_by == 'PAB-06'").index[0]
    day = pd.Timestamp("2025-03-31")
    held = paris.holdings.query("date == @day").set_index("id")["weight"]
    held = pd.concat([held * 0.999, pd.Series({barred: 0.001})]).mul(100).round(2).rename_axis("id")
    extra = (
        held.rename("Weight (%)").reset_index().assign(**{"As of Date": day, "Effective Date": day + pd.offsets.BDay()})
    )
    weights = pd.concat([weights_of(paris, 2).query("`As of Date` < @day"), extra])
    validation = validator("paris-aligned").validate(paris.market, weights, launch=True, uncertainty="none")
    assert ("PAB-31", day + pd.offsets.BDay()) in rows(validation, "fail", "rule", "date")
    assert ("PAB-06", barred) in rows(validation, "question", "rule", "subject")


@pytest.mark.parametrize(("closed", "verdict"), [("AB", "pass"), ("A", "fail")])
def test_weights_are_on_time_after_a_day_on_which_no_holding_trades(closed, verdict):
    closes = {x: [None if n == 7 and x in closed else 10 + n / 100 for n in range(toy.LAST_DAY + 1)] for x in "AB"}
    weights = pd.DataFrame({"effective": tiny.day(8), "id": ["A", "B"], "weight": 0.5})
    assert verdicts(toy.rulebook().validate(toy.market("", closes), weights, launch=True), "C-12") == {verdict}


@pytest.mark.parametrize("day", ["2025-03-04", "2025-04-15"])
def test_an_index_on_one_day_is_judged_at_the_review_in_force(paris, day):
    held = paris.holdings[paris.holdings["date"] == day].rename(columns={"date": "as_of"}).round({"weight": 6})
    validation = validator("paris-aligned").validate(paris.market, held, uncertainty="none")
    assert (rows(validation, "fail", "rule"), verdicts(validation, "PAB-31")) == (set(), {"not checked"})
    assert {("PAB-24", "2025-02"), ("PAB-27", "2025-02")} <= rows(validation, "pass", "rule", "month")


def test_an_honest_fund_does_not_fail_and_its_levels_are_a_tracking_difference(paris, tmp_path):
    path = fund_file(paris, pd.to_datetime(["2025-03-31", "2025-05-09"]), tmp_path)
    levels = levels_of(paris).loc[:"2025-05-20"]
    for fee, verdict in ((0.003, "consistent"), (0.05, "question")):
        charged = levels.mul((1 - fee / 261) ** np.arange(len(levels)), axis="index")
        validation = validator("paris-aligned").validate(paris.market, path, charged, fund=True)
        assert (rows(validation, "fail", "rule"), verdicts(validation, "PAB-33")) == (set(), {verdict})
    assert verdicts(validation, "PAB-27") <= {"pass", "consistent"}
    assert set(validation.findings["cause"]) == {""}


def test_a_fund_fails_only_under_a_review_that_is_seen_to_trade_and_no_listed_row_is_lost(paris, tmp_path):
    theirs = provider(paris, end="2025-06-30", intensity_cap=0.9, waive="PAB-28")
    barred = paris.review("2025-05").scores.query("excluded_by == 'PAB-06'").index[0]
    path = fund_file(theirs, pd.to_datetime(["2025-04-30", "2025-06-09"]), tmp_path, **{barred: 0.0, "ELSE": 0.001})
    validation = validator("paris-aligned").validate(paris.market, path, fund=True, uncertainty="none")
    assert ("PAB-27", "2025-02") in rows(validation, "question", "rule", "month")
    assert rows(validation, "fail", "rule", "month") == {("PAB-27", "2025-05")}
    assert ("PAB-06", barred) in rows(validation, "question", "rule", "subject")
    assert "match no security of ours: ELSE" in validation.text


def test_a_held_review_is_still_held_on_another_vendors_prices():
    closes = {"B": [10 + day / 100 for day in range(toy.LAST_DAY + 1)]}
    noisy = {"B": list(closes["B"] * np.exp(np.random.default_rng(0).normal(0, 0.0015, toy.LAST_DAY + 1)))}
    stuck = toy.rulebook(turnover_end=0.3)
    weights = stuck.run(toy.market(";@20,A,4,true", closes)).result.tables["weights.csv"]
    validation = stuck.validate(toy.market(";@20,A,4,true", noisy), weights)
    assert validation.findings["explanation"].str.contains("The review is held").any(), validation.text
    assert not rows(validation, "fail", "rule"), validation.text
