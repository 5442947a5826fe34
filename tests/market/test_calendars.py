import exchange_calendars
import pandas as pd
import pytest
from pandas import Timestamp as T

from indexlib.errors import InputError
from indexlib.market.calendars import Calendar

NEW_YORK = Calendar(("XNYS",))
ASIA = Calendar(("XKRX", "XTAI", "XSHE", "XSHG", "XBOM", "XNSE"))
SEVEN = Calendar(("XNYS", "XLON", "XETR", "XTKS", "XSWX", "XTSE", "XCSE"))
DEVELOPED = (
    "XASX XHKG XTKS XNZE XSES XWBO XBRU XSWX XPRA XETR XCSE XMAD XHEL XPAR XLON XDUB XICE XMIL XLUX XAMS XOSL XLIS"
)
DEVELOPED += " XSTO XTSE XNYS"


def written(days):
    return " ".join(f"{day:%m-%d}" for day in days)


def test_no_exchanges_means_every_weekday_in_any_year():
    assert written(Calendar().days(T("1975-12-24"), T("1975-12-29"))) == "12-24 12-25 12-26 12-29"


def test_new_york_was_shut_on_9_january_2025():
    assert written(NEW_YORK.days(T("2025-01-08"), T("2025-01-10"))) == "01-08 01-10"


@pytest.mark.parametrize(
    ("day", "n", "expected"),
    [(8, 1, 10), (9, 1, 10), (10, -1, 8), (9, -1, 8), (11, 1, 13), (11, -1, 10), (8, 2, 13), (13, -3, 7), (9, 0, 9)],
)
def test_shift_counts_open_days_strictly_beyond_the_day(day, n, expected):
    assert NEW_YORK.shift(T(2025, 1, day), n) == T(2025, 1, expected)


def test_first_from_and_last_count_the_day_itself():
    assert written(NEW_YORK.first_from(T(2025, 1, day)) for day in (8, 9)) == "01-08 01-10"
    assert written(NEW_YORK.last(2, T("2025-01-10"))) == "01-08 01-10"
    assert written(NEW_YORK.last(2, T("2025-01-09"))) == "01-07 01-08"
    assert NEW_YORK.last(0, T("2025-01-10")).empty


def test_the_first_joint_asian_day_of_each_month_of_2025():
    firsts = [ASIA.first_from(T(2025, month, 1)) for month in range(1, 13)]
    assert written(firsts) == "01-02 02-05 03-04 04-01 05-07 06-04 07-01 08-01 09-01 10-13 11-03 12-01"


def test_the_eleventh_day_of_seven_exchanges_in_2026():
    days = [SEVEN.shift(SEVEN.first_from(T(2026, month, 1)), 10) for month in range(2, 13)]
    assert written(days) == "02-18 03-16 04-20 05-27 06-16 07-17 08-19 09-16 10-16 11-17 12-15"


@pytest.mark.parametrize("exchange", [*DEVELOPED.split(), "XSHG", "XBOM"])
def test_the_unbuilt_rules_give_the_sessions_of_the_built_calendar(exchange):
    sessions = exchange_calendars.get_calendar(exchange, start="2002-01-01", end="2026-12-31").sessions
    assert list(Calendar((exchange,)).days(T("2002-01-01"), T("2026-12-31"))) == list(
        sessions[sessions.day_of_week < 5]
    )


def test_taiwan_has_both_typhoons_and_days_of_settlement_only():
    taiwan = Calendar(("XTAI",))
    assert all(taiwan.days(T(day), T(day)).empty for day in ("2024-07-24", "2023-01-18"))


def test_a_projected_year_works_and_says_so():
    assert ASIA.first_from(T("2030-02-04")) > T("2030-02-07")  # the lunar new year
    (note,) = ASIA.notes(T("2026-06-01"), T("2030-01-01"))
    assert all(word in note for word in (*ASIA.exchanges, "projected", "end of 2026", "closures"))
    assert ASIA.notes(T("2025-01-01"), T("2026-12-31")) == SEVEN.notes(T("2025-01-01"), T("2030-12-31")) == ()


@pytest.mark.parametrize(
    ("calendar", "known", "unknown"),
    [
        (ASIA, "2035-12-31", "2036-01-01"),
        (NEW_YORK, "2049-12-31", "2050-01-01"),
        (NEW_YORK, "2000-01-01", "1999-12-31"),
    ],
)
def test_a_date_beyond_the_record_names_the_exchange(calendar, known, unknown):
    calendar.days(T(known), T(known))
    with pytest.raises(InputError, match=f"{calendar.exchanges[0]}.*{unknown}"):
        calendar.days(T(unknown), T(unknown))


def test_a_shift_cannot_leave_the_record():
    with pytest.raises(InputError, match="XNYS"):
        NEW_YORK.shift(T("2000-01-04"), -2)


def test_a_closure_can_be_added():
    closed = Calendar(("XNYS", "XLON"), ("XLON:2025-01-10",))
    assert closed.shift(T("2025-01-08"), 1) == T("2025-01-13")
    assert isinstance(closed.days(T("2025-01-08"), T("2025-01-13")), pd.DatetimeIndex)


@pytest.mark.parametrize(
    ("closure", "message"),
    [("XNYS:2025-02-30", "valid date"), ("2025-01-10", "valid date"), ("XLON:2025-01-10", "XLON")],
)
def test_a_bad_closure_is_refused(closure, message):
    with pytest.raises(InputError, match=message):
        Calendar(("XNYS",), (closure,))


@pytest.mark.parametrize("exchange", ["NYSE", "XSAU"])
def test_an_exchange_without_a_checked_calendar_is_refused(exchange):
    with pytest.raises(InputError, match=exchange):
        Calendar((exchange,))
