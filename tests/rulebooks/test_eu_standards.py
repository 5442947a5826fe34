"""The articles themselves are asserted in their chapter. These are the edges."""

import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.parts import Finding, Portfolio, Snapshot, nace_divisions
from indexlib.rulebooks.eu_standards import judge
from indexlib.rulebooks.eu_standards.label import label
from indexlib.rulebooks.eu_standards.parameters import ParisParameters
from indexlib.tools.cli import main

pytestmark = pytest.mark.usefixtures("blank_charts")
FOLDER = Path(__file__).parents[2] / "data/eu-standards/market"
CLEAN = pd.Series({"Alder": 0.3, "Birch": 0.5, "Cedar": 0.2})
ENDS = ["2021-12-31", "2022-12-30", "2023-12-29", "2024-12-31"]


@pytest.fixture(scope="module")
def five():
    return indexlib.read_market(FOLDER)


def findings(market, weights=CLEAN, days=ENDS[:1], uncertainty="none", **settings):
    table = pd.concat(dict.fromkeys(days, pd.Series(weights)), names=["as_of", "id"]).reset_index(name="weight")
    return indexlib.rulebook("eu-paris-aligned", **settings).validate(market, table, uncertainty=uncertainty).findings


def verdicts(*given, **settings):
    return findings(*given, **settings).groupby("rule")["verdict"].agg(list).to_dict()


def cells(firm, day=None, **new):
    def change(rows):
        for column, cell in new.items():
            rows.loc[(rows["id"] == firm) & (rows["date"] == (day or rows["date"])), column] = cell
        return rows

    return change


@pytest.mark.parametrize("heading", ["As of Date", "effective", "date"])
def test_the_command_needs_no_risk_model_and_no_prices(tmp_path, heading):
    (tmp_path / "fund.csv").write_text(f"{heading},id,Weight (%)\n2021-12-31,Alder,29.7\n2021-12-31,Birch,70.3\n")
    command = f"validate eu-paris-aligned --data {FOLDER} --weights {tmp_path}/fund.csv --out {tmp_path}/out"
    assert main([*command.split(), "--set", "base_year=2021"]) == 0
    page = (tmp_path / "out/validation.html").read_text(encoding="utf-8")
    assert "no legal opinion" in page
    assert all(f"Art. {number}: Weights cannot show" in page for number in (2, 6, 13, 14, 15))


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


CASES = {
    "eu-base-year-assumed": (None, 4, {"EU-04": "question", "EU-05": "question", "EU-06": "question"}),
    "eu-blank-cells-pass": (2024, 4, {"EU-07": "question", "EU-08": "question", "EU-09": "question"}),
    "eu-coal-miner-passes": (2024, 1, {"EU-07": "fail", "EU-08": "fail"}),
    "eu-holding-rounded-to-zero": (2024, 1, {"EU-07": "fail"}),
    "eu-nace-2-1-banks": (2024, 1, {"EU-03": "fail"}),
    "eu-nothing-checked-passes": (2025, 4, {}),
    "eu-prohibited-weapons-2026": (2026, 0, {}),
    "eu-relabelling-missing": (2021, 1, {"EU-04": "fail", "EU-06": "fail"}),
    "eu-reported-emissions-dropped": (2024, 1, {"EU-02": "fail", "EU-04": "question", "EU-06": "question"}),
    "eu-scope-3-phase-in": (2021, 0, {}),
    "eu-tiny-holding-meets-path": (2024, 4, {"EU-04": "question", "EU-05": "question", "EU-06": "question"}),
    "eu-transition-end-2022": (2022, 1, {"EU-07": "fail"}),
}
"""The base year, the exit status, and every rule that fails or is a question."""


@pytest.mark.parametrize("case", CASES)
def test_a_known_case_has_its_right_answer(shared, tmp_path, monkeypatch, case):
    (base, status, wanted), folder = CASES[case], shared / "faults/eu" / case
    monkeypatch.chdir(folder)
    command = shlex.split((folder / "command").read_text().replace("--out out", f"--out {tmp_path}/out"))[1:]
    assert main([*command, *(["--set", f"base_year={base}"] if base else [])]) == status
    found = pd.read_csv(tmp_path / "out/findings.csv").query("verdict in ('fail', 'question')")
    assert set(zip(found["rule"], found["verdict"], strict=True)) == set(wanted.items())


