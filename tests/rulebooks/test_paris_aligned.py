"""Each rule of the Paris-aligned methodology on the book's eight firms, with no solver."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.errors import InputError
from indexlib.rulebooks.paris_aligned.impact import impact_by_sub_industry
from tests.tiny import made_once

EXAMPLE = Path(__file__).parents[2] / "data/paris-aligned"
TABLES = {
    file.stem: pd.read_csv(file, dtype="str", keep_default_na=False)
    for file in (EXAMPLE / "market").glob("*.csv")
    if file.stem not in ("prices", "dividends", "events", "withholding")
}
PROPOSAL = pd.Series({"Alder": 0.5, "Cedar": 0.3, "Hazel": 0.2})
BASE = {"base_date": "2024-05-20", "base_intensity": 120, "base_evic": 8000}
EMISSIONS = ["scope_1", "scope_2", "scope_3", "evic", "sales"]


def verified(tables=None, previous=None, **settings):
    market = made_once({name: x for name, x in (TABLES | (tables or {})).items() if x is not None})
    return indexlib.rulebook("paris-aligned", **settings).verify(market, "2025-05", PROPOSAL, previous, tolerance=0)


def with_cells(table, firm, **cells):
    """The firm's first row with these cells changed, or added."""
    rows = TABLES[table].reindex(columns=list(dict.fromkeys([*TABLES[table], *cells])), fill_value="")
    rows.loc[(rows["id"] == firm).idxmax(), list(cells)] = [str(cell) for cell in cells.values()]
    return {table: rows}


def without(*columns):
    return {"attributes": TABLES["attributes"].drop(columns=list(columns))}


def rows(review, rule, limit=None):
    found = review.checks[review.checks["rule"] == rule]
    return (found[found["limit"] == limit] if limit else found).set_index("subject")


@pytest.fixture(scope="module")
def plain():
    return verified()


@pytest.mark.parametrize(
    ("rule", "column", "out", "stays"),
    [
        ("PAB-01", "controversy_score", 0, 1),
        ("PAB-02", "controversial_weapons", "true", "false"),
        ("PAB-03", "environment_controversy_score", 1, 2),
        ("PAB-04", "tobacco_producer", "true", "false"),
        ("PAB-05", "thermal_coal_revenue", "1%", 0.009999),
        ("PAB-06", "oil_gas_revenue", 0.1, 0.099999),
        ("PAB-07", "fossil_power_revenue", 0.5, 0.499999),
    ],
)
def test_each_screen_on_both_sides_of_its_line(rule, column, out, stays):
    cells = TABLES["attributes"].copy()
    cells.loc[[0, 4], column] = [str(out), str(stays)]
    review = verified({"attributes": cells})
    assert review.scores.loc[["Alder", "Hazel", "Cedar"], "excluded_by"].tolist() == [rule, "", ""]
    assert rows(review, rule, "empty cells, which exclude nothing")["value"].tolist() == [1]
    assert "broken" in set(rows(review, rule)["status"])


@pytest.mark.parametrize(
    ("date", "released", "counts"),
    [("2025-04-30", "2025-05-19", True), ("2025-04-30", "2025-05-20", False), ("2025-05-01", "2025-05-01", False)],
)
def test_figures_are_dated_by_the_months_end_and_released_by_the_data_date(date, released, counts):
    late = {"date": date, "released": released, "id": "Larch", "controversy_score": "0", "evic": "1100"}
    late |= {"china_a_connect": "true", "high_climate_impact": "false"}
    review = verified({"attributes": pd.concat([TABLES["attributes"], pd.DataFrame([late])], ignore_index=True)})
    larch = review.scores.loc["Larch"]
    assert (larch["excluded_by"] == "PAB-01") == counts
    assert larch["intensity"] == pytest.approx(2e6 / (1100 if counts else 2200))
    assert larch["high_climate_impact"] != counts
    cap = rows(review, "PAB-25").loc["China A Stock Connect", "upper"]
    assert cap == pytest.approx(3 * (0.021 if counts else 0.02))
    assert ("Stock Connect listings whose country is not CN" in set(review.checks["limit"])) == counts


def test_stock_connect_listings_of_the_data_date():
    group = rows(verified(connect_as_of="data_date"), "PAB-25").loc["China A Stock Connect"]
    assert group[["lower", "upper"]].tolist() == pytest.approx([0.17, 0.27])


