"""`verify`, `run --weights` and `run --previous`."""

import subprocess
import sys
from unittest.mock import Mock

import pandas as pd
import pytest

import indexlib
from indexlib.market.returns import growth
from indexlib.tools.audit.validate import given as given_review
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from indexlib.tools.results.verdict import exit_status


def published(history):
    table = history.result.tables["weights.csv"].merge(history.result.tables["reviews.csv"][["month", "status"]])
    return table.query("weight != 0 and status == 'rebalanced'")[["effective", "id", "weight"]]


def test_our_own_weights_give_our_own_levels_and_steps(any_history):
    again = any_history.setup.run(any_history.market, weights=published(any_history), end=any_history.end)
    pd.testing.assert_frame_equal(again.levels, any_history.levels, rtol=1e-12)
    pd.testing.assert_series_equal(again.reviews["step"], any_history.reviews["step"])
    assert again.ok


def test_rounded_weights_pass_on_the_way_and_a_breach_does_not(any_history):
    weights = published(any_history).round({"weight": 4})
    run = any_history.setup.run
    honest = run(any_history.market, weights=weights, end=any_history.end)
    assert (honest.ok, exit_status(honest.result)) == (True, 0)
    last = weights[weights["effective"] == weights["effective"].max()]["weight"]
    largest, *next_largest = last.nlargest(5).index
    weights.loc[largest, "weight"] = last[[largest, *next_largest]].sum()
    weights.loc[next_largest, "weight"] = 0.0
    broken = run(any_history.market, weights=weights, end=any_history.end)
    assert [each.ok for each in broken.decisions if each.status == "rebalanced"][-2:] == [True, False]


def test_taking_over_a_live_index_goes_on_as_the_index_would(any_history):
    second, day = any_history.decisions[1], any_history.decisions[1].dates.data_date - pd.offsets.BDay(2)
    holdings = any_history.holdings.query("date == @day").set_index("id")["weight"]
    rulebook = any_history.setup
    if rulebook.name == "paris-aligned":
        rulebook = indexlib.rulebook("paris-aligned", waive="PAB-28")  # its path needs the base review's figures
    taken = rulebook.run(any_history.market, end=second.dates.effective, previous=holdings, previous_date=day)
    assert taken.decisions[0].month == second.month
    pd.testing.assert_series_equal(taken.decisions[0].previous, second.previous, rtol=1e-9, check_index_type=False)
    assert "no previous holdings" not in set(taken.decisions[0].checks["subject"])


def test_weights_of_another_close_pass_only_with_their_date(paris):
    review = paris.review("2025-02")
    later = review.dates.close
    drifted = review.weights * growth(
        paris.market, review.weights.index, review.dates.data_date, later, "USD", "a test"
    )
    drifted = (drifted / drifted.sum()).round(4)
    assert not paris.setup.verify(paris.market, "2025-02", drifted).ok
    assert paris.setup.verify(paris.market, "2025-02", drifted, weights_date=later).ok


@pytest.mark.parametrize("name", ["world-long-short", "market-neutral"])
def test_legs_in_two_files_each_adding_up_to_100_percent(history_of, name):
    history = history_of(name)
    review = history.decisions[0]
    long, short = (
        (leg / leg.sum()).round(4) for leg in (review.weights[review.weights > 0], review.weights[review.weights < 0])
    )
    assert history.setup.verify(history.market, review.month, long=long, short=short, step=review.step).ok
    assert not history.setup.verify(history.market, review.month, long=short, short=long, step=review.step).ok


def test_rounding_is_told_from_a_breach_of_5_basis_points(paris):
    review = paris.review("2025-02")
    rounded = review.weights.round(4)
    verified = paris.setup.verify(paris.market, "2025-02", rounded)
    assert verified.ok
    assert verified.checks["within_rounding"].any()
    assert not paris.setup.verify(paris.market, "2025-02", rounded, tolerance=0).ok
    capped = review.weights.index[review.weights == review.bounds["upper"][review.weights.index]][0]
    rounded[capped] += 0.0005
    checks = paris.setup.verify(paris.market, "2025-02", rounded).checks
    assert ("PAB-21", capped) in set(checks[~checks["ok"]][["rule", "subject"]].itertuples(index=False))


def test_auto_finds_the_step_and_the_solver_says_that_it_was_not_needed(paris):
    previous, rulebook = paris.review("2025-05").previous, indexlib.rulebook("paris-aligned", waive="PAB-28")
    step = next(n for n, p in enumerate(rulebook.ladder()) if p.max_turnover > rulebook.parameters.max_turnover)
    loose = indexlib.rulebook("paris-aligned", waive="PAB-28", max_turnover=rulebook.ladder()[step].max_turnover)
    weights = loose.review(paris.market, "2025-05", previous).weights
    assert not rulebook.verify(paris.market, "2025-05", weights, previous).ok
    verified = rulebook.verify(paris.market, "2025-05", weights, previous, step="auto", beside_ours=True)
    assert (verified.ok, verified.step, verified.beside_ours["first_step"]) == (False, step, 0)
    assert list(verified.checks["rule"][~verified.checks["ok"]]) == ["C-09"]
    assert verified.objective <= verified.beside_ours["bound"]


