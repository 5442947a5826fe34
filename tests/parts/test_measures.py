"""Each measure is the same on a plain market and on one with corporate events that change nothing for a holder."""

import numpy as np
import pandas as pd
import pytest

from indexlib import InputError, parts
from tests.tiny import made_once

DAYS = pd.bdate_range("2024-01-01", "2024-06-28").drop(pd.Timestamp("2024-04-01"))
NOW, EX, PAID = pd.Timestamp("2024-05-31"), pd.Timestamp("2024-04-15"), pd.Timestamp("2024-03-15")
WALK = pd.DataFrame(50 * np.exp(np.random.default_rng(0).normal(0, 0.02, (len(DAYS), 3)).cumsum(0)), DAYS, list("ABC"))
RATE = pd.Series(np.linspace(1.2, 1.4, len(DAYS)), DAYS)
REGULAR = {"date": PAID, "id": "A", "amount": 0.5, "kind": "regular", "currency": None}


def context_of(closes=WALK, dividends=(REGULAR,), currency="USD", **tables):
    prices = closes.rename_axis(index="date", columns="id").stack().dropna().rename("close").reset_index()
    securities = pd.DataFrame({"id": list("ABC"), "country": "US", "currency": [currency, "USD", "USD"]})
    own = {
        "securities": securities.assign(sector="Energy"),
        "parent": pd.DataFrame({"date": NOW, "id": ["A", "B"], "weight": 0.5}),
        "prices": prices.assign(volume=1000.0),
        "fx": pd.DataFrame({"date": DAYS, "currency": "GBP", "usd_per_unit": RATE.to_numpy()}),
    }
    tables |= {"dividends": dividends} if dividends else {}
    market = made_once(own | {name: pd.DataFrame(list(rows)) for name, rows in tables.items()})
    dates = parts.Dates(month="2024-06", data_date=NOW, effective=NOW + pd.Timedelta(days=3))
    return parts.Context(snapshot=parts.Snapshot(market, NOW), dates=dates)


def measures(context):
    figures = (
        parts.volatility(context, "T-1", 60),
        parts.momentum(context, "T-1", 3),
        parts.trailing_yield(context, "T-1", 3),
    )
    return [each["A"] for each in figures]


def by_a_plain_loop(close):
    close = close.dropna()
    returns = close.pct_change()[DAYS[DAYS <= NOW][-60] : NOW]
    return [returns.std() * 252**0.5, close["2024-04-30"] / close["2024-02-29"] - 1, 4 * 0.5 / close[:NOW].iloc[-1]]


def scaled(factor, since=EX):
    return WALK.assign(A=WALK["A"].where(since > DAYS, WALK["A"] * factor))


PLAIN = by_a_plain_loop(WALK["A"])


@pytest.mark.parametrize("day", [EX, PAID])
def test_a_split_changes_nothing(day):
    dividend = REGULAR | {"amount": 0.125 if day == PAID else 0.5}
    split = {"date": day, "id": "A", "type": "split", "ratio": 4.0}
    assert measures(context_of(scaled(0.25, day), [dividend], events=[split])) == pytest.approx(PLAIN, rel=1e-12)


@pytest.mark.parametrize("kind", ["special", "capital_repayment"])
def test_a_large_special_dividend_is_no_fall_in_price_and_no_yield(kind):
    special = REGULAR | {"date": EX, "kind": kind, "amount": 0.2 * WALK.loc[EX, "A"]}
    found = measures(context_of(scaled(0.8), [REGULAR, special]))
    assert found == pytest.approx([*PLAIN[:2], PLAIN[2] / 0.8], rel=1e-12)


def test_a_security_is_measured_in_its_own_currency_unless_one_is_given():
    in_dollars = REGULAR | {"amount": 0.5 * RATE[PAID], "currency": "USD"}
    context = context_of(WALK.assign(A=100 * WALK["A"]), [in_dollars], "GBX")
    assert measures(context) == pytest.approx(PLAIN, rel=1e-12)
    found = parts.volatility(context, "T-1", 60, currency="USD"), parts.momentum(context, "T-1", 3, currency="USD")
    assert [each["A"] for each in found] == pytest.approx(by_a_plain_loop(WALK["A"] * RATE)[:2], rel=1e-12)
    traded = (1000 * WALK["A"] * RATE)[:NOW].iloc[-50:].mean()
    assert parts.traded_value(context, "T-1", 50)["A"] == pytest.approx(traded, rel=1e-12)


@pytest.mark.parametrize(
    "close", [WALK["A"]["2024-03-12":], WALK["A"][:"2024-05-15"], WALK["A"][:"2024-05-15"].reindex(DAYS).ffill()]
)
def test_a_short_history_or_a_stale_price_gives_no_figure_and_is_counted(close):
    context = context_of(WALK.assign(A=close))
    assert np.isnan(measures(context)).all()
    assert [note.value for note in context.snapshot.notes.values()] == [1, 1, 1]


def test_data_that_cannot_give_a_measure_is_refused():
    with pytest.raises(parts.TooEarly, match="has 109 days up to 2024-05-31, and T-1 needs"):
        parts.volatility(context_of(), "T-1")
    with pytest.raises(parts.TooEarly, match="T-1"):
        parts.momentum(context_of(), "T-1")
    with pytest.raises(parts.MissingData, match="dividends"):
        parts.trailing_yield(context_of(dividends=()), "T-1", 3)
    with pytest.raises(InputError, match="daily closes"):
        parts.volatility(context_of(WALK[DAYS.day_of_week == 4]), "T-1", 12)


@pytest.mark.parametrize(("days", "error"), [(DAYS[80:], parts.TooEarly), (DAYS[:70], InputError)])
def test_dividends_that_cover_only_a_part_of_the_window_are_refused(days, error):
    with pytest.raises(error, match="T-1 needs those from 2024-02-29 to 2024-05-31"):
        parts.trailing_yield(context_of(dividends=[REGULAR | {"date": day} for day in days]), "T-1", 3)


def marked(word):
    about = {"country": "US", "currency": "USD", "sector": "Energy"}
    return context_of(securities=[about | {"id": x, "dividend_data": word if x == "B" else None} for x in "ABC"])


@pytest.mark.parametrize("word", ["missing", "inside"])
def test_a_member_whose_dividends_are_not_known_has_no_yield_of_zero(word):
    with pytest.raises(parts.MissingData, match="T-1 needs the dividends of B"):
        parts.trailing_yield(marked(word), "T-1", 3)


def test_a_measure_on_closes_with_dividends_inside_is_a_doubt():
    def lacking(context, measure):
        measure(context, "T-1", 3)
        return [x.subject for x in context.snapshot.notes.values() if x.kind == "doubt"]

    assert lacking(context_of(), parts.trailing_yield) == lacking(marked("missing"), parts.momentum) == []
    assert lacking(marked("inside"), parts.momentum) == ["prices"]
