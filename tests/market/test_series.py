"""Named series: nothing is filled backwards, and a long gap is refused."""

import pandas as pd
import pytest

from indexlib.errors import InputError, MissingData, TooEarly
from indexlib.market.series import series_on, spliced
from tests.tiny import day, market

DAYS = pd.bdate_range(day(0), day(3))


def rates(rows):
    return market({"A": [10]}, rates="date,name,rate;" + rows)


def test_the_newest_value_holds_and_none_is_filled_backwards():
    data = rates("@1,sofr,0.01;@3,sofr,0.02")
    assert series_on(data, "rates", "sofr", DAYS[1:], "C-20").tolist() == [0.01, 0.01, 0.02]
    with pytest.raises(TooEarly, match="sofr starts on 2025-03-04, and C-20 needs it from 2025-03-03"):
        series_on(data, "rates", "sofr", DAYS, "C-20")
    with pytest.raises(MissingData, match="C-20 needs the series usd_libor"):
        series_on(data, "rates", "usd_libor", DAYS, "C-20")


@pytest.mark.parametrize(("later", "last"), [("", 5), (";@20,sofr,0.01", 10)])
def test_a_series_has_stopped_after_a_week_and_no_gap_lasts_over_two(later, last):
    data, days = rates("@0,sofr,0.01" + later), pd.bdate_range(day(0), day(last + 1))
    assert set(series_on(data, "rates", "sofr", days[:-1], "C-20")) == {0.01}
    with pytest.raises(InputError, match=f"sofr has no row after 2025-03-03, and C-20 needs one by {days[-1].date()}"):
        series_on(data, "rates", "sofr", days, "C-20")


@pytest.mark.parametrize(
    ("later", "expected"),
    [(";@1,sofr,0.02", [0.01, 0.02, 0.02]), (";@2,sofr,0.02", [0.01, 0.01, 0.02]), ("", [0.01, 0.01, 0.01])],
)
def test_the_old_series_holds_over_a_holiday_at_the_switch_whatever_comes_later(later, expected):
    data = rates("@0,usd_libor,0.01;@0,sofr,0.09" + later)
    assert spliced(data, "rates", "usd_libor", day(1), "sofr", DAYS[:3], "C-20").tolist() == expected


def test_the_new_series_is_needed_from_the_switch():
    with pytest.raises(MissingData, match="needs the series sofr"):
        spliced(rates("@0,usd_libor,0.01"), "rates", "usd_libor", day(1), "sofr", DAYS[:2], "C-20")


def test_it_holds_for_a_week_at_most_and_not_at_all_where_it_had_ended():
    days = pd.bdate_range(day(5), day(6))
    for last_old, expected in (0, [0.01, 0.09]), (-9, [0.09, 0.09]):
        data = rates(f"@{last_old},usd_libor,0.01;@0,sofr,0.09;@6,sofr,0.09")
        assert spliced(data, "rates", "usd_libor", day(1), "sofr", days, "C-20").tolist() == expected


def test_a_rate_in_arrears_counts_from_the_night_that_it_covers():
    """Day 3 is a holiday, so the rate of day 4 covers days 2 and 3. Nothing follows day 4 within a week."""
    data = rates("@0,usd_libor,0.09;@1,usd_libor,0.08;@1,sofr,0.01;@2,sofr,0.02;@4,sofr,0.03;@12,sofr,0.04")
    found = spliced(data, "rates", "usd_libor", day(1), "sofr", pd.bdate_range(day(0), day(4)), "C-20", True)
    assert found.tolist() == [0.09, 0.02, 0.03, 0.03, 0.03]
