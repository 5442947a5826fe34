import json

import numpy as np
import pandas as pd
import pytest
from pandas import Timestamp as T
from pandas.tseries.offsets import BMonthEnd

from indexlib.errors import InputError
from indexlib.market.snapshot import Snapshot
from indexlib.tools.cli import main
from indexlib.tools.data.estimator.estimate import ESTIMATED_TABLES, estimate_risk_model, style_report
from indexlib.tools.data.estimator.month_end import MonthEnd
from indexlib.tools.data.estimator.settings import Estimation
from indexlib.tools.data.estimator.styles import STYLES, style_exposures
from indexlib.tools.files.folder import make_market, read_market, write_market

LAST = T("2021-03-31")


def estimate(tables, settings=None, **changed):
    chosen = {name: table for name, table in (tables | changed).items() if table is not None}
    return estimate_risk_model(make_market(chosen), **settings or {})


def model(market, date=LAST):
    return Snapshot(market, date).model


def month_end(tables, date, **changed):
    market = make_market(tables | changed)
    return MonthEnd(market, len(pd.bdate_range("2020-01-01", date)) - 1)


def added(table, **row):
    return pd.concat([table, pd.DataFrame([row])], ignore_index=True)


def scaled(table, rows, **factors):
    return table.assign(**{name: table[name].mask(rows, table[name] * factor) for name, factor in factors.items()})


def assert_same_tables(one, other, released_by=LAST, atol=1e-10):
    for name in ESTIMATED_TABLES[1:]:
        ours, theirs = (
            table[table["released"] <= released_by].astype(dict.fromkeys(table.select_dtypes("category"), "str"))
            for table in (one.tables[name], other.tables[name])
        )
        assert len(ours) > 100
        pd.testing.assert_frame_equal(ours.reset_index(drop=True), theirs.reset_index(drop=True), rtol=0, atol=atol)


def test_it_finds_the_known_truth(estimated, truth):
    found, returns = model(estimated), estimated.tables["factor_returns"].set_index(["factor", "date"])["return"]
    assert (found.specific / truth["specific"]).median() == pytest.approx(1, abs=0.05)
    assert found.specific.corr(truth["specific"]) > 0.95
    assert returns["market"].corr(truth["market"]) > 0.85
    euro = returns["currency:EUR"]
    np.testing.assert_allclose(euro, truth["rates"]["EUR"].pct_change()[euro.index], atol=1e-14)
    assert np.sqrt(found.covariance.loc["currency:GBP", "currency:GBP"]) == pytest.approx(0.1, rel=0.25)


def test_models_are_out_on_each_months_last_weekday_once_there_is_history(estimated):
    dates = estimated.tables["specific_risk"][["date", "released"]].drop_duplicates()
    assert list(dates["date"]) == list(dates["released"]) == list(pd.date_range("2020-07-31", LAST, freq="BME"))
    assert estimated.tables["factor_returns"]["released"].min() == T("2020-06-30")  # with the first parent


def test_factors_have_their_kinds(estimated):
    found = model(estimated)
    assert found.factors("currency") == ["currency:EUR", "currency:GBP"]
    assert found.kinds[["market", "size", "industry:IT", "country:IT"]].tolist() == [
        *("market", "style", "industry", "country")
    ]
    assert np.linalg.eigvalsh(found.covariance).min() > -1e-15


def test_styles_are_standardised_over_the_parent(estimated):
    snapshot = Snapshot(estimated, LAST)
    styles = snapshot.model.exposures[snapshot.model.factors("style")]
    np.testing.assert_allclose(snapshot.parent @ styles, 0, atol=1e-12)
    np.testing.assert_allclose(styles.std(ddof=0), 1)


def test_each_style_points_the_way_that_its_name_says(tables, truth, estimated):
    exposures, returns = model(estimated).exposures, np.log1p(truth["returns"][:LAST])
    before, now = (rows.set_index("id") for _, rows in list(tables["fundamentals"].groupby("date"))[1:])
    first = tables["fundamentals"].drop_duplicates("id").set_index("id")
    value, assets = now["shares"] * 50 * (1 + truth["returns"][:LAST]).prod(), now["total_assets"]
    incomes = pd.concat([each["net_income"] for each in (first, before, now)], axis=1)
    parent = Snapshot(estimated, LAST).parent
    plain = {
        "size": parent,
        "momentum": returns[-261:-22].sum(),
        "short_term_reversal": -returns[-22:].sum(),
        "residual_volatility": truth["specific"],
        "beta": returns[-261:].ewm(halflife=66).cov(returns[-261:] @ parent).iloc[-1],
        "liquidity": tables["prices"].groupby("id")["volume"].last() / now["shares"],
        "book_to_price": now["book_value"] / value,
        "earnings_yield": (now["net_income"] + now["operating_cash_flow"]) / value,
        "profitability": (now["net_income"] + now["gross_profit"]) / assets,
        "earnings_quality": (now["operating_cash_flow"] - now["net_income"]) / assets,
        "leverage": now["total_debt"] / assets,
        "growth": now["revenue"] / first["revenue"],
        "investment_quality": first["total_assets"] / assets,
        "earnings_variability": incomes.std(axis=1) / incomes.mean(axis=1),
    }
    agreement = pd.Series({name: exposures[name].rank().corr(values.rank()) for name, values in plain.items()})
    assert agreement[~(agreement > 0.85)].to_dict() == {}


