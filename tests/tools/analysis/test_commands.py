"""The factsheet, and the analysis from the command line and through many runs."""

import io
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import indexlib
from indexlib import InputError
from indexlib.tools import cli
from indexlib.tools.files.folder import write_market
from indexlib.tools.show.report import report_html
from indexlib.tools.sweep.executors import LOST

FORMAT_1 = Path(__file__).parents[2] / "stored/format-1"


def printed(capsys, *arguments):
    assert cli.main([str(each) for each in arguments]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_the_command_prints_what_python_gives(paris, paris_folder, capsys):
    expected = {
        (): paris.summary(),
        ("attribution",): paris.attribution(linked=True),
        ("daily-attribution",): paris.attribution(),
        ("attribution", "--by", "security"): paris.attribution(linked=True, by="security"),
        ("parent-levels",): paris.parent_levels,
        ("net-of-costs", "--bps", 10): paris.net_of_costs(10),
        ("capacity", "--share", 0.1): paris.capacity(0.1),
    }
    for arguments, table in expected.items():
        figures = table.select_dtypes("number")
        found = printed(capsys, "analyse", paris_folder, *arguments)[figures.columns]
        assert found.to_numpy() == pytest.approx(figures.to_numpy(), nan_ok=True)
    assert cli.main(["analyse", str(paris_folder), "--bps", "10"]) == 2


def test_a_folder_of_format_1_says_what_it_lacks():
    result = indexlib.read_result(next(FORMAT_1.glob("**/result")))
    assert len(result.levels) > 1
    assert len(result.weights) == len(result.reviews)
    for ask in (result.summary, result.attribution, result.capacity, result.plot, lambda: result.net_of_costs(5)):
        with pytest.raises(InputError, match=r"earlier release.*Run it again"):
            ask()


def test_the_factsheet_leads_with_the_verdict_and_the_parent_and_names_all_that_binds(paris):
    page = BeautifulSoup(report_html(paris.result), "html.parser")
    ours, theirs, lead = paris.summary().loc["return in all"]
    assert all(x in page.select_one(".lead").text for x in (f"{ours:.2%}", f"{theirs:.2%}", f"{100 * lead:.2f}", "USD"))
    assert "a year" not in page.select_one(".lead").text
    assert page.svg.find_previous("h2") is None
    assert page.select(".hash")[0].find_next("h2") is None
    largest = paris.weights.iloc[-1].idxmax()
    assert paris.market.tables["securities"].set_index("id").at[largest, "name"] in page.text
    binding, text = paris.checks.query("shadow_price > 1e-4"), " ".join(x.text for x in page.select(".rule"))
    assert len(binding) > 5
    assert "{" not in text
    for row in binding.itertuples():
        assert (row.subject.replace("_", " ") in text) != (row.subject.startswith("WO"))
        assert paris.manifest["rules"][row.rule]["text"].split("\n")[0].replace("`", "") in text


def test_a_loosened_limit_shows_by_how_much_step_0_failed(paris):
    rulebook = indexlib.rulebook("paris-aligned", "PAB-28", max_turnover=0.01)
    review = rulebook.review(paris.market, "2025-05", paris.review("2025-02").scores["parent_weight"])
    conflicts, page = review.result.tables["attempts.csv"]["conflict"], report_html(review.result)
    assert review.step > 1
    assert conflicts[0] != conflicts[review.step - 1]
    assert f"Why step 0 failed. {conflicts[0]}" in BeautifulSoup(page, "html.parser").text
    assert "published 10%, set to 1%, <strong>used " in page


def test_a_limits_cost_is_the_difference_of_two_runs(paris):
    costs = paris.setup.limit_costs(paris.market, end="2025-06-10", rules="PAB-26")
    ours, without = (indexlib.rulebook("paris-aligned", x).run(paris.market, end="2025-06-10") for x in ((), "PAB-26"))
    change = without.summary()["index"] - ours.summary()["index"]
    expected = {
        "objective": (without.reviews["objective"] - ours.reviews["objective"]).mean(),
        "tracking_error": change["tracking error"],
        "forecast": change["forecast tracking error"],
        "turnover": (without.reviews["traded"] - ours.reviews["traded"]).sum() / ours.summary().attrs["years"],
        "return_bp": 1e4 * change["return a year"],
    }
    assert costs.loc["PAB-26", list(expected)].to_dict() == pytest.approx(expected)
    assert expected["objective"] > 0 < expected["turnover"]
    with pytest.raises(InputError, match="cannot be waived"):
        paris.setup.limit_costs(paris.market, rules="PAB-19")


def test_a_lost_process_is_not_blamed_on_the_solver(monkeypatch, capsys):
    monkeypatch.setattr("indexlib.tools.sweep.on_cores", lambda tasks, workers: [(task, LOST) for task in tasks])
    assert cli.main(["limit-costs", "paris-aligned", "--data", str(FORMAT_1 / "data"), "--rule", "PAB-26"]) == 5
    said = capsys.readouterr().err
    assert f"{LOST.message} Set" in said
    assert "solver" not in said


def test_a_sweep_from_python_keeps_the_rulebooks_settings(paris, tmp_path):
    rulebook = indexlib.rulebook("paris-aligned", "PAB-01", max_turnover=0.3, freeze="shares")
    summary = rulebook.sweep(paris.market, {"max_turnover": [0.12]}, end="2025-06-10", out=tmp_path / "out")
    assert summary["mean_turnover"].tolist() == pytest.approx([0.12])
    assert summary[["freeze", "waived"]].to_numpy().tolist() == [["shares", "PAB-01"]]
    with pytest.raises(InputError, match="list of values"):
        rulebook.sweep(paris.market, {"max_turnover": 0.15})
    with pytest.raises(InputError, match="in a file"):
        rulebook.with_limit(lambda inputs: []).sweep(paris.market, {"max_turnover": [0.15]})


def test_the_command_gives_a_limits_cost_from_other_processes(paris, tmp_path, capsys):
    write_market(paris.market, tmp_path, "parquet")
    table = printed(
        capsys, "limit-costs", "paris-aligned", "--data", tmp_path, "--end", "2025-03-31", "--rule", "PAB-27"
    )
    assert table["rule"].tolist() == ["PAB-27"]
    assert table["objective"][0] > 0
