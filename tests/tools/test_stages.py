"""A review's stages, one by one, give what a run gives."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import indexlib
from indexlib import InputError
from indexlib.engine import review as engine
from indexlib.rulebooks import paris_aligned
from indexlib.tools import cli

pytestmark = pytest.mark.filterwarnings("ignore::indexlib.DataWarning")  # the eight firms have few prices

DATA = Path(__file__).parents[2] / "data/paris-aligned"
PROPOSAL = DATA / "proposal.csv"
LOOSE = "PAB-20 PAB-21 PAB-22 PAB-23 PAB-24 PAB-25 PAB-27 PAB-28 PAB-29"


@pytest.fixture(scope="module")
def market():
    return indexlib.read_market(DATA / "market")


@pytest.fixture(scope="module")
def firms(market):
    return indexlib.rulebook("paris-aligned").stages(market, "2025-05")


def test_the_stages_before_the_solution_solve_nothing_and_agree_with_verify(market, firms, monkeypatch):
    whole = indexlib.rulebook("paris-aligned").verify(market, "2025-05", PROPOSAL)
    monkeypatch.setattr(engine, "solved", None)
    assert firms.universe()["parent_weight"].equals(whole.scores["parent_weight"])
    assert firms.scores()["alpha"].equals(whole.scores["alpha"])
    assert firms.screens().filter(like="PAB").any(axis=1).equals(whole.scores["excluded_by"] != "")
    assert firms.bounds()["upper"].tolist() == whole.bounds["upper"].tolist()
    ours, theirs = firms.limits("PAB-25", weights=PROPOSAL), whole.checks.query("rule == 'PAB-25' and upper > 0")
    assert (
        ours[["subject", "value", "status"]].values.tolist() == theirs[["subject", "value", "status"]].values.tolist()
    )


def test_a_changed_figure_parameter_or_limit_shows_in_its_stage_alone(firms):
    assert not firms.screens("PAB-06").loc["Larch", "PAB-06"]
    changed = firms.with_figures("attributes", "Larch", oil_gas_revenue="10%")
    assert changed.screens("PAB-06").loc["Larch"].tolist() == [0.1, True]
    assert firms.what_if(oil_gas_revenue=0.05).screens("PAB-06").loc["Larch", "PAB-06"]
    assert firms.what_if(waive="PAB-06").screens("PAB-06").columns.empty
    assert firms.with_figures("exposures", "Alder", momentum=9).scores()["momentum"].idxmax() == "Alder"
    risk = paris_aligned.risk_limit(firms.context)
    assert firms.limits(risk, weights=PROPOSAL)["status"].tolist() == ["broken"]
    assert firms.limits(replace(risk, upper=0.2), weights=PROPOSAL)["status"].tolist() == ["met"]
    assert firms.bounds(step=1).loc["Larch", "upper"] == pytest.approx(0.006)


def test_a_withdrawn_cell_stays_withdrawn_when_another_figure_changes(market, firms):
    cells = market.tables["attributes"].astype({"tobacco_producer": object})
    later = cells.query("id == 'Birch'").tail(1)
    earlier = later.assign(date=pd.Timestamp("2025-01-31"), released=pd.Timestamp("2025-01-31"))
    cells.loc[later.index, "tobacco_producer"] = "none"
    withdrawn = firms.with_tables(attributes=pd.concat([earlier, cells]))
    for each in (withdrawn, withdrawn.with_figures("attributes", "Oak", evic=1)):
        assert not each.screens("PAB-04").loc["Birch", "PAB-04"]


def test_maintaining_gives_the_levels_of_a_run(market, firms):
    loose = indexlib.rulebook("paris-aligned", waive=LOOSE)
    assert firms.maintain(PROPOSAL).levels.equals(loose.run(market, weights=PROPOSAL).levels)
    before = pd.Series({"Alder": 0.87, "Birch": 0.13})
    live = loose.stages(market, "2025-05", before)
    assert live.solve().step == 4
    assert live.maintain().levels.equals(loose.run(market, previous=before, previous_date="2025-05-19").levels)


def test_a_rulebook_of_ones_own_is_maintained_until_its_next_review(tmp_path):
    assert cli.main(["new", str(tmp_path / "own")]) == 0
    own = indexlib.rulebook(tmp_path / "own/rulebook.py")
    market = indexlib.sample_market("world", securities=150, years=1)
    first, second = own.months(market)[-2:]
    stages = own.stages(market, first)
    ours, run = stages.maintain(), own.run(market, first)
    assert ours.levels.index[-1] == run.reviews.loc[second, "data_date"]
    assert ours.levels.equals(run.levels.loc[ours.levels.index])
    out = stages.screens().filter(like="LC-").any(axis=1)
    assert set(out.index[~out]) == set(stages.solve().weights.index)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.screens("PAB-20"), "PAB-20 has no screen.*PAB-01"),
        (lambda x: x.limits(step=11), "from 0 to 10"),
        (lambda x: x.limits(weights=pd.Series({"Pine": 1.0})), "Pine is outside the parent"),
        (lambda x: x.with_figures("attributes", "Alderr", evic=1), "no row for Alderr"),
        (lambda x: x.with_figures("attributes", "Alder", evik=1), "Did you mean evic"),
        (lambda x: x.with_figures("attributes", "Alder", oil_gas_revenue=10), "oil_gas_revenue"),
        (lambda x: x.what_if(max_turnovr=1), "Did you mean max_turnover"),
    ],
)
def test_a_slip_is_refused(firms, call, message):
    with pytest.raises(InputError, match=message):
        call(firms)
