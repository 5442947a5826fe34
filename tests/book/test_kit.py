import dataclasses
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from indexlib import book
from indexlib.book import output
from indexlib.limits.check import check
from indexlib.limits.ladder import loosen_in_turn
from indexlib.limits.measures import Barred, Linear, Turnover, Weights
from indexlib.limits.problem import Limit, Maximise, Problem
from indexlib.parameters import parameter, value_in_words
from indexlib.tools.show.tables import cell_text
from tests.library import CATALOGUES, LIBRARY

HOSTILE = ["<script>alert(1)</script>", "$5 and $10", "=SUM(A1)", r"$\frac{$"]
IDS = pd.Index(["A", "B", "C"])


@dataclasses.dataclass(frozen=True)
class Parameters:
    cap: float = parameter(0.075, "PAB-26", "fraction", "the cap")
    least: float = parameter(1e7, "GG-06", "USD", "the floor")


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(output, "publish", lambda data, metadata: outputs.append({"data": data, "metadata": metadata}))
    return outputs


def html(shown):
    return "".join(piece["data"].get("text/html", "") for piece in shown)


def a_chapter(on_sample, waived=()):
    rest = dict.fromkeys(("market", "published", "month", "start", "end"))
    return book.Chapter(rulebook=SimpleNamespace(waived=waived), on_sample=on_sample, **rest)


def problem(cap=0.5, coefficients=(1, 0, 1), out="B", alpha=1.0):
    limits = (
        Limit(rule="PAB-21", name="weight", measure=Weights(), lower=0, upper=pd.Series([0.5, cap, 0.5], IDS)),
        Limit(rule="PAB-24", name="sector", measure=Linear(pd.Series(coefficients, IDS)), upper=9),
        Limit(rule="PAB-26", name="turnover", measure=Turnover(None), upper=0.1),
        Limit(rule="PAB-04", name="tobacco", measure=Barred(pd.Index([out]))),
    )
    return Problem(ids=IDS, limits=limits, goals=(Maximise(alpha=pd.Series([alpha, 2, 3], IDS)),))


def test_the_catalogue_has_every_rule_once_and_in_order():
    counts = {"C": 27, "PAB": 33, "GG": 23, "EM": 28, "WLS": 33, "MN": 19, "EU": 9}
    assert [rule.id for rule in LIBRARY.rules.values()] == [
        f"{prefix}-{n:02}" for prefix, most in counts.items() for n in range(1, most + 1)
    ]
    keys = [key for each in CATALOGUES.values() for key, x in each.readings.items() if x.rulebook == each.name]
    assert len(set(keys)) == len(keys)
    assert {rule for reading in LIBRARY.readings.values() for rule in reading.rules} <= set(LIBRARY.rules)
    assert {reading.kind for reading in LIBRARY.readings.values()} == {"reading", "unconfirmed"}


@pytest.mark.parametrize(
    ("holds", "status", "detail"),
    [
        (True, "passed", "1 row"),
        (pd.Series([True, True], ["A", "B"]), "passed", "2 rows"),
        (pd.Series([True, False], ["A", "B"]), "broken", "1 of 2 rows: B"),
        (pd.Series([True, None], ["A", "B"], dtype="boolean"), "broken", "1 of 2 rows: B"),
        (pd.Series([True, np.nan], ["A", "B"]), "broken", "1 of 2 rows: B"),
        (pd.DataFrame({"x": [True, True], "y": [False, True]}), "broken", "1 of 2 rows"),
        (pd.Series([], dtype=bool), "not applicable", "0 rows"),
        ([], "not applicable", "0 rows"),
        (lambda: np.array([True]), "passed", "1 row"),
    ],
)
def test_a_verdict_on_the_readers_market_is_shown_and_does_not_raise(shown, holds, status, detail):
    a_chapter(on_sample=False).check("C-01", "It holds.", holds)
    (verdict,) = output.records(shown, "verdict")
    assert (verdict["status"], verdict["detail"]) == (status, detail)


def test_a_broken_rule_raises_on_the_sample_and_in_a_worked_example(shown):
    for assertion in (a_chapter(on_sample=True).check, book.check):
        with pytest.raises(AssertionError, match="broken: C-01"):
            assertion("C-01", "It holds.", False)


def test_a_waived_rule_is_not_evaluated(shown):
    a_chapter(on_sample=False, waived=("PAB-04",)).check(["PAB-03", "PAB-04"], "It holds.", lambda: 1 / 0)
    assert output.records(shown, "verdict")[0]["status"] == "waived"


def test_an_assertion_refuses_numbers_and_unknown_rules(shown):
    with pytest.raises(TypeError, match="true or false"):
        book.check("C-01", "It holds.", pd.Series([1.0, 1.0]))
    with pytest.raises(ValueError, match="no rule C-99"):
        book.check("C-99", "It holds.", True)


