"""The report and the validation say what a reader needs first, and no more than is so."""

import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from openpyxl import load_workbook

from indexlib.engine.judging import CONSISTENT, Finding
from indexlib.tools.results import verdict
from indexlib.tools.show.report import report_html
from indexlib.tools.show.validation import MOST_ROWS, validation_page, validation_workbook
from tests import tiny
from tests.engine import test_between as between
from tests.engine import toy
from tests.tools.audit.test_verdict import A_IS_OUT


def words(html, selector="body"):
    return " ".join(" ".join(x.text for x in BeautifulSoup(html, "html.parser").select(selector)).split())


def test_the_largest_causes_and_the_rest_add_up_to_the_lead(paris, paris_report):
    lead = words(paris_report, ".lead").replace("−", "-")
    causes = re.findall(r"[+-]\d+\.\d\d", lead.partition("The largest causes")[2])
    assert (len(causes), "All the rest comes to" in lead) == (4, True)
    assert sum(map(float, causes)) == pytest.approx(100 * paris.summary().loc["return in all"].iloc[2], abs=0.005)


def test_the_report_owns_its_words_counts_holdings_at_a_bound_and_names_the_inflation(paris, paris_report):
    at_a_bound = [
        sum(min(abs(weight - x.bounds.at[name, end]) for end in ("lower", "upper")) < 1e-6 for name, weight in held)
        for x in map(paris.review, paris.reviews.index)
        for held in [x.weights[x.weights > 0].items()]
    ]
    text = words(paris_report)
    assert f"As many as {max(at_a_bound)} of the holdings are at a bound of this rule" in text
    assert "The words of each rule are ours" in text
    assert "adjustment for the inflation of that value (PAB-14)" in text
    assert not re.search(r"[$\\]", words(paris_report, ".rule"))


def test_a_held_review_says_what_is_not_met_by_whom_and_how_far():
    history = toy.rulebook({"ladder": lambda p: [p]}).run(toy.market(A_IS_OUT))
    said, weight = verdict.headline(history.result), history.review("2025-04").weights["A"]
    assert said.startswith("New weights break no limit that was tested, but the holdings of a held review do not")
    assert f"Not met in 2025-04: T-01, since A was held at {100 * weight:.4g}%, and is barred" in said


def test_a_replacement_is_not_said_to_have_tested_the_caps():
    result = between.rulebook_of(between.REPLACE).run(between.market_of(S02="2025-04-08")).result
    assert re.search(r"only replace a leaver do not test the limits on weights again: \S+x", verdict.headline(result))
    text = words(report_html(result))
    assert "2025-04-11x, under T-4: by the close of 2025-04-08, S02 had left." in text
    assert "“objective”" not in text


def test_a_step_that_was_claimed_is_not_said_to_have_been_needed():
    ours = toy.rulebook().review(toy.market(), "2025-03")
    text = words(report_html(toy.rulebook().verify(toy.market(), "2025-03", ours.weights, step=2).result))
    assert "does not show that a step was needed" in text
    assert "judged with limits loosened" in text
    assert "gave no solution" not in text


def test_a_close_call_has_figures_that_show_the_point():
    weights = pd.DataFrame({"effective": tiny.day(7), "id": ["A", "B"], "weight": [0.5000030001, 0.4999969999]})
    validation = toy.rulebook().validate(toy.market(), weights, launch=True, uncertainty="none")
    near = validation.findings.query("rule == 'T-03'").iloc[0]
    assert near["explanation"].startswith("Cap of A was 50.0003%, against at most 50%: over by 0.0003%.")
    weights = weights.set_index("id")["weight"]
    said = verdict.breaches(toy.rulebook().verify(toy.market(), "2025-03", weights).result)
    assert said == ["Broken in 2025-03: T-03: the cap of A was 50.0003%, against 50%."]


def test_a_validation_leads_with_the_plain_fact_and_presumes_nothing(failed):
    page = validation_page(failed)
    assert words(page, "h3").startswith("1. fail. PAB-26 Turnover")
    request = words(page, ".request")
    assert "Turnover was 18%, against at most 10%. Please send your own figure" in request
    assert "Please say whether you loosened the limits" in request
    assert set(failed.readings["evidence"]) == {"undecided"}
    assert "every listed reading" not in page


def test_each_rule_that_is_exceeded_within_the_uncertainty_is_named_and_keeps_a_row(failed):
    near = Finding("", verdict=CONSISTENT, rule="PAB-21", month="2025-05", found="3%", excess=0.01, size=0.01)
    rows = [*(replace(near, subject=str(n)) for n in range(2 * MOST_ROWS)), replace(near, rule="PAB-27", size=0.001)]
    validation = replace(failed, _rows=rows)
    assert "within the uncertainty: PAB-21 Bounds on each weight; PAB-27 Intensity against" in validation.text
    table = BeautifulSoup(validation_page(validation), "html.parser").find("h2", string=re.compile("Exceeded"))
    assert "PAB-27" in table.find_next("table").text


def test_the_workbook_sorts_by_its_figures(failed):
    headings, first, *_ = load_workbook(io.BytesIO(validation_workbook(failed)))["Failures and questions"].values
    row = dict(zip(headings, first, strict=True))
    assert [row[name] for name in ("found", "allowed", "excess")] == pytest.approx([0.18, 0.10, 0.08], abs=1e-4)