def test_later_data_change_no_earlier_model(tables, estimated):
    cut = T("2020-12-31")
    known = {name: rows[rows["date"] <= cut] if "date" in rows else rows for name, rows in tables.items()}
    assert_same_tables(estimate(known), estimated, cut)

    newcomer = {"id": "NEW", "country": "JP", "currency": "USD", "sector": "Materials"}
    moved = {"id": "S000", "country": "CA", "currency": "USD", "sector": "Materials", "date": T("2021-01-04")}
    correction = tables["parent"].query("date == '2020-11-30'").assign(weight=1 / 120, released=T("2021-01-04"))
    later = estimate(
        tables,
        securities=added(added(tables["securities"], **newcomer), **moved),
        prices=added(tables["prices"], date=LAST, id="NEW", close=5.0, volume=1.0),
        parent=pd.concat([tables["parent"], correction], ignore_index=True),
        events=pd.DataFrame([{"date": T("2021-01-04"), "id": "S003", "type": "split", "ratio": 2.0}]),
    )
    assert_same_tables(later, estimated, cut)
    assert model(later).covariance.loc["country:JP", "country:JP"] > 0
    assert 0.1 < model(later).specific["NEW"] < 0.4


def test_a_split_changes_nothing(tables, estimated):
    prices, accounts, day = tables["prices"], tables["fundamentals"], T("2020-09-15")
    split = estimate(
        tables,
        prices=scaled(prices, (prices["id"] == "S002") & (prices["date"] >= day), close=1 / 7, volume=7),
        fundamentals=scaled(accounts, (accounts["id"] == "S002") & (accounts["date"] >= day), shares=7),
        events=pd.DataFrame([{"date": day, "id": "S002", "type": "split", "ratio": 7.0}]),
    )
    assert_same_tables(split, estimated)


@pytest.mark.parametrize(("dated", "restated"), [("2020-09-14", 2), ("2020-09-15", 1)])
def test_a_share_count_dated_on_the_ex_date_already_counts_the_split(tables, dated, restated):
    month = month_end(
        tables,
        "2020-09-30",
        fundamentals=added(tables["fundamentals"], date=T(dated), id="S000", shares=1000.0),
        events=pd.DataFrame([{"date": T("2020-09-15"), "id": "S000", "type": "split", "ratio": 2.0}]),
    )
    assert month.market_value[0] == pytest.approx(1000 * restated * month.history.panel.close[month.day, 0])


def test_a_spin_off_does_not_make_a_firm_look_cheap(tables):
    prices, day = tables["prices"], T("2020-09-15")
    after = (prices["id"] == "S000") & (prices["date"] >= day)
    month = month_end(
        tables,
        "2020-09-30",
        securities=added(tables["securities"], id="Z", country="US", currency="USD", sector="IT"),
        prices=pd.concat([scaled(prices, after, close=0.6), prices[after].assign(id="Z").eval("close = 0.8 * close")]),
        events=pd.DataFrame([{"date": day, "id": "S000", "type": "spin_off", "ratio": 0.5, "other_id": "Z"}]),
    )
    whole = month_end(tables, "2020-09-30")
    assert month.over_price("book_value")[0] == pytest.approx(whole.over_price("book_value")[0])
    assert month.market_value[0] == pytest.approx(0.6 * whole.market_value[0])


def test_a_dividend_in_pounds_on_a_price_in_pence(tables, truth):
    paid = pd.DataFrame([{"date": LAST, "id": "S002", "amount": 2.0, "currency": "GBP"}])
    month = month_end(tables, LAST, dividends=paid)
    before, after = month.history.panel.close[month.day - 1 : month.day + 1, 2]
    assert month.history.returns[month.day, 2] == pytest.approx((after + 200) / before - 1)
    assert STYLES["dividend_yield"].measure(month)[:3] == pytest.approx([0, 0, 200 / after])
    lacking = tables["securities"].assign(dividend_data=pd.Series(["missing"]))
    month = month_end(tables, LAST, dividends=paid, securities=lacking)
    assert STYLES["dividend_yield"].measure(month)[:2] == pytest.approx([np.nan, 0], nan_ok=True)


@pytest.mark.parametrize(("dated", "counts"), [("2019-09-28", True), ("2019-09-27", False), ("2021-04-01", False)])
def test_a_report_counts_from_its_date_for_550_days(tables, dated, counts):
    report = pd.DataFrame([{"date": T(dated), "id": "S000", "book_value": 7.0}])
    assert (month_end(tables, LAST, fundamentals=report).accounts.newest("book_value")[0] == 7) == counts


