"""Each fault is planted in the provider's inputs, and the levels that follow from them are reconciled with ours."""

import pickle
from functools import cache

import pandas as pd
import pytest

import indexlib
from indexlib.tools.cli import main


@pytest.fixture(scope="module")
def weights(paris):
    return paris.result.tables["weights.csv"].query("weight != 0")[["effective", "id", "weight"]]


@pytest.fixture(scope="module")
def net_levels(paris):
    """Each is worked out once, for every rounding."""

    @cache
    def levels(market, weights):
        return paris.setup.run(market, weights=pickle.loads(weights), end=paris.end).levels["net"]

    return lambda market, weights: levels(market, pickle.dumps(weights))


@pytest.fixture(params=[4, 8], ids="{} decimals".format)
def published(request, paris, weights, net_levels):
    return lambda market=paris.market, weights=weights: (net_levels(market, weights) * 12.34).round(request.param)


def reconciled(paris, levels, column="net"):
    return indexlib.reconcile(paris, levels=levels, column=column)


def test_the_same_levels_rebased_and_rounded_agree(paris):
    for decimals in (0, 1, 2, 4, 12):
        found = reconciled(paris, (paris.levels["net"] * 7.7).round(decimals).iloc[20:])
        assert (found.ok, found.cause, found.first_break) == (True, "", None)


def test_a_missed_dividend(paris, published, edited):
    paid = paris.result.tables["dividends_applied.csv"].sort_values("net").iloc[-10]
    market = edited(paris.market, dividends=lambda x: x[~((x["id"] == paid["id"]) & (x["date"] == paid["date"]))])
    found = reconciled(paris, published(market))
    assert (found.ok, found.cause, found.first_break) == (False, "dividend", paid["date"])
    assert f"misses the dividend of {paid['id']}" in found.text
    assert found.table["difference_bp"].iloc[-1] == pytest.approx(-paid["net"] * 1e4, rel=0.05)


def test_a_missed_split(paris, weights, edited):
    security, day = paris.review("2025-05").weights.idxmax(), pd.Timestamp("2025-07-09")

    def halved(prices):
        prices.loc[(prices["id"] == security) & (prices["date"] >= day), "close"] /= 2
        return prices

    split = pd.DataFrame({"date": [day], "id": security, "type": "split", "ratio": 2.0})
    right = edited(paris.market, prices=halved, events=lambda events: pd.concat([events, split]))
    ours, theirs = (
        paris.setup.run(x, weights=weights, end=paris.end) for x in (right, edited(paris.market, prices=halved))
    )
    found = reconciled(ours, theirs.levels["price"].round(2), "price")
    assert (found.cause, found.first_break) == ("event", day)
    assert f"misses the split of {security}" in found.text


@pytest.mark.parametrize(("days", "word"), [(1, "later"), (-1, "earlier")])
def test_a_review_one_day_off(paris, published, weights, days, word):
    effective = paris.reviews.at["2025-05", "effective"]
    moved = weights.replace({"effective": {effective: effective + pd.offsets.BDay(days)}})
    found = reconciled(paris, published(weights=moved))
    assert found.cause == "review date"
    assert f"the review 2025-05 takes effect {word}" in found.text


def test_a_wrong_tax_rate(paris, published, edited):
    market = edited(paris.market, withholding=lambda x: x.assign(rate=x["rate"].mask(x["country"] == "US", 0.15)))
    found = reconciled(paris, published(market))
    assert found.cause == "tax rate"
    assert "from US is about 15 points lower" in found.text


def test_a_wrong_day_count_in_the_fee_and_in_cash(history_of):
    history = history_of("world-long-short")
    p, levels = history.setup.parameters, history.levels
    wrong = indexlib.decrement(levels["combined"], fee=p.fee, day_count=725 - p.day_count, application=p.application)
    found = reconciled(history, wrong.round(8), "index")
    assert (found.cause, f"accrues on Actual/{725 - p.day_count}," in found.text) == ("day count", True)

    rates = history.market.tables["rates"].query("name == 'sofr'").set_index("date")["rate"]
    found = reconciled(history, indexlib.cash(rates * 360 / 365, levels.index).round(6), "cash")
    assert (found.cause, "interest accrues on Actual/365" in found.text) == ("day count", True)
    found = reconciled(history, indexlib.cash(rates + 0.002, levels.index).round(6), "cash")
    assert (found.cause, "above ours" in found.text) == ("rate", True)


def test_a_steady_fee_below_the_daily_rounding(paris):
    found = reconciled(paris, indexlib.decrement(paris.levels["net"], fee=0.003, day_count=365).round(2))
    assert found.cause == "steady fee"
    assert float(found.text.split("loses ")[1].split()[0]) == pytest.approx(30, abs=0.5)


