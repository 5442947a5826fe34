"""The validator's data is not the provider's. Noise must not fail an honest provider, nor hide a faulty one."""

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.engine.judging import Finding
from indexlib.engine.uncertainty import DEFAULT, NONE, stated
from indexlib.tools.show.validation import Validation
from tests.tools.audit.test_validate import FIRST, SECOND, provider, rows, validator, weights_of

SCOPES = ["scope_1", "scope_2", "scope_3"]


def another_vendor(edited, market, seed=0):
    rng = np.random.default_rng(seed)

    def errors(table, size, key="id"):
        groups = table.groupby(key, observed=True).ngroup().to_numpy()
        return rng.normal(0, size, groups.max() + 1)[groups]

    def emissions(table):
        factors = np.where(errors(table, 1) > 1.9, np.nan, np.exp(errors(table, 0.15)))
        return table.assign(**table.filter(SCOPES).mul(factors, axis="index"))

    def exposures(table):
        is_style = table["factor"].isin(market.tables["factors"].query("kind == 'style'")["factor"])
        return table.assign(exposure=table["exposure"] + is_style * errors(table, 0.2, ["id", "factor"]))

    def parent(table):
        weights = table["weight"] * np.exp(rng.normal(0, 0.01, len(table)))
        return table.assign(weight=weights / weights.groupby([table["date"], table["released"]]).transform("sum"))

    return edited(market, attributes=emissions, exposures=exposures, parent=parent)


@pytest.fixture(scope="module")
def other(paris, edited):
    return another_vendor(edited, paris.market)


def judged(market, history, decimals=4, band=0.05, **options):
    return validator("paris-aligned", sector_band=band).validate(
        market, weights_of(history, decimals), launch=True, **options
    )


def first(validation, rule, verdict):
    return validation.findings.query("rule == @rule and verdict == @verdict").iloc[0]


@pytest.mark.parametrize(
    ("verdict", "is_accepted", "status"),
    [
        *(("pass", False, 0), ("did not arise", False, 0), ("question", True, 4), ("fail", True, 1)),
        *(("consistent", False, 4), ("consistent", True, 0), ("not checked", False, 4), ("not checked", True, 0)),
    ],
)
def test_the_exit_status_and_the_verdict(verdict, is_accepted, status):
    found = [Finding("", verdict="pass"), Finding("", verdict=verdict, is_accepted=is_accepted)]
    validation = Validation(manifest={}, _rows=found, _catalogue=None, _names={})
    assert validation.exit_status == status
    assert validation.verdict == (verdict if status or verdict == "consistent" else "pass")


def test_sizes_are_stated_by_name_and_the_rest_keep_their_defaults():
    assert (stated("None"), stated(str(DEFAULT)).assumed) == (NONE, frozenset())
    told = stated("emissions=30%, parent=0")
    assert (told.emissions, told.exposures, told.parent, told.assumed) == (0.3, 0.2, 0.0, {"exposures"})
    assert told == stated({"emissions": 0.3, "parent": 0})
    assert told.reach("emissions", pd.Series([3.0, 4.0])) == pytest.approx(2.326 * 0.3 * 5, rel=1e-3)
    for wrong, mend in (("emision=1%", "Did you mean emissions"), ("parent=15", "Write 15%"), ("parent", "Write 15%")):
        with pytest.raises(indexlib.InputError, match=mend):
            stated(wrong)


def test_an_honest_provider_is_consistent_and_stated_sizes_settle_that(paris, other):
    theirs = provider(paris, SECOND)
    validation = judged(other, theirs)
    assert rows(validation, "fail", "rule") == set()
    assert {("PAB-19",), ("PAB-21",)} <= rows(validation, "consistent", "rule")
    assert rows(validation, "question", "rule") <= {("PAB-01",), ("PAB-03",)}  # holdings with an empty cell
    assert any(each.is_open for each in validation._rows if each.verdict == "consistent")
    told = judged(other, theirs, end=FIRST, uncertainty="emissions=15%,exposures=0.2,parent=1%")
    assert {each.is_open for each in told._rows if each.verdict == "consistent"} == {False}
    assert ("PAB-21",) in rows(judged(other, theirs, end=FIRST, uncertainty="none"), "fail", "rule")


