"""A result that had less data than its rules ask for is a doubt. Once the data comes, it has the right value."""

import os
import re
from dataclasses import replace

import pandas as pd
import pytest

import indexlib
from indexlib import DataWarning, parts
from indexlib.market.liquidity import month_up_to
from tests import tiny
from tests.levels.test_calculation import by_price
from tests.levels.test_calculation import rulebook as rulebook_of
from tests.tools.data.desk import Desk

pytestmark = pytest.mark.filterwarnings("error::indexlib.errors.DataWarning")
HALVES = "date,id,weight;@0,A,1;@0,B,1"
ALL_IN_A = tiny.table("effective,id,weight;@1,A,1")


def accepting(warned):
    """The table that the warning says to write."""
    return ";".join(["check,subject,date,reason", *re.findall(r"put `(.*?)` under", str(warned[0].message))])


def zigzag(days, close=100):
    return [close + day % 2 for day in range(days)]


@pytest.mark.parametrize(
    ("closes", "tables"),
    [
        ({"A": [100, 96]}, {"withholding": "country,rate;US,0.3"}),
        ({"A": [*zigzag(140), 96]}, {}),
        ({name: [100, 96] for name in ["A", *map(str, range(49))]}, {}),
    ],
    ids=["a table of taxes", "half a year", "50 securities"],
)
def test_total_returns_with_no_table_of_dividends_are_a_doubt(closes, tables):
    def gross(**more):
        return indexlib.index_levels(tiny.market(closes, **tables, **more), ALL_IN_A)["gross"].iloc[-1]

    with pytest.warns(DataWarning, match="no table of dividends"):
        gross()
    assert gross(dividends="date,id,amount") == pytest.approx(96)
    assert gross(dividends=f"date,id,amount,tax;@{len(closes['A']) - 1},A,4,0") == pytest.approx(100)


def by_traded_value(p, inputs):
    snapshot = inputs.context.snapshot
    return parts.weighted_by(inputs, "X-1", snapshot.adtv(month_up_to(snapshot.date), "X-1"))


def test_a_short_window_of_volumes_is_a_doubt_that_a_resumed_run_keeps_until_it_is_accepted(tmp_path):
    def market(first, **tables):
        rows = "".join(
            f";@{n},A,{1 + n % 2 / 1e9},{1 if n >= 19 else 12};@{n},B,{1 + n % 2 / 1e9},1" for n in range(first, 25)
        )
        parent = HALVES.replace("@0", "@19")
        return tiny.market(prices=f"date,id,close,volume{rows}", parent=parent, **tables)

    rulebook = rulebook_of(by_traded_value, closes=[21])
    with pytest.warns(DataWarning, match=r"short ADTV window\): volumes start on 2025-03-28"):
        rulebook.run(market(19), end=tiny.day(23)).save(tmp_path / "out", report=False)
    with pytest.warns(DataWarning, match="short ADTV window") as warned:
        assert rulebook.run(market(19), resume=tmp_path / "out").manifest["doubts"] == ["short ADTV window"]
    assert not rulebook.run(market(19, accepted=accepting(warned)), resume=tmp_path / "out").manifest["doubts"]
    whole = rulebook.review(market(0), "2025-03").weights
    assert whole["A"] / whole["B"] == pytest.approx((19 * 12 + 2) / 21)


def by_yield(p, inputs):
    return parts.weighted_by(inputs, "X-1", parts.trailing_yield(inputs.context, "X-1", months=12))


