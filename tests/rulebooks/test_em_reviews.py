"""EM-01 to EM-03 and EM-08 to EM-20: on the seven firms of the worked examples, and on a small sample."""

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.book.examples import example_path
from indexlib.errors import InputError, MissingData
from tests.tiny import made_once

NAME, MONTH = "em-four-factor", "2025-06"
STYLE_LIMITS = ("EM-11", "EM-12")


@pytest.fixture(scope="module")
def seven():
    return dict(indexlib.read_market(example_path("em-four-factor/market")).tables)


def on_parent(tables, waive=(), **changes):
    """The parent's own weights, verified: every score and limit, with no solver."""
    rulebook = indexlib.rulebook(NAME, waive=(*STYLE_LIMITS, *waive), **changes)
    return rulebook.verify(made_once(tables), MONTH, tables["parent"][["id", "weight"]])


def with_weights(tables, **weights):
    """Durian makes up the total."""
    parent = tables["parent"].set_index("id")
    parent.loc[list(weights), "weight"] = list(weights.values())
    parent.loc["Durian", "weight"] += 1 - parent["weight"].sum()
    return tables | {"parent": parent.reset_index()}


def without_styles(tables, *styles):
    return tables | {"exposures": tables["exposures"][~tables["exposures"]["factor"].isin(styles)]}


def ends(review, rule, subject):
    (found,) = review.checks.query("rule == @rule and subject == @subject")[["lower", "upper"]].to_numpy()
    return list(found)


def test_a_missing_score_counts_as_zero_and_all_four_put_a_security_out(seven):
    scores = on_parent(seven).scores
    assert scores.loc["Fig", "alpha"] == pytest.approx(-scores.loc["Durian", "alpha"])
    assert scores["excluded_by"][scores["excluded_by"] != ""].to_dict() == {"Ebony": "EM-08"}


@pytest.mark.parametrize(
    ("rule", "part", "styles"),
    [
        ("EM-01", "momentum", ("momentum", "short_term_reversal")),
        ("EM-02", "valuation", ("growth", "earnings_yield")),
        ("EM-03", "quality", ("profitability", "earnings_variability")),
    ],
)
def test_a_score_without_its_styles_is_an_error_until_waived(seven, rule, part, styles):
    tables = without_styles(seven, *styles)
    with pytest.raises(MissingData, match=f"{rule} needs the style {styles[0]}.*--waive {rule}"):
        on_parent(tables)
    assert on_parent(tables, waive=[rule]).scores[part].isna().all()


def test_a_style_named_as_missing_leaves_the_other_to_stand_alone(seven):
    review = on_parent(without_styles(seven, "growth"), missing_styles="growth")
    yields = np.array([-0.6, 1.0, -0.1])
    assert list(review.scores["valuation"].iloc[:3]) == pytest.approx((yields - yields.mean()) / yields.std())
    assert list(review.checks.query("subject == 'growth'")["status"]) == ["waived"]


def test_a_ready_alpha_replaces_ours_and_brings_a_security_back(seven):
    ready = pd.DataFrame({"date": pd.Timestamp("2025-06-17"), "id": ["Ebony", "Fig"], "alpha": [0.4, 2.0]})
    mixed = on_parent(seven | {"attributes": pd.concat([seven["attributes"], ready], ignore_index=True)}).scores
    assert list(mixed.loc[["Ebony", "Fig", "Acacia"], "alpha"]) == pytest.approx([0.4, 2.0, 1.2565], abs=1e-4)
    assert (mixed["excluded_by"] == "").all()
    assert on_parent(seven | {"attributes": ready}).scores["alpha"].dropna().to_dict() == {"Ebony": 0.4, "Fig": 2.0}


def test_with_every_score_waived_there_is_no_index(seven):
    with pytest.raises(InputError, match="no member of the parent has an alpha"):
        on_parent(seven, waive=["EM-01", "EM-02", "EM-03", "EM-07"])


@pytest.mark.parametrize(
    ("firm", "weight", "expected"),
    [
        ("Fig", 0.0022, [0, 0.022]),
        ("Fig", 0.0023, [0, 0.0223]),
        ("Fig", 0.0201, [0.0001, 0.0401]),
        ("Banyan", 0.0024, [0, 0.012]),
        ("Banyan", 0.0026, [0, 0.0126]),
        ("Cassia", 0.0101, [0.0001, 0.0201]),
        ("Ebony", 0.05, [0, 0]),
    ],
)
def test_the_bounds_on_a_weight(seven, firm, weight, expected):
    bounds = on_parent(with_weights(seven, **{firm: weight})).bounds
    assert list(bounds.loc[firm, ["lower", "upper"]]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("india", "settings", "floor"),
    [
        (0.229, {}, 0.179),
        (0.231, {}, 0.18),
        (0.229, {"india_floor": "dropped"}, 0.179),
        (0.23, {"india_floor": "dropped"}, 0.18),
        (0.231, {"india_floor": "dropped"}, np.nan),
        (0.231, {"waive": ["EM-18"]}, 0.181),
    ],
)
def test_indias_floor_gives_way_only_above_its_cap(seven, india, settings, floor):
    review = on_parent(with_weights(seven, Acacia=india - 0.016), **settings)
    assert ends(review, "EM-17", "IN") == pytest.approx([floor, india + 0.05], nan_ok=True)


