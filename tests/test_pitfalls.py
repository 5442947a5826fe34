"""Inputs on which other portfolio and index tools have gone wrong, each with the right answer.

The rest of the list has tests of its own:

- A sector floor above its members' caps: `audit/test_conflict.py`.
- Another hash seed, or shuffled rows: `properties/test_no_accidents.py`.
- Data with a later date or release: `properties/test_no_look_ahead.py`.
- A long/short portfolio smaller than its legs, and a name limit that binds: `optimise/test_search.py`.
- A cell that raises: `book/test_build.py`. A changed cap or weight: `book/test_nbval_can_fail.py`.
- The pin on jupyter-book: `book/test_imports.py`.
"""

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.limits.check import check
from indexlib.market.calendars import Calendar
from indexlib.market.covariance import covariance_matrix
from indexlib.parts import Limit, Linear, Maximise, Problem, Weights, scores
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from indexlib.tools.show import charts
from tests.tiny import day, market, table

HALVES = table("effective,id,weight;@1,A,0.5;@1,B,0.5")


def test_no_dust_is_published_or_counted_and_every_limit_still_holds(any_history):
    for decision in any_history.decisions:
        assert decision.weights.abs().min() >= 1e-7
        assert any_history.reviews.at[decision.month, "names"] == len(decision.weights)
    assert any_history.ok


def test_300_rounded_weights_that_add_up_to_0_9993_pass_and_5_basis_points_on_one_do_not():
    ids = pd.Index([f"S{n:03}" for n in range(300)])
    exact = pd.Series([0.003345] * 20 + [0.0033] * 280, ids)
    exact.iloc[20:] = np.where(np.arange(280) < 93, 0.0034, 0.0033) - (0.9333 + 0.0669 - 1) / 280
    rounded = exact.round(4)
    assert (exact.sum(), rounded.sum()) == pytest.approx((1, 0.9993), abs=1e-12)
    limits = (
        Limit(rule="R-1", name="fully invested", measure=Linear(), lower=1, upper=1),
        Limit(rule="R-2", name="weight", measure=Weights(), upper=0.0034),
    )
    problem = Problem(ids=ids, limits=limits, goals=(Maximise(alpha=exact),))
    assert check(problem, rounded, rounding=0.00005)[["ok", "within_rounding"]].iloc[0].all()
    rounded["S020"] += 0.0005
    assert check(problem, rounded, rounding=0.00005).query("not ok")["subject"].tolist() == ["S020"]


def test_nothing_divides_by_the_sum_of_weights_that_net_to_0(history_of):
    history = history_of("market-neutral")
    second = history.decisions[1]
    assert abs(second.weights.sum()) < 1e-7
    assert history.setup.verify(history.market, second.month, second.weights, second.previous, step=second.step).ok
    assert indexlib.reconcile(history, weights=second.weights.round(4), month=second.month).ok
    assert np.isfinite(history.levels).all(axis=None)


def test_a_halt_of_10_days_a_delisting_at_0_and_a_merger_on_a_reviews_close():
    halted = market({"A": [10, *[None] * 10, 12], "B": [10] * 12})
    assert indexlib.index_levels(halted, HALVES)["price"].tolist() == pytest.approx([100] * 11 + [110])

    failed = market({"A": [10, 10], "B": [10, 10, 10, 20]}, events="date,id,type,cash;@2,A,delisting,0")
    assert indexlib.index_levels(failed, HALVES)["price"].tolist() == pytest.approx([100, 100, 50, 100])

    deal = "date,id,type,ratio,cash,other_id;@2,A,acquisition,0.5,7,B"
    merged = market({"A": [10, 10], "B": [10, 10, 10, 20], "C": [10] * 4}, events=deal)
    again = pd.concat([HALVES, table("effective,id,weight;@3,A,0.5;@3,B,0.25;@3,C,0.25")])
    assert indexlib.index_levels(merged, again)["price"].tolist() == pytest.approx([100, 100, 110, 165])


def test_tables_in_different_orders_are_joined_by_id(paris, edited):
    orders = {"exposures": lambda x: x.iloc[::-1], "specific_risk": lambda x: x.sort_values("volatility")}
    shuffled = edited(paris.market, **orders, prices=lambda x: x.sample(frac=1, random_state=1))
    assert paris.setup.review(shuffled, "2025-02").weights.equals(paris.review("2025-02").weights)