@pytest.mark.parametrize(
    ("column", "largest", "impossible"),
    [("evic", 5.5e6, 1.6e7), ("sales", 7e5, 4.8e7), ("scope_1", 1e9, 6e10), ("scope_3", 3e9, 6e10)],
)
def test_a_figure_that_cannot_be_in_its_unit_is_refused(five, edited, column, largest, impossible):
    assert edited(five, attributes=cells("Elm", **{column: largest})).tables["attributes"][column].max() == largest
    with pytest.raises(indexlib.InputError, match=f"the {column} of Elm is {impossible:,.0f}, which cannot be in"):
        edited(five, attributes=cells("Elm", **{column: impossible}))


def test_a_missing_column_stops_its_own_test_alone(five, edited):
    market = edited(five, attributes=lambda rows: rows.drop(columns=["scope_3", "significant_harm"]))
    found = verdicts(market, days=ENDS[3:])
    assert (found["EU-02"], found["EU-09"]) == (["question"], ["not checked"])
    assert found["EU-03"] == verdicts(market, scopes="1,2")["EU-02"] == ["pass"]


def test_a_day_with_no_parent_is_still_screened(five):
    found = verdicts(five, {"Oak": 1.0}, ["2025-12-31"])
    assert (found["EU-02"], found["EU-03"], found["EU-07"]) == (["not checked"], ["not checked"], ["fail"] * 3)


@pytest.mark.parametrize(
    ("day", "controversial", "prohibited", "wanted"),
    [
        ("2026-06-29", True, False, "fail"),
        ("2026-06-29", None, False, "question"),
        ("2026-06-30", True, False, "pass"),
        ("2026-06-30", True, None, "question"),
        ("2026-06-30", False, None, "pass"),
        ("2026-06-30", None, True, "fail"),
    ],
)
def test_the_test_of_weapons_narrows(five, edited, day, controversial, prohibited, wanted):
    flags = {"controversial_weapons": controversial, "prohibited_weapons": prohibited}
    market = edited(five, attributes=lambda rows: rows.assign(**flags))
    assert verdicts(market, {"Birch": 1.0}, [day])["EU-07"][0] == wanted


def test_last_years_figure_does_not_fill_this_years_blank(five, edited):
    market = edited(five, attributes=cells("Birch", ENDS[1], tobacco_producer=None))
    assert verdicts(market, days=ENDS[1:2])["EU-07"] == ["pass", "question", "pass"]


def test_figures_of_31_december_count_at_the_last_close(five, edited):
    def on_the_31st(rows):
        rows = cells("Birch", ENDS[1], tobacco_producer=True)(rows).drop(columns="released")
        return rows.replace({"date": {pd.Timestamp(ENDS[1]): pd.Timestamp("2022-12-31")}})

    found = findings(edited(five, attributes=on_the_31st), days=["2022-12-29", "2022-12-30"])
    assert found.query("verdict == 'fail'")["date"].tolist() == [pd.Timestamp("2022-12-30")]


def test_weight_that_the_file_leaves_out_is_a_question_and_hides_no_failure(five):
    found = verdicts(five, {"Alder": 0.29, "Birch": 0.7})
    assert {*found["EU-02"], *found["EU-07"], *found["EU-08"], *found["EU-09"]} == {"question"}
    assert verdicts(five, {"Elm": 0.3})["EU-02"] == ["fail"]


def test_a_holding_that_is_rounded_to_0_fails_and_a_true_0_is_no_holding(five):
    assert verdicts(five, {"Alder": 0.2987, "Birch": 0.7013, "Oak": 0.0})["EU-07"] == ["fail"] * 3
    assert verdicts(five, {"Alder": 2 / 7, "Birch": 5 / 7, "Oak": 0.0})["EU-07"] == ["pass"] * 3


def test_a_gap_in_a_holding_at_0_stops_a_pass_and_no_failure(five, edited):
    market = edited(five, attributes=cells("Oak", scope_1=None), parent=lambda rows: rows[rows["id"] != "Oak"])
    for other, wanted in (("Birch", "question"), ("Elm", "fail")):
        assert verdicts(market, {"Alder": 0.2987, other: 0.7013, "Oak": 0.0}, ENDS[3:])["EU-02"] == [wanted]