def test_indias_cap_stands_without_the_country_bands_and_without_india(seven):
    assert ends(on_parent(seven, waive=["EM-17"]), "EM-18", "IN")[1] == 0.18
    elsewhere = on_parent(seven | {"securities": seven["securities"].replace({"country": {"IN": "BR"}})})
    assert elsewhere.checks.query("rule == 'EM-18'")[["value", "status"]].to_numpy().tolist() == [[0, "met"]]


@pytest.mark.parametrize(("weight", "expected"), [(0.025, [np.nan, 0.075]), (0.0251, [-0.0249, 0.0751])])
def test_a_country_has_a_band_only_above_the_threshold(seven, weight, expected):
    assert ends(on_parent(with_weights(seven, Ginkgo=weight)), "EM-17", "CZ") == pytest.approx(expected, nan_ok=True)


def test_the_ladder_has_twenty_steps_and_starts_as_the_source_lists():
    steps = [
        (p.large_multiple, p.other_multiple, p.max_turnover, p.tracking_error, p.specific_risk)
        for p in indexlib.rulebook(NAME).ladder()
    ]
    assert steps[:5] == [
        (10, 5, 0.075, 0.02, 0.01),
        (12, 6, 0.075, 0.02, 0.01),
        (12, 6, 0.09, 0.02, 0.01),
        (12, 6, 0.09, 0.022, 0.01),
        (12, 6, 0.09, 0.022, 0.011),
    ]
    assert steps[20:] == [(20, 10, 0.15, 0.03, 0.015)]


@pytest.fixture(scope="module")
def market():
    return indexlib.sample_market("emerging", securities=400, years=1)


@pytest.fixture(scope="module")
def solved(market):
    rulebook = indexlib.rulebook(NAME)
    review = rulebook.review(market, MONTH, previous=rulebook.review(market, "2025-05").weights)
    assert review.status == "rebalanced"
    return review


def verified(market, solved, weights, previous):
    return indexlib.rulebook(NAME).verify(market, MONTH, weights, previous, step=solved.step)


def test_our_own_weights_pass_when_rounded_to_four_decimals(market, solved):
    assert verified(market, solved, solved.weights.round(4), None).ok
    assert verified(market, solved, solved.weights.round(4), solved.previous.round(4)).ok


def test_the_free_styles_alone_have_no_limit(solved):
    limited = solved.checks[solved.checks["rule"].isin(STYLE_LIMITS)].groupby(["lower", "upper"])["subject"]
    assert limited.size().to_dict() == {(-0.6, -0.1): 2, (-0.1, 0.1): 12, (0.1, 0.6): 6}
    styles = set(solved.inputs.context.model.factors("style"))
    assert styles - set(solved.checks["subject"]) == {"dividend_yield", "long_term_reversal"}


def test_five_basis_points_over_one_securitys_cap_break_em_10(market, solved):
    firm = (solved.bounds["upper"] - solved.weights).idxmin()
    weights = solved.weights.copy()
    weights[firm] = solved.bounds.loc[firm, "upper"] + 0.0005
    broken = verified(market, solved, (weights / weights.sum()).round(4), None).checks.query("not ok")
    assert list(broken.query("rule == 'EM-10'")["subject"]) == [firm]


@pytest.mark.parametrize(
    ("rule", "subject", "crowd"),
    [
        ("EM-11", "momentum", "momentum > 1"),
        ("EM-11", "leverage", "leverage > 1"),
        ("EM-12", "esg", "esg > 1"),
        ("EM-13", "", "country == 'BR'"),
        ("EM-14", "", "country == 'BR'"),
        ("EM-15", "", "to_parent > 1.3"),
        ("EM-16", "Energy", "sector == 'Energy'"),
        ("EM-17", "BR", "country == 'BR'"),
        ("EM-18", "IN", "country == 'IN'"),
        ("EM-19", "", "country == 'BR'"),
    ],
)
def test_crowding_into_one_group_breaks_its_rule(market, solved, rule, subject, crowd):
    context = solved.inputs.context
    facts = context.snapshot.securities.join(context.model.exposures)
    firms = facts.assign(to_parent=context.model.betas(context.parent)).query(crowd).index
    weights = (0.6 * solved.weights).add(pd.Series(0.4 / len(firms), firms), fill_value=0)
    broken = verified(market, solved, weights, solved.previous).checks.query("not ok")
    assert (rule, subject) in set(zip(broken["rule"], broken["subject"], strict=True))


def test_an_index_that_is_not_fully_invested_breaks_em_09(market, solved):
    assert "EM-09" in set(verified(market, solved, 0.99 * solved.weights, None).checks.query("not ok")["rule"])
