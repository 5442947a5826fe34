"""C-27: series in other currencies, hedged or not."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib import parts
from indexlib.errors import InputError
from indexlib.tools import cli
from tests.conftest import SMALL
from tests.parts.test_weights_by_rule import rulebook_of
from tests.tiny import made_once

DAYS = pd.bdate_range("2025-01-15", "2025-04-10", name="date")
CURRENCIES = {"A": "USD", "B": "EUR", "C": "GBX", "D": "JPY"}
WEIGHTS = pd.DataFrame({"effective": DAYS[1], "id": list(CURRENCIES), "weight": [0.4, 0.3, 0.2, 0.1]})


def by_row(wide, key, value):
    return wide.rename_axis(columns=key).stack().reset_index(name=value)


def made_up():
    """Closes, and spot and forward rates in USD, each by date."""
    random = np.random.default_rng(27)

    def walk(first):
        steps = np.exp(random.normal(0, 0.006, (len(DAYS), len(first))).cumsum(axis=0))
        return pd.DataFrame(steps, DAYS, list(first)) * pd.Series(first)

    spot = walk({"EUR": 1.1, "GBP": 1.3, "JPY": 0.007})
    premium = random.normal(0, 0.0001, spot.shape) + np.array([0.002, -0.001, 0.004])
    return walk({"A": 50, "B": 20, "C": 700, "D": 3000}), spot, spot * (1 + premium)


def tables_of(closes, spot, forward):
    firms = {"id": list(CURRENCIES), "currency": list(CURRENCIES.values()), "country": "US", "sector": "Energy"}
    tables = {"securities": pd.DataFrame(firms), "prices": by_row(closes, "id", "close")}
    rates = {"fx": spot} if forward is None else {"fx": spot, "forwards": forward}
    return tables | {name: by_row(each, "currency", "usd_per_unit").dropna() for name, each in rates.items()}


def hedged_levels(closes, spot, forward, currency="EUR", weights=WEIGHTS):
    market = made_once(tables_of(closes, spot, forward))
    return indexlib.index_levels(market, weights, currency, hedged=True)["price"]


def plain_loop(unhedged, weight_on, spot, forward, home):
    """From the rule's words. `weight_on(day)` is by currency, and the rates are in USD."""
    spot, forward = (x.assign(USD=1.0).rdiv(x.assign(USD=1.0)[home], axis="index") for x in (spot, forward))
    days = list(unhedged.index)

    def marked(day):
        last = pd.offsets.BMonthEnd().rollforward(day)
        return spot.loc[day] + (forward.loc[day] - spot.loc[day]) * (last - day).days / day.days_in_month

    level, sale, before, sold = {days[0]: 100.0}, days[0], days[0], marked(days[0])
    for yesterday, day in pairwise(days):
        if day.month != yesterday.month:
            sale, before, sold = yesterday, days[max(days.index(yesterday) - 1, 0)], forward.loc[yesterday]
        gain = (weight_on(before) * spot.loc[before] * (1 / sold - 1 / marked(day))).sum()
        level[day] = level[sale] * unhedged[day] / unhedged[sale] + level[before] * gain
    return pd.Series(level)


@pytest.mark.parametrize("home", ["USD", "EUR", "GBP"])
@pytest.mark.parametrize("first", ["2025-01-15", "2025-01-30", "2025-01-31"])
def test_hedged_levels_follow_a_plain_loop_from_any_day_of_the_month(home, first):
    closes, spot, forward = made_up()
    usd = spot.assign(USD=1.0)
    prices = closes.set_axis(["USD", "EUR", "GBP", "JPY"], axis="columns")
    values = (prices * usd[prices.columns]).div(usd[home], axis="index")[first:]
    values = values / values.iloc[0] * WEIGHTS["weight"].to_numpy()
    unhedged = values.sum(axis="columns")
    expected = plain_loop(unhedged, lambda day: values.loc[day] / unhedged[day], spot, forward, home)
    found = hedged_levels(closes, spot, forward, home, WEIGHTS.assign(effective=values.index[1]))
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)


@pytest.mark.filterwarnings("ignore:Doubtful data")
def test_a_still_share_earns_the_forward_premium_and_none_of_the_exchange_rate():
    closes, spot, _ = made_up()
    only_b = pd.DataFrame({"effective": [DAYS[1]], "id": "B", "weight": 1.0})
    level = hedged_levels(closes * 0 + 10, spot, spot * 1.0031, "USD", only_b)
    # 16 of January's 31 days are left, so the euros are sold at 16/31 of the premium, in euros for a dollar.
    assert level["2025-01-31"] == pytest.approx(100 / (1 + (1 / 1.0031 - 1) * 16 / 31), rel=1e-12)