@pytest.fixture(scope="module")
def command(paris, tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify")
    write_market(paris.market, folder / "data", "parquet")
    paris.review("2025-02").weights.round(4).to_csv(folder / "weights.csv")
    return [
        "verify",
        "paris-aligned",
        "--data",
        str(folder / "data"),
        "--month",
        "2025-02",
        "--weights",
        str(folder / "weights.csv"),
    ]


def test_the_command_shows_their_objective_beside_ours(command, capsys):
    assert main(command) == 0
    assert "At that step ours is" in capsys.readouterr().err


def test_the_command_runs_where_cvxpy_cannot_be_imported(command, tmp_path):
    script = "import sys; sys.modules.update(cvxpy=None, clarabel=None); import indexlib.tools.cli as c; exit(c.main())"
    done = subprocess.run(
        [sys.executable, "-c", script, *command, "--out", tmp_path / "out"], capture_output=True, text=True
    )
    assert (done.returncode, "No limit is broken" in done.stderr, "ours is" in done.stderr) == (0, True, False)


def test_an_unknown_id_is_named(command, tmp_path, capsys):
    (tmp_path / "w.csv").write_text("id,weight\nWO00001,0.5\nXYZ,0.5\n")
    assert main([*command[:-1], str(tmp_path / "w.csv")]) == 2
    assert "w.csv, row 3: the id XYZ is not in securities" in capsys.readouterr().err


def test_rounding_does_not_excuse_a_missing_holding(paris):
    rounded = paris.review("2025-02").weights.round(4)
    missing = (rounded - 0.9 * len(rounded) * 0.00005).abs().idxmin()  # the errors at their worst would cover it
    assert 0.002 < rounded[missing] < len(rounded) * 0.00005
    for tolerance, status in ((None, "broken"), (0.00005, "met")):
        checks = paris.setup.verify(paris.market, "2025-02", rounded.drop(missing), tolerance=tolerance).checks
        assert checks.query("limit == 'fully invested'")["status"].item() == status


def test_a_date_does_not_excuse_wrong_leg_totals(history_of):
    history = history_of("world-long-short")
    review = history.decisions[0]
    later = review.dates.data_date + pd.offsets.BDay(4)
    moved = review.weights * growth(
        history.market, review.weights.index, review.dates.data_date, later, "USD", "a test"
    )
    of_the_level = moved / (1 + moved.sum() - review.weights.sum())
    at_their_totals = moved.mask(moved > 0, moved * 1.3 / moved[moved > 0].sum()).mask(
        moved < 0, moved * -0.95 / moved[moved < 0].sum()
    )

    def broken(weights):
        checks = history.setup.verify(
            history.market, review.month, weights.round(4), weights_date=later, step=review.step
        ).checks
        return set(checks["rule"][~checks["ok"]])

    assert broken(of_the_level) == broken(at_their_totals) == set()
    assert "WLS-20" in broken(of_the_level.mask(moved < 0, 0.98 * of_the_level))


def test_holdings_from_the_middle_of_a_review_are_refused(history_of):
    history = history_of("world-long-short")
    day = history.decisions[1].dates.data_date + pd.offsets.BDay()
    given = {"previous": history.holdings.query("date == @day").set_index("id")["weight"], "previous_date": day}
    for start in (None, "2025-04"):
        with pytest.raises(indexlib.InputError, match="do not have the trades of the review 2025-03"):
            history.setup.run(history.market, start, "2025-04-30", **given)


def test_published_weights_that_lack_a_leg_or_a_review(history_of):
    history = history_of("world-long-short")
    weights = published(history)
    with pytest.raises(indexlib.InputError, match="no short position"):
        history.setup.run(history.market, weights=weights.query("weight > 0"), end=history.end)
    gap = history.setup.run(history.market, weights=weights[weights["effective"].dt.month != 3], end=history.end)
    assert "lack the review 2025-03, so it counts as held" in gap.notes[0]
    assert gap.review("2025-03").checks.query("rule == 'C-09'")["status"].item() == "question"


def test_late_corrected_and_cancelled_reviews_are_matched_to_their_own(history_of):
    rulebook, market = history_of("market-neutral").setup, history_of("market-neutral").market
    history = rulebook.run(market, "2025-09", "2025-11-14")
    weights = history.result.tables["weights.csv"]
    assert "cancelled" in set(history.reviews["status"])
    assert rulebook.run(market, weights=weights, end=history.end).reviews["status"].equals(history.reviews["status"])
    first = weights.query("month == '2025-09'")
    late = rulebook.run(
        market, weights=first.assign(effective=first["effective"] + pd.offsets.BDay(3)), end="2025-09-30"
    )
    assert late.reviews["status"].to_dict() == {"2025-09": "rebalanced"}
    assert "2025-11" not in rulebook.run(market, "2025-10", "2025-11-05").reviews.index  # its model may still come


def test_the_threshold_falls_back_only_where_none_is_given_and_we_cannot_do_without(history_of, monkeypatch):
    history = history_of("global-goals")
    rulebook, weights = indexlib.rulebook("global-goals", max_weight=0.09), history.decisions[0].weights.copy()
    weights[weights.idxmin()] = 0.0012

    def status(threshold):
        checks = rulebook.verify(history.market, "2025-01", weights, step="auto", threshold=threshold).checks
        return checks.query("limit == 'smallest holding'")["status"].item()

    assert status(None) == "broken"
    monkeypatch.setattr(given_review, "solve", Mock(side_effect=ImportError))
    assert (status(None), status(0.002)) == ("met", "broken")


@pytest.mark.parametrize("written", ["{:.4f}00", "{:.3g}", "{:.4g}", "{:.2%}"])
def test_padded_weights_and_significant_digits_are_rounding_too(paris, tmp_path, written):
    paris.review("2025-02").weights.map(written.format).to_csv(tmp_path / "weights.csv")
    assert paris.setup.verify(paris.market, "2025-02", tmp_path / "weights.csv").ok
