"""The screens and the champions of the global goals index, on both sides of each boundary."""

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.engine.schedule import review_named
from indexlib.errors import MissingData
from indexlib.rulebooks.global_goals import selection
from indexlib.rulebooks.global_goals.parameters import COUNTRIES, EXCHANGES
from indexlib.tools.results.fingerprints import changes, fingerprints_by_table
from tests.tiny import made_once

DAY = pd.Timestamp("2025-04-01")
LISTING = {"country": "US", "domicile": "US", "currency": "USD", "sector": "Industrials"}
SOUND = {
    **{"esg_score": 60, "esg_sector": "Services", "esg_decile": 5, "fundamental_score": 50, "adtv_usd": 5e7},
    **{"controversy_warning": False, "controversy_critical": False, "controversial_activity": False},
    **{"tar_sands_revenue": 0, "coal_revenue": 0, "febelfin_eligible": True, "primary_listing": True},
    **{"fossil_fuel_major": False, "energy_transition_score": 0},
    **{"product_score": 10, "behaviour_score": 10, "progression_score": 0},
}


def selected(shares, *, without=(), tables=None, waive=(), **parameters):
    """`shares` gives, by id, what differs from a share that passes every screen."""
    rows = pd.DataFrame([{"id": name, **LISTING, **SOUND, **own} for name, own in shares.items()], dtype=object)
    market = made_once(
        {
            "securities": rows[["id", *LISTING]],
            "parent": rows[["id"]].assign(date=DAY, weight=1 / len(rows)),
            "attributes": rows.drop(columns=[*LISTING, *without]).assign(date=DAY),
            **(tables or {}),
        }
    )
    rulebook = indexlib.rulebook("global-goals", waive, **parameters)
    context = rulebook.context(market, review_named(rulebook, market, "2025-04"), None, {})
    screens, table = selection.select(rulebook.parameters, context)
    out = {name: screen.rule for screen in reversed(screens) for name in screen.out.index[screen.out]}
    return out, set(table.index[table["champion"]]), context.snapshot.notes


def test_there_is_one_exchange_for_each_of_the_25_countries():
    assert len(set(COUNTRIES)) == len(set(EXCHANGES)) == 25


def test_each_screen_on_both_sides_of_its_boundary():
    cases = [
        ("GG-01", "esg_score", 29.99, [30]),
        ("GG-01", "esg_score", None, []),
        ("GG-01", "esg_sector", None, []),
        ("GG-02", "controversy_warning", True, [None]),
        ("GG-02", "controversy_critical", True, [None]),
        ("GG-03", "tar_sands_revenue", 0.10, [0.0999, None]),
        ("GG-03", "coal_revenue", 0.10, [0.0999, None]),
        ("GG-04", "controversial_activity", True, [None]),
        ("GG-23", "febelfin_eligible", False, [None]),
        ("GG-05", "country", "IL", ["IS"]),
        ("GG-05", "domicile", "BM", ["CZ", None]),
        ("GG-05", "primary_listing", False, [None]),
        ("GG-06", "adtv_usd", 9_999_999.99, [10_000_000]),
        ("GG-08", "esg_decile", 9, [8, None]),
        ("GG-10", "fundamental_score", None, []),
    ]
    shares, expected = {}, {}
    for rule, column, leaves, stay in cases:
        for value in [leaves, *stay]:
            shares[f"{column} {value}"] = {"esg_sector": f"alone {len(shares)}", column: value}
        expected[f"{column} {leaves}"] = rule
    assert selected(shares)[0] == expected


@pytest.mark.parametrize(
    ("count", "share", "up", "down"),
    [(1, 2 / 3, 1, 0), (3, 2 / 3, 2, 2), (4, 2 / 3, 3, 2), (9, 2 / 3, 6, 6), (5, 0.5, 3, 2), (25, 0.28, 7, 7)],
)
def test_how_many_make_the_cut(count, share, up, down):
    score, group = pd.Series(np.arange(count, dtype=float)), pd.Series("one", range(count))
    kept = [(score >= selection.cut_of_group(score, group, share, way)).sum() for way in ("up", "down")]
    assert kept == [up, down]


def test_ties_with_the_cut_stay_and_gaps_take_no_place():
    score = pd.Series([9, 8, 8, 8, 7, 6, np.nan, np.nan, np.nan])
    assert selection.cut_of_group(score, pd.Series("one", score.index), 0.5).eq(8).all()


def test_the_esg_rank_counts_shares_that_other_screens_remove():
    out, *_ = selected({"A": {"esg_score": 90, "country": "IL"}, "B": {"esg_score": 80}, "C": {"esg_score": 70}})
    assert out == {"A": "GG-05", "C": "GG-01"}


def test_the_fundamental_rank_counts_only_the_shares_left_in_the_sector_and_region():
    scores = {"A": 9, "B": 8, "C": 7, "D": 6, "Tokyo": 1, "Power": 1}
    shares = {name: {"fundamental_score": score} for name, score in scores.items()}
    shares["A"]["esg_decile"], shares["Tokyo"]["country"], shares["Power"]["sector"] = 10, "JP", "Utilities"
    assert selected(shares)[0] == {"A": "GG-08", "D": "GG-10"}