@pytest.mark.parametrize(
    ("column", "rule"),
    [("tobacco_producer", "PAB-04"), ("scope_3", "PAB-27"), ("evic", "PAB-27"), ("sales", "PAB-16")],
)
def test_an_absent_column_names_its_rule_and_the_waiver(column, rule):
    with pytest.raises(InputError, match=f"{rule} needs the column {column}.*--waive {rule}"):
        verified(without(column))
    waive = [rule, "PAB-28"] if rule == "PAB-27" else [rule]
    assert set(rows(verified(without(column), waive=waive), rule)["status"]) == {"waived"}


def test_intensity_over_sales_needs_no_evic():
    review = verified(without("evic"), waive="PAB-27,PAB-28")
    assert rows(review, "PAB-16", "intensity over sales")["value"].item() == pytest.approx(256 / 1.1)


def test_intensity_over_sales_is_unchecked_where_nothing_needs_emissions():
    assert rows(verified(without(*EMISSIONS), waive="PAB-27,PAB-28"), "PAB-16")["status"].tolist() == ["unchecked"]


def test_no_intensity_at_all_is_an_error():
    with pytest.raises(InputError, match="PAB-27 needs intensities"):
        verified({"attributes": TABLES["attributes"].assign(scope_3="")})


def test_normalising_removes_a_styles_scale(plain):
    exposures = TABLES["exposures"]
    wider = {"exposures": exposures.assign(book_to_price=exposures["book_to_price"].astype(float) * 9 + 1)}
    assert np.allclose(verified(wider).scores["alpha"], plain.scores["alpha"])
    assert not np.allclose(verified(wider, normalise=False).scores["alpha"], plain.scores["alpha"])


def test_a_missing_score_counts_as_zero_or_is_made_up_for(plain):
    assert plain.scores.loc["Hazel", "alpha"] == pytest.approx(0.75)
    assert verified(missing_scores="scale_up").scores.loc["Hazel", "alpha"] == pytest.approx(1)


def test_a_waived_part_counts_as_zero(plain):
    expected = plain.scores["alpha"] - 0.25 * plain.scores["quality"]
    assert np.allclose(verified(waive="PAB-10").scores["alpha"], expected)


def test_a_ready_alpha_is_that_of_the_data_date(plain):
    cells = TABLES["attributes"].assign(alpha=[""] * 9 + ["7", ""])
    assert verified({"attributes": cells}).scores["alpha"].to_dict() == {**plain.scores["alpha"], "Alder": 7}


def test_a_ready_intensity_is_not_adjusted_and_counts_in_averages():
    review = verified(with_cells("attributes", "Alder", intensity=40), **BASE)
    assert review.scores["intensity"][:3].tolist() == pytest.approx([40, 300, (40 + 300 + 500) / 3])
    assert rows(review, "PAB-13").loc["intensity", "value"] == 1


def test_an_unadjusted_intensity_takes_the_factor_and_no_other_shows_it():
    supplied = {"attributes": TABLES["attributes"].assign(intensity=40)}
    as_it_stands, adjusted = verified(supplied, **BASE), verified(supplied, supplied_intensity="unadjusted", **BASE)
    assert as_it_stands.scores.loc["Alder", "intensity"] == 40
    assert rows(as_it_stands, "PAB-14").empty
    assert rows(as_it_stands, "PAB-13", "user-supplied intensities not adjusted")["value"].item() == 8
    assert adjusted.scores.loc["Alder", "intensity"] == pytest.approx(44)
    assert rows(adjusted, "PAB-14")["value"].item() == pytest.approx(0.1)
    with pytest.raises(InputError, match="PAB-13 needs the column evic"):
        verified({"attributes": supplied["attributes"].drop(columns="evic")}, supplied_intensity="unadjusted", **BASE)


@pytest.mark.parametrize(
    ("kind", "date", "average"),
    [
        *[(kind, "2013-06-28", 200) for kind in ("delisting", "acquisition", "bankruptcy", "reorganisation")],
        ("delisting", "2025-05-19", 200),
        ("delisting", "2025-05-20", 300),
        ("acquisition", "", 300),
        ("parent_deletion", "2013-06-28", 300),
    ],
)
def test_only_live_firms_count_in_an_average(kind, date, average):
    outsiders = sorted(set(TABLES["attributes"]["id"]) - set(PROPOSAL.index) - set(TABLES["parent"]["id"]))
    events = pd.DataFrame({"date": date, "id": outsiders, "type": kind, "announced": "2013-01-02"})
    assert verified({"events": events}, **BASE).scores.loc["Cedar", "intensity"] == pytest.approx(average)


