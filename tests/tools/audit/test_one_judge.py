"""`verify`, `run --weights` and `reconcile` are views of `validate`, so the same files get the same status."""

import shlex

import pandas as pd
import pytest

from indexlib.tools.cli import main
from tests.engine import toy
from tests.tools.audit.test_provider import published
from tests.tools.audit.test_validate import validator

pytestmark = pytest.mark.usefixtures("blank_charts")
MONTH, END = "2025-05", "2025-06-30"


def rulebook(**changes):
    """Every reading is set, so that `validate` searches none. One review alone has no base for PAB-28."""
    return validator("paris-aligned", waive="PAB-28", **changes)


@pytest.fixture(scope="module")
def ours(paris):
    return rulebook().run(paris.market, end=END)


@pytest.fixture
def status(ours, tmp_path, monkeypatch):
    monkeypatch.setattr("indexlib.read_market", lambda folder: ours.market)
    for module in ("options", "reviews"):
        monkeypatch.setattr(f"indexlib.tools.cli.{module}.chosen_rulebook", lambda _: rulebook())
    monkeypatch.chdir(tmp_path)
    return lambda command, words: main([command, "paris-aligned", "--data", "data", *shlex.split(words)])


def late(ours):
    effective = ours.reviews.at[MONTH, "effective"]
    return published(ours).replace({"effective": {effective: effective + pd.Timedelta(days=7)}})


def departing(ours, **changes):
    """The second review departs from the rules."""
    effective = ours.reviews.at[MONTH, "effective"]
    weights = rulebook(**changes).review(ours.market, MONTH, ours.review(MONTH).previous).weights
    return pd.concat(
        [published(ours).query("effective < @effective"), weights.reset_index().assign(effective=effective)]
    )


@pytest.mark.parametrize(
    ("provider", "expected"),
    [
        (published, 0),
        (late, 1),
        (lambda ours: departing(ours, max_turnover=0.18), 1),
        (lambda ours: departing(ours, value_weight=0.0, momentum_weight=0.0), 4),
    ],
    ids=["honest", "7 days late", "a step that was not needed", "another score"],
)
def test_each_command_gives_the_same_status(ours, status, provider, expected):
    provider(ours).round({"weight": 7}).to_csv("weights.csv", index=False)
    ours.review(MONTH).previous.rename("weight").to_csv("previous.csv")
    statuses = [
        status("validate", f"--weights weights.csv --end {END} --out validation"),
        status("run", f"--weights weights.csv --end {END} --out result"),
        status("verify", f"--weights weights.csv --month {MONTH} --previous previous.csv --step auto"),
    ]
    assert statuses == [expected or 4, expected, expected]  # without levels, a validation leaves rules unchecked
    if provider in (published, late):
        ours.save("ours", report=False)
        assert main(["reconcile", "ours", "--weights", "weights.csv", "--month", MONTH]) == expected


@pytest.mark.parametrize(("day", "expected"), [(None, 4), ("2025-04-10", 1)], ids=["missing", "extra"])
def test_a_review_that_is_missing_or_extra_gets_the_same_status(ours, status, day, expected):
    first = published(ours).query("effective == effective.min()")
    weights = first if day is None else pd.concat([published(ours), first.assign(effective=pd.Timestamp(day))])
    weights.to_csv("weights.csv", index=False)
    commands = ("validate", "run")
    assert [status(x, f"--weights weights.csv --end {END} --out {x}") for x in commands] == [expected] * 2


def test_held_reviews_in_a_row_are_held_in_both():
    rising = {"B": [10 + day / 100 for day in range(toy.LAST_DAY + 1)]}
    stuck, market = toy.rulebook(turnover_end=0.3), toy.market(";@20,A,4,true", rising)
    history = stuck.run(market)
    weights = history.result.tables["weights.csv"]
    assert list(history.reviews["status"]) == ["rebalanced", "held", "held"]
    assert stuck.run(market, weights=weights).reviews["status"].equals(history.reviews["status"])
    assert stuck.validate(market, weights).verdict == "not checked"  # there are no levels


def test_a_lone_series_goes_by_its_heading_and_never_by_its_values(ours, status, capsys):
    published(ours).query("effective == effective.min()").to_csv("weights.csv", index=False)

    def validated(series, heading, words=""):
        ours.levels[series][:"2025-04-30"].round(4).rename(heading).to_csv("levels.csv")
        return status("validate", f"--weights weights.csv --levels levels.csv --out validation {words}")

    assert [validated("net", "Net Total Return"), validated("gross", "Net Total Return")] == [4, 1]
    assert "It agrees with our gross" in capsys.readouterr().err
    assert validated("net", "Index Level") == 2
    assert '--series OURS="Index Level". For OURS, choose from: price, gross, net' in capsys.readouterr().err
    assert validated("net", "Index Level", '--series net="Index Level"') == 4  # price and gross are not checked
