"""The articles themselves are asserted in their chapter. These are the edges."""

from pathlib import Path

import pandas as pd
import pytest

import indexlib
from indexlib.rulebooks.eu_standards.emissions import label
from indexlib.tools.cli import main

FOLDER = Path(__file__).parents[2] / "data/eu-standards/market"
CLEAN = pd.Series({"Alder": 0.3, "Birch": 0.5, "Cedar": 0.2})
FUELS = ["coal_chain_revenue", "oil_revenue", "gas_revenue"]


@pytest.fixture(scope="module")
def five():
    return indexlib.read_market(FOLDER)


def verdicts(market, weights=CLEAN, day="2021-12-31", **settings):
    findings = indexlib.rulebook("eu-paris-aligned", **settings).validate(market, weights, end=day).findings
    return findings.groupby("rule")["verdict"].agg(list).to_dict()


@pytest.mark.parametrize("heading", ["As of Date", "effective", "date"])
def test_the_command_needs_no_risk_model_and_no_prices(tmp_path, heading):
    (tmp_path / "fund.csv").write_text(f"{heading},id,Weight (%)\n2021-12-31,Alder,29.7\n2021-12-31,Birch,69.3\n")
    command = f"validate eu-paris-aligned --data {FOLDER} --weights {tmp_path}/fund.csv --out {tmp_path}/out".split()
    assert main(command) == 4
    page = (tmp_path / "out/validation.html").read_text(encoding="utf-8")
    assert "no legal opinion" in page
    assert "99.00%" in page


def test_a_file_may_have_several_dates_or_none(five, tmp_path):
    rulebook, file = indexlib.rulebook("eu-paris-aligned"), tmp_path / "fund.csv"
    file.write_text("Date,id,weight\n2021-12-31,Alder,1\n2022-12-30,Alder,0.5\n2022-12-30,Birch,0.5\n")
    assert rulebook.validate(five, file).findings.query("rule == 'EU-02'")["found"].tolist() == ["10.00", "49.55"]
    file.write_text("id,weight\nAlder,1\n")
    assert rulebook.validate(five, file, end="2022-12-30").findings.query("rule == 'EU-02'")["found"].item() == "8.18"
    with pytest.raises(indexlib.InputError, match="has no date"):
        rulebook.validate(five, file)


def test_it_builds_no_index(five):
    with pytest.raises(indexlib.InputError, match="only judges weights"):
        indexlib.rulebook("eu-paris-aligned").review(five, "2021-12")


def test_a_missing_column_stops_its_own_test_alone(five, edited):
    market = edited(five, attributes=lambda rows: rows.drop(columns=["scope_3", "significant_harm"]))
    found = verdicts(market)
    assert found["EU-02"] == found["EU-09"] == ["not checked"]
    assert found["EU-03"] == verdicts(market, scopes="1,2")["EU-02"] == ["pass"]


@pytest.mark.parametrize(
    ("coal", "oil_gas", "wanted"),
    [(0.0, 0.09, ["not checked", "pass", "pass"]), (0.01, 0.1, ["fail", "question", "pass"])],
)
def test_a_stand_in_shows_only_what_it_can(five, edited, coal, oil_gas, wanted):
    def stand_in(rows):
        is_birch = rows["id"] == "Birch"
        return rows.drop(columns=FUELS).assign(thermal_coal_revenue=coal * is_birch, oil_gas_revenue=oil_gas * is_birch)

    assert verdicts(edited(five, attributes=stand_in))["EU-08"] == [*wanted, "pass"]


@pytest.mark.parametrize(("birch", "wanted"), [(0.6, "pass"), (0.55, "question"), (0.3, "fail")])
def test_a_firm_with_no_label_counts_both_ways(five, edited, birch, wanted):
    def unlabelled(rows):
        return rows.assign(high_climate_impact=rows["high_climate_impact"].mask(rows["id"] == "Cedar"))

    weights = pd.Series({"Alder": 0.8 - birch, "Birch": birch, "Cedar": 0.2})
    assert verdicts(edited(five, attributes=unlabelled), weights)["EU-03"] == [wanted]


def test_a_base_outside_the_weights_needs_its_figures(five):
    assert verdicts(five)["EU-04"] == ["not checked"]
    for intensity, wanted in ((78.5, "pass"), (78.4, "fail")):
        assert verdicts(five, base_year=2020, base_intensity=intensity, base_evic=1000)["EU-04"] == [wanted]
    with pytest.raises(indexlib.InputError, match="all three"):
        verdicts(five, base_year=2020)


@pytest.mark.parametrize(("first", "wanted"), [(2021, "fail"), (2020, "pass")])
def test_three_misses_in_ten_years_lose_the_label(first, wanted):
    is_missed = {year: year in (first, 2025, 2030) for year in range(2020, 2032)}
    assert label(2030, is_missed, 2019)[0] == wanted
