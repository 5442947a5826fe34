"""The result folder, its report, and the comparison of two."""

import io
import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import indexlib
from indexlib.parts import Limit, Linear
from indexlib.tools.analysis.usage import limit_usage
from indexlib.tools.cli import main
from indexlib.tools.results.layout import COLUMNS, FORMAT
from indexlib.tools.show.report import report_html

AWKWARD = ("=SUM(A1)", "<script>alert(1)</script>", "$5 and $10")


def test_a_folder_reads_back_as_it_was_saved(paris, paris_folder):
    saved, read = paris.result, indexlib.read_result(paris_folder)
    assert set(read.tables) == set(saved.tables)
    assert read.manifest == json.loads(json.dumps(saved.manifest))
    for name, table in read.tables.items():
        assert list(table.columns[: len(COLUMNS[name])]) == COLUMNS[name]
        assert len(table) == len(saved.tables[name])
    assert read.tables["weights.csv"]["weight"].equals(saved.tables["weights.csv"]["weight"])
    assert indexlib.compare(paris, paris_folder).empty


def test_dividends_applied_are_the_gap_between_the_level_series(paris):
    growth, paid = paris.levels / paris.levels.shift(), paris.result.tables["dividends_applied.csv"]
    assert len(paid) > 50
    for variant in ("gross", "net"):
        by_day = (paid[variant] - paid["price"]).groupby(paid["date"]).sum().reindex(growth.index, fill_value=0.0)
        assert (growth[variant] - growth["price"] - by_day).abs().max() < 1e-13


def test_trades_in_shares(paris, tmp_path):
    review = paris.review("2025-05")
    review.save(tmp_path / "out", notional=2e8)
    trades = indexlib.read_result(tmp_path / "out").tables["trades.csv"].set_index("id")
    american = paris.market.tables["securities"].query("currency == 'USD'")["id"]
    security = trades["change"][trades.index.isin(american)].idxmax()
    prices = paris.market.tables["prices"].query("id == @security").set_index("date").loc[: review.dates.data_date]
    month = prices.loc[review.dates.data_date - pd.DateOffset(months=1, days=-1) :]
    amount = 2e8 * (review.weights[security] - review.previous.get(security, 0))
    expected = amount / prices["close"].iloc[-1], amount, amount / (month["close"] * month["volume"]).mean()
    assert tuple(trades.loc[security, ["shares", "amount", "share_of_adtv"]]) == pytest.approx(expected)
    assert trades["change"].abs().sum() / 2 == pytest.approx(review.turnover)
    with pytest.raises(indexlib.InputError, match="notional cannot be -1"):
        review.save(tmp_path / "out", notional=-1)


@pytest.mark.parametrize("damage", ["missing", "cut", "later"])
def test_a_damaged_or_later_folder_is_refused_in_words(paris_folder, tmp_path, capsys, damage):
    folder = shutil.copytree(paris_folder, tmp_path / "copy")
    if damage == "missing":
        (folder / "weights.csv").unlink()
    elif damage == "cut":
        (folder / "charges.parquet").write_bytes((folder / "charges.parquet").read_bytes()[:99])
    else:
        (folder / "manifest.json").write_text(
            json.dumps({**indexlib.read_result(folder).manifest, "format": FORMAT + 1})
        )
    assert main(["explain", str(folder), "--month", "2025-05", "--id", "WO00001"]) == 2
    assert {"missing": "it is missing", "cut": "charges.parquet", "later": "Upgrade"}[damage] in capsys.readouterr().err


def test_compare_names_what_changed(paris, paris_folder, tmp_path, capsys):
    other = indexlib.rulebook("paris-aligned", waive="PAB-06", max_turnover=0.15).run(paris.market, end=paris.end)
    other.save(tmp_path / "other")
    assert main(["compare", str(paris_folder), str(tmp_path / "other")]) == 0
    printed = capsys.readouterr()
    table = pd.read_csv(io.StringIO(printed.out), dtype=dict.fromkeys(("month", "first", "second"), "str")).set_index(
        "what"
    )
    assert list(table.loc["parameter", ["subject", "first", "second"]]) == ["max_turnover", "0.1", "0.15"]
    assert table.at["waiver", "subject"] == "PAB-06"
    one, two = paris.review("2025-05").weights, other.review("2025-05").weights
    may = table[table["month"] == "2025-05"]
    assert set(may["subject"][may.index == "name in"]) == set(two.index.difference(one.index))
    assert set(may["subject"][may.index == "name out"]) == set(one.index.difference(two.index))
    assert may.at["weight moved", "difference"] == pytest.approx(one.sub(two, fill_value=0).abs().sum() / 2)
    assert "PAB-26 turnover: upper" in set(may.loc["limit", "subject"])
    assert table.query("subject == 'net on 2025-09-10'")["difference"].item() == pytest.approx(
        (other.levels - paris.levels)["net"].iloc[-1]
    )
    assert "max_turnover from 0.1 to 0.15" in printed.err


