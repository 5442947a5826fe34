"""A day at a time, on tiny markets: the stored state, a changed rulebook, and restatements."""

import re
from dataclasses import dataclass, replace

import pandas as pd
import pytest

import indexlib
from indexlib import InputError, parts
from indexlib.tools.cli import main
from indexlib.tools.files.folder import write_market
from indexlib.tools.results import record
from indexlib.tools.results.verdict import headline
from tests.engine import test_between as toy
from tests.levels.test_calculation import EQUALLY, rulebook
from tests.tiny import day, market
from tests.tools.results.test_resume import assert_same, contents, step_by_step

pytestmark = pytest.mark.filterwarnings("ignore::indexlib.DataWarning")  # so few prices leave doubts
CHART_ID = rb"\bp[0-9a-f]{10}\b"  # a hash of the last digits of its size
PRICES = {
    "A": [20, 20, 21, 22, 24, 23, 25, 24],
    "B": [10, 10, 10, 11, 12, 12, 13, 13],
    "C": [40, 40, 40, 41, 39, 40, 42, 41],
}


def plain(**prices):
    return market(PRICES | prices, parent=EQUALLY)


def test_each_day_on_the_data_known_by_then_gives_one_whole_run(tmp_path):
    """With a split, a special dividend, a suspended holding that a review drops, and a spin-off that trades late."""
    closes = {
        "A": [20, 20, 21, 11, 12, 9, 9, 10, 11],
        "B": [10, 10, 11, 12, None, None, 9, 8, 8],
        "C": [10, 10, 10, 9, 9, 9, 9, 8],
        "S": [None] * 7 + [5, 6],
    }
    whole = market(
        closes,
        parent=EQUALLY + ";@4,A,1;@4,C,1",
        events="date,id,type,ratio,other_id;@3,A,split,2,;@4,B,suspension,,;@5,A,spin_off,1,S;@7,C,delisting,,",
        dividends="date,id,amount,kind;@3,C,1,special;@6,A,0.2,",
        withholding="country,rate;US,0.3",
    )
    index, out = rulebook(closes=(2, 5), follow_parent_snapshots=False), tmp_path / "daily"
    for number in range(1, 9):
        tables = {name: x[x["date"] <= day(number)] if "date" in x else x for name, x in whole.tables.items()}
        index.run(indexlib.Market(tables=tables), resume=out if number > 1 else None).save(out, report=False)
    index.run(indexlib.Market(tables=whole.tables)).save(tmp_path / "whole", report=False)
    assert_same(out, tmp_path / "whole")
    assert indexlib.read_result(out).tables["journal.csv"].query("type == 'sale'")["id"].tolist() == ["B", "S"]


@pytest.mark.parametrize("between", [toy.RECAP, toy.REPLACE], ids=["breach", "leaver"])
def test_a_close_calls_for_an_extra_review_in_a_daily_step_too(between, tmp_path):
    index, data = toy.rulebook_of(between), toy.market_of(**{"S01": "2025-04-08"} if between.replaces_leavers else {})
    whole = index.run(data, end="2025-06-24")
    extra = next(each.dates for each in whole.decisions if each.dates.cause)
    ends = [extra.data_date - pd.offsets.BDay(), extra.data_date, extra.effective, whole.end]
    step_by_step(index, data, ends, tmp_path / "daily")
    whole.save(tmp_path / "whole", report=False)
    assert_same(tmp_path / "daily", tmp_path / "whole")


def test_a_live_index_and_a_notional_need_not_be_given_again(tmp_path):
    index, data = rulebook(closes=(3, 6)), plain()
    taken_over = {"previous": pd.Series({"A": 0.5, "B": 0.5}), "previous_date": day(1)}
    index.run(data, end=day(4), **taken_over).save(tmp_path / "daily", 1e6, report=False)
    index.run(data, resume=tmp_path / "daily").save(tmp_path / "daily", report=False)
    index.run(data, **taken_over).save(tmp_path / "whole", 1e6, report=False)
    assert_same(tmp_path / "daily", tmp_path / "whole")
    with pytest.raises(InputError, match="previous holdings, the weight of C is not the earlier run's"):
        index.run(
            data, resume=tmp_path / "daily", **taken_over | {"previous": pd.Series({"A": 0.4, "B": 0.4, "C": 0.2})}
        )


def test_a_step_prepares_no_old_review(tmp_path):
    index, prepared = rulebook(closes=(2, 4, 6)), []
    index.run(plain(), end=day(6)).save(tmp_path / "out", report=False)

    def prepare(p, context):
        prepared.append(context.dates.month)
        return parts.Inputs(context=context)

    indexlib.rulebook(replace(index.methodology, prepare=prepare)).run(plain(), resume=tmp_path / "out").save(
        tmp_path / "out", report=False
    )
    assert prepared == []