@pytest.mark.parametrize(("released", "is_passed_over"), [("2025-05-19", False), ("2025-05-20", True), ("", True)])
def test_a_pro_forma_parent_that_is_passed_over_is_noted(released, is_passed_over):
    outgoing = TABLES["parent"].query("date == '2025-05-19'")
    coming = outgoing.assign(date="2025-05-30", released=released, weight=1)
    review = verified({"parent": pd.concat([outgoing, coming], ignore_index=True)})
    assert review.scores.loc["Alder", "parent_weight"] == pytest.approx(0.4 if is_passed_over else 1 / 8)
    assert rows(review, "PAB-31")["limit"].str.contains("no pro forma parent").sum() == is_passed_over


def test_a_ready_intensity_needs_no_parts_and_fills_the_rest_from_all():
    review = verified(
        {"attributes": with_cells("attributes", "Elm", intensity=8)["attributes"].drop(columns=EMISSIONS)}
    )
    assert set(review.scores["intensity"]) == {8}
    assert "only the ready intensity is used" in set(review.checks["limit"])


@pytest.mark.parametrize("cells", [{"evic": 0}, {"scope_2": ""}])
def test_an_intensity_needs_every_scope_and_a_positive_evic(cells):
    review = verified(with_cells("attributes", "Larch", **cells))
    assert review.scores.loc["Larch", "intensity"] == pytest.approx(8e6 / 4400)
    filled = rows(review, "PAB-15").set_index("limit")["value"]
    assert filled.tolist() == pytest.approx([3, 0.002 + 0.02 + 0.001])


def all_country(**members):
    rows = [(day[1:].replace("_", "-"), firm) for day, firms in members.items() for firm in firms.split()]
    return {"all_country": pd.DataFrame(rows, columns=["date", "id"])}


def test_the_newest_known_members_of_the_all_country_index_fill_a_gap(plain):
    lists = all_country(_2025_03_31="Alder Birch Pine", _2025_04_30="Birch Pine", _2025_05_30="Alder")
    review = verified(lists, **BASE)
    assert review.scores["intensity"][:3].tolist() == pytest.approx([100, 300, (300 + 500) / 2])
    said = [rows(x, "PAB-15", "intensities filled with an average").index.item() for x in (review, plain)]
    assert said == ["over the all-country index", "over every listed security"]
    with pytest.raises(InputError, match="no member in all_country has an intensity"):
        verified(all_country(_2025_04_30="Cedar"))


def test_the_variant_scores_beta_and_residual_volatility_and_avoids_them():
    market = indexlib.sample_market("world", securities=150, years=1)
    usual, variant = (indexlib.rulebook("paris-aligned", low_volatility_weight=x) for x in (0, 0.25))
    usual, variant = usual.review(market, "2025-05"), variant.review(market, "2025-05")
    parent, both = variant.scores["parent_weight"], ["beta", "residual_volatility"]
    exposures = variant.problem.model.exposures.loc[parent.index, both]
    mean = ((exposures - parent @ exposures) / exposures.std(ddof=0)).mean(axis="columns")
    score = ((mean.mean() - mean) / mean.std(ddof=0)).clip(-3, 3)
    assert (variant.scores["alpha"] - usual.scores["alpha"]).to_numpy() == pytest.approx(0.25 * score.to_numpy())
    active = variant.weights.sub(parent, fill_value=0.0) @ exposures
    assert variant.ok
    assert active.between(-0.6, -0.1 + 1e-7).all()
    assert set(both) <= set(rows(usual, "PAB-23").index) - set(rows(variant, "PAB-23").index)


def test_the_average_may_run_over_the_parent_alone():
    assert verified(average_over="parent", **BASE).scores.loc["Cedar", "intensity"] == pytest.approx(200)


@pytest.mark.parametrize(("first_month", "tonnes"), [("2025-05-31", 1e6), ("2025-06-01", 3e5)])
def test_scope_3_counts_from_its_month(first_month, tonnes):
    assert verified(scope_3_from=first_month).scores.loc["Alder", "intensity"] == pytest.approx(tonnes / 11000)


def test_sections_a_to_h_and_l_are_of_high_impact():
    letters = list("ABCDEFGHIJKLMNOPQRSTU")
    labels = impact_by_sub_industry(pd.DataFrame(dict.fromkeys(TABLES["nace_mapping"], letters)))
    assert "".join(labels.index[labels]) == "ABCDEFGHL"