def test_rounding_that_could_turn_a_test_makes_it_a_question(five):
    for alder, wanted in ((0.2999, "pass"), (0.3, "question"), (0.3001, "fail")):
        assert verdicts(five, {"Alder": alder, "Birch": 0.8766 - alder, "Cedar": 0.1234})["EU-03"] == [wanted]


def test_an_excess_within_the_uncertainty_is_consistent(five):
    near = {"Birch": 0.62, "Oak": 0.38}  # 155 against 139.66
    for uncertainty, wanted in ((None, "consistent"), ("emissions=1%", "fail"), ("none", "fail")):
        assert verdicts(five, near, ENDS[3:], uncertainty)["EU-02"] == [wanted]


@pytest.mark.parametrize(("birch", "wanted"), [(0.6, "pass"), (0.55, "question"), (0.3, "fail")])
def test_a_firm_with_no_label_counts_both_ways(five, edited, birch, wanted):
    market = edited(five, attributes=cells("Cedar", high_climate_impact=None), nace_mapping=lambda rows: rows[:1])
    assert verdicts(market, {"Alder": round(0.8 - birch, 2), "Birch": birch, "Cedar": 0.2})["EU-03"] == [wanted]


def test_a_firm_with_no_class_is_tried_in_each_phase(five, edited):
    market = edited(five, nace_mapping=lambda rows: rows[rows["sub_industry"] != "Airlines"])
    found = findings(market, {"Birch": 0.6, "Oak": 0.4}).set_index("rule").loc["EU-02"]
    assert found["verdict"] == "question"  # with Oak's scope 3, it is 138 against 134.8
    assert "the NACE class of Oak" in found["explanation"]


def test_a_class_is_read_as_people_write_it():
    codes = pd.Series(["06.10", "6.1", "0610", "B06.10", "6,1", "68", "641", "34.11", "Steel"], dtype="str")
    assert nace_divisions(codes).fillna(0).tolist() == [6, 6, 6, 6, 6, 68, 0, 0, 0]


def test_a_base_outside_the_weights_needs_its_figures(five):
    assert verdicts(five, base_year=2020)["EU-04"] == ["question"]
    for intensity, wanted in ((78.5, "pass"), (78.4, "question"), (20, "fail")):  # as phased in, it is 21.6
        assert verdicts(five, base_year=2020, base_intensity=intensity, base_evic=1000)["EU-04"] == [wanted]
    with pytest.raises(indexlib.InputError, match="all three"):
        verdicts(five, base_year=2020, base_intensity=78.5)


def test_a_missing_year_end_leaves_the_label_open(five):
    found = verdicts(five, days=[ENDS[0], "2022-12-27", ENDS[2]], base_year=2021)
    assert (found["EU-04"], found["EU-06"]) == (["pass"], ["question"] * 2)


@pytest.mark.parametrize(
    ("years", "wanted"),
    [
        ("x...x....x...", "pppppppppffpp"),
        ("x....x....x..", "ppppppppppppp"),
        ("xx..x...", "fffpffff"),
        ("x?.", "qqq"),
        (".?.", "ppp"),
        ("xx?.", "fffq"),
    ],
)
def test_the_label_is_lost_and_taken_again(years, wanted):
    """A year is on the path (.), missed (x) or open (?)."""
    verdict = {".": "pass", "x": "fail", "?": "question"}
    path = {2021 + n: Finding("", verdict=verdict[year]) for n, year in enumerate(years)}
    assert "".join(each.verdict[0] for each in label(path, 2020, max(path))) == wanted