def test_an_empty_economic_sector_falls_back_and_a_stray_name_is_refused():
    shares = {
        "A": {"economic_sector": "Industrials", "sector": "Utilities", "fundamental_score": 9},
        "B": {"economic_sector": None, "fundamental_score": 8},
        "C": {"economic_sector": None, "sector": "Materials", "fundamental_score": 1},
    }
    with pytest.raises(indexlib.InputError, match="no economic_sector for C, and never names their sector"):
        selected(shares)
    shares["C"]["economic_sector"] = "Basic Materials"
    out, _, notes = selected(shares)
    assert out == {"B": "GG-10"}
    assert notes["GG-10", "sector stands for the economic sector", "economic_sector"].value == 1


def test_both_windows_of_trading_days_must_be_liquid():
    days = pd.bdate_range(end=DAY, periods=200)
    trading = indexlib.rulebook("global-goals").parameters.trading_days
    long, short = trading.last(130, DAY), trading.last(20, DAY)
    volumes = {
        "exact": np.where(days.isin(long), 1e6, 0),  # holidays elsewhere and older days do not count
        "thin on day 20": 1e6 - (days == short[0]) + 9.0 * (days == long[0]),
        "thin on day 21": 1e6 - (days == long[-21]) + 9.0 * (days == long[0]),
        "thin on day 130": 1e6 - (days == long[0]),
    }
    prices = pd.DataFrame(volumes, days).stack().rename_axis(["date", "id"]).rename("volume").reset_index()
    out, *_ = selected({key: {} for key in volumes}, without=["adtv_usd"], tables={"prices": prices.assign(close=10.0)})
    assert out == {"thin on day 20": "GG-06", "thin on day 130": "GG-06"}


@pytest.mark.parametrize(("end", "out"), [("data_date", "thin today"), ("day_before", "thin on day 21")])
def test_the_windows_can_end_a_day_sooner(end, out):
    days = indexlib.rulebook("global-goals").parameters.trading_days.last(140, DAY)
    spare = 9.0 * (days == days[-100])
    volumes = {"thin today": 1e6 - (days == DAY) + spare, "thin on day 21": 1e6 - (days == days[-21]) + spare}
    prices = pd.DataFrame(volumes, days).stack().rename_axis(["date", "id"]).rename("volume").reset_index()
    tables = {"prices": prices.assign(close=10.0)}
    assert selected({key: {} for key in volumes}, without=["adtv_usd"], tables=tables, windows_end=end)[0] == {
        out: "GG-06"
    }


def test_champions_on_both_sides_of_each_boundary():
    """Each case is a firm beside a rival with the top product score, in an ESG sector of their own."""
    cases = {
        "ties on product": ({"product_score": 20}, True),
        "ESG 50": ({"product_score": 20, "esg_score": 50}, True),
        "ESG below 50": ({"product_score": 20, "esg_score": 49.9}, False),
        "major at 50": ({"product_score": 20, "fossil_fuel_major": True, "energy_transition_score": 50}, True),
        "major below 50": ({"product_score": 20, "fossil_fuel_major": True, "energy_transition_score": 49.9}, False),
        "major unscored": ({"product_score": 20, "fossil_fuel_major": True, "energy_transition_score": None}, False),
        "empty flag": ({"product_score": 20, "fossil_fuel_major": None}, True),
        "behaviour 50": ({"behaviour_score": 50}, True),
        "behaviour below 50": ({"behaviour_score": 49.9}, False),
        "gain 5": ({"behaviour_score": 50.1, "progression_score": 5}, True),
        "gain below 5": ({"behaviour_score": 50.1, "progression_score": 4.9}, False),
        "gain with behaviour 50": ({"behaviour_score": 50, "progression_score": 5}, False),
        "another region": ({"country": "JP"}, True),
        "no eligible country": ({"country": "IL", "product_score": 99}, False),
        "no scores": ({"product_score": None, "behaviour_score": None, "progression_score": None}, False),
    }
    shares = {name: {"esg_sector": name, **own} for name, (own, _) in cases.items()}
    for name in cases:
        behaviour = 90 if name.startswith("gain") else 10
        shares[f"rival of {name}"] = {"esg_sector": name, "product_score": 20, "behaviour_score": behaviour}
    _, champions, _ = selected(shares)
    assert {name: name in champions for name in cases} == {name: expected for name, (_, expected) in cases.items()}


@pytest.mark.parametrize(
    ("leader", "after_liquidity", "champion"),
    [
        ({"adtv_usd": 1}, False, "leader"),
        ({"adtv_usd": 1}, True, "second"),
        ({"coal_revenue": 0.5}, False, "second"),
        ({"febelfin_eligible": False}, False, "second"),
    ],
)
def test_who_competes_for_the_top(leader, after_liquidity, champion):
    shares = {"leader": {"product_score": 99, **leader}, "second": {}}
    assert selected(shares, champions_after_liquidity=after_liquidity)[1] == {champion}


