"""Levels on another vendor's prices and exchange rates, and what a validation's verdict may claim."""

import io

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import indexlib
from indexlib.tools.cli import main
from indexlib.tools.files.levels import read_levels
from indexlib.tools.show.workbook import workbook_bytes
from tests.tools.audit.test_validate import levels_of, rows, validator, weights_of


def jittered(levels, bp, seed=0):
    return (levels * np.exp(np.random.default_rng(seed).normal(0, bp * 1e-4, len(levels)))).round(4)


def stepped(levels, day, size):
    return levels * np.exp(size * (levels.index >= day))


@pytest.fixture(scope="module")
def largest(paris):
    return paris.result.tables["dividends_applied.csv"].nlargest(1, "net").iloc[0]


@pytest.fixture(scope="module")
def vendor(paris, edited):
    rng = np.random.default_rng(1)
    return edited(
        paris.market,
        fx=lambda x: x.assign(usd_per_unit=x["usd_per_unit"] * np.exp(rng.normal(0, 0.0003, len(x)))),
        prices=lambda x: x.assign(close=x["close"].map(lambda close: float(f"{close:.4g}"))),
    )


@pytest.mark.parametrize(("seed", "bp"), list(enumerate([0.01, 0.1, 1, 3, 10])))
def test_noise_is_measured_and_names_no_cause(paris, seed, bp):
    found = indexlib.reconcile(paris, levels=jittered(paris.levels["net"], bp, seed), column="net")
    assert (found.ok, found.cause) == (True, "")
    assert float(found.text.split("differ by ")[1].split()[0]) == pytest.approx(bp * 2**0.5, rel=0.25, abs=0.005)


def test_noise_that_is_too_large_or_lasts_or_has_too_few_days_settles_nothing(paris):
    net = paris.levels["net"]
    wandering = net * np.exp(np.random.default_rng(0).normal(0, 1e-4, len(net)).cumsum())
    for levels in (jittered(net, 100), wandering, jittered(net[:6], 2)):
        found = indexlib.reconcile(paris, levels=levels, column="net")
        assert (found.ok, found.cause, found.first_break) == (False, "unknown", None)


def test_a_fee_and_a_dividend_are_found_in_noise_but_no_dividend_in_a_price_series(paris, largest):
    bp = largest["net"] * 1e4 / 5
    charged = indexlib.decrement(paris.levels["net"], fee=0.01, day_count=365)
    found = indexlib.reconcile(
        paris, levels=jittered(stepped(charged, largest["date"], -largest["net"]), bp), column="net"
    )
    assert found.cause == "steady fee"
    assert float(found.text.split("loses ")[1].split()[0]) == pytest.approx(100, rel=0.1)
    assert f"misses the dividend of {largest['id']} on {largest['date']:%Y-%m-%d}" in found.text
    for noise in (0, bp):
        levels = jittered(stepped(paris.levels["price"], largest["date"], -largest["net"]), noise)
        assert indexlib.reconcile(paris, levels=levels, column="price").cause == "unknown"


def test_a_small_fee_that_passes_for_noise_is_not_called_an_agreement(paris):
    charged = indexlib.decrement(paris.levels["net"], fee=0.002, day_count=365)
    assert not any(indexlib.reconcile(paris, levels=jittered(charged, 2, seed), column="net").ok for seed in range(4))


def test_another_vendors_levels_are_consistent_unless_the_data_is_said_to_be_the_same(paris, vendor, largest):
    rulebook, weights = validator("paris-aligned"), weights_of(paris)
    levels = levels_of(paris, "price", "net")
    levels["net"] = stepped(levels["net"], largest["date"], -largest["net"]).round(3)
    validation = rulebook.validate(vendor, weights, levels, launch=True)
    breaks = validation.findings.query("cause != ''")
    assert breaks[["verdict", "cause", "subject"]].to_numpy().tolist() == [["fail", "dividend", largest["id"]]]
    assert ("C-13",) in rows(validation, "consistent", "rule") - rows(validation, "pass", "rule")
    told = rulebook.validate(vendor, weights, levels[["price"]], uncertainty="none", launch=True)
    assert ("PAB-33", "unexplained") in rows(told, "fail", "rule", "cause")


def test_the_verdict_names_what_was_not_tested_and_what_was_changed(paris):
    rulebook = validator("paris-aligned", max_turnover=0.18)
    validation = rulebook.validate(paris.market, weights_of(paris), levels_of(paris, "price").head(3), launch=True)
    events = {"C-14", "C-15", "C-16", "C-17", "C-18", "PAB-32"}
    touched = set(paris.result.tables["events_applied.csv"].query("date < '2025-09-01'")["rule"]) & events
    assert touched
    assert not events & {rule for (rule,) in rows(validation, "pass", "rule")}
    assert touched <= {rule for (rule,) in rows(validation, "not checked", "rule")}
    assert set(validation.findings.query("rule in ('PAB-18', 'C-18')")["verdict"]) == {"did not arise"}
    assert ("C-13", "No published levels were given for gross, net.") in rows(
        validation, "not checked", "rule", "explanation"
    )
    verdict = validation.text.splitlines()[-1]
    assert "1.5% of the days' levels" in verdict
    assert "Series not tested: gross; net." in verdict
    assert "Turnover (PAB-26): max_turnover is 18%, against the published 10%" in verdict


def test_points_are_taken_from_the_published_level(tmp_path):
    main(["new", str(tmp_path / "mine")])
    market = indexlib.sample_market("world", securities=120, years=1)
    history = indexlib.rulebook(tmp_path / "mine/rulebook.py").run(market, end="2025-07-15")
    name, gross = "gross_less_50_points", history.levels["gross"]
    right = [2000.0]
    for growth, days in zip((gross / gross.shift())[1:], gross.index.diff().days[1:], strict=True):
        right.append(right[-1] * growth - 50 * days / 365)
    assert indexlib.reconcile(history, levels=pd.Series(right, gross.index).round(2), column=name).ok
    assert indexlib.reconcile(history, levels=(2 * history.levels[name]).round(2), column=name).cause == "steady fee"


@pytest.mark.parametrize("heading", ["World 5% Decrement Index", "World Decrement 3.5 %"])
def test_a_percentage_in_a_series_name_is_no_unit(tmp_path, heading):
    (file := tmp_path / "levels.csv").write_text(f"Date,{heading}\n2025-03-21,1000\n2025-03-24,1010\n")
    assert read_levels(file).levels.tolist() == [1000, 1010]


def test_a_workbooks_figures_are_numbers_and_its_text_is_text():
    found = ["18%", "at most 7.25%", "−4.125 bp", "1% to 2%", "2025-03-03", "a\ufffe\x01b"]
    table = pd.DataFrame({"subject": "0012", "found": found})
    sheet = load_workbook(io.BytesIO(workbook_bytes({"one": table}, ["found"])))["one"]
    assert [cell.value for cell in sheet["B"][1:]] == [0.18, 0.0725, -4.125, "1% to 2%", "2025-03-03", "a  b"]
    assert (sheet["A2"].value, sheet["B3"].number_format.split(";")[0]) == ("0012", '"at most "#,##0.00%')