@pytest.mark.parametrize("seed", range(3))
def test_blanking_cells_never_turns_a_failure_into_a_pass_nor_a_pass_into_a_failure(five, edited, seed):
    random = np.random.default_rng(seed)
    days, firms = [ENDS[seed % 3], ENDS[seed % 3 + 1]], five.tables["securities"]["id"]
    rows = five.tables["attributes"].query("date == date.min()").drop(columns="released")
    rows = pd.concat([rows.assign(date=pd.Timestamp(day)) for day in days], ignore_index=True)
    rows[["scope_1", "scope_2", "scope_3", "evic"]] *= random.lognormal(0, 0.3, (len(rows), 4))
    rows["controversy_score"] = np.where(rows["norms_violation"], 0, 5)
    rows["thermal_coal_revenue"] = rows["coal_chain_revenue"] * random.choice([0.5, 1], len(rows))
    rows["oil_gas_revenue"] = rows["oil_revenue"] + rows["gas_revenue"]
    held = pd.Series(random.dirichlet([1, 1, 1]), ["Birch", *random.choice(firms.drop(firms.index[1]), 2, False)])

    def judged(attributes, mapping):
        market = edited(five, attributes=lambda _: attributes, nace_mapping=lambda _: mapping)
        portfolios = [Portfolio(snapshot=Snapshot(market, pd.Timestamp(day)), weights=held) for day in days]
        portfolios = [replace(x, year_end=Snapshot(market, x.date.replace(day=31))) for x in portfolios]
        law = indexlib.rulebook("eu-paris-aligned")
        portfolios = [replace(x, parameters=law.parameters_on(x.stands_for)) for x in portfolios]
        found = {}
        for each in judge(ParisParameters(base_year=int(days[0][:4])), portfolios):
            found.setdefault((each.rule, each.date), set()).add(each.verdict)
        return found

    whole, columns = judged(rows, five.tables["nace_mapping"]), rows.columns.drop(["date", "id"])
    assert {"pass", "fail"} <= set.union(*whole.values())
    for share in (0.03, 0.1, 0.4):
        is_blank = random.random((len(rows), len(columns))) < share
        is_blank[:5] |= is_blank[5:].all(axis=0)  # a column that a whole date leaves out is carried forward
        blanked = rows.assign(**rows[columns].mask(is_blank))
        for key, found in judged(blanked, five.tables["nace_mapping"].sample(3, random_state=seed)).items():
            assert found != {"pass"} or "fail" not in whole[key], key
            assert "fail" not in found or "fail" in whole[key], key


def test_a_funds_cash_is_left_out_and_a_holding_that_the_data_lacks_is_named(five, tmp_path):
    rows = ["Alder,Alder,Equity,290,29", "Birch,Birch,Equity,680,68", "Yew,Yew,Equity,10,1", "USD,USD CASH,Cash,20,2"]
    (tmp_path / "fund.csv").write_text("\n".join(["Ticker,Name,Asset Class,Market Value,Weight (%)", *rows]))
    found = indexlib.rulebook("eu-paris-aligned").validate(five, tmp_path / "fund.csv", end=ENDS[3]).findings
    harm = found.set_index("rule").loc["EU-09", ["verdict", "subject", "found"]]
    assert harm.tolist() == ["question", "Yew (not in the data)", "a weight of 1.0204%"]


def test_a_real_download_goes_in_whole(shared, tmp_path):
    """Its printed weights add up to 98.8%, since 864 of its shares are at 0.00%."""
    file = shared / "data/downloads/holdings/ishares-uk-eimi.csv"
    assert main(["import", "holdings", str(file), "--into", str(tmp_path)]) != 2
    tables = dict(indexlib.read_market(tmp_path).tables)
    parent = tables["parent"]
    smallest = parent["id"][parent["weight"].idxmin()]
    tables["attributes"] = parent[["date", "id"]].assign(tobacco_producer=parent["id"] == smallest)
    found = indexlib.rulebook("eu-paris-aligned").validate(indexlib.make_market(tables), file).findings
    assert found.query("verdict == 'fail'")["subject"].tolist() == [smallest]
    assert not found["subject"].str.contains("leaves out").any()


@pytest.mark.filterwarnings("ignore:Doubtful data")
def test_a_small_firms_evic_in_yen_is_a_doubt(five, edited):
    def in_yen(rows):
        return rows.assign(currency=rows["currency"].mask(rows["id"] == "Elm", "JPY"))

    for evic, doubts in ((1000, []), (160_000, ["question"])):
        market = edited(five, securities=in_yen, attributes=cells("Elm", evic=evic))
        assert verdicts(market, days=ENDS[3:]).get("C-03", []) == doubts