def test_changed_rules_leave_the_past_and_are_on_record(tmp_path, monkeypatch):
    def by_place(p, inputs):
        return parts.weighted_by(inputs, "X-1", pd.Series({"A": 2.0, "B": 1.0, "C": 1.0}))

    before = rulebook(closes=(2, 6)).run(plain(), end=day(4))
    before.save(tmp_path / "out", report=False)
    monkeypatch.setattr(record, "_source_digest", lambda name: "another")
    after = rulebook(by_place, closes=(2, 6)).run(plain(), resume=tmp_path / "out")
    assert after.weights["A"].tolist() == pytest.approx([1 / 3, 1 / 2])
    assert after.review("2025-03").weights["A"] == pytest.approx(1 / 3)
    assert after.levels[: day(4)].equals(before.levels)
    first, second = (each["made_by"] for each in after.manifest["reviews"].values())
    assert first == before.manifest["reviews"]["2025-03"]["made_by"] != second
    assert indexlib.compare(before, rulebook(closes=(2, 6)).run(plain(), end=day(4))).attrs["summary"] == (
        "Reviews made by other code: 2025-03.",
    )
    assert f"2025-03 by {first}; 2025-04 by {second}" in headline(after.result)


def test_a_doubt_that_only_an_old_review_rests_on_stays_until_it_is_accepted(tmp_path):
    def by_price(p, inputs):
        return parts.weighted_by(inputs, "X-1", inputs.context.snapshot.prices("X-1"))

    index, spike = rulebook(by_price, closes=(3, 5, 6)), plain(C=[40, 40, 80, 41, 39, 40, 42, 41])
    index.run(spike, end=day(6)).save(tmp_path / "out", report=False)
    assert index.run(spike, resume=tmp_path / "out").manifest["doubts"] == ["lone price"]
    row = {"check": "lone price", "subject": "C", "date": day(2), "reason": "A bid."}
    accepted = indexlib.make_market({**spike.tables, "accepted": pd.DataFrame([row])})
    assert not index.run(accepted, resume=tmp_path / "out").manifest["doubts"]


def test_a_stored_parameter_holds_unless_the_rulebook_revises_it_from_a_later_day(tmp_path):
    def with_cap(cap, was=None):
        @dataclass(frozen=True)
        class Parameters:
            most: float = parts.parameter(cap, "X-3", "fraction", "the cap", was=was)

        def weighting(p, inputs):
            return parts.capped(parts.weighted_by(inputs, "X-1", pd.Series({"A": 8, "B": 1, "C": 1})), "X-3", p.most)

        return indexlib.rulebook(replace(rulebook(weighting, closes=(2, 6)).methodology, parameters=Parameters()))

    with_cap(0.5).run(plain(), end=day(4)).save(tmp_path / "out", report=False)
    for was, caps in ((None, [0.5, 0.5]), ({"2025-03-04": 0.5}, [0.5, 0.5]), ({"2025-03-11": 0.5}, [0.5, 0.4])):
        assert with_cap(0.4, was).run(plain(), resume=tmp_path / "out").weights["A"].tolist() == pytest.approx(caps)


def test_a_restatement_corrects_the_levels_and_keeps_the_weights_and_the_record(tmp_path):
    def by_price(p, inputs):
        return parts.weighted_by(inputs, "X-1", inputs.context.snapshot.prices("X-1"))

    index, out = rulebook(by_price, closes=(2, 5)), tmp_path / "out"
    wrong = index.run(plain(B=[10, 10, 10, 11, 13, 12, 13, 13]), end=day(6))
    wrong.save(out, report=False)
    with pytest.raises(InputError, match=r"\(2025-03-07, B\) has changed.*--restate"):
        index.run(plain(), resume=out)
    index.run(plain(), resume=out, restate=True).save(out, report=False)

    right = indexlib.read_result(out)
    assert right.weights.equals(wrong.weights)
    assert right.weights.at["2025-04", "B"] == pytest.approx(13 / 76)  # as announced, on the wrong price
    (row,) = right.restatements.query("series == 'price'").itertuples()
    assert (row.date, row.old, row.new) == (
        day(4),
        wrong.levels["price"][day(4)],
        pytest.approx(100 * (20 * 24 / 21 + 12 + 39) / 70),
    )
    assert "(2025-03-07, B) has changed" in row.cause
    assert right.levels["price"][day(4)] == row.new
    assert "restated, from 2025-03-07" in headline(right.result)

    index.run(plain(C=[40, 40, 40, 41, 39, 41, 42, 41]), resume=out, restate=True).save(out, report=False)
    index.run(plain(C=[40, 40, 40, 41, 39, 41, 42, 41]), resume=out).save(out, report=False)
    again = indexlib.read_result(out)
    assert again.restatements.query("series == 'price'")["date"].tolist() == [day(4), day(5), day(6), day(7)]
    assert sum(note.startswith("Restated") for note in again.notes) == 2


