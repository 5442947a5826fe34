"""EM-21 to EM-28. The loops here follow the rules' words one day at a time, and share no code with the library."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pandas import Timestamp as T

import indexlib
from indexlib.market.calendars import Calendar
from indexlib.rulebooks.em_four_factor.spreads import family as family_of
from indexlib.tools.cli import main
from tests.rulebooks.by_hand import counted, last_closes, leaves_at_terms

NAME = "em-four-factor"
PUBLISHED = indexlib.rulebook(NAME).parameters
ASIA = Calendar(("XKRX", "XTAI", "XSHE", "XSHG", "XBOM", "XNSE"))
SHARE_CHANGES = ("split", "rights", "spin_off")


class Records:
    """A market's raw tables, to be looked up by day and id."""

    def __init__(self, tables):
        traded = tables["prices"].astype({"id": "str"}).pivot(index="date", columns="id", values="close")
        days = pd.bdate_range(traded.index[0], traded.index[-1])
        fx = tables["fx"].pivot(index="date", columns="currency", values="usd_per_unit")
        self.traded, self.close = traded, last_closes(traded, tables["events"]).to_dict("index")
        self.fx = fx.reindex(days).ffill().assign(USD=1.0).to_dict("index")
        firms, tax = tables["securities"].set_index("id"), tables["withholding"].set_index("country")["rate"]
        self.currency, self.tax = firms["currency"].to_dict(), firms["domicile"].map(tax).to_dict()
        parents = tables["parent"].query("released == date").groupby("date")
        self.parents = {day: rows.set_index("id")["weight"].to_dict() for day, rows in parents}

        self.dividends, self.changes, self.exits = defaultdict(list), defaultdict(list), defaultdict(dict)
        for row in tables["dividends"].itertuples():
            self.dividends[traded[row.id][row.date :].first_valid_index()].append(row)
        for before, day in pairwise(self.parents):
            self.exits[day] = dict.fromkeys(self.parents[before].keys() - self.parents[day].keys())
        for row in tables["events"].dropna(subset="date").itertuples():
            if row.type in SHARE_CHANGES:
                self.changes[traded[row.id][row.date :].first_valid_index()].append(row)
            elif row.type != "suspension":
                self.exits[row.date][row.id] = row

    def dollars(self, day, firm, amount=None):
        return (self.close[day][firm] if amount is None else amount) * self.fx[day][self.currency[firm]]


def basket_levels(records, resets, days, add_spin_offs):
    """C-12 to C-17: price, gross and net. `resets` has the weights that are taken on at each close."""
    levels, shares, spun_off = {days[0]: np.full(3, 100.0)}, {}, []
    for before, day in pairwise(days):
        if before in resets:
            shares = {firm: weight / records.dollars(before, firm) for firm, weight in resets[before].items()}
        opening = sum(count * records.dollars(before, firm) for firm, count in shares.items())

        for event in (event for event in records.changes[day] if event.id in shares):
            close = records.close[day][event.id]
            if event.type == "split":
                shares[event.id] *= event.ratio
            elif event.type == "rights" and event.cash < close:
                shares[event.id] *= (close * (1 + event.ratio) - event.ratio * event.cash) / close
            elif event.type == "spin_off":
                shares[event.other_id] = shares[event.id] * event.ratio
                spun_off.append(event.other_id)

        worth = {firm: records.dollars(day, firm) for firm in shares}
        leaving = {firm: event for firm, event in records.exits[day].items() if firm in shares}
        for firm, event in leaving.items():
            if event and leaves_at_terms(event, records.traded):
                in_shares = event.ratio * records.dollars(day, event.other_id) if event.ratio > 0 else 0
                worth[firm] = records.dollars(day, firm, np.nan_to_num(event.cash)) + in_shares
        closing = np.full(3, sum(count * worth[firm] for firm, count in shares.items()))
        for dividend in (row for row in records.dividends[day] if row.id in shares):
            paid = dividend.amount * records.fx[day][dividend.currency]
            part = paid / records.dollars(day, dividend.id, records.close[before][dividend.id])
            closing += shares[dividend.id] * paid * counted(dividend, records.tax[dividend.id], part)
        levels[day] = levels[before] * closing / opening

        for firm, event in leaving.items():
            if event and event.ratio > 0 and event.other_id in shares:
                shares[event.other_id] += shares[firm] * event.ratio
        sold = [firm for firm in spun_off if records.traded[firm].first_valid_index() == day]
        for firm in {*leaving, *([] if add_spin_offs else sold)}:
            del shares[firm]
    return pd.DataFrame(levels, ["price", "gross", "net"]).T