def test_over_a_holiday_of_the_forwards_their_premium_holds():
    closes, spot, _ = made_up()
    whole = hedged_levels(closes, spot, spot * 1.002)
    assert hedged_levels(closes, spot, spot.drop("2025-01-31") * 1.002).to_numpy() == pytest.approx(whole.to_numpy())


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda x: None, r"forwards.csv has no rate for EUR on or before 2025-01-15.*Add rows"),
        (lambda x: x.drop(columns="JPY"), "no rate for JPY on or before 2025-01-15"),
        (lambda x: x["2025-01-16":], "no rate for EUR on or before 2025-01-15"),
        (lambda x: x[:"2025-03-03"], "EUR has no row after 2025-03-03.*Add a row for each business day"),
        (lambda x: x.drop(x["2025-02-05":"2025-03-05"].index), "EUR has no row after 2025-02-04"),
        (lambda x: x.assign(EUR=1 / x["EUR"]), "cannot be right .forward rate upside down.*EUR"),
        (lambda x: x.assign(JPY=1 / x["JPY"]), "cannot be right .forward rate upside down.*JPY"),
        (lambda x: x.assign(USD=1.2), "one USD costs 1.2 USD"),
    ],
)
def test_forwards_that_are_missing_or_cannot_be_right_are_refused_by_a_hedge_alone(edit, words):
    closes, spot, forward = made_up()
    with pytest.raises(InputError, match=words):
        hedged_levels(closes, spot, edit(forward))
    if "USD costs" not in words:
        market = made_once(tables_of(closes, spot, edit(forward)))
        assert indexlib.index_levels(market, WEIGHTS, "EUR").attrs["doubts"] == []


@pytest.mark.parametrize(
    ("factor", "doubt"), [(0.002, "unlikely forward rate"), (1 + 0.02 * (DAYS[20] == DAYS), "jump in a forward rate")]
)
def test_forward_points_and_a_mistyped_forward_are_doubts(factor, doubt):
    closes, spot, forward = made_up()
    market = made_once(tables_of(closes, spot, forward.assign(GBP=forward["GBP"] * factor)))
    with pytest.warns(indexlib.DataWarning, match="GBP"):
        assert indexlib.index_levels(market, WEIGHTS, hedged=True).attrs["doubts"] == [doubt]


def test_the_command_hedges_into_its_currency(tmp_path, capsys):
    (data := tmp_path / "data").mkdir()
    for name, table in tables_of(*made_up()).items():
        table.to_csv(data / f"{name}.csv", index=False)
    WEIGHTS.to_csv(tmp_path / "w.csv", index=False)
    command = ["levels", "--data", str(data), "--weights", str(tmp_path / "w.csv"), "--currency", "eur", "--hedged"]
    assert cli.main(command) == 0
    last = capsys.readouterr().out.splitlines()[-1].split(",")
    assert float(last[1]) == pytest.approx(hedged_levels(*made_up()).iloc[-1])


def again(history_of, name, **settings):
    """A small history on its own weights, with further series."""
    history, (_, end, changes) = history_of(name), SMALL[name]
    rulebook = indexlib.rulebook(name, **changes, **settings)
    weights = history.tables["weights.csv"].query("weight != 0")[["effective", "id", "weight"]]
    return rulebook, history.market, weights, end


def wide(market, table):
    return market.tables[table].pivot(index="date", columns="currency", values="usd_per_unit")


@pytest.mark.parametrize(
    ("name", "own", "stem"),
    [
        ("paris-aligned", "net", "net_gbp"),
        ("global-goals", "net", "net_gbp"),
        ("world-long-short", "index", "index_gbp"),
        ("market-neutral", "net_gbp", "net_gbp"),
    ],
)
def test_a_family_is_converted_and_hedged_by_its_signed_holdings(history_of, name, own, stem):
    rulebook, market, weights, end = again(history_of, name, also_in="GBP", hedged_in="gbp")
    history = rulebook.run(market, end=end, weights=weights)
    levels, spot = history.levels, wide(market, "fx").ffill().loc[history.levels.index]
    in_pounds = levels[own] if own == stem else levels[own] / spot["GBP"] * spot["GBP"].iloc[0]
    assert levels[stem].to_numpy() == pytest.approx(in_pounds.to_numpy(), rel=1e-12)
    firms = market.tables["securities"].drop_duplicates("id").set_index("id")["currency"].replace("GBX", "GBP")
    held = history.holdings
    held = held.groupby(["date", held["id"].map(firms)])["weight"].sum().unstack(fill_value=0.0)
    if own != stem:  # the cash beside the legs
        held["USD"] += 1 - held.sum(axis="columns")
    expected = plain_loop(in_pounds, lambda day: held.loc[day], spot, wide(market, "forwards"), "GBP")
    # The legs of a market-neutral index drift a little otherwise in pounds than in the holdings' euros.
    close = 1e-12 if own != stem else 1e-5
    assert levels[f"{stem}_hedged"].to_numpy() == pytest.approx(expected.to_numpy(), rel=close)


