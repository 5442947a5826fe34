from dataclasses import asdict
from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest

import indexlib
from indexlib import book
from indexlib.book import output

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(output, "publish", lambda data, metadata: outputs.append({"data": data, "metadata": metadata}))
    return outputs


@pytest.fixture
def defaults():
    return asdict(indexlib.rulebook("paris-aligned").parameters)


def test_published_figures_pass_when_they_are_the_defaults(shown, defaults):
    book.published("paris-aligned", {"2.6": defaults})
    assert [verdict["status"] for verdict in output.records(shown, "verdict")] == ["passed"]


def test_a_default_that_is_not_the_published_figure_breaks_the_assertion(shown, defaults):
    with pytest.raises(AssertionError, match=r"max_turnover is 0\.1 in the library"):
        book.published("paris-aligned", {"2.6": defaults | {"max_turnover": 0.102}})


def test_a_parameter_that_is_left_unstated_breaks_the_assertion(shown, defaults):
    del defaults["max_turnover"]
    with pytest.raises(AssertionError, match="max_turnover is not stated"):
        book.published("paris-aligned", {"2.6": defaults})


def test_a_figure_is_stated_once_and_for_a_parameter_that_exists(shown, defaults):
    with pytest.raises(ValueError, match="stated 2 times"):
        book.published("paris-aligned", {"2.6": defaults, "2.7": {"max_turnover": 0.1}})
    with pytest.raises(ValueError, match="Did you mean max_turnover"):
        book.published("paris-aligned", {"2.6": {"max_turnovr": 0.1}})


def test_the_table_of_constraints_has_the_values_in_force_and_leaves_no_limit_out(shown):
    chapter = SimpleNamespace(rulebook=indexlib.rulebook("paris-aligned", waive=["PAB-05"], max_turnover=0.125))
    problem = SimpleNamespace(limits=[book.barred(rule, pd.Index(["A"])) for rule in ("PAB-05", "PAB-26")])
    book.constraints(chapter, problem, ["PAB-21"])
    book.constraints(chapter, problem, {"PAB-26": "No more than {max_turnover}."})
    boxed, own = (each["data"]["text/html"] for each in shown)
    assert "(C-07) is at most 12.5%." in boxed
    assert "Size: Large caps; Band d: 2%; Multiple m: 10." in boxed
    assert "No more than 12.5%." in own
    assert "Waived. A security is out when thermal_coal_revenue is 1% or more." in own


def test_diagrams_keep_text_as_text_and_days_in_order(shown):
    book.construction({HOSTILE: (1200, HOSTILE), "The index": (300, "")}, HOSTILE)
    book.timeline({"Late": (date(2025, 6, 2), HOSTILE), HOSTILE: (pd.Timestamp("2025-05-16"), "")})
    funnel, days = (each["data"]["text/html"] for each in shown)
    assert "<script>" not in funnel + days
    assert '--share:25.0%">300 securities' in funnel
    assert days.index("Fri 16 May 2025") < days.index("Mon 2 Jun 2025")


def test_the_main_readings_are_the_costliest(shown):
    book.main_readings("em-four-factor", most=2)
    effects = indexlib.readings("em-four-factor").set_index("reading")["weight_moved"]
    html = shown[0]["data"]["text/html"]
    assert [key for key in effects.index if f'data-reading="{key}"' in html] == list(effects.nlargest(2).index)