def spread_levels(long, short):
    """EM-22 to EM-25 and EM-27: the spread, the spread less its fee, and the two units."""
    days = long.index
    joint = list(ASIA.days(days[0] - pd.Timedelta(days=40), days[-1]))
    fixings = {day: joint[n - 3] for n, day in enumerate(joint) if n >= 3 and day.month != joint[n - 1].month}
    spread, less_fee = {days[0]: 100.0}, {days[0]: 100.0}
    units = {days[0]: (100 * 2 / long[days[0]], 100 * -2 / short[days[0]])}
    for before, day in pairwise(days):
        units[day] = units[before]
        if day in fixings and (fixed := fixings[day]) >= days[0]:
            units[day] = spread[fixed] * 2 / long[fixed], spread[fixed] * -2 / short[fixed]
        growth = 1 + sum(
            (level[day] / level[before] - 1) * count * level[before] / spread[before]
            for level, count in zip((long, short), units[day], strict=True)
        )
        spread[day] = spread[before] * growth
        less_fee[day] = less_fee[before] * growth * (1 - 0.006) ** ((day - before).days / 360)
    return pd.Series(spread), pd.Series(less_fee), np.array(list(units.values()))


def all_eight(history):
    """The eight series and the four units, from the raw tables and the weights that each review chose."""
    records, days, resets = Records(history.market.tables), history.levels.index, {}
    for month, review in history.reviews.query("status == 'rebalanced'").iterrows():
        close = review["effective"] - pd.offsets.BDay()
        gone = {firm for day in pd.bdate_range(review["data_date"], close) for firm in records.exits[day]}
        resets[close] = history.review(month).weights.drop(list(gone), errors="ignore").to_dict()
    table = basket_levels(records, resets, days, add_spin_offs=False)
    table["parent_gross"] = basket_levels(records, records.parents, days, add_spin_offs=True)["gross"]
    gross, net = (spread_levels(table[variant], table["parent_gross"]) for variant in ("gross", "net"))
    table = table.assign(spread_gross=gross[0], spread_net=net[0], long_short_gross=gross[1], long_short_net=net[1])
    return table, np.hstack([gross[2], net[2]])


@pytest.fixture(scope="module")
def market():
    return indexlib.sample_market("emerging", securities=150, years=1)


@pytest.fixture(scope="module")
def near_the_parent():
    """It holds nearly every member, so that each kind of event touches it."""
    return indexlib.rulebook(NAME, waive="EM-07 EM-11 EM-12 EM-18 EM-19", specific_aversion=5)


@pytest.fixture(scope="module")
def history(market, near_the_parent):
    return near_the_parent.run(market)


def test_all_eight_series_and_the_units_agree_with_the_loops(history):
    assert {*SHARE_CHANGES, "acquisition", "parent_deletion"} <= set(history.events["type"])
    table, units = all_eight(history)
    assert list(history.levels) == list(table)
    assert len(table) > 250
    np.testing.assert_allclose(history.levels, table, rtol=1e-10, atol=0)
    np.testing.assert_allclose(history.overlays, units, rtol=1e-10, atol=0)


def test_a_published_parent_level_is_rebased_and_used(market, near_the_parent):
    days = pd.bdate_range("2025-01-02", "2025-02-14", unit="us")
    rows = pd.DataFrame({"date": days, "name": "parent_gross", "level": 2000.0 + np.arange(len(days))})
    given = replace(market, tables={**market.tables, "benchmarks": rows})
    history = near_the_parent.run(given, "2025-01", "2025-02-14")
    expected = rows.set_index("date")["level"]["2025-01-31":]
    np.testing.assert_allclose(history.levels["parent_gross"], 100 * expected / expected.iloc[0], rtol=1e-12)
    assert not any(note.startswith("EM-21") for note in history.notes)