def test_close_joins_by_label_and_lets_no_gap_or_absent_label_pass():
    found = pd.Series({"A": 1.0, "B": np.nan, "C": np.nan, "D": np.nan, "E": 1 + 2e-9, "F": 5.0})
    expected = pd.Series({"F": np.inf, "E": 1.0, "C": 0.0, "B": np.nan, "A": 1 + 5e-10})
    assert list(book.close(found, expected).sort_index()) == [True, True, False, False, False, False]
    with pytest.raises(ValueError, match="shape"):
        book.close(found, [1.0])


def test_within_allows_the_tolerance_and_no_gap():
    values = pd.Series([-2e-7, -5e-8, 0.1 + 5e-8, 0.1 + 2e-7, np.nan])
    assert list(book.within(values, 0, 0.1)) == [False, True, True, False, False]
    assert list(book.within(values, upper=pd.Series([0.1] * 4))) == [True, True, True, False, False]
    assert book.within(0.5, lower=0.5)


@pytest.mark.parametrize(
    ("value", "unit", "words"),
    [
        (0.075, "fraction", "7.5%"),
        (-0.0007, "fraction", "−0.07%"),
        (1e7, "USD", "USD 10 million"),
        (0.2917, "weight", "0.2917"),
        (["a", "b", "c"], "styles", "a, b and c"),
        (None, "date", "none"),
    ],
)
def test_values_in_prose(value, unit, words):
    assert value_in_words(value, unit) == words


def test_cells_show_percentages_and_no_minus_zero():
    assert [cell_text(0.053, percent=True), cell_text(-1e-9), cell_text(np.nan)] == ["5.30%", "0.000", "–"]


def test_a_table_keeps_users_text_as_text_and_says_what_it_leaves_out(shown):
    book.table(pd.DataFrame({HOSTILE[0]: HOSTILE, "weight": 0.25}, HOSTILE), HOSTILE[0], percent=["weight"], most=3)
    assert "<script" not in html(shown)
    assert html(shown).count("25.00%") == 3
    assert "The first 3 of 4 rows." in html(shown)


def test_charts_keep_users_text_as_text(shown):
    frame = pd.DataFrame({"lower": 0.1, "value": [0.2, 0.3, 0.4, 0.5], "upper": np.nan}, HOSTILE)
    words = {"title": HOSTILE[0], "alt": '"><script>', "x": HOSTILE[1]}
    book.bars(frame, **words, percent="x", marks={HOSTILE[3]: 0.3})
    book.ranges(frame, **words)
    book.lines(frame, **words, y="level")
    book.histogram(frame[["value"]], **words)
    book.scatter(frame["value"], frame["value"], **words, y="y", groups=frame.index.to_series(), log="xy")
    assert len(shown) == 5
    for chart in shown:
        page = html([chart])
        assert "<script" not in page
        assert ">$5 and $10</text>" in page
        assert "mathdefault" not in page
        assert book.INK not in page
        assert set(re.findall(r'(?:href="|url\()#(\w+)', page)) <= set(re.findall(r' id="(\w+)"', page))
    with pytest.raises(ValueError, match="alt text"):
        book.bars(frame, "A title", alt=" ", x="weight")


@pytest.mark.parametrize("change", [{"cap": 0.501}, {"coefficients": (0, 1, 1)}, {"out": "C"}, {"alpha": 1.01}])
def test_the_record_of_limits_moves_with_any_change(shown, change):
    for changes in ({}, {}, change):
        book.limits(problem(**changes))
    first, same, changed = output.records(shown, "figures")
    assert first == same != changed


def test_ladders_parameters_and_checks_show_their_units(shown):
    book.ladder(loosen_in_turn(Parameters(), {"cap": (0.015, 0.105)}))
    book.parameters(Parameters(), "GG-06")
    book.checks(check(problem(), pd.Series({"A": 0.5, "C": 0.5})), "PAB-24")
    assert [group["values"] for group in output.records(shown, "figures")] == [
        {"step 0": [0.075], "step 1": [0.09], "step 2": [0.105]},
        {"least": 1e7},
    ]
    for words in ("10.5%", "USD 10 million", "900.00%"):
        assert words in html(shown)


def test_an_example_keeps_its_ids_as_text(monkeypatch):
    monkeypatch.setenv("INDEXLIB_BOOK_EXAMPLES", "")
    book.supply({"firms.csv": "date,id,country,x\n2025-01-02,005930,NA,\n2025-01-03,1E5,NA,1\n"})
    firms = book.example("firms", index="id")
    assert firms["country"].to_dict() == {"005930": "NA", "1E5": "NA"}
    assert list(firms["x"].isna()) == [True, False]
    assert firms["date"].iloc[0] == pd.Timestamp("2025-01-02")


@pytest.mark.parametrize(("status", "verdict"), [("rebalanced", "broken"), ("held", "not applicable")])
def test_only_a_review_with_new_weights_is_judged(shown, status, verdict):
    a_chapter(on_sample=False).check_for(SimpleNamespace(status=status))("C-10", "It holds.", [False])
    assert [record["status"] for record in output.records(shown, "verdict")] == [verdict]
