"""Each kind that `indexlib new` writes, on a small sample."""

import shutil

import pandas as pd
import pytest

import indexlib
from indexlib.book.site import contents
from indexlib.tools.cli import main
from indexlib.tools.cli.new import KINDS
from tests.template.projects import edit, verdicts

pytestmark = pytest.mark.usefixtures("blank_charts", "read_once")
MOST_LINES = 60
every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(scope="module")
def market(data):
    """Up to just after the second review."""
    whole = indexlib.read_market(data)
    prices = whole.tables["prices"].query("date <= '2025-07-03'")
    return indexlib.make_market({**whole.tables, "prices": prices}, synthetic=True)


@every_kind
def test_its_book_has_each_rule_once_and_its_assertions_pass(start, market, kind):
    project = start(kind)
    stated = indexlib.rulebook("rulebook.py").methodology.catalogue
    assert sorted(rule for rule, _ in contents.boxes(project, "rule")) == [rule.id for rule in stated.own_rules]
    found = verdicts(market)
    assert {status for _, status in found} == {"passed"}
    assert {"C-08", "C-13"} < {rule for rule, _ in found}


@every_kind
def test_its_rulebook_fits_a_page(kind):
    assert len((KINDS[kind] / "rulebook.py").read_text(encoding="utf-8").splitlines()) <= MOST_LINES


@every_kind
def test_it_is_explained_validated_and_published(start, data, kind):
    start(kind)
    rulebook, market = indexlib.rulebook("rulebook.py"), indexlib.read_market(data)
    day = "2025-06-27" if kind == "low-carbon" else "2025-03-28"  # a week after the first review
    history = rulebook.run(market, end=day)
    last = history.review(history.reviews.index[-1])
    assert f"{last.weights.max():.4%}" in str(last.explain(last.weights.idxmax()))

    validation = rulebook.validate(
        market, history.tables["weights.csv"], history.levels, launch=True, uncertainty="none"
    )
    assert "Pass: every rule that was tested is met" in validation.text

    history.save("result", report=False)
    assert main(f"publish result --data {data} --date {day} --out day".split()) == 0
    close, gross = pd.read_csv("day/close.csv"), pd.read_csv("day/levels.csv", index_col="series").loc["gross"]
    level = history.levels.at[day, "gross"]
    assert (close["shares"] * close["price"] * close["fx"]).sum() / gross["divisor"] == pytest.approx(level, rel=1e-9)


def test_the_chapters_survive_a_change_of_rules(start, market):
    project = start("low-volatility")
    weights = 'parts.weighted_by(inputs, "LV-2", 1 / inputs.scores["volatility"])'
    edit(project / "rulebook.py", weights, 'parts.capped(parts.weighted_by(inputs, "X-1"), "X-2", 0.15, by="sector")')
    edit(project / "rulebook.py", "LV-2:", "X-1 and X-2:")
    edit(project / "rulebook.py", "(3, 6, 9, 12)", "(2, 5)")
    edit(project / "rulebook.py", '"USD"', '"EUR"')
    edit(project / "rules.toml", "[rules.LV-2]", '[rules.X-1]\ntitle = "Alike"\n\n[rules.X-2]')
    edit(project / "rules.toml", '"LV-2"', '"X-1"')
    contents.check_every_rule_is_placed(project)
    found = verdicts(market)
    assert {status for _, status in found} == {"passed"}
    assert ("X-2", "passed") in found


def test_a_step_that_undoes_a_cap_breaks_an_assertion(start, market):
    project = start("high-dividend")
    last = 'parts.capped(weights, "HD-4", p.sector, by="sector")'
    edit(project / "rulebook.py", last, 'weights.then("HD-3", "again", weights.steps[0].weights)')
    edit(project / "rulebook.py", "parameter(0.03,", "parameter(0.02,")
    with pytest.raises(AssertionError, match="broken: HD-4"):
        verdicts(market, ["weights"])


def test_a_level_that_loses_its_dividends_breaks_an_assertion(start, market):
    project = start("equal-weight")
    price = 'lambda p, market, ledger, start: ledger.legs["long"]["price"]'
    wrong = f'parts.Series(reinvests=parts.Dividends.GROSS, sentence="It is not.", function={price})'
    edit(project / "rulebook.py", "base_value=1000", f'series={{"gross": {wrong}}}')
    with pytest.raises(AssertionError, match="broken: C-13 The series gross"):
        verdicts(market, ["history"])


def test_low_carbon_refuses_a_parent_whose_emissions_are_mostly_unknown(market, edited):
    sparse = edited(market, attributes=lambda rows: rows.assign(scope_1=rows["scope_1"].where(rows["id"] < "WO00030")))
    with pytest.raises(indexlib.InputError, match=r"CB-1: in 2025-06, \d+% of the parent lacks scope_1"):
        indexlib.rulebook(KINDS["low-carbon"] / "rulebook.py").review(sparse, "2025-06")


def test_the_dow_follows_from_its_members_and_their_prices(shared, start):
    project, real = start("price-weighted"), shared / "data/us-large-cap"
    (project / "data").mkdir()
    for name in ("market.toml", "securities.csv", "prices.parquet", "events.csv", "withholding.csv"):
        shutil.copyfile(real / name, project / "data" / name)
    paid = pd.read_csv(real / "dividends.csv")
    paid.loc[(paid["id"] == "DD") & (paid["date"] == "2015-07-01"), "kind"] = "capital_repayment"  # Chemours
    paid = paid[(paid["id"] != "VZ") | (paid["date"] != "2015-01-13")]  # it repeats that of the 7th
    paid.to_csv("data/dividends.csv", index=False)
    lists = pd.read_csv(shared / "data/dow/members.csv", parse_dates=["date"]).groupby("date")["id"].agg(list)
    days = lists.index.union(pd.date_range("2012-10-01", "2016-12-31", freq="BME"))  # C-03 takes no stale parent
    lists.reindex(days, method="ffill").rename_axis("date").explode().to_csv("data/parent.csv")
    published = pd.read_csv(shared / "data/dow/djia.csv", index_col="date")["level"]

    assert main(f"run rulebook.py --data data --set base={published.iloc[0]} --out result".split()) == 0
    ours = pd.read_csv("result/levels.csv", index_col="date")["price"]
    gaps = 1e4 * (ours[published.index] / published - 1).abs()
    assert len(gaps) == 1076
    assert gaps.median() < 0.5
    assert gaps.iloc[-1] < 1