def test_the_spreads_reset_after_a_held_review(market):
    frozen = {"max_turnover": 0, "turnover_end": 0, "india_cap": 0.1}
    history = indexlib.rulebook(NAME, waive="EM-07 EM-10 EM-11 EM-12 EM-13 EM-14", **frozen)
    history = history.run(market, "2025-01", "2025-03-07")
    assert list(history.reviews["status"]) == ["rebalanced", "held"]
    assert list(history.overlays.drop_duplicates().index) == [T("2025-01-31"), T("2025-03-04")]


def wandering(first, last):
    days = pd.bdate_range(first, last, unit="us")
    moves = np.random.default_rng(3).normal(0, 0.01, (len(days), 3))
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["gross", "net", "parent_gross"])


@pytest.mark.parametrize(("base", "first_reset"), [("2025-06-25", "07-01"), ("2025-06-27", "08-01")])
def test_launch_units_stay_until_a_fixing_on_or_after_the_base_date(base, first_reset):
    units = family_of(PUBLISHED).with_overlays(wandering(base, "2025-08-05")).overlays.drop_duplicates()
    assert f"{units.index[1]:%m-%d}" == first_reset


def test_a_spread_that_is_wiped_out_stays_at_zero_and_says_so():
    components = wandering("2025-06-23", "2025-07-03")
    components.loc["2025-06-27", "parent_gross"] *= 2
    family = family_of(PUBLISHED).with_overlays(components)
    assert (family.table.loc["2025-06-27":].filter(regex="spread|long_short") == 0).all(axis=None)
    assert (family.overlays.loc["2025-06-30":] == 0).all(axis=None)
    assert "spread_gross lost all of its value on 2025-06-27" in family.notes[0]


def test_levels_in_a_projected_year_say_so():
    assert family_of(PUBLISHED).with_overlays(wandering("2026-11-30", "2026-12-31")).notes == ()
    assert "projected" in family_of(PUBLISHED).with_overlays(wandering("2026-11-30", "2027-01-05")).notes[0]


def test_the_spreads_dates_of_2025():
    effective = indexlib.rulebook(NAME).calendar(2025)["spread_effective"]
    expected = "01-02 02-05 03-04 04-01 05-07 06-04 07-01 08-01 09-01 10-13 11-03 12-01"
    assert " ".join(effective.dt.strftime("%m-%d")) == expected


@pytest.mark.parametrize(("data_lag", "data_date", "announced"), [(10, "05-19", "05-20"), (2, "05-29", "05-30")])
def test_the_index_dates_under_both_readings(data_lag, data_date, announced):
    may = indexlib.rulebook(NAME, data_lag=data_lag).calendar(2025).loc["2025-05"]
    assert [f"{day:%m-%d}" for day in may] == [data_date, announced, "06-02", "04-28", "05-07"]


def test_a_closure_moves_the_fixing_and_a_bad_one_is_refused_at_once():
    july = indexlib.rulebook(NAME, closures="XNSE:2025-06-27").calendar(2025).loc["2025-07"]
    assert (july["spread_fixing"], july["spread_effective"]) == (T("2025-06-25"), T("2025-07-01"))
    with pytest.raises(indexlib.InputError, match="XNYS"):
        indexlib.rulebook(NAME, closures="XNYS:2025-06-27")


def test_the_calendar_of_2027_says_what_it_rests_on(capsys):
    assert main(["calendar", NAME, "--year", "2027"]) == 0
    printed, said = capsys.readouterr()
    assert len(printed.splitlines()) == 13
    assert printed.splitlines()[1].endswith("2026-12-28,2027-01-04")
    assert all(word in said for word in ("projected", "holidays", "XSHG", "closures"))


def test_a_year_beyond_the_projection_is_refused(capsys):
    assert main(["calendar", NAME, "--year", "2036"]) == 2
    assert "XKRX" in capsys.readouterr().err