def test_a_nace_class_goes_by_its_division_and_not_by_its_letter():
    rows = [("Banks", "64.19", "L"), ("Offices", "68.20", "M"), ("Post", "53.20", "H"), ("Hotels", "55.10", "I")]
    mapping = pd.DataFrame(rows, columns=["sub_industry", "nace_class", "nace_section"])
    labels = impact_by_sub_industry(mapping)
    assert labels.index[labels].tolist() == ["Offices", "Post"]
    with pytest.raises(InputError, match="no class Hotels"):
        impact_by_sub_industry(mapping.replace({"55.10": "Hotels"}))


def test_a_tie_is_high_and_a_minority_low(plain):
    assert plain.scores.loc[["Birch", "Cedar"], "high_climate_impact"].tolist() == [True, False]


def test_a_sub_industry_without_a_class_is_an_error_unless_its_label_is_ready():
    unmapped = with_cells("securities", "Elm", sub_industry="Mortgages")
    with pytest.raises(InputError, match=r"Elm.*Mortgages"):
        verified(unmapped)
    review = verified(unmapped | with_cells("attributes", "Elm", high_climate_impact="true"))
    assert rows(review, "PAB-29")["lower"].item() == pytest.approx(0.978)
    assert rows(review, "PAB-17").loc["high_climate_impact", "value"] == 1


def test_waiving_the_labels_waives_their_floor():
    with pytest.raises(InputError, match="nace_mapping"):
        verified({"nace_mapping": None})
    assert rows(verified({"nace_mapping": None}, waive="PAB-17"), "PAB-29")["status"].tolist() == ["waived"]


@pytest.mark.parametrize("rule", ["PAB-12", "PAB-19", "PAB-30", "PAB-31"])
def test_the_objective_ladder_and_calendar_cannot_be_waived(rule):
    with pytest.raises(InputError, match="cannot be waived"):
        indexlib.rulebook("paris-aligned", waive=rule)


@pytest.mark.parametrize(("segment", "alder", "cedar"), [("broad", [0.38, 0.42], 0.02), ("mid", [0.39, 0.41], 0.01)])
def test_a_mid_cap_parent_takes_the_second_pair_of_bounds(segment, alder, cedar):
    bounds = verified(parent_segment=segment).bounds
    assert bounds.loc["Alder", ["lower", "upper"]].tolist() == pytest.approx(alder)
    assert bounds.loc["Cedar", "upper"] == pytest.approx(cedar)


def test_an_exclusion_outranks_the_floor(plain):
    assert plain.bounds.loc["Birch", ["lower", "upper", "upper_rule"]].tolist() == [0, 0, "PAB-02"]


def test_the_risk_cap_is_that_of_the_whole_parent(plain):
    b = plain.scores["parent_weight"]
    styles = TABLES["exposures"].set_index("id").drop(columns=["date", "market"]).replace("", "0").astype(float)
    variance = 0.0225 + 0.0004 * ((b @ styles) ** 2).sum() + 0.04 * (b**2).sum()
    assert rows(plain, "PAB-20")["upper"].item() == pytest.approx(np.sqrt(variance))


def test_a_style_moved_to_the_negative_band_leaves_the_neutral_one(plain):
    assert rows(plain, "PAB-23").loc["growth", ["lower", "upper"]].tolist() == [-0.1, 0.1]
    variant = verified(avoided_styles="earnings_variability,leverage,size,growth")
    assert rows(variant, "PAB-22").loc["growth", ["lower", "upper"]].tolist() == [-0.6, -0.1]
    assert rows(variant, "PAB-23").empty


@pytest.mark.parametrize(("weight", "upper"), [(0.0249, 0.0747), (0.025, 0.075), (0.0251, 0.0751)])
def test_a_country_takes_its_band_above_two_and_a_half_percent(weight, upper):
    parent = TABLES["parent"].copy()
    parent.loc[[6, 7], "weight"] = [f"{weight:.4f}", f"{0.077 - weight:.4f}"]
    found = rows(verified({"parent": parent}), "PAB-25").loc["NZ"]
    assert found["upper"] == pytest.approx(upper)
    assert np.isfinite(found["lower"]) == (weight > 0.025)


