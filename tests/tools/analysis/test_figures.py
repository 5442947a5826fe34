"""An index beside its parent: the usual figures, the attribution, costs and capacity."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib import InputError, parts
from indexlib.tools.analysis.attribution import linked
from indexlib.tools.analysis.performance import WEEKDAYS_A_YEAR, performance
from indexlib.tools.data.sample import true_factor_returns
from tests import tiny
from tests.parts.test_weights_by_rule import rulebook_of

OWN_SERIES = {"world-long-short": "index", "market-neutral": "gross_eur"}


def on(history, market):
    """The same reviews and holdings, analysed on other data."""
    return indexlib.History(replace(history._source, market=market))


def by_day(history, kind):
    rows = history.attribution().query("kind == @kind")
    return rows.pivot(index="date", columns="name", values="contribution").reindex(history.levels.index[1:]).fillna(0)


def with_true_returns(history):
    truth = true_factor_returns(history.setup.sample, years=1).stack().rename("return").reset_index()
    tables = {**history.market.tables, "factor_returns": truth.assign(released=truth["date"])}
    return on(history, replace(history.market, tables=tables))


def test_the_usual_figures_are_those_of_quantstats(paris):
    from quantstats import stats

    ours, parent = (each["gross"].pct_change().dropna() for each in (paris.levels, paris.parent_levels))
    periods, scale = WEEKDAYS_A_YEAR, WEEKDAYS_A_YEAR**0.5
    expected = {
        "return in all": stats.comp(ours),
        "volatility": stats.volatility(ours, periods=periods),
        "deepest drawdown": stats.max_drawdown(ours),
        "tracking error": stats.volatility(ours - parent, periods=periods),
        "information ratio": stats.information_ratio(ours, parent) * scale,
        "beta": stats.greeks(ours, parent)["beta"],
    }
    found = paris.summary()["index"]
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)
    years = (paris.levels.index[-1] - paris.levels.index[0]).days / 365.25
    assert found["return a year"] == pytest.approx(stats.cagr(ours, periods=len(ours) / years), rel=1e-9)


def test_the_parents_levels_are_those_of_its_weights(paris):
    snapshots = paris.market.tables["parent"].query("released == date and date >= '2025-02-28'")
    weights = snapshots.assign(effective=snapshots["date"] + pd.offsets.BDay())[["effective", "id", "weight"]]
    expected = indexlib.index_levels(paris.market, weights, spin_offs="add").loc[paris.levels.index]
    pd.testing.assert_frame_equal(paris.parent_levels, expected, check_freq=False)


def test_a_series_that_starts_late_is_measured_over_its_own_years():
    days = pd.to_datetime(["2020-01-01", "2021-01-01", "2022-01-01"])
    table = performance(pd.DataFrame({"whole": [100, 110, 121], "late": [np.nan, 100, 105]}, days))
    assert table["years"].tolist() == pytest.approx([2, 1], abs=0.002)
    assert table["return a year"].tolist() == pytest.approx([0.1, 0.05], abs=0.0001)
    assert table.at["late", "from"] == days[1]


def test_a_days_parts_add_up_and_little_is_left_to_other(any_history):
    history, name = any_history, any_history.setup.name
    series = OWN_SERIES.get(name, "net" if name == "global-goals" else "gross")
    parent = 0 * history.levels[series] + 1 if name in OWN_SERIES else history.parent_levels[series]
    gap = (history.levels[series].pct_change() - parent.pct_change()).dropna()
    sums = history.attribution().groupby("date")["contribution"].sum()
    assert sums.index.equals(gap.index)
    assert (sums - gap).abs().max() < 1e-12
    whole = history.levels[series].iloc[-1] / history.levels[series].iloc[0] - parent.iloc[-1] / parent.iloc[0]
    assert history.attribution(linked=True)["contribution"].sum() == pytest.approx(whole, abs=1e-12)

    left = by_day(history, "other").get("terms of corporate events", 0 * gap)
    assert set(left.index[left.abs() > 1e-12]) <= set(history.market.tables["events"]["date"])


def test_the_securities_add_up_to_the_causes(any_history):
    causes, securities = (any_history.attribution(by=by) for by in ("cause", "security"))
    sums = [rows.groupby("date")["contribution"].sum() for rows in (causes, securities)]
    assert sums[1].to_numpy() == pytest.approx(sums[0].to_numpy(), abs=1e-12)
    whole = [any_history.attribution(linked=True, by=by)["contribution"].sum() for by in ("cause", "security")]
    assert whole[1] == pytest.approx(whole[0], abs=1e-11)
    left = securities[(securities["name"] == "terms of corporate events") & (securities["contribution"].abs() > 1e-11)]
    assert set(left["date"]) <= set(any_history.market.tables["events"]["date"])


def test_a_bankruptcy_that_the_index_avoids_is_that_securitys_part():
    parent, events = "date,id,weight;@0,A,0.75;@0,B,0.25", "date,id,type;@3,B,bankruptcy"
    market = tiny.market({"A": [10, 10, 10, 11, 11], "B": [10, 10, 10]}, parent=parent, events=events)
    without_b = rulebook_of(screens=lambda context: parts.select_by_rank(context, "T-2", context.snapshot.parent, 1, 0))
    found = without_b.run(market).attribution(linked=True, by="security")["contribution"]
    # The parent returns −17.5%. A beats it by 27.5 points and B lags it by 82.5, each at an active weight of 25%.
    assert found["security"].to_dict() == pytest.approx({"A": 0.25 * 0.275, "B": 0.25 * 0.825})
    assert found["other"].abs().sum() < 1e-12


def test_linking_is_carinos():
    days = pd.bdate_range("2025-01-06", periods=3)
    daily = pd.DataFrame({"date": days[1:], "kind": "style", "name": ["a", "b"], "contribution": [0.05, -0.01]})
    index, parent = pd.Series([1, 1.1, 1.1 * 0.94], days), pd.Series([1, 1.05, 1.05 * 0.95], days)
    k1, k2, k = np.log(1.1 / 1.05) / 0.05, np.log(0.94 / 0.95) / -0.01, np.log(1.034 / 0.9975) / 0.0365
    assert linked(daily, index, parent)["contribution"].tolist() == pytest.approx([0.05 * k1 / k, -0.01 * k2 / k])


def test_a_style_earns_its_exposure_times_the_samples_true_return(history_of):
    history, day = history_of("market-neutral"), pd.Timestamp("2025-02-20")
    held = history.holdings[history.holdings["date"] == "2025-02-19"].set_index("id")["weight"]
    exposures = history.market.tables["exposures"].query("released < @day and factor == 'momentum'")
    exposures = exposures[exposures["released"] == exposures["released"].max()]
    exposure = (held * exposures.astype({"id": "str"}).set_index("id")["exposure"]).sum()
    expected = exposure * true_factor_returns("europe", years=1).at[day, "momentum"]
    assert by_day(with_true_returns(history), "style").at[day, "momentum"] == pytest.approx(expected, rel=1e-9)


@pytest.fixture(scope="module")
def neutral():
    """It takes some hundreds of securities to tell a style from chance."""
    return indexlib.rulebook("market-neutral").run(indexlib.sample_market("europe", years=1), end="2025-03-20")


def test_the_regression_finds_the_samples_true_factor_returns(neutral):
    fitted, true = (by_day(each, "style")["momentum"] for each in (neutral, with_true_returns(neutral)))
    assert fitted.corr(true) > 0.85
    assert fitted.cov(true) / true.var() == pytest.approx(1, abs=0.15)


def test_market_neutral_is_nearly_all_its_target_style(neutral):
    own = neutral.levels["gross_eur"].pct_change().dropna()
    assert (own - by_day(neutral, "style")["momentum"]).var() < 0.15 * own.var()


def test_without_a_risk_model_it_is_by_sector(paris):
    tables = {name: table for name, table in paris.market.tables.items() if name not in ("exposures", "factors")}
    sectors = by_day(on(paris, replace(paris.market, tables=tables)), "sector")
    assert set(sectors) == set(tables["securities"]["sector"].dropna())
    gap = (paris.levels["gross"].pct_change() - paris.parent_levels["gross"].pct_change()).dropna()
    takeovers = tables["events"].query("type == 'acquisition'").merge(tables["prices"], "left", on=["date", "id"])
    at_terms = takeovers["date"][takeovers["close"].isna()]  # the gap to the last close is a row of its own
    assert (sectors.sum(axis="columns") - gap).drop(at_terms, errors="ignore").abs().max() < 1e-8


def test_costs_fall_on_each_purchase_and_sale_after_the_launch(any_history):
    history, reviews = any_history, any_history.reviews
    net = history.net_of_costs(25)
    kept = (net / history.levels[net.columns]).iloc[-1]
    assert reviews["traded"].sum() > 0
    trading = history.result.tables["trading.csv"].iloc[1:]
    assert trading["bought_and_sold"].sum() == pytest.approx(2 * reviews["traded"].sum())
    assert kept.tolist() == pytest.approx([(1 - 0.0025 * trading["bought_and_sold"]).prod()] * len(kept), abs=1e-12)
    assert net.iloc[0].equals(history.levels[net.columns].iloc[0])
    assert not {"cash", "short", "parent_gross", "risk_control"} & set(net)


def test_at_its_capacity_the_launchs_tightest_trade_is_that_share_of_traded_value(paris):
    row, review = paris.capacity(0.1).loc["2025-02"], paris.review("2025-02")
    prices = paris.market.tables["prices"].astype({"id": "str"})
    last = review.dates.data_date
    prices = prices[(prices["date"] > last - pd.DateOffset(months=1)) & (prices["date"] <= last)]
    currency = paris.market.tables["securities"].drop_duplicates("id").set_index("id")["currency"]
    in_dollars = currency.index[currency == "USD"].intersection(review.weights.index)
    adtv = (prices["close"] * prices["volume"]).groupby(prices["id"]).mean()
    assert (row["capacity"] * review.weights / adtv)[in_dollars].max() <= 0.1 + 1e-9
    trades = indexlib.tools.api.outcomes.with_notional(
        paris.result, [x for x in paris.decisions if x.month == review.month], paris.market, row["capacity"]
    )
    shares = trades.tables["trades.csv"].set_index("id")["share_of_adtv"]
    assert (shares.idxmax(), shares.max()) == (row["id"], pytest.approx(0.1))


@pytest.mark.parametrize("wrong", [-1, "10", float("nan"), 1e6])
def test_a_cost_or_a_share_out_of_range_is_refused(paris, wrong):
    with pytest.raises(InputError, match="basis points"):
        paris.net_of_costs(wrong)
    with pytest.raises(InputError, match="fraction"):
        paris.capacity(wrong)


def test_a_run_is_saved_though_its_parent_cannot_be_priced(paris, tmp_path):
    held, prices = set(paris.holdings["id"]), paris.market.tables["prices"]
    unheld = next(each for each in paris.review("2025-02").scores.index if each not in held)
    market = replace(paris.market, tables={**paris.market.tables, "prices": prices[prices["id"] != unheld]})
    assert set(on(paris, market).tables["not_made.csv"]["table"]) == {
        "parent_levels.csv",
        "attribution.parquet",
    }
    on(paris, market).save(tmp_path / "out")
    with pytest.raises(InputError, match=f"no price for {unheld}"):
        indexlib.read_result(tmp_path / "out").summary()
    assert "cannot be set beside its parent" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
