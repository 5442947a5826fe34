"""What takes effect is measured."""

import pandas as pd
import pytest

from indexlib.tools.results import verdict
from indexlib.tools.show.report import report_html
from tests import tiny
from tests.engine import toy


def test_traded_counts_the_drift_since_the_data_date():
    history = toy.rulebook().run(toy.market(closes={"A": [10] * 23 + [30] * 33}))  # A goes to 75% after the data date
    assert history.reviews.loc["2025-04", ["turnover", "traded"]].tolist() == pytest.approx([0, 0.25], abs=1e-7)
    assert pd.isna(history.reviews.at["2025-03", "traded"])
    (row,) = history.result.tables["in_effect.csv"].itertuples()
    assert (row.month, row.rule, row.value, row.upper) == ("2025-04", "T-04", pytest.approx(0.25), 0.2)
    assert verdict.finding(history.result) == "No limit is broken at a review"
    assert pd.isna(toy.rulebook().run(history.market, end=tiny.day(25)).reviews.at["2025-04", "traded"])


def test_a_change_spread_over_days_adds_its_trades_up():
    history = toy.rulebook(phase_in_days=3).run(toy.market(";@20,A,4,true"))
    assert history.reviews.at["2025-04", "traded"] == pytest.approx(0.5)


def test_a_limit_exceeded_because_a_chosen_name_has_gone_is_information():
    history = toy.rulebook().run(toy.market(events="date,id,type;@3,B,delisting"), end=tiny.day(10))
    (row,) = history.result.tables["in_effect.csv"].itertuples()
    assert (row.rule, row.subject, row.value, row.upper) == ("T-03", "A", 1.0, 0.5)
    assert history.ok
    assert "as they take effect: T-03 cap in 2025-03" in report_html(history.result)


def test_traded_is_the_change_from_the_holdings_of_an_index_that_skips_the_review(any_history):
    second = any_history.decisions[1]
    close, first = second.dates.close, any_history.result.tables["weights.csv"].query("month < @second.month")
    if second.dates.trades:
        pytest.skip("its trades are spread over days")
    skipped = any_history.setup.run(any_history.market, weights=first.query("weight != 0"), end=close)
    before, after = (run.holdings.set_index(["date", "id"])["weight"][close] for run in (skipped, any_history))
    expected = after.sub(before, fill_value=0).abs().sum() / 2
    assert any_history.reviews.at[second.month, "traded"] == pytest.approx(expected, rel=1e-9)
    assert expected != pytest.approx(second.turnover, rel=1e-3)