@pytest.mark.parametrize(("day", "amount"), [(200, 8), (200, 0.5), (180, 1.5)], ids=["large", "small", "on an ex-date"])
def test_an_unmarked_special_dividend_in_a_yield_is_a_doubt(day, amount):
    def weights(kind, **tables):
        rows = "".join(f";@{n},{name},1," for n in (50, 115, 180, 245, 310) for name in "AB")
        rows += f";@{day},A,{amount},{kind}"
        if day == 180 and not kind:  # a download gives the two as one
            rows = rows.replace(";@180,A,1.5,", "").replace(";@180,A,1,", ";@180,A,2.5,")
        tables |= {"dividends": f"date,id,amount,kind{rows}", "withholding": "country,rate;US,0"}
        closes = {"A": zigzag(330), "B": zigzag(330)}
        market = tiny.market(closes, parent=HALVES.replace("@0", "@320"), **tables)
        dates = parts.Dates(month="2026-05", data_date=tiny.day(320), effective=tiny.day(322))
        rulebook = indexlib.rulebook(
            replace(rulebook_of(by_yield).methodology, schedule=lambda p, _, year: [dates] * (year == 2026))
        )
        return rulebook.review(market, "2026-05").weights["A"]

    with pytest.warns(DataWarning, match=r"extra dividend in a yield\): dividends, A") as warned:
        weights("")
    assert weights("special") == pytest.approx(0.5)
    assert weights("", accepted=accepting(warned)) == pytest.approx((4 + amount) / (8 + amount))


def download(closes, **columns):
    days = pd.bdate_range(tiny.MONDAY, periods=len(closes))
    return pd.DataFrame({"Date": days, "Close": closes, "Dividends": 0, "Stock Splits": 0} | columns).to_csv(
        index=False
    )


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    desk.has(
        securities="id,country,currency,sector\nA,US,USD,Energy\nB,US,USD,Energy\n",
        parent="date,id,weight\n2025-03-03,A,1\n2025-03-03,B,1\n",
        prices="date,id,close\n" + "".join(f"{tiny.day(n):%F},B,100\n" for n in range(4)),
        withholding="country,rate\nUS,0\n",
        dividends="date,id,amount\n",
    )
    return desk


def weight_by_price(desk):
    return rulebook_of(by_price).review(indexlib.read_market(desk.folder), "2025-03").weights["A"]


def test_a_non_payers_download_that_ends_early_may_hide_a_later_split(desk):
    desk.take("prices", {"A.csv": download([50] * 4, adj_close=50)})
    assert indexlib.index_levels(indexlib.read_market(desk.folder), ALL_IN_A)["gross"].iloc[-1] == 100
    with pytest.warns(DataWarning, match="splits not listed"):
        weight_by_price(desk)
    whole = desk.file("A.csv", download([50] * 5, adj_close=50, **{"Stock Splits": [0, 0, 0, 0, 2]}))
    os.utime(whole, (tiny.day(5).timestamp(),) * 2)
    desk.take("prices", {"A.csv": None}, replace=True)
    assert weight_by_price(desk) == pytest.approx(0.5)


@pytest.mark.parametrize("has_own", [True, False])
def test_only_dividends_from_elsewhere_are_a_doubt_beside_closes_that_may_hide_a_split(desk, has_own):
    text = download([50, 50, 48, 48], Dividends=[0, 0, 2, 0])
    if has_own:
        desk.take("prices", {"A.csv": text}, closes="split-adjusted")
        assert indexlib.index_levels(indexlib.read_market(desk.folder), ALL_IN_A)["gross"].iloc[-1] == 100
    else:
        desk.has(dividends="date,id,amount\n2025-03-05,A,4\n")
        desk.take("prices", {"A.csv": text}, closes="split-adjusted", own=["Dividends"])
        with pytest.warns(DataWarning, match="splits not listed"):
            indexlib.index_levels(indexlib.read_market(desk.folder), ALL_IN_A)
    with pytest.warns(DataWarning, match="splits not listed"):
        weight_by_price(desk)


@pytest.mark.parametrize(("own", "series"), [([], ["price", "gross", "net"]), (["Dividends"], ["gross"])])
def test_an_import_that_knows_of_the_dividends_leaves_no_doubt_about_their_table(tmp_path, recwarn, own, series):
    desk = Desk(tmp_path)
    desk.has(securities="id,country,currency,sector\nA,US,USD,Energy\n", withholding="country,rate\nUS,0\n")
    desk.take("prices", {"A.csv": download([50, 51])}, closes="total-return", own=own)
    levels = indexlib.index_levels(indexlib.read_market(desk.folder), ALL_IN_A)
    assert (levels.iloc[-1].to_dict(), levels.attrs["doubts"]) == (dict.fromkeys(series, pytest.approx(102)), [])