def test_several_faults_show_through_noise_each_under_its_rule(paris, other):
    signs = dict.fromkeys(("value_weight", "quality_weight", "momentum_weight"), 0.0)
    validation = judged(other, provider(paris, FIRST, sector_band=0.02, large_band=0.04, **signs), band=0.01)
    assert {("PAB-21",), ("PAB-24",)} <= rows(validation, "fail", "rule")
    assert "of what the rule gains over the parent" in first(validation, "PAB-19", "question")["explanation"]
    worst = validation.findings.query("rule == 'PAB-24'").nlargest(1, "excess").squeeze()
    assert worst["excess"] == pytest.approx(0.01, abs=0.003)
    assert worst["explanation"].startswith(f"Active sector weight of {worst['subject']} was {worst['found']}, against")
    assert worst["found"] in worst["ask"]


def test_one_faulty_limit_does_not_hide_that_the_data_is_the_providers(paris):
    validation = judged(paris.market, provider(paris, FIRST, intensity_cap=0.52))
    assert rows(validation, "fail", "rule") == {("PAB-27",)}
    assert rows(validation, "consistent", "rule") | rows(validation, "question", "rule") == set()


def test_a_solvers_tolerance_is_allowed_for(paris):
    validation = judged(paris.market, provider(paris, FIRST, sector_band=0.0101), band=0.01, uncertainty="none")
    assert (validation.verdict, rows(validation, "consistent", "rule")) == ("not checked", {("PAB-24",)})
    assert "against at most 1%. A solver's tolerance" in first(validation, "PAB-24", "consistent")["explanation"]


def test_coarse_weights_cannot_pass_a_limit_that_they_sit_on(paris):
    validation = judged(
        paris.market, provider(paris, FIRST, sector_band=0.0105), decimals=1, band=0.01, uncertainty="none"
    )
    assert "coarsely rounded" in first(validation, "PAB-24", "question")["explanation"]


def test_a_screen_on_other_data_is_a_question_that_names_the_firm(paris, other, edited):
    theirs = provider(paris, FIRST)
    blank, flagged = theirs.decisions[0].weights.nlargest(2).index

    def cells(table):
        oil, tobacco = table["oil_gas_revenue"].mask(table["id"] == blank), table["id"] == flagged
        return table.assign(oil_gas_revenue=oil, tobacco_producer=table["tobacco_producer"] | tobacco)

    validation = judged(edited(other, attributes=cells), theirs)
    assert {("PAB-06", blank), ("PAB-04", flagged)} <= rows(validation, "question", "rule", "subject")


def test_a_lone_empty_cell_is_a_question_though_all_else_is_the_providers(paris, edited):
    theirs = provider(paris, FIRST)
    blank = theirs.decisions[0].weights.idxmax()
    ours = edited(paris.market, attributes=lambda x: x.assign(oil_gas_revenue=x.oil_gas_revenue.mask(x.id == blank)))
    assert ("PAB-06", blank) in rows(judged(ours, theirs), "question", "rule", "subject")
    assert ("PAB-06", blank) not in rows(judged(ours, theirs, uncertainty="none"), "question", "rule", "subject")


def test_the_parent_of_the_close_stands_in_for_a_pro_forma_one(paris, edited):
    theirs = provider(paris, FIRST, sector_band=0.02)
    later = edited(paris.market, parent=lambda table: table.query("date == released"))
    assert rows(judged(later, theirs, band=0.01), "fail", "rule") == {("PAB-24",)}
    outgoing = edited(paris.market, parent=lambda table: table.query("date < '2025-02-01'"))
    validation = judged(outgoing, theirs, band=0.01)
    assert not rows(validation, "fail", "rule")
    assert "pro forma" in first(validation, "PAB-24", "question")["explanation"]
