"""EM-04 to EM-07. The review of June 2025 has its data date on the 17th, and June has 21 weekdays."""

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.engine.context import Context, Dates
from indexlib.errors import MissingData
from indexlib.market.snapshot import Snapshot
from indexlib.rulebooks.em_four_factor import estimates, sentiment
from tests.tiny import made_once

QUARTER_ENDS = ["2025-05-30", "2025-02-28", "2024-11-29", "2024-08-30", "2024-05-31"]
NAMES = [*estimates.REVISIONS, *estimates.CHANGES]
SPLIT = {"id": "A", "type": "split", "ratio": 2}


def counts(date, up, down=0, total=10, **more):
    return {"date": date, "id": "A", "measure": "eps", "value": 1.0, "up": up, "down": down, "total": total, **more}


def values(*newest_first, measure="eps", dates=QUARTER_ENDS):
    return [counts(date, 0, value=value, measure=measure) for date, value in zip(dates, newest_first, strict=False)]


MONTHS = [counts("2025-05-30", 4, 1), counts("2025-04-30", 2), counts("2025-03-31", 0, 1)]
WHOLE = 3 * 0.3 + 2 * 0.2 - 0.1


def review(rows=(), day="2025-06-17", waive=(), closes=None, tables=(), **changes):
    """The parameters and context for two firms in one country. `closes` gives prices from those dates on."""
    day, days = pd.Timestamp(day), pd.bdate_range("2024-05-01", day)
    close = pd.Series({"2024-05-01": 10.0, **(closes or {})}).rename(pd.Timestamp).reindex(days, method="ffill")
    given = {
        "securities": pd.DataFrame({"id": ["A", "B"], "country": "IN", "currency": "USD", "sector": "Energy"}),
        "parent": pd.DataFrame({"date": day, "id": ["A", "B"], "weight": 0.5}),
        "prices": pd.concat(pd.DataFrame({"date": days, "id": firm, "close": close.to_numpy()}) for firm in "AB"),
        **({"estimates": pd.DataFrame(rows)} if len(rows) else {}),
        **{name: pd.DataFrame(table) for name, table in dict(tables).items()},
    }
    rulebook = indexlib.rulebook("em-four-factor", waive=waive, **changes)
    dates = Dates(month=f"{day:%Y-%m}", data_date=day, effective=day + pd.offsets.BDay())
    snapshot = Snapshot(made_once(given), day)
    return rulebook.parameters, Context(snapshot=snapshot, dates=dates, waived=rulebook.waived)