def test_levels_in_euros_move_no_weight(history_of, paris):
    rulebook, market, _, end = again(history_of, "paris-aligned", currency="EUR")
    euros = rulebook.run(market, end=end)
    assert np.abs(euros.weights - paris.weights).to_numpy().max() < 1e-9
    rate = wide(market, "fx")["EUR"][euros.levels.index]
    assert (euros.levels["net"] * rate / rate.iloc[0]).to_numpy() == pytest.approx(paris.levels["net"].to_numpy())
    assert euros.summary().attrs["currency"] == "EUR"


def test_the_emerging_decrement_series_stay_in_dollars(history_of):
    rulebook, market, weights, end = again(history_of, "em-four-factor", currency="KRW")
    dollars = history_of("em-four-factor").levels
    parent = dollars["parent_gross"].reset_index(name="level").assign(name="parent_gross")
    for data in (market, indexlib.make_market({**market.tables, "benchmarks": parent}, synthetic=True)):
        levels = rulebook.run(data, end=end, weights=weights).levels
        for name in ("long_short_gross", "long_short_net"):
            assert levels[name].to_numpy() == pytest.approx(dollars[name].to_numpy(), rel=1e-10)
        assert abs(levels["parent_gross"] / dollars["parent_gross"] - 1).max() > 1e-3


@pytest.fixture(scope="module")
def provider():
    """A rulebook with reviews in January and February, its market, and its history."""

    def schedule(p, releases, year):
        dates = [parts.Dates(month=f"{DAYS[n]:%Y-%m}", data_date=DAYS[n], effective=DAYS[n + 2]) for n in (0, 16)]
        return dates if year == 2025 else []

    less_fee = {"fee": parts.Overlay("b", parts.decrement)}
    overlays = {"b": parts.InCurrency("net", "GBP", hedged=True), **less_fee}
    family = parts.Family(rule="T-5", currency="USD", also_in=["EUR"], hedged_in=["EUR"], overlays=overlays)
    rulebook = rulebook_of(schedule=schedule, calculation=parts.calculation_of(lambda p: family))
    parent = WEIGHTS.rename(columns={"effective": "date"}).assign(date=DAYS[0])
    market = indexlib.make_market({**tables_of(*made_up()), "parent": parent})
    return rulebook, market, rulebook.run(market)


def test_an_overlay_builds_on_a_hedged_series(provider):
    levels = provider[2].levels
    assert levels["fee"].to_numpy() == pytest.approx(indexlib.decrement(levels["b"]).to_numpy())
    assert [x for x in levels if x.endswith("hedged")] == ["price_eur_hedged", "gross_eur_hedged", "net_eur_hedged"]


def test_validate_judges_a_hedge_on_the_days_whose_hedges_it_can_know(provider):
    rulebook, market, history = provider
    levels, weights = history.levels, history.tables["weights.csv"][["effective", "id", "weight"]]

    def verdicts(published, weights=weights, launch=True):
        found = rulebook.validate(market, weights, levels=published, launch=launch, uncertainty="none").findings
        return set(found["verdict"][found["rule"] == "C-27"])

    assert verdicts(levels) == {"pass"}
    assert "fail" in verdicts(levels.assign(net_eur_hedged=levels["net_eur"]))
    assert "not checked" in verdicts(levels.drop(columns="net_eur_hedged"))
    later = weights[weights["effective"] > DAYS[10]]
    assert verdicts(levels.round(6), later, launch=False) == {"pass", "not checked"}
    assert "fail" in verdicts(levels.assign(net_eur_hedged=levels["net_eur"]), later, launch=False)


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"also_in": "EUR"}, r'as in \["EUR"\]'),
        ({"overlays": {"a": parts.PointsDecrement("net", 5), "b": parts.InCurrency("a", "EUR", True)}}, "cannot hedge"),
    ],
)
def test_a_family_refuses_what_it_cannot_convert(declared, words):
    with pytest.raises(InputError, match=words):
        replace(parts.Family(rule="T-1", currency="USD"), **declared).records()