def test_quarterly_reports_are_compared_a_year_apart(tables):
    reports = pd.DataFrame({"date": pd.date_range("2019-02-01", periods=9, freq="3MS"), "id": "S000"})
    month = month_end(tables, LAST, fundamentals=reports.assign(revenue=np.arange(9.0)))
    np.testing.assert_array_equal(month.accounts.years("revenue", 4)[:, 0], [8, 4, 0, np.nan])


def test_every_member_is_covered_halted_or_unpriced(tables):
    prices = tables["prices"]
    halted = (prices["id"] == "S000") & (prices["date"] > "2020-11-30")
    found = model(estimate(tables, prices=prices[~halted & (prices["id"] != "S001")]))
    assert len(found.ids) == 120
    assert found.specific.between(0.08, 0.5).all()


def test_one_wrong_price_does_not_swamp_the_model(tables, estimated):
    prices = tables["prices"]
    wrong = estimate(
        tables, prices=scaled(prices, (prices["id"] == "S002") & (prices["date"] == "2021-03-10"), close=100)
    )
    parent = Snapshot(estimated, LAST).parent.to_numpy()
    assert model(wrong).risk(parent) == pytest.approx(model(estimated).risk(parent), rel=0.05)


def test_prices_alone_give_the_price_styles_and_say_what_the_others_need(tables):
    securities = tables["securities"].assign(country="US", currency="USD")
    bare = estimate(tables, securities=securities, prices=tables["prices"].drop(columns="volume"), fundamentals=None)
    made = ["beta", "mid_cap", "momentum", "residual_volatility", "short_term_reversal", "size"]
    assert model(bare).factors("style") == made
    assert model(bare).factors("country") == model(bare).factors("currency") == []
    report = style_report(bare).set_index("style")
    assert sorted(report.index[report["models"] > 0]) == made
    assert "book_value" in report.at["book_to_price", "note"]
    assert "broad_styles=value" in report.at["value", "note"]


@pytest.mark.parametrize(("reporting", "exists"), [(39, False), (40, True)])
def test_a_style_needs_a_third_of_the_members_and_leaves_the_others_empty(tables, reporting, exists):
    accounts = tables["fundamentals"]
    month = month_end(tables, LAST, fundamentals=accounts[accounts["id"] < f"S{reporting:03}"])
    leverage = style_exposures(month, Estimation()).get("leverage", [])
    assert np.isfinite(leverage).sum() == (reporting if exists else 0)


def test_broad_styles_take_the_place_of_those_they_repeat(tables):
    settings = {"broad_styles": "value,volatility", "without_styles": "mid_cap"}
    styles = set(model(estimate(tables, settings)).factors("style"))
    assert styles >= {"value", "volatility"}
    assert not styles & {"book_to_price", "beta", "residual_volatility", "mid_cap"}


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({}, lambda t: {"prices": t["prices"].query("date < '2020-07-31'")}, "126 weekdays"),
        ({}, lambda t: {"prices": t["prices"].query("date < '2020-01-20'")}, "126 weekdays"),
        ({}, lambda t: {"prices": t["prices"].query("id < 'S030'")}, "only 30 members"),
        ({}, lambda t: {"fx": t["fx"].query("date > '2020-03-01'")}, "no rate for"),
        ({}, lambda t: {"prices": t["prices"].query("date.dt.day_of_week == 4")}, "daily prices"),
        ({}, lambda t: {"prices": t["prices"][t["prices"]["date"].map(BMonthEnd().is_on_offset)]}, "daily prices"),
        ({}, lambda t: {"parent": None}, "parent"),
        ({"without_styles": "momentun"}, lambda t: {}, "Did you mean momentum"),
        ({"industries": "industry"}, lambda t: {}, "no column industry"),
    ],
)
def test_refusals(tables, settings, change, message):
    with pytest.raises(InputError, match=message):
        estimate(tables, settings, **change(tables))


def test_the_command_writes_a_whole_folder_and_replaces_none(tables, estimated, tmp_path, capsys):
    data, out = tmp_path / "data", tmp_path / "out"
    write_market(make_market(tables, name="Three countries", synthetic=True), data, "parquet")
    settings = (data / "market.toml").rename(data / "Market.toml")
    settings.write_text(settings.read_text() + 'specific_risk.decimal = ","\n')
    command = ["risk-model", "--data", str(data), "--out", str(out)]
    assert main(command) == 4  # the made-up pound falls below a dollar, which is a doubt
    assert "esg,,,0," in capsys.readouterr().out
    written = read_market(out)
    assert_same_tables(written, estimated, atol=1e-15)
    assert written.synthetic
    assert (out / "prices.parquet").read_bytes() == (data / "prices.parquet").read_bytes()
    assert json.loads((out / "risk_model.json").read_text())["parameters"]["least_history"] == 126

    assert main(command) == 2
    assert main([*command[:-1], str(data)]) == 2
    assert main([*command[:-1], str(tmp_path / "other"), "--set", "least_history=900"]) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "out"]