def descriptor(name, rows, **settings):
    return sentiment.descriptors(*review(rows, **settings)).loc["A", name]


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        (MONTHS, {}, WHOLE),
        ([*MONTHS, counts("2025-06-10", 6)], {}, 3 * (0.6 + 0.2) + 2 * (0.1 + 0.4 / 3) + (0.2 - 0.2) / 3),
        ([*MONTHS, counts("2025-06-10", 6)], {"count_part_month": False}, WHOLE),
        ([*MONTHS, counts("2025-06-18", 6)], {}, WHOLE),
        ([*MONTHS, counts("2025-06-10", 6, released="2025-06-18")], {}, WHOLE),
        ([*MONTHS, counts("2025-06-30", 6)], {"day": "2025-06-30"}, 3 * 0.6 + 2 * 0.3 + 0.2),
        ([*MONTHS, counts("2025-06-30", 6)], {"day": "2025-06-30", "count_part_month": False}, 2.6),
        ([*MONTHS, counts("2025-02-28", 9)], {}, WHOLE),
        ([*MONTHS, counts("2025-05-30", 9, released="2025-06-17")], {}, WHOLE + 3 * 0.6),
        ([*MONTHS, counts("2025-05-30", 9, released="2025-06-18")], {}, WHOLE),
        ([counts("2025-05-30", 0, total=0), *MONTHS[1:]], {}, 0.3),
        (MONTHS[1:], {"missing_terms": "scale_up"}, 0.6),
        ([counts("2025-04-24", 2)], {}, 0.4),
        ([counts("2025-04-23", 2)], {}, np.nan),
        ([counts("2025-04-17", 2)], {"month_end_days": 31}, 0.4),
    ],
)
def test_the_revision_ratio(rows, settings, expected):
    rows = [*rows, counts("2025-05-30", 0, id="B")]  # a gap is one firm's, and the table goes on
    assert descriptor("eps_revisions", rows, **settings) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        (values(3, 1, 1, 3, 1), {}, 9 + 0 - 5 + 3),
        (values(-1, -3), {}, 9),
        (values(0.1, -5), {}, 18),
        (values(0, 0, 1), {}, -14),
        (values(0, 0), {}, np.nan),
        (values(3, 1, np.nan, 3, 1), {}, 12),
        (values(3, 1, np.nan, 3, 1), {"missing_terms": "scale_up"}, 24),
        ([*values(3, 1), counts("2025-06-10", 0, value=7)], {}, 13.5),
        ([*values(3, 1), counts("2025-06-10", 0, value=np.nan)], {}, 9),
        ([*values(3, 1), counts("2025-06-10", 0, value=7, released="2025-06-18")], {}, 9),
        ([*values(2, 2, 2, 2, 2), counts("2025-06-03", 0, value=1)], {}, -6),
        (values(3, 1, 3, dates=["2025-06-17", "2025-03-20", "2025-03-21"]), {}, 9),
        (values(1, 3, 1, dates=["2025-06-17", "2024-07-01", "2024-06-28"]), {}, -9 + 3),
        (values(3, 1, dates=["2025-06-30", "2025-03-31"]), {"day": "2025-06-30"}, 9),
        (values(3, 1, dates=["2025-06-27", "2025-03-31"]), {"day": "2025-06-30"}, 9),
        (values(3, 1, dates=["2025-06-27", "2025-03-31"]), {"day": "2025-06-27"}, 9),
        (values(3, 1), {"day": "2025-06-30"}, 9),
    ],
)
def test_the_change_in_estimate(rows, settings, expected):
    assert descriptor("eps_change", rows, **settings) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("ex_date", "expected"), [("2025-02-28", -6), ("2025-03-03", 0), ("2025-06-02", -6)])
def test_a_split_restates_only_the_rows_before_its_ex_date(ex_date, expected):
    events = {"events": [{"date": ex_date, **SPLIT}]}
    assert descriptor("eps_change", values(2, 4), tables=events) == pytest.approx(expected)


def test_only_measures_per_share_are_restated():
    rows, events = values(2, 4, measure="sales"), {"events": [{"date": "2025-04-15", **SPLIT}]}
    assert descriptor("sales_change", rows, tables=events) == pytest.approx(-6)
    assert descriptor("sales_change", rows, tables=events, per_share_measures="eps,sales") == 0


def test_a_steady_flow_of_revisions_gives_the_same_with_the_month_so_far():
    months = [counts(date, 21, total=42) for date in ("2025-05-30", "2025-04-30", "2025-03-31")]
    assert descriptor("eps_revisions", months) == pytest.approx(3)
    assert descriptor("eps_revisions", [*months, counts("2025-06-17", 12, total=42)]) == pytest.approx(3)


def test_one_firms_mid_month_rows_leave_anothers_month_ends_alone():
    rows = [*values(3, 1, dates=["2025-05-30", "2025-01-31"]), counts("2025-06-10", 0, id="B")]
    assert np.isnan(descriptor("eps_change", rows))


def test_cash_flow_is_per_share_and_a_total_stands_in_with_a_note():
    events = {"events": [{"date": "2025-04-15", **SPLIT}]}
    totals, remark = values(2, 4, measure="cash_flow"), "total cash flow stands in for cash flow per share"
    for rows, expected, notes in (([*totals, *values(2, 4, measure="cash_flow_per_share")], 0, []), (totals, -6, [1])):
        p, context = review(rows, tables=events)
        assert sentiment.descriptors(p, context).at["A", "cash_flow_change"] == pytest.approx(expected)
        assert [note.value for note in context.snapshot.notes.values() if note.name == remark] == notes
    assert descriptor("cash_flow_change", totals, tables=events, per_share_measures="cash_flow") == 0


def test_earnings_over_price_uses_each_rows_own_close():
    closes = {"2025-05-30": 30.0, "2025-06-02": 99.0}
    assert descriptor("earnings_to_price_change", values(1, 1), closes=closes) == pytest.approx(-9)
    rows = [*values(1, 1), counts("2025-06-03", 0, value=29.7)]
    assert descriptor("earnings_to_price_change", rows, closes=closes) == pytest.approx(9)