@pytest.mark.parametrize(
    ("base_date", "trajectory", "cap"),
    [
        ("2024-05-20", "half_yearly", 0.93 * 120),  # the source's example, t = 3
        ("2024-05-20", "quarterly", 0.93 * 120),
        ("2024-07-03", "quarterly", 0.93 * 120),  # nearer to the data date of May than to that of August
        ("2024-07-06", "quarterly", 0.93**0.75 * 120),
        ("2024-08-19", "half_yearly", 0.93 * 120),  # it steps in November and May, whatever the base
        ("2024-11-18", "half_yearly", 0.93**0.5 * 120),
        ("2025-02-17", "half_yearly", 0.93**0.5 * 120),
        ("2025-05-19", "quarterly", np.nan),
        ("2025-08-18", "quarterly", np.nan),
    ],
)
def test_the_cap_on_the_path(base_date, trajectory, cap):
    review = verified(previous=PROPOSAL, **BASE | {"base_date": base_date, "trajectory": trajectory})
    assert rows(review, "PAB-28", "intensity on its path")["upper"].item() == pytest.approx(cap, nan_ok=True)
    assert rows(review, "PAB-14")["value"].item() == pytest.approx(0 if np.isnan(cap) else 0.1)


@pytest.mark.parametrize("lacking", [list(BASE), ["base_evic"], ["base_intensity"], ["base_date"]])
def test_previous_holdings_need_the_whole_base(lacking):
    with pytest.raises(InputError, match=r"PAB-28.*base_date"):
        verified(previous=PROPOSAL, **{name: value for name, value in BASE.items() if name not in lacking})


def test_waiving_the_path_needs_no_base_and_adjusts_nothing():
    assert rows(verified(previous=PROPOSAL, waive="PAB-28"), "PAB-14")["value"].item() == 0


def test_a_base_from_before_scope_3_is_refused_after_the_review_that_replaces_it():
    assert verified(previous=PROPOSAL, scope_3_from="2025-05-01", **BASE).state["base_month"] == "2025-05"
    with pytest.raises(InputError, match="did not count scope 3"):
        verified(previous=PROPOSAL, scope_3_from="2025-02-01", **BASE)


def test_the_ladder_is_the_sources():
    steps = [(x.large_multiple, x.other_multiple, x.max_turnover) for x in indexlib.rulebook("paris-aligned").ladder()]
    assert steps[:5] == [(10, 5, 0.1), (12, 6, 0.1), (12, 6, 0.12), (14, 7, 0.12), (14, 7, 0.14)]
    assert steps[9:] == [(20, 10, 0.18), (20, 10, 0.2)]


@pytest.mark.parametrize(("lag", "data_date", "announced"), [(10, "05-19", "05-20"), (2, "05-29", "05-30")])
def test_the_calendar(lag, data_date, announced):
    dates = indexlib.rulebook("paris-aligned", data_lag=lag).calendar(2025)
    assert list(dates.index) == ["2025-02", "2025-05", "2025-08", "2025-11"]
    assert [f"{day:%m-%d}" for day in dates.loc["2025-05"]] == [data_date, announced, "06-02"]


@pytest.mark.parametrize("name", ["paris-aligned", "em-four-factor"])
def test_the_published_review_days_are_the_providers(name, shared):
    closes = pd.read_csv(shared / "data/published/msci-review-closes.csv", index_col="month", parse_dates=["close"])
    rulebook = indexlib.rulebook(name, review_days="published")
    years = (2008, 2010, 2013, 2014, 2019, 2021, 2024, 2025) if name == "paris-aligned" else (2025,)
    effective = pd.concat(rulebook.calendar(year)["effective"] for year in years).filter(closes.index)
    assert len(effective) == 4 * len(years)
    assert (pd.to_datetime(effective) - pd.offsets.BDay() == closes["close"][effective.index]).all()


def test_a_moved_review_takes_its_data_date_along():
    dates = indexlib.rulebook("paris-aligned", review_days="published").calendar(2025)
    assert [f"{day:%m-%d}" for day in dates.loc["2025-11"]] == ["11-11", "11-12", "11-25"]
    assert [f"{day:%m-%d}" for day in dates.loc["2025-05"]] == ["05-19", "05-20", "06-02"]


@pytest.mark.parametrize(("more_often", "level"), [(False, 86.4 * 101.9 / 81.9), (True, 96.4)])
def test_spin_offs_stay_and_leavers_go(more_often, level):
    rulebook = indexlib.rulebook("paris-aligned", parent_reviewed_more_often=more_often)
    history = rulebook.run(indexlib.read_market(EXAMPLE / "market"), weights=EXAMPLE / "proposal.csv")
    assert list(history.levels) == ["price", "gross", "net"]
    assert history.levels["price"].iloc[-1] == pytest.approx(level)
