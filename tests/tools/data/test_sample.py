"""The sample markets agree with themselves: prices with events, the parent with prices, and risk with returns."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from indexlib.errors import InputError
from indexlib.market.models import model_as_of, model_releases
from indexlib.market.returns import daily_returns
from indexlib.tools.data.sample import generate_market, sample_market, true_factor_returns
from indexlib.tools.data.sample.numbers import significant
from indexlib.tools.data.sample.recipes import RECIPES, recipe_for
from indexlib.tools.files.schema import EXITS

EVENT_TYPES = {
    "suspension",
    "split", "rights", "spin_off", "acquisition", "delisting", "reorganisation", "bankruptcy", "parent_deletion",
}  # fmt: skip


@cache
def small(name):
    return sample_market(name, securities=300, years=1)


@cache
def smallest(name):
    return generate_market(name, securities=50, years=1, seed=0)


@pytest.fixture(params=list(RECIPES))
def market(request):
    return small(request.param)


@pytest.fixture(scope="module")
def europe():
    return sample_market("europe")


def wide(market, table, values, columns="id"):
    rows = market.tables[table].query("released == date") if table == "parent" else market.tables[table]
    return rows.astype({columns: "str"}).pivot(index="date", columns=columns, values=values)


def usd_closes(market):
    """Days by ids, with the last price where there is no new one."""
    rates = wide(market, "fx", "usd_per_unit", "currency").assign(USD=1.0)
    rates["GBX"] = rates.get("GBP", np.nan) / 100
    closes = wide(market, "prices", "close").reindex(rates.index).ffill()
    return closes * rates[market.tables["securities"].set_index("id")["currency"][closes.columns]].to_numpy()


def parent_of(market, date):
    return wide(market, "parent", "weight").loc[date].dropna()


@pytest.mark.parametrize(
    ("name", "countries", "styles", "industries", "currency"),
    [("world", 23, 16, 45, "USD"), ("europe", 15, 9, 25, "EUR"), ("emerging", 24, 22, 45, "USD")],
)
def test_shape(name, countries, styles, industries, currency):
    market = small(name)
    kinds = market.tables["factors"]["kind"].value_counts()
    assert (kinds["country"], kinds["style"], kinds["industry"]) == (countries, styles, industries)
    assert market.tables["securities"]["country"].nunique() == countries
    assert (market.synthetic, market.risk_currency) == (True, currency)
    assert len(parent_of(market, "2024-12-31")) == 300
    assert (
        market.tables["parent"]["date"].min() == market.tables["exposures"]["date"].min() == pd.Timestamp("2024-12-31")
    )
    assert market.tables["prices"]["date"].agg(["min", "max"]).tolist() == [
        pd.Timestamp("2023-05-31"),
        pd.Timestamp("2026-01-30"),
    ]
    names = market.tables["securities"]["name"]
    assert names.is_unique
    assert names.str.endswith("(synthetic)").all()


@pytest.mark.parametrize(
    ("name", "country", "least", "most"), [("world", "US", 0.65, 0.75), ("emerging", "IN", 0.18, 0.28)]
)
def test_the_leading_country(name, country, least, most):
    weights = wide(small(name), "parent", "weight")
    countries = small(name).tables["securities"].set_index("id")["country"][weights.columns]
    assert weights.loc[:, countries == country].sum(axis=1).between(least, most).all()


def test_world_has_what_its_three_rulebooks_read():
    tables = small("world").tables
    assert tables["attributes"]["esg_sector"].nunique() == 37
    assert set(tables["securities"]["sub_industry"]) <= set(tables["nace_mapping"]["sub_industry"])
    assert set(tables["securities"]["domicile"]) <= set(tables["withholding"]["country"])
    british = tables["securities"].query("country == 'GB'")
    assert set(british["currency"]) == {"GBX"}
    assert set(tables["dividends"].loc[tables["dividends"]["id"].isin(british["id"]), "currency"]) == {"GBP"}
    gaps = tables["attributes"][["shorting_cost_bps", "scope_3", "esg_score", "controversy_score"]].isna().mean()
    assert gaps.between(0.001, 0.1).all()


def test_the_parent_is_price_times_shares(market):
    weights = wide(market, "parent", "weight")
    weights = weights.iloc[-6:] if market.name == "emerging" else weights  # once the mainland counts in full
    shares = wide(market, "fundamentals", "shares").ffill().reindex(weights.index, method="ffill")
    caps = (usd_closes(market) * shares).reindex_like(weights).where(weights.notna())
    np.testing.assert_allclose(weights, caps.div(caps.sum(axis=1), axis=0), rtol=1e-6)


@pytest.mark.parametrize("name", ["world", "emerging"])
def test_a_pro_forma_parent_has_the_coming_members_at_the_prices_known_then(name):
    market = small(name)
    coming = market.tables["parent"].query("released < date").astype({"id": "str"})
    assert coming["released"].dt.strftime("%m-%d").unique().tolist() == ["02-17", "05-19", "08-18", "11-17"]
    events, newcomers = market.tables["events"], set()
    for (date, released), rows in coming.groupby(["date", "released"]):
        weights, before = rows.set_index("id")["weight"], parent_of(market, date - pd.offsets.BMonthEnd())
        unforeseen = events[(events["announced"] > released) | (events["date"] > released)]
        assert set(weights.index) ^ set(parent_of(market, date).index) <= {*unforeseen["id"], *unforeseen["other_id"]}
        newcomers |= set(weights.index) - set(before.index)
        closes = usd_closes(market)
        growth = (weights / before / (closes.loc[released] / closes.loc[date - pd.offsets.BMonthEnd()])).dropna()
        assert np.isclose(growth, growth.median(), rtol=1e-5).mean() > 0.6  # all but events, and the mainland's opening
    assert newcomers


def test_some_shorting_costs_lapse_for_months():
    costs = wide(small("world"), "attributes", "shorting_cost_bps")
    lapsed = costs.isna() & costs.ffill().notna() & costs.bfill().notna()
    assert (lapsed.sum() == 4).any()
    assert costs.ffill()[lapsed].max(axis=None) <= 100


def test_members_come_and_go_with_their_events(market):
    members = wide(market, "parent", "weight").notna()
    changes = members.astype(int).diff()
    assert (changes == 1).any(axis=None)
    events = market.tables["events"]
    assert set(events.loc[events["date"] > members.index[0], "type"]) == EVENT_TYPES
    assert (events["announced"] < events["date"].fillna(pd.Timestamp.max.normalize())).all()
    assert set(events.loc[events["date"].isna(), "type"]) == {"acquisition"}
    last_price, halted = market.tables["prices"].groupby("id")["date"].max(), []
    for event in events.dropna(subset="date").query(f"type in {EXITS}").itertuples():
        assert not members.loc[event.date :].get(event.id, pd.Series(False)).any()
        assert (last_price[event.id] <= event.date) == (event.type != "parent_deletion")
        halted += [event.type] * (last_price[event.id] < event.date)
    assert "acquisition" in halted
    assert len(halted) == len({*halted} & {"acquisition", "bankruptcy"})
    assert {"special", "capital_repayment"} < set(market.tables["dividends"]["kind"])


def test_no_event_makes_or_loses_money(europe):
    """After C-14 and C-15, an ex-date's return is an ordinary day's, and a deal's terms are the target's last price."""
    events, closes = europe.tables["events"].dropna(subset="date"), usd_closes(europe)
    returns = daily_returns(europe, closes.columns, closes.index)
    for kind in ("split", "rights", "spin_off"):
        on_the_day = [returns.at[each.date, each.id] for each in events[events["type"] == kind].itertuples()]
        assert np.mean(np.abs(on_the_day)) < 0.025
    local, deals = wide(europe, "prices", "close"), events[events["type"] == "acquisition"]
    is_traded = local.stack().reindex(pd.MultiIndex.from_frame(deals[["date", "id"]])).notna().to_numpy()
    for deal in deals[is_traded].fillna({"cash": 0.0, "ratio": 0.0}).itertuples():
        in_shares = deal.ratio * closes.at[deal.date, deal.other_id] / closes.at[deal.date, deal.id]
        assert deal.cash / local.at[deal.date, deal.id] + in_shares == pytest.approx(1, abs=2e-4)


def test_holidays_leave_gaps():
    prices = small("world").tables["prices"].merge(small("world").tables["securities"], on="id")
    trading = prices.groupby("date")["country"].agg(set)
    assert pd.Timestamp("2025-01-01") not in trading.index
    assert trading["2025-07-03"] - trading["2025-07-04"] == {"US"}
    assert "JP" in trading["2025-04-18"] - trading["2025-04-29"]


def test_forecast_and_realised_risk_agree(europe):
    """The bias statistic: the spread of daily returns over their forecast risk. Its standard error here is about 3%."""
    random, scores = np.random.default_rng(0), []
    for date in europe.tables["parent"]["date"].unique():
        parent = parent_of(europe, date)
        model = model_as_of(europe, date, date + pd.Timedelta(days=20)).on(parent.index)
        days = pd.bdate_range(date + pd.Timedelta(days=1), date + pd.offsets.BMonthEnd(), unit="us")
        returns = daily_returns(europe, parent.index, days, "EUR").fillna(0.0).to_numpy()
        tilts = [model.exposures[style].fillna(0.0).to_numpy() for style in ("momentum", "value")]
        portfolios = [parent.to_numpy(), *(tilt - tilt.mean() for tilt in tilts), random.standard_normal(len(parent))]
        scores.append(np.column_stack([returns @ each / model.risk(each) * np.sqrt(261) for each in portfolios]))
    np.testing.assert_allclose(np.vstack(scores).std(axis=0), 1, atol=0.08)


def test_a_regression_finds_the_true_factor_returns(europe):
    date, days = pd.Timestamp("2024-05-31"), pd.bdate_range("2024-06-03", "2024-06-28", unit="us")
    model = model_as_of(europe, date, days[0])
    returns = daily_returns(europe, model.ids, days, "EUR").fillna(0.0)
    found = np.linalg.lstsq(model.loadings, returns.T, rcond=None)[0]
    found = pd.DataFrame(found.T, days, model.exposures.columns)
    assert found.corrwith(true_factor_returns("europe").loc[days])[["momentum", "volatility"]].min() > 0.85


def test_no_factor_is_rigged_and_the_spell_is_volatile():
    returns = true_factor_returns("emerging", years=24)
    t_statistics = returns.mean() / returns.sem()
    assert t_statistics.drop("market").abs().max() < 3.5
    assert abs(t_statistics.drop("market").mean()) < 0.5
    scaled = true_factor_returns("world").pipe(lambda each: each / each[:"2023-05"].std())
    assert scaled.loc["2023-07"].stack().std() == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("style", "above", "below"),
    [
        ("book_to_price", "book_value", "cap"),
        ("earnings_yield", "net_income", "cap"),
        ("leverage", "total_debt", "total_assets"),
        ("profitability", "gross_profit", "total_assets"),
    ],
)
def test_the_accounts_tell_the_true_styles(style, above, below):
    market, date = small("world"), pd.Timestamp("2025-02-28")
    accounts = market.tables["fundamentals"].query("date == @date").set_index("id")
    pence = market.tables["securities"].set_index("id")["currency"] == "GBX"
    accounts["cap"] = accounts["shares"] * wide(market, "prices", "close").loc[date] / (1 + 99 * pence)
    exposure = model_as_of(market, date, date).exposures[style]
    assert exposure.corr(accounts[above] / accounts[below], method="spearman") > 0.85


def test_exposures_persist():
    now, then = (model_as_of(small("world"), day, day) for day in pd.to_datetime(["2025-03-31", "2025-02-28"]))
    persistence = now.exposures.corrwith(then.exposures)[now.factors("style")]
    assert persistence.between(0.85, 0.9999).all()


@pytest.mark.parametrize(("measure", "is_per_share"), [("eps", True), ("cash_flow_per_share", True), ("sales", False)])
def test_a_split_changes_the_estimates_that_are_per_share(measure, is_per_share):
    market = small("emerging")
    values = market.tables["estimates"].query("measure == @measure").pivot(index="date", columns="id", values="value")
    splits = market.tables["events"].query("type == 'split' and id in @values.columns")
    assert len(splits) > 3
    for split in splits.itertuples():
        change = values.loc[split.date :, split.id].iloc[0] / values.loc[values.index < split.date, split.id].iloc[-1]
        assert change * (split.ratio if is_per_share else 1) == pytest.approx(1, abs=0.2)
    assert market.tables["estimates"].eval("up + down <= total").all()


def test_a_mid_month_row_counts_the_month_so_far():
    rows = small("emerging").tables["estimates"].set_index(["date", "id", "measure"])[["up", "down"]]
    so_far, whole = rows.loc["2025-06-17"].align(rows.loc["2025-06-30"], join="inner")
    assert (so_far <= whole).all(axis=None)
    assert so_far.sum(axis=None) / whole.sum(axis=None) == pytest.approx(12 / 21, abs=0.02)


def test_europe_has_late_and_corrected_models(europe):
    releases = model_releases(europe)
    unusual = releases[releases["released"] > releases["date"] + pd.Timedelta(days=1)]
    assert unusual.astype("str").to_numpy().tolist() == [
        ["2023-02-28", "2023-03-06"],
        ["2023-08-31", "2023-09-07"],
        ["2023-10-31", "2023-11-13"],
        ["2024-10-31", "2024-11-07"],
    ]
    date = pd.Timestamp("2023-08-31")
    first, corrected = (model_as_of(europe, date, date + pd.Timedelta(days=n)).exposures["momentum"] for n in (1, 7))
    assert corrected.std() / first.std() < 0.9


def test_the_seed_decides_everything():
    again, other = (generate_market("europe", securities=50, years=1, seed=seed) for seed in (0, 1))
    assert again.files == smallest("europe").files
    assert other.files["prices"] != again.files["prices"]


@pytest.mark.parametrize("name", RECIPES)
def test_the_smallest_market_can_be_made(name):
    assert len(parent_of(smallest(name), "2024-12-31")) == 50


@pytest.mark.parametrize(
    ("argument", "good", "bad"),
    [
        ("securities", 50, 49), ("securities", 20_000, 20_001), ("securities", np.int64(300), 300.5),
        ("years", 1, 0), ("years", 24, 25), ("years", 1, True), ("seed", 0, -1), ("seed", 7, "7"),
    ],
)  # fmt: skip
def test_arguments_are_checked(argument, good, bad):
    assert getattr(recipe_for("world", **{argument: good}), argument) == good
    with pytest.raises(InputError, match=f"{argument}=.*whole number from"):
        generate_market("world", **{argument: bad})


def test_an_unknown_market_is_refused():
    with pytest.raises(InputError, match="Did you mean europe"):
        generate_market("eurpe")


def test_significant_digits():
    values = np.array([123456.0, -0.00123456, 0.0, 999.96, 1000.0, 7.6543e13])
    assert significant(values, 4).tolist() == [123500.0, -0.001235, 0.0, 1000.0, 1000.0, 7.654e13]
