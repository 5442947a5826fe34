"""Weights that the user brings."""

import pandas as pd
import pytest

from indexlib import InputError
from indexlib.market.weights import Published, check_total
from indexlib.tools.files.weights import dated_weights, holdings
from tests.tiny import day, market, table


@pytest.fixture(scope="module")
def data():
    return market({"005930": [1], "ALDER": [1], "NA": [1]})


def test_a_series_a_table_and_a_file_give_the_same_weights(data, tmp_path):
    series = pd.Series({"NA": 0.7501, "005930": 0.2499})
    (tmp_path / "held.csv").write_text("id,weight\nNA,75.01%\n005930,0.2499\n")
    for given in series, series.rename_axis("id").to_frame("weight"), tmp_path / "held.csv":
        found = holdings(data, given, "The holdings")
        assert found.weights.index.tolist() == ["005930", "NA"]
        assert found.weights.tolist() == pytest.approx([0.2499, 0.7501])
        assert found.rounding == pytest.approx(0.00005)


@pytest.mark.parametrize(("weight", "rounding"), [(0.123456789, 5e-10), (0.1234567891, 0)])
def test_more_than_nine_decimals_are_not_rounded(data, weight, rounding):
    assert holdings(data, pd.Series({"NA": weight}), "").rounding == pytest.approx(rounding, abs=0)


def test_a_table_of_several_reviews_gives_the_months_rows(data):
    rows = table("month,id,weight;2025-01,NA,1;2025-02,ALDER,1")
    assert holdings(data, rows, "", "2025-02").weights.to_dict() == {"ALDER": 1}
    with pytest.raises(InputError, match="no rows for the month 2025-03"):
        holdings(data, rows, "", "2025-03")


def test_weights_that_name_another_review_are_refused(data):
    with pytest.raises(InputError, match=r"another review than 2025-03.*leave out month"):
        holdings(data, table("month,id,weight;2025-02,ALDER,1"), "", "2025-03")
    with pytest.raises(InputError, match=r"another review than 2025-03.*leave out effective"):
        holdings(data, table("effective,id,weight;2025-06-02,ALDER,1"), "", "2025-03", pd.Timestamp("2025-03-03"))


def test_with_no_market_any_id_is_accepted():
    assert list(holdings(None, pd.Series({"Z": 0.4, "Y": 0.6}), "").weights.items()) == [("Y", 0.6), ("Z", 0.4)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (table("id,weight;NA,0.5;ALDR,0.5"), "row 2: the id ALDR is not in securities. Did you mean ALDER"),
        (table("id,weight;NA,0.5;NA,0.5"), "row 2: NA has a second weight"),
        (table("id,weight;NA,half"), "row 1: the weight of NA is no number"),
        (pd.Series({"NA": float("inf")}), "row 1: the weight of NA is no number"),
        (pd.DataFrame({"id": ["NA", None], "weight": 0.5}), "row 2: the id is empty"),
        (table("id,share;NA,1"), "lack the column weight"),
        (table("id,weight"), "there are no rows"),
        ({"NA": 1.0}, "cannot be a dict"),
    ],
)
def test_bad_holdings_are_refused_with_their_row(data, given, message):
    with pytest.raises(InputError, match=message):
        holdings(data, given, "The holdings")


def test_dated_weights_come_in_order_from_text_timestamps_or_an_index(data):
    rows = table("effective,id,weight;@5,ALDER,1;@0,NA,1")
    stamped = rows.assign(effective=pd.to_datetime(rows["effective"]) + pd.Timedelta(hours=9))
    zoned = stamped.assign(effective=stamped["effective"].dt.tz_localize("Asia/Tokyo"))
    for given in rows, stamped, zoned, rows.set_index(["effective", "id"])["weight"]:
        found = dated_weights(data, given, "The weights")
        assert [(date, *each.weights.index) for date, each in found.items()] == [(day(0), "NA"), (day(5), "ALDER")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("id,weight;NA,1", "need a column effective"),
        ("effective,id,weight;03/04/2025,NA,1", "need a column effective"),
        ("effective,id,weight;2025-03-08,NA,1;2025-03-10,NA,1", "2025-03-08, 2025-03-10 all count as the same Monday"),
        ("effective,id,weight", "there are no rows"),
    ],
)
def test_bad_dates_are_refused(data, rows, message):
    with pytest.raises(InputError, match=message):
        dated_weights(data, table(rows), "The weights")


@pytest.mark.parametrize(
    ("names", "rounding", "allowed", "refused"),
    [(300, 5e-5, 0.9851, 0.9849), (4, 0, 1 + 9e-7, 1 + 2e-6), (4, 0.005, 1, 0.99), (300, 5e-4, 1.019, 1.021)],
)
def test_the_total_may_be_off_by_what_rounding_explains(names, rounding, allowed, refused):
    def check(total):
        check_total(Published(weights=pd.Series([total / names] * names), source="w.csv", rounding=rounding), "given")

    check(allowed)
    with pytest.raises(InputError, match=r"w\.csv: the weights given add up to"):
        check(refused)


@pytest.mark.parametrize(("weights", "message"), [([60, 40], "look like percentages"), ([1.1, -0.1], "negative for B")])
def test_percentages_and_short_positions_are_named(weights, message):
    with pytest.raises(InputError, match=message):
        check_total(Published(weights=pd.Series(weights, ["A", "B"]), source="w.csv"), "given")
