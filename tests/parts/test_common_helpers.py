"""The scores, screens, limits and dates that the rulebooks share, on the seven firms of the worked examples."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas import Timestamp as T

import indexlib
from indexlib.book.examples import example_path
from indexlib.engine.context import Context, Screen
from indexlib.errors import MissingData
from indexlib.market.snapshot import Snapshot
from indexlib.parts import calendars, limits, scoring, screens
from indexlib.parts.parameters import ScoreParameters

RULE, DATES = "X-01", calendars.month_end_review(T("2025-06-01"), 10)


@pytest.fixture(scope="module")
def market():
    return indexlib.read_market(example_path("em-four-factor/market"))


@pytest.fixture
def context(market):
    return Context(snapshot=Snapshot(market, DATES.data_date, uses_model=True), dates=DATES)


@pytest.fixture
def waived(context):
    return replace(context, waived=frozenset([RULE]))


@pytest.mark.parametrize(
    ("month", "expected"),
    [("2025-05", "05-19 05-20 06-02 05-30"), ("2025-12", "12-18 12-19 01-01 12-31")],
)
def test_month_end_dates_count_weekdays_and_no_holidays(month, expected):
    dates = calendars.month_end_review(T(month), 10)
    found = (dates.data_date, dates.announced, dates.effective, dates.close)
    assert (dates.month, " ".join(f"{day:%m-%d}" for day in found)) == (month, expected)


def test_the_month_end_before():
    assert calendars.month_end_before(T("2024-03-31")) == T("2024-02-29")


def test_an_absent_style_offers_the_nearest_and_survives_pickling(context):
    with pytest.raises(scoring.MissingStyle, match="Did you mean growth") as raised:
        scoring.has_style(ScoreParameters(), context, "growht", RULE)
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (str(copy), copy.rule, copy.style) == (str(raised.value), RULE, "growht")


def test_a_style_may_be_named_as_missing_but_one_that_is_there_is_used(context):
    p = ScoreParameters(missing_styles=("size", "growth"))
    made = limits.style_limits(p, context, RULE, ["size", "growth"], -1, 1, active=True)
    assert [limit.subject for limit in made] == ["growth"]
    assert [(note.subject, note.status) for note in context.snapshot.notes.values()] == [("size", "waived")]


def test_the_scorer_follows_its_parameters(context):
    weights = {"momentum": 0.5, "short_term_reversal": 0.5}
    assert scoring.Scorer(ScoreParameters(), context).blend(weights, RULE)["Cassia"] == pytest.approx(-0.4)
    assert scoring.Scorer(ScoreParameters(missing_parts="zero"), context).blend(weights, RULE)[
        "Cassia"
    ] == pytest.approx(-0.2)
    values = pd.Series(np.arange(7.0), context.ids)
    assert scoring.Scorer(ScoreParameters(score_clip=1), context).z_score(values).max() == 1
    assert scoring.Scorer(ScoreParameters(z_mean="parent"), context).z_score(values) @ context.parent == pytest.approx(
        0
    )


def test_a_waived_rule_asks_for_no_data(waived):
    assert scoring.Scorer(ScoreParameters(), waived).exposure("absent", RULE).isna().all()
    assert list(limits.style_limits(ScoreParameters(), waived, RULE, ["absent"], active=False)) == []
    assert screens.out_when(waived, RULE, "absent", equals=True) == []
    assert (
        limits.factors_to_limit(waived, "industry", RULE) == list(limits.active_sector_limits(waived, RULE, 0.05)) == []
    )
    assert waived.snapshot.notes == {}


def test_missing_data_is_excused_only_by_a_ready_column(context):
    def ours():
        raise MissingData("X-01 needs a column. Add it.", RULE)

    with pytest.raises(MissingData):
        scoring.unless_supplied(context, "alpha", RULE, ours, pd.DataFrame())
    assert scoring.unless_supplied(context, "eps_change", RULE, ours, pd.DataFrame()).empty
    assert [note.subject for note in context.snapshot.notes.values()] == ["X-01 needs a column"]


def test_an_empty_cell_excludes_nothing_and_is_counted(context):
    (screen,) = screens.out_when(context, RULE, "sales_change", at_most=1)
    assert list(screen.out.index[screen.out]) == ["Acacia", "Cassia"]
    assert [note.value for note in context.snapshot.notes.values()] == [3]
    short_only = Screen(rule=RULE, name="no borrow", out=~screen.out, short_only=True)
    assert screens.passes_screens(context, [screen, short_only]).equals(~screen.out.rename(None))


def test_a_holding_outside_the_parent_is_in_no_group(context):
    context = context.including(pd.Index(["Outsider"], dtype="str"))
    found = limits.groups_by(context, context.snapshot.securities["country"])
    assert {group.name: group.parent_weight for group in found} == pytest.approx({"CZ": 0.02, "IN": 0.24, "TW": 0.74})
    assert sum(group.members for group in found).to_dict() == {firm: firm != "Outsider" for firm in context.ids}


def test_a_free_sector_has_no_band_whatever_its_capitals(context):
    made = limits.active_sector_limits(context, RULE, 0.05, free=["MATERIALS", "utilities"])
    assert [limit.subject for limit in made] == ["Financials", "Information Technology"]


@pytest.mark.parametrize(("weight", "lower"), [(0.025, -math.inf), (0.025 + 1e-16, -math.inf), (0.025001, -0.024999)])
def test_rounding_noise_does_not_make_a_country_large(weight, lower):
    limit = limits.country_limit(limits.CountryParameters(), RULE, limits.Group("CZ", pd.Series(), weight))
    assert limit.lower == pytest.approx(lower)


def test_a_trade_limit_is_a_share_of_adtv_and_a_first_review_needs_none(context):
    assert limits.adtv_for_trades(context, RULE).isna().all()
    limit = limits.trade_limit(context, RULE, pd.Series({"Fig": 5e6}), 0.2, 1e8)
    assert (limit.lower["Fig"], limit.upper["Fig"], limit.has_lapsed) == (-0.01, 0.01, True)


def test_a_kind_of_factor_that_the_model_lacks_is_reported(context):
    assert limits.factors_to_limit(context, "industry", RULE) == []
    assert [note.status for note in context.snapshot.notes.values()] == ["unchecked"]