def test_a_ready_verdict_replaces_ours_where_it_is_filled():
    shares = {"denied": {"champion": False}, "ours": {}, "named": {"champion": True, "product_score": 1}}
    _, champions, notes = selected(shares)
    assert champions == {"ours", "named"}
    assert notes["GG-07", "ready figure used in place of ours", "champion"].value == 2
    assert selected(shares, without=["behaviour_score"])[1] == {"named"}


def test_announced_events_on_both_sides_of_each_boundary():
    cases = {
        "two years less a day": ("acquisition", "2023-04-02", None, None, True),
        "two years": ("acquisition", "2023-04-01", None, None, False),
        "today": ("acquisition", "2025-04-01", None, None, True),
        "tomorrow": ("acquisition", "2025-04-02", None, None, False),
        "stake above 99": ("acquisition", "2025-01-02", None, 0.9901, True),
        "stake of 99": ("acquisition", "2025-01-02", None, 0.99, False),
        "bankrupt": ("bankruptcy", "2025-03-03", "2025-05-02", None, True),
        "delisted": ("delisting", "2025-03-03", "2025-05-02", None, True),
        "reorganised": ("reorganisation", "2025-03-03", "2025-05-02", None, False),
        "deleted": ("parent_deletion", "2025-03-03", "2025-05-02", None, False),
        "spin-off to come": ("spin_off", "2025-03-03", "2025-05-02", None, True),
        "spin-off day 60": ("spin_off", "2024-10-01", "2025-01-07", None, True),
        "spin-off day 61": ("spin_off", "2024-10-01", "2025-01-06", None, False),
    }
    events = pd.DataFrame(cases, ["type", "announced", "date", "stake", "barred"]).T.rename_axis("id").reset_index()
    spins = events["type"] == "spin_off"
    events = events.assign(ratio=np.where(spins, 1.0, np.nan), other_id=np.where(spins, "child", None))
    out, *_ = selected({key: {} for key in [*cases, "child"]}, tables={"events": events})
    assert out == {name: "GG-09" for name, case in cases.items() if case[-1]}


def bid(**cells):
    return {
        "events": pd.DataFrame([{"date": None, "id": "A", "type": "acquisition", "announced": "2025-01-02"} | cells])
    }


@pytest.mark.parametrize(
    ("failed", "out"), [("2025-04-01", {}), ("2025-04-02", {"A": "GG-09"}), (None, {"A": "GG-09"})]
)
def test_a_bid_bars_until_it_is_known_to_have_failed(failed, out):
    assert selected({"A": {}}, tables=bid(failed=failed))[0] == out


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"date": "2025-05-02", "failed": "2025-03-03"}, "both `date` and `failed`"),
        ({"failed": "2025-01-01"}, "before it was announced"),
    ],
)
def test_a_failed_bid_with_impossible_dates_is_refused(cells, words):
    with pytest.raises(indexlib.InputError, match=words):
        selected({"A": {}}, tables=bid(**cells))


def test_a_failure_changes_a_stored_past_only_from_its_own_day():
    def market(**cells):
        return indexlib.make_market({"securities": pd.DataFrame([{"id": "A", **LISTING}]), **bid(**cells)})

    stored = pd.concat(fingerprints_by_table(market(), DAY))
    assert not changes(stored, market(failed="2025-04-02"), DAY)
    assert "has changed" in changes(stored, market(failed="2025-04-01"), DAY)[0].text


def test_a_rule_without_its_optional_data_says_so():
    *_, notes = selected({"A": {}}, without=["febelfin_eligible"])
    assert {note.rule for note in notes.values() if note.status == "unchecked"} == {"GG-09", "GG-23"}
    events = pd.DataFrame({"date": ["2025-05-02"], "id": "A", "type": "delisting"})
    out, _, notes = selected({"A": {}}, tables={"events": events})
    assert out == {}
    assert ["no column announced" in subject for rule, _, subject in notes if rule == "GG-09"] == [True]


@pytest.mark.parametrize(
    ("rule", "column"),
    [
        ("GG-02", "controversy_critical"),
        ("GG-03", "coal_revenue"),
        ("GG-04", "controversial_activity"),
        ("GG-05", "primary_listing"),
        ("GG-06", "adtv_usd"),
        ("GG-08", "esg_decile"),
        ("GG-10", "fundamental_score"),
    ],
)
def test_a_missing_column_is_an_error_unless_its_rule_is_waived(rule, column):
    with pytest.raises(MissingData, match=rule):
        selected({"A": {}}, without=[column])
    assert selected({"A": {}}, without=[column], waive=[rule])[:2] == ({}, {"A"})


def test_champions_need_their_scores_whatever_is_waived():
    with pytest.raises(MissingData, match="GG-01 needs the column esg_score"):
        selected({"A": {}}, without=["esg_score"])
    with pytest.raises(MissingData, match="GG-07 needs the column esg_score"):
        selected({"A": {}}, without=["esg_score"], waive=["GG-01"])
    with pytest.raises(indexlib.InputError, match="GG-07 cannot be waived"):
        selected({"A": {}}, waive=["GG-07"])
