"""Providers, honest and faulty, publish as real ones do. The validator is told nothing of what they did."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import indexlib
from indexlib.rulebooks import NAMES
from indexlib.tools.audit.readings import switches_by_effect
from indexlib.tools.audit.validate import given as given_review
from indexlib.tools.audit.validate.levels import rests_on
from indexlib.tools.audit.validate.reviews import SHARED
from indexlib.tools.audit.validate.reviews import tested_by as rules_tested_by
from indexlib.tools.cli import main
from tests.conftest import SMALL

pytestmark = pytest.mark.usefixtures("blank_charts")
FIRST, SECOND = "2025-03-05", "2025-06-05"
"""Days just after the first two reviews of `paris`."""


def weights_of(history, decimals=4):
    rebalanced = history.reviews.query("status == 'rebalanced'")
    held = history.holdings[history.holdings["date"].isin(rebalanced["effective"] - pd.offsets.BDay())]
    dates = {"As of Date": held["date"], "Effective Date": held["date"] + pd.offsets.BDay()}
    return pd.DataFrame({**dates, "id": held["id"], "Weight (%)": (100 * held["weight"]).round(decimals)})


def levels_of(history, *series):
    return (10 * history.levels[list(series or ["net"])]).round(3)


def validator(name, *searched, **changes):
    """Every switch is set but these, which keeps a test quick."""
    methodology = indexlib.rulebook(name).methodology
    ours = {x.parameter: getattr(methodology.parameters, x.parameter) for x in switches_by_effect(methodology)}
    return indexlib.rulebook(name, **{x: ours[x] for x in ours if x not in searched} | SMALL[name][2] | changes)


@cache
def provider(history, end=None, **changes):
    name = history.setup.name
    return indexlib.rulebook(name, **SMALL[name][2] | changes).run(history.market, end=end or history.end)


def rows(validation, verdict, *columns):
    found = validation.findings[validation.findings["verdict"] == verdict]
    return set(found[list(columns)].itertuples(index=False, name=None))


def shown(validation):
    return dict(validation.readings.query("evidence == 'shown'")[["parameter", "value"]].to_numpy())


def test_an_honest_provider_passes_with_a_row_for_each_rule_in_each_review(any_history):
    name = any_history.setup.name
    levels = (10 * any_history.levels).round(3).dropna(axis="columns", how="all")
    validation = validator(name).validate(any_history.market, weights_of(any_history), levels, launch=True)
    assert validation.verdict == "pass", validation.text
    own = {rule.id for rule in any_history.setup.methodology.catalogue.own_rules if not rule.describes}
    second = validation.findings[validation.findings["month"] == any_history.reviews.index[1]]
    assert own <= set(second["rule"])
    assert set(second.query("verdict not in ('pass', 'did not arise')")["rule"]) <= {"GG-23", "WLS-30", "C-23"}


@pytest.mark.parametrize("name", NAMES)
def test_the_coverage_names_only_rules_that_exist(name):
    rulebook = indexlib.rulebook(name)
    series = rulebook.methodology.calculation.series(rulebook.parameters).values()
    lists = [rules_tested_by(rulebook, test) for test in SHARED] + [rests_on(rulebook, each) for each in series]
    rules = rulebook.methodology.catalogue.rules
    assert {rules[rule].rulebook for each in lists for rule in each} == {"common", name}


def test_a_switch_that_the_source_rules_out_is_a_question(history_of):
    theirs = provider(history_of("global-goals"), "2025-01-31", freeze="shares")
    validation = validator("global-goals", "freeze").validate(
        theirs.market, weights_of(theirs), levels_of(theirs), launch=True
    )
    assert (validation.verdict, shown(validation)) == ("question", {"freeze": "shares"})
    assert rows(validation, "question", "rule") == {("C-12",)}


def test_several_readings_at_once_are_named_and_are_no_failure(paris):
    theirs = provider(paris, SECOND, freeze="shares", z_mean="parent")
    rulebook = validator("paris-aligned", "freeze", "z_mean", "data_lag")
    validation = rulebook.validate(paris.market, weights_of(theirs), levels_of(theirs, *theirs.levels), launch=True)
    assert (validation.verdict, shown(validation)) == ("pass", {"freeze": "shares", "z_mean": "parent"})
    readings = validation.readings.set_index("parameter")
    assert readings.at["data_lag", "evidence"] == "ours"
    assert readings.at["trajectory", "explanation"] == "Not searched: you set it to quarterly."


def test_a_reading_of_the_levels_alone_and_a_fee_that_is_none(history_of):
    history = history_of("world-long-short")
    rulebook = validator("world-long-short", "sofr_counts_from")
    (other,) = (x.other for x in switches_by_effect(rulebook.methodology) if x.parameter == "sofr_counts_from")
    weights, end = history.result.tables["weights.csv"].query("effective == effective.min()"), "2025-02-21"
    theirs = indexlib.rulebook("world-long-short", sofr_counts_from=other, fee=0.0085).run(
        history.market, weights=weights, end=end
    )
    levels = (10 * theirs.levels[["cash", "index"]]).round(6)
    validation = rulebook.validate(history.market, weights_of(theirs), levels, launch=True)
    assert shown(validation) == {"sofr_counts_from": other}
    assert rows(validation, "fail", "rule", "cause") == {("WLS-28", "fee")}


def test_a_cheat_that_a_reading_would_allow_still_fails(history_of):
    history = history_of("global-goals")
    theirs = provider(history, end="2025-01-31", tracking_error=history.decisions[0].parameters.tracking_error + 0.002)
    validation = validator("global-goals", "tracking_error").validate(history.market, weights_of(theirs), launch=True)
    assert (shown(validation), rows(validation, "fail", "rule")) == ({}, {("GG-14",), ("GG-16",), ("C-09",)})
    assert validation.findings["explanation"].str.contains("tracking_error=1.0 would allow it").any()


def test_a_reading_that_does_away_with_a_limit_earns_no_pass(history_of):
    theirs = provider(history_of("global-goals"), end="2025-01-31", tracking_error=1.0)
    validation = validator("global-goals", "tracking_error").validate(theirs.market, weights_of(theirs), launch=True)
    finding = validation.findings.query("rule == 'GG-14'").squeeze()
    assert (shown(validation), finding["verdict"]) == ({"tracking_error": "1"}, "question")
    assert re.match(r"Tracking error was [\d.]+%, against at most", finding["explanation"])


def test_a_step_that_was_not_needed_follows_the_plain_fact(paris):
    validation = validator("paris-aligned").validate(
        paris.market, weights_of(provider(paris, max_turnover=0.18)), launch=True
    )
    assert {("C-09", "2025-05"), ("PAB-26", "2025-05")} <= rows(validation, "fail", "rule", "month")
    assert ("2025-02",) not in rows(validation, "fail", "month")
    assert "Turnover was 18%, against at most 10%." in next(x for x in validation.text.splitlines() if "Fail:" in x)


def test_another_score_is_a_question(paris):
    theirs = provider(paris, FIRST, value_weight=0.0, momentum_weight=0.0)
    validation = validator("paris-aligned", "z_mean").validate(paris.market, weights_of(theirs), launch=True)
    assert (validation.verdict, shown(validation)) == ("question", {})
    assert ("PAB-19",) in rows(validation, "question", "rule")


def test_a_missing_review_fails_only_where_the_levels_show_no_trades(paris):
    weights, rulebook = weights_of(paris), validator("paris-aligned")
    weights = weights[weights["As of Date"].dt.month != 5]
    lost = rulebook.validate(paris.market, weights, levels_of(paris), launch=True)
    assert lost.text.splitlines()[-1].startswith("Open: no failure, and 1 question"), lost.text
    skipped = paris.setup.run(paris.market, weights=weights[weights["As of Date"].dt.month == 2], end="2025-07-31")
    validation = rulebook.validate(paris.market, weights, levels_of(skipped), end="2025-07-31", launch=True)
    assert rows(validation, "fail", "rule", "month") == {("C-09", "2025-05"), ("PAB-31", "2025-05")}


def test_a_late_review_and_an_extra_one_fail_and_a_daily_file_does_not(paris):
    weights = paris.result.tables["weights.csv"].query("weight > 0")[["effective", "id", "weight"]]
    day, last = pd.Timestamp("2025-04-10"), weights["effective"].max()
    drifted = paris.holdings[paris.holdings["date"] == day - pd.offsets.BDay()].drop(columns="date")
    late = weights.replace({"effective": {last: last + pd.offsets.BDay(2)}})
    validation = validator("paris-aligned").validate(paris.market, late, launch=True)
    assert rows(validation, "fail", "rule", "month", "allowed") == {("PAB-31", "2025-08", f"{last:%Y-%m-%d}")}
    first = weights_of(paris).query("`As of Date` < @day")
    daily = pd.DataFrame({"As of Date": day - pd.offsets.BDay(), "Effective Date": day, "id": drifted["id"]})
    for extra, failures in ((100 * drifted["weight"], set()), (100 / len(drifted), {("PAB-31", "2025-04")})):
        given = pd.concat([first, daily.assign(**{"Weight (%)": np.round(extra, 4)})])
        assert rows(validator("paris-aligned").validate(paris.market, given), "fail", "rule", "month") == failures


@pytest.mark.parametrize("freeze", ["weights", "shares"])
def test_a_holding_that_left_is_worked_out_and_an_excluded_one_shows_its_figure(paris, edited, freeze):
    review = paris.review("2025-02")
    leaver, oil = review.weights.idxmax(), review.scores.query("excluded_by == 'PAB-06'").index[0]
    event = pd.DataFrame({"date": [review.dates.close - pd.offsets.BDay(2)], "id": leaver, "type": "delisting"})
    market = edited(paris.market, events=lambda events: pd.concat([events, event]))
    rulebook = validator("paris-aligned", freeze=freeze)
    weights = weights_of(rulebook.run(market, end="2025-03-10"))
    validation = rulebook.validate(market, weights, launch=True)
    found = validation.findings.query("rule == 'C-12' and subject == @leaver")["found"].item()
    assert rows(validation, "fail", "rule") == set()
    assert float(found.strip("%")) == pytest.approx(100 * review.weights[leaver], abs=1e-3)

    weights = pd.concat([weights, weights.head(1).assign(id=oil, **{"Weight (%)": 0.001})])
    validation = rulebook.validate(market, weights, uncertainty="none", launch=True)
    failures = validation.findings.query("verdict == 'fail' and rule == 'PAB-06'")
    seen = next(x.seen for x in review.inputs.screens if x.rule == "PAB-06").loc[oil].item()
    assert float(re.search(r"revenue is ([\d.]+)%", failures["explanation"].item())[1]) == pytest.approx(100 * seen)


def test_each_fault_in_the_levels_is_one_break(paris, edited):
    paid = paris.result.tables["dividends_applied.csv"].query("domicile != 'US'").nlargest(1, "net").iloc[0]
    name, day = paris.review("2025-05").weights.idxmax(), pd.Timestamp("2025-07-16")
    market = edited(
        paris.market,
        dividends=lambda x: x[(x["id"] != paid["id"]) | (x["date"] != paid["date"])],
        withholding=lambda x: x.assign(rate=x["rate"] + 0.1 * (x["country"] == "US")),
        prices=lambda x: x.assign(close=x["close"] * (1 + 0.05 * ((x["id"] == name) & (x["date"] == day)))),
    )
    theirs = paris.setup.run(market, weights=weights_of(paris), end=paris.end)
    validation = validator("paris-aligned").validate(paris.market, weights_of(paris), levels_of(theirs), launch=True)
    breaks = validation.findings.query("verdict == 'fail'").set_index("cause")
    assert sorted(breaks.index) == ["dividend", "price", "tax"]
    assert (breaks.at["dividend", "subject"], breaks.at["tax", "subject"]) == (paid["id"], "US")
    assert (breaks.at["dividend", "date"], breaks.at["price", "date"]) == (paid["date"], day)


def test_missing_data_and_a_missing_solver_are_not_checked(paris, edited, monkeypatch):
    def no_solver(problem):
        raise ImportError

    monkeypatch.setattr(given_review, "solve", no_solver)
    market = edited(paris.market, attributes=lambda table: table.drop(columns="tobacco_producer"))
    validation = validator("paris-aligned").validate(market, weights_of(paris), launch=True)
    unchecked = dict(rows(validation, "not checked", "rule", "explanation"))
    assert "tobacco_producer" in unchecked["PAB-04"]
    assert "no solver" in unchecked["C-09"]
    assert "published levels" in unchecked["PAB-33"]
    assert not rows(validation, "fail", "rule")


def test_legs_in_files_of_their_own(history_of, tmp_path):
    history = history_of("world-long-short")
    weights = weights_of(history, 10)
    for leg, total in (("long", 1.3), ("short", -0.95)):
        held = weights[weights["Weight (%)"] * total > 0]
        held.assign(**{"Weight (%)": (held["Weight (%)"] / total).round(4)}).to_csv(
            tmp_path / f"{leg}.csv", index=False
        )
    validation = validator("world-long-short").validate(history.market, sorted(tmp_path.iterdir()), launch=True)
    assert (validation.verdict, len(validation.manifest["given"])) == ("not checked", 2)  # there are no levels


def test_the_command_and_its_files(paris, edited, tmp_path, capsys, monkeypatch):
    review = paris.review("2025-02")
    oil = review.scores.query("excluded_by == 'PAB-06'").index[0]
    market = edited(paris.market, securities=lambda table: table.assign(name="=1+<b>2</b>"))
    monkeypatch.setattr("indexlib.read_market", lambda folder: market)
    monkeypatch.setattr("indexlib.tools.cli.options.chosen_rulebook", lambda arguments: validator("paris-aligned"))
    monkeypatch.chdir(tmp_path)
    weights = weights_of(paris).query("`As of Date` < '2025-03-31'")
    weights.to_csv("weights.csv", index=False)
    levels_of(paris, "price", "gross", "net")[:"2025-04-30"].rename(columns={"net": "Index Level"}).to_csv("levels.csv")
    command = ["validate", "paris-aligned", "--data", "data", "--weights", "weights.csv", "--launch", "--out", "out"]
    with_levels = [*command, "--levels", "levels.csv", *(f"--series={x}={x}" for x in ("price", "gross"))]
    assert main(with_levels) == 4
    with_levels += ["--series", "net=Index Level"]
    assert [main(with_levels), main([*with_levels, "--strict"]), main(command)] == [0, 0, 4]

    pd.concat([weights, weights.head(1).assign(id=oil, **{"Weight (%)": 0.001})]).to_csv("weights.csv", index=False)
    assert main([*with_levels, "--uncertainty", "none"]) == 1
    assert capsys.readouterr().err.splitlines()[-1].startswith("Fail: 1 failure.")
    page, manifest = (
        (tmp_path / "out/validation.html").read_text("utf-8"),
        json.loads((tmp_path / "out/manifest.json").read_text()),
    )
    assert "=1+&lt;b&gt;2&lt;/b&gt;" in page
    assert all(x in page for x in ("Synthetic data", "Signatures", manifest["given"]["weights"]["sha256"]))
    book = load_workbook(tmp_path / "out/validation.xlsx")
    assert book["All findings"].max_row == len(pd.read_csv("out/findings.csv")) + 1
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)

    weights.rename(columns={"Weight (%)": "Weight"}).to_csv("plain.csv", index=False)
    for wrong, mend in (
        ([*with_levels[:-1], "nett=Index Level"], "Did you mean net?"),
        ([*with_levels[:-1], "net"], "Name each series once"),
        ([*with_levels[:-1], "net=Close"], "Pick one with --series net=HEADING"),
        ([*command, "--series", "net=Index Level"], "with --levels"),
        ([*command, "--end", "2025-01-15"], "end later"),
        ([*command[:5], "plain.csv", *command[6:]], "Weight (%)"),
    ):
        assert main(wrong) == 2
        assert mend in capsys.readouterr().err
