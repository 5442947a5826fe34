"""Each kind that `indexlib new` writes, on a small sample."""

import shutil

import pandas as pd
import pytest

import indexlib
from indexlib.book.site import contents
from indexlib.tools.cli import main
from indexlib.tools.cli.new import KINDS
from tests.template.projects import verdicts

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


def test_the_dow_follows_from_its_members_and_their_prices(shared, start):
    project, real = start("price-weighted"), shared / "data/us-large-cap"
    (project / "data").mkdir()
    for name in ("market.toml", "securities.csv", "prices.parquet", "events.csv", "withholding.csv"):
        shutil.copyfile(real / name, project / "data" / name)
    paid = pd.read_csv(real / "dividends.csv")
    paid.loc[(paid["id"] == "DD") & (paid["date"] == "2015-07-01"), "kind"] = "capital_repayment"  # Chemours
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