@pytest.mark.parametrize("on", [2, 3, 6])
def test_a_split_that_was_missed_is_restated_to_the_whole_run_and_compare_names_the_security(tmp_path, on):
    halved = PRICES | {"A": [x / 2 if n >= on else x for n, x in enumerate(PRICES["A"])]}
    index, corrected = (
        rulebook(closes=(1, 5)),
        market(halved, parent=EQUALLY, events=f"date,id,type,ratio;@{on},A,split,2"),
    )
    index.run(plain(**halved), end=day(6)).save(tmp_path / "wrong", report=False)
    restated, whole = index.run(corrected, resume=tmp_path / "wrong", restate=True), index.run(corrected)
    for name in (
        "levels.csv",
        "index_shares.parquet",
        "divisors.csv",
        "events_applied.csv",
        "holdings.parquet",
        "trading.csv",
    ):
        pd.testing.assert_frame_equal(restated.tables[name], whole.tables[name], check_dtype=False, obj=name)
    assert restated.restatements["date"].min() == day(on)
    assert not restated.manifest["doubts"]
    rows = indexlib.compare(tmp_path / "wrong", restated).query("what == 'index shares'")
    assert f"A in the long leg from {day(on):%F}" in set(rows["subject"])


def test_each_corrected_day_has_its_own_cause(tmp_path):
    rulebook().run(plain(B=[10, 10, 10, 11.1, 12, 12.1, 13, 13])).save(tmp_path / "out", report=False)
    rows = rulebook().run(plain(), resume=tmp_path / "out", restate=True).restatements.query("series == 'price'")
    assert rows["date"].tolist() == [day(3), day(5)]
    assert ["(2025-03-10, B)" in cause for cause in rows["cause"]] == [False, True]


def test_levels_that_changed_code_would_move_are_refused_until_restated(tmp_path):
    def based_at(value):
        return rulebook(family=parts.Family(rule="X-2", currency="USD", base_value=value))

    based_at(100).run(plain(), end=day(3)).save(tmp_path / "out", report=False)
    with pytest.raises(InputError, match="price on 2025-03-05 is not the earlier run's, although the data is the same"):
        based_at(1000).run(plain(), resume=tmp_path / "out")
    rows = based_at(1000).run(plain(), resume=tmp_path / "out", restate=True).restatements
    assert (rows["new"] / rows["old"]).tolist() == pytest.approx([10] * 6)


@pytest.mark.usefixtures("read_once")
def test_the_command_goes_on_under_the_stored_parameters_and_leaves_no_stale_report(tmp_path, capsys):
    assert main(["new", str(tmp_path / "mine")]) == 0
    write_market(indexlib.sample_market("world", securities=150, years=1), tmp_path / "data", "parquet")
    run = ["run", str(tmp_path / "mine/rulebook.py"), "--data", str(tmp_path / "data"), "--out"]
    daily, whole = ([*run, str(tmp_path / name)] for name in ("daily", "whole"))
    assert main([*daily, "--set", "names=40", "--end", "2025-06-16"]) == 0
    assert main([*daily, "--resume", "--end", "2025-07-15"]) == 0
    assert main([*whole, "--set", "names=40", "--end", "2025-07-15"]) == 0
    assert_same(tmp_path / "daily", tmp_path / "whole")
    page, kept = (tmp_path / "daily/report.html").read_text(encoding="utf-8"), contents(tmp_path / "daily")
    assert "The daily step to 2025-07-15" in page
    for options, message in ((["--resume", "--set", "names=30"], "had 40 for names"), (["--restate"], "Add --resume")):
        assert main([*daily, *options]) == 2
        assert message in capsys.readouterr().err
    assert contents(tmp_path / "daily") == kept
    assert main([*daily, "--resume", "--end", "2025-07-15", "--report"]) == 0
    ours, theirs = (re.sub(CHART_ID, b"", contents(tmp_path / name)["report.html"]) for name in ("daily", "whole"))
    assert ours.splitlines() == theirs.splitlines()