def test_compare_takes_unlike_results(paris, history_of):
    assert "setting" in set(indexlib.compare(paris.review("2025-02"), history_of("world-long-short"))["what"])


@pytest.mark.parametrize(("name", "unit", "shown"), [("floor", "fraction", "12.30%"), ("threshold", "score", "0.123")])
def test_a_reported_parameter_is_shown_in_its_unit_whatever_its_name(paris, name, unit, shown):
    result = paris.review("2025-02").result
    tables = {**result.tables, "reviews.csv": result.tables["reviews.csv"].assign(**{name: 0.123})}
    page = report_html(replace(result, tables=tables, manifest={**result.manifest, "reported": {name: unit}}))
    table = BeautifulSoup(page, "html.parser").find("th", string=name).find_parent("table")
    assert table.select("td")[-1].text == shown


def test_the_report_has_its_verdict_first_and_every_section(any_history):
    page = BeautifulSoup(report_html(any_history.result), "html.parser")
    assert "broken" in page.select_one(".verdict strong").text
    assert page.select_one(".verdict").find_previous("h2") is None
    assert "Synthetic data" in page.select_one(".synthetic").text
    assert len(page.select("h2")) >= 5
    assert {cell.text for cell in page.select(".hash")} == {file.sha256 for file in any_history.market.files.values()}
    assert not page.select("script, img, [src], link:not([href^='data:'])")


def test_a_report_of_broken_limits_says_so_and_keeps_users_text_as_text(paris, tmp_path):
    def awkward(inputs):
        return [Limit(rule="OWN", name=text, subject=text, measure=Linear(), upper=0.5) for text in AWKWARD]

    rulebook = indexlib.rulebook("paris-aligned", waive="PAB-01", max_turnover=0.2).with_limit(awkward)
    rulebook.verify(paris.market, "2025-02", paris.review("2025-02").weights).save(tmp_path / "out")
    page = BeautifulSoup((tmp_path / "out/report.html").read_text(encoding="utf-8"), "html.parser")
    assert page.select_one(".verdict.broken strong").text == "3 limits are broken."
    assert not page.select("script")
    assert all(text in page.text for text in (*AWKWARD, "PAB-01", "max_turnover"))
    assert ",=" not in (tmp_path / "out/checks.csv").read_text(encoding="utf-8")
    assert set(AWKWARD) <= set(indexlib.read_result(tmp_path / "out").tables["checks.csv"]["subject"])


def test_a_held_first_review_gives_a_result_and_says_why(paris, tmp_path):
    impossible = paris.setup.with_limit(lambda _: Limit(rule="OWN", name="half", measure=Linear(), upper=0.5))
    impossible.run(paris.market, end="2025-03-31").save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "No review gave new weights" in page
    assert "PAB-19 fully invested; OWN half" in page
    assert "was held" in indexlib.explain(tmp_path / "out", "2025-02", "WO00001").text
    assert not indexlib.compare(tmp_path / "out", paris).empty


@pytest.mark.parametrize(
    ("lower", "value", "upper", "use"),
    [
        (-0.1, 0.05, 0.1, 0.5),
        (0.1, 0.1, 0.6, 1),
        (None, 0.02, 0.08, 0.25),
        (0.3, 0.6, None, 0.5),
        (-2, -1, None, 0.5),
        (None, -1, -0.5, 0.5),
        (0, 0.4, None, None),
        (1, 1, 1, None),
    ],
)
def test_a_limits_use_of_its_range(lower, value, upper, use):
    row = {"month": "m", "rule": "R", "limit": "x", "status": "met", "slack": 1.0}
    found = limit_usage(pd.DataFrame([row | {"lower": lower, "value": value, "upper": upper}]))["use"].item()
    assert pd.isna(found) if use is None else found == pytest.approx(use)