def test_an_eigenvalue_just_below_0_is_mended_and_one_well_below_is_refused():
    def covariance(least):
        pairs = [("size", "size", 0.01), ("value", "value", 0.01), ("size", "value", 0.01 - least)]
        return covariance_matrix(pd.DataFrame(pairs, columns=["factor_1", "factor_2", "covariance"]), "of 2025-04-30")

    assert np.linalg.eigvalsh(covariance(-1e-12))[0] > -1e-17
    with pytest.raises(indexlib.InputError, match=r"2025-04-30.* -0.001.*(size, value|value, size)"):
        covariance(-1e-3)


def test_nothing_is_filled_backwards():
    with pytest.raises(indexlib.InputError, match="no price for B on or before 2025-03-03"):
        indexlib.index_levels(market({"A": [10, 10], "B": [None, 10]}), HALVES)
    with pytest.raises(indexlib.InputError, match="nothing is filled backwards"):
        indexlib.cash(pd.Series({day(1): 0.05}), pd.DatetimeIndex([day(0), day(1)]))


def test_gaps_in_a_score_stay_gaps_and_move_nothing():
    values = pd.Series([*range(20), 500.0])
    with_gaps = scores.z_score(values.reindex(range(40)))
    assert with_gaps[:21].tolist() == pytest.approx(scores.z_score(values).tolist(), rel=1e-14)
    assert (with_gaps[20], with_gaps[21:].isna().all()) == (3, True)


def test_new_yorks_unplanned_closure_is_known_and_another_can_be_added():
    closed = pd.Timestamp("2025-01-09")
    assert Calendar(("XNYS",)).first_from(closed) == pd.Timestamp("2025-01-10")
    effective = [
        indexlib.rulebook("world-long-short", closures=closures, eleventh_day_from="2026-01-01")
        .calendar(2026)
        .at["2026-03", "effective"]
        for closures in ("", "XNYS:2026-03-05")
    ]
    assert effective == [pd.Timestamp("2026-03-16"), pd.Timestamp("2026-03-17")]


def test_awkward_ids_and_namibia_stay_text_through_to_the_result_files(paris, edited, tmp_path):
    awkward = dict(zip(paris.review("2025-02").weights.nlargest(4).index, ("NA", "NULL", "005930", "1E5"), strict=True))

    def renamed(rows):
        rows = rows.assign(
            **{name: rows[name].astype("str").replace(awkward) for name in ("id", "other_id") if name in rows}
        )
        return rows.replace({"country": {"NZ": "NA"}, "domicile": {"NZ": "NA"}})

    write_market(edited(paris.market, **dict.fromkeys(paris.market.tables, renamed)), tmp_path / "data")
    assert (
        main(
            [
                "run",
                "paris-aligned",
                "--data",
                str(tmp_path / "data"),
                "--end",
                "2025-03-07",
                "--out",
                str(tmp_path / "out"),
            ]
        )
        == 0
    )
    result = indexlib.read_result(tmp_path / "out")
    for name in ("weights.csv", "scores.csv", "bounds.csv", "trades.csv", "holdings.parquet"):
        assert set(awkward.values()) <= set(result.tables[name]["id"])
    assert "NA" in set(result.tables["checks.csv"].query("rule == 'PAB-25'")["subject"])
    assert "Its weight is" in indexlib.explain(result, "2025-02", "NA").text


def test_pence_and_pounds_are_both_converted_and_a_lone_price_100_times_too_high_is_reported(tmp_path, capsys):
    tables = {
        "securities": "id,country,currency,sector;A,GB,GBp,Energy",
        "fx": "date,currency,usd_per_unit;@0,GBP,1.25",
        "dividends": "date,id,amount,currency;@1,A,0.1,GBP",
        "withholding": "country,rate;GB,0",
    }
    levels = indexlib.index_levels(market({"A": [500, 490]}, **tables), table("effective,id,weight;@1,A,1"))
    assert levels.iloc[-1].tolist() == pytest.approx([98, 100, 100])
    write_market(market({"A": [500, 490, 495, 49500, 496, 497]}, **tables), tmp_path)
    main(["check-data", str(tmp_path)])
    assert any("2025-03-06" in line and "prices" in line for line in capsys.readouterr().out.splitlines())


def test_users_text_stays_text_in_a_chart_and_an_id_that_starts_a_formula_is_refused():
    """The report's turn is in `audit/test_result.py`, and the book's in `book/test_build.py`."""
    with charts.drawing() as figure:
        figure.subplots().barh(["=SUM(A1)", "<script>", "$5 and $10"], [1, 2, 3])
        html = charts.chart_html(figure, "<script>", "<script>")
    assert ("<script>" in html, ">$5 and $10<" in html, ">=SUM(A1)<" in html) == (False, True, True)
    with pytest.raises(indexlib.InputError, match="formula"):
        market({"=SUM(A1)": [10]})