def test_a_gap_with_no_known_cause_says_so_and_a_tolerance_lets_it_pass(paris):
    levels = paris.levels["price"].copy()
    levels.loc["2025-07-16":] *= 1.0013
    assert reconciled(paris, levels, "price").cause == "unknown"
    assert indexlib.reconcile(paris, levels=levels, column="price", tolerance_bp=14).ok
    assert not indexlib.reconcile(paris, levels=levels, column="price", tolerance_bp=12).ok


def test_weights(paris):
    review = paris.review("2025-05")
    ours, out = review.weights, review.scores.index[review.scores["excluded_by"] != ""][0]

    def cause(weights):
        return indexlib.reconcile(paris, weights=weights, month="2025-05")

    inside = ours.index[
        (ours < review.bounds["upper"][ours.index] - 0.001) & (ours > review.bounds["lower"][ours.index] + 0.001)
    ]
    moved = cause(ours.add(pd.Series([0.0005, -0.0005], inside[:2]), fill_value=0))
    assert (moved.cause, list(moved.table["difference_bp"].round(6).abs()[:3])) == ("optimiser", [5, 5, 0])
    assert cause(ours.round(4)).ok
    assert f"{out} (we exclude it under PAB" in cause(pd.concat([ours, pd.Series({out: 0.001})])).text
    assert "NEW (not in our parent)" in cause(pd.concat([ours, pd.Series({"NEW": 0.001})])).text
    assert cause(ours.add(pd.Series({ours.idxmax(): 0.05}), fill_value=0)).cause == "bounds"
    assert cause(ours * 100).cause == "scale"
    assert cause(paris.review("2025-08").weights).cause == "review date"


def test_the_command(paris, paris_folder, tmp_path, capsys):
    file, chart = tmp_path / "levels.csv", tmp_path / "gap.html"
    command = ["reconcile", str(paris_folder), "--levels", str(file), "--column", "net"]
    paris.levels.round(2).to_csv(file)
    assert main(command) == 0
    paris.levels["gross"].rename("level").round(4).to_csv(file)
    assert main([*command, "--chart", str(chart)]) == 1
    printed = capsys.readouterr()
    assert printed.out.startswith("date,ours,published,difference_bp")
    assert "is not our net, but our gross" in printed.err
    assert "<svg" in chart.read_text(encoding="utf-8")

    for wrong, message in (
        ([*command[:-1], "nett"], "Did you mean net?"),
        (command[:-2], "--levels with --column"),
        ([*command, "--chart", str(file)], "ends in .html"),
        (["reconcile", str(tmp_path), *command[2:]], "is not a result folder"),
    ):
        assert main(wrong) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "column", "country", "words"),
    [
        ("market-neutral", "net_eur", "GB", "from GB is about 15 points higher"),
        ("world-long-short", "long", "US", "from US is about 15 points higher"),
        ("em-four-factor", "spread_net", "IN", "from IN is higher"),
    ],
)
def test_a_wrong_tax_rate_in_legs_and_geared_series(history_of, edited, name, column, country, words):
    history = history_of(name)
    taxed = edited(history.market, withholding=lambda x: x.assign(rate=x["rate"] + 0.15 * (x["country"] == country)))
    theirs = history.setup.run(taxed, weights=history.result.tables["weights.csv"], end=history.end)
    assert words in reconciled(history, theirs.levels[column].round(8), column).text


@pytest.fixture(scope="module")
def on_rounded(paris, weights):
    return paris.setup.run(paris.market, weights=weights.round({"weight": 5}), end=paris.end)


def test_the_rounding_of_weights_is_no_fee_and_hides_no_dividend(paris, on_rounded, published, edited):
    assert reconciled(on_rounded, published()).ok
    paid = paris.result.tables["dividends_applied.csv"].sort_values("net").iloc[-1]
    market = edited(paris.market, dividends=lambda x: x[~((x["id"] == paid["id"]) & (x["date"] == paid["date"]))])
    found = reconciled(on_rounded, published(market))
    assert (found.cause, found.first_break) == ("dividend", paid["date"])
    assert f"misses the dividend of {paid['id']}" in found.text
    assert "Also" not in found.text


def test_every_break_is_listed(paris, published, edited):
    paid = paris.result.tables["dividends_applied.csv"].sort_values("net").iloc[-1]
    market = edited(paris.market, dividends=lambda x: x[~((x["id"] == paid["id"]) & (x["date"] == paid["date"]))])
    levels = indexlib.decrement(published(market), fee=0.002, day_count=365)
    levels["2025-07-16"] *= 1.0004
    likely, *also = reconciled(paris, (10 * levels).round(4)).text.splitlines()[1:]
    assert "loses 20.0" in likely
    assert [f"misses the dividend of {paid['id']}" in also[0], "a price" in also[1], len(also)] == [True, True, 2]