def test_each_descriptor_reads_its_own_measure():
    newest = {"eps": 3, "sales": 7, "cash_flow": -1, "recommendation": 4}
    rows = [row for measure, value in newest.items() for row in values(value, 1, measure=measure)]
    rows += [counts("2025-04-30", 1), counts("2025-04-30", 0, 5, measure="recommendation")]
    found = sentiment.descriptors(*review(rows))
    assert list(found.loc["A", NAMES]) == pytest.approx([0.2, -1, 9, 13.5, -18, 10.8, 9])
    assert found.loc["B"].isna().all()


def test_a_ready_figure_replaces_ours_where_it_is_filled_and_says_so():
    ready = {"attributes": [{"date": "2025-05-30", "id": "B", "eps_revisions": 0.7}]}
    p, context = review([*MONTHS, counts("2025-05-30", 9, id="B")], tables=ready)
    assert list(sentiment.descriptors(p, context)["eps_revisions"]) == pytest.approx([WHOLE, 0.7])
    assert context.snapshot.notes["EM-04", "ready figure used in place of ours", "eps_revisions"].value == 1


def test_estimates_that_have_stopped_are_refused_until_the_descriptors_are_given():
    with pytest.raises(MissingData, match=r"EM-04: on 2025-06-17, the estimates of eps .* end on 2025-04-30"):
        sentiment.descriptors(*review(MONTHS[1:]))
    ready = {"attributes": [{"date": "2025-05-30", "id": "A", "eps_revisions": 0.7}]}
    assert descriptor("eps_revisions", MONTHS[1:], tables=ready, waive="EM-05") == 0.7


def test_a_gap_or_absent_estimates_are_reported():
    p, context = review(MONTHS[::2])
    sentiment.descriptors(p, context)
    notes = context.snapshot.notes
    assert notes["EM-04", "month ends without estimates", "eps_revisions: 2025-04"].kind == "doubt"
    assert notes["EM-05", "descriptor that no member has", "sales_change"].status == "unchecked"
    assert ("EM-04", "descriptor that no member has", "eps_revisions") not in notes


def test_absent_data_names_its_rule_unless_that_is_waived():
    no_counts = pd.DataFrame(values(3, 1)).drop(columns="total")
    with pytest.raises(MissingData, match=r"EM-04 needs .*eps_revisions.*up, down and total"):
        descriptor("eps_change", no_counts)
    assert descriptor("eps_change", no_counts, waive="EM-04") == 9
    with pytest.raises(MissingData, match=r"EM-05 needs .*eps_change"):
        descriptor("eps_change", (), waive="EM-04")


@pytest.mark.parametrize("rule", ["EM-06", "EM-07"])
def test_sentiment_is_waived_as_a_whole_and_then_needs_no_data(rule):
    p, context = review(waive=rule)
    assert context.waived == {"EM-04", "EM-05", "EM-06", "EM-07"}
    assert sentiment.sentiment_scores(p, context, context.snapshot.securities["country"])["sentiment"].isna().all()


def scores_of(first, second, **changes):
    rows = [{"date": "2025-05-30", "id": firm, **dict.fromkeys(NAMES, np.nan)} for firm in "AB"]
    p, context = review(tables={"attributes": [rows[0] | first, rows[1] | second]}, **changes)
    return sentiment.sentiment_scores(p, context, context.snapshot.securities["country"])


def test_a_large_descriptor_outweighs_two_small_ones_unless_each_is_standardised():
    first = {"sales_change": 0, "cash_flow_change": 0, "eps_change": 9}
    second = {"sales_change": 1, "cash_flow_change": 1, "eps_change": 0}
    assert list(scores_of(first, second)["estimates"]) == pytest.approx([1, -1])
    assert list(scores_of(first, second, standardise_descriptors=True)["estimates"]) == pytest.approx([-1, 1])


def test_group_scores_that_cancel_give_no_sentiment():
    first, second = {"sales_change": 0.1, "eps_revisions": 0.9}, {"sales_change": 0.7, "eps_revisions": 0.2}
    assert list(scores_of(first, second)["sentiment"]) == [0, 0]
