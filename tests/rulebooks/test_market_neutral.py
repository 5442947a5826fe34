"""The market-neutral rules one by one, on the book's six firms, where every answer can be worked by hand."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, minimize

import indexlib
from indexlib.book.examples import example_path
from indexlib.engine.schedule import review_named
from indexlib.rulebooks import market_neutral
from indexlib.rulebooks.market_neutral.calendar import schedule
from tests.tiny import made_once

MONTH, FIRST = "2025-02", "2025-02-07"
IDS = ["Alder", "Birch", "Cedar", "Elm", "Fir", "Hazel"]
PURE = pd.Series([0.3, -0.1, -0.2, -0.3, 0.0, 0.3], IDS)
MOMENTUM = pd.Series([0, -1, -1.5, 0.5, 1, 2.5], IDS)
LEGS = pd.Series({"Alder": 0.6, "Hazel": 0.4, "Cedar": -0.5, "Elm": -0.5})
TABLES = {path.stem: pd.read_csv(path) for path in example_path("market-neutral/six-firms").glob("*.csv")}


def six_firms(risk_currency="EUR", **changes):
    """A change is a new table, a function of the old one, or None to remove it."""
    tables = TABLES | {name: new(TABLES[name]) if callable(new) else new for name, new in changes.items()}
    return made_once({name: x for name, x in tables.items() if x is not None}, risk_currency=risk_currency)


@pytest.fixture(scope="module")
def six():
    return six_firms()


def rulebook(*waive, **changes):
    return indexlib.rulebook("market-neutral", waive, **changes)


def uncapped(*waive, **changes):
    return rulebook("MN-11", *waive, **{"max_weight": 1, "relaxed_weight": 1} | changes)


def context(book, market, month=MONTH, previous=None):
    return book.context(market, review_named(book, market, month), previous, {})


def prepared(book, market, previous=None):
    return book.prepare(context(book, market, previous=previous))


def rows(review, rule):
    return review.checks[review.checks["rule"] == rule].set_index("subject")


def vendor(weights, date="2025-01-31", factor="momentum"):
    return pd.DataFrame({"date": date, "factor": factor, "id": weights.index, "weight": weights.to_numpy()})


def with_factor(name, kind, exposures):
    covariances = pd.DataFrame({"factor_1": name, "factor_2": [*TABLES["factors"]["factor"], name]})
    covariances = covariances.assign(date="2025-01-31", covariance=[0, 0, 0, 0, 0.001])
    return six_firms(
        factors=lambda x: pd.concat([x, pd.DataFrame({"factor": [name], "kind": kind})]),
        exposures=lambda x: x.assign(**{name: list(exposures) * 2}),
        factor_covariance=lambda x: pd.concat([x, covariances]),
    )


# MN-01 and MN-04


@pytest.mark.parametrize("sign", [1, -1])
def test_the_benchmark_is_the_one_worked_by_hand(six, sign):
    assert prepared(rulebook(sign=sign), six).benchmark.to_dict() == pytest.approx((sign * PURE).to_dict())


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_benchmark_earns_the_regressions_coefficient(six, power):
    returns, parent = np.array([0.03, -0.02, 0.05, 0.01, -0.04, 0.07]), TABLES["parent"]["weight"].to_numpy()
    design, root = np.column_stack([MOMENTUM, np.repeat(np.eye(2), 3, axis=0)]), parent ** (power / 2)
    slope = np.linalg.lstsq(design * root[:, None], returns * root)[0][0]
    assert prepared(rulebook(regression_power=power), six).benchmark @ returns == pytest.approx(slope)


@pytest.mark.parametrize(("kind", "exposure"), [("currency", 0.3), ("country", 0), ("style", 0)])
def test_only_currency_factors_are_free(kind, exposure):
    inputs = prepared(rulebook(), with_factor("extra", kind, [1, 0, 0, 0, 0, 0]))
    assert inputs.benchmark["Alder"] == pytest.approx(exposure, abs=1e-12)


def test_a_style_that_repeats_the_target_is_refused():
    with pytest.raises(indexlib.InputError, match=r"MN-01.*cannot be told apart from.*twin"):
        prepared(rulebook(), with_factor("twin", "style", 2 * MOMENTUM))


@pytest.mark.parametrize("target", ["momentun", "banks"])
def test_a_target_that_is_no_style_is_refused(six, target):
    with pytest.raises(indexlib.InputError, match=f"MN-04.*no style {target}.*target=NAME: momentum"):
        prepared(rulebook(target=target), six)


def test_a_vendors_portfolio_replaces_ours_and_the_result_says_so():
    given = pd.Series({"Alder": 1.02, "Birch": -1.02})
    market = six_firms(pure_factor=pd.concat([vendor(given), vendor(PURE, date="2025-02-03")]))
    review = rulebook(sign=-1).verify(market, MONTH, LEGS)
    assert review.scores["benchmark_weight"].tolist() == [-1.02, 1.02, 0, 0, 0, 0]
    assert rows(review, "MN-01")["value"].to_dict() == {"momentum, 2025-01-31": 2, "momentum": 1.02}


def test_a_vendors_portfolio_may_reach_outside_the_parent_and_the_index_may_not():
    market = six_firms(pure_factor=vendor(PURE), parent=lambda x: x[x["id"] != "Birch"])
    review = uncapped().review(market, MONTH)
    assert review.inputs.benchmark["Birch"] == -0.1
    assert review.status == "rebalanced"
    assert "Birch" not in review.weights


def test_ours_is_used_where_the_vendor_has_none_for_the_target():
    review = rulebook().verify(six_firms(pure_factor=vendor(PURE, factor="banks")), MONTH, LEGS)
    assert review.inputs.benchmark.to_dict() == pytest.approx(PURE.to_dict())
    assert "ours is used" in rows(review, "MN-01").at["momentum", "limit"]


@pytest.mark.parametrize("scale", [-1, 0, 0.01, 10])
def test_a_vendors_portfolio_of_the_wrong_sign_or_scale_is_refused(scale):
    with pytest.raises(indexlib.InputError, match=r"pure_factor.*2025-01-31 has an exposure of .*MN-01 asks for 1"):
        prepared(rulebook(), six_firms(pure_factor=vendor(scale * PURE)))


def test_a_vendors_holding_that_the_model_lacks_is_refused():
    market = six_firms(pure_factor=vendor(PURE), specific_risk=lambda x: x[x["id"] != "Birch"])
    with pytest.raises(indexlib.InputError, match=r"pure_factor holds Birch.*specific_risk"):
        prepared(rulebook(), market)


# MN-02 to MN-08


def best_by_trying_every_side(names):
    """The least tracking error over every choice of long, short or out, with another solver."""
    banks, pure, best = np.repeat([1.0, 0.0], 3), PURE.to_numpy(), np.inf
    for sides in map(np.array, product([1, -1, 0], repeat=6)):
        if np.count_nonzero(sides) != names or 1 not in sides or -1 not in sides:
            continue
        exact = np.array([sides > 0, sides < 0, MOMENTUM], dtype=float)
        found = minimize(
            lambda w: 0.04 * np.sum((w - pure) ** 2) + 0.02 * (banks @ w) ** 2,
            sides / 2,
            jac=lambda w: 0.08 * (w - pure) + 0.04 * (banks @ w) * banks,
            method="SLSQP",
            bounds=[(min(side, 0), max(side, 0)) for side in sides],
            constraints=[LinearConstraint(exact, [1, -1, 1], [1, -1, 1]), LinearConstraint(banks, -0.03, 0.03)],
            options={"ftol": 1e-13, "maxiter": 30},
        )
        best = min(best, found.fun**0.5) if found.success else best
    return best


def test_under_a_name_limit_that_binds_the_tracking_error_is_the_least_there_is(six):
    review = uncapped(max_names=4).review(six, MONTH)
    assert len(review.weights) == 4 < len(uncapped().review(six, MONTH).weights)
    assert review.objective == pytest.approx(best_by_trying_every_side(4), rel=1e-5)


def test_a_model_without_countries_says_that_their_limits_are_unchecked(six):
    status = rows(rulebook().verify(six, MONTH, LEGS), "MN-06")["status"]
    assert status["the risk model has no country factor"] == "unchecked"


# MN-09 to MN-11


@pytest.mark.parametrize(
    ("new", "long", "short"),
    [
        ({"Alder": 0.55, "Hazel": 0.45}, (0.05, "met"), (0, "met")),
        ({"Alder": 0.549, "Hazel": 0.451}, (0.051, "broken"), (0, "met")),
        ({"Cedar": -0.449, "Elm": -0.551}, (0, "met"), (0.051, "broken")),
        ({"Alder": 1.0, "Hazel": -0.01, "Elm": -0.49}, (0.4, "broken"), (0.01, "met")),
    ],
)
def test_each_leg_has_its_own_turnover(six, new, long, short):
    weights = pd.Series(LEGS.to_dict() | new)
    found = rows(rulebook().verify(six, MONTH, weights, LEGS, tolerance=0), "MN-09")
    assert found["value"].tolist() == pytest.approx([long[0], short[0]])
    assert found["status"].tolist() == [long[1], short[1]]


def test_each_previous_leg_is_rescaled_on_its_own(six):
    review = rulebook().verify(six, MONTH, LEGS, LEGS * np.where(LEGS > 0, 1.2, 0.9))
    assert review.previous.to_dict() == pytest.approx(LEGS.to_dict())
    assert review.turnover == pytest.approx(0)


def test_a_trade_limit_is_a_tenth_of_adtv_and_a_ready_figure_replaces_ours():
    market = six_firms(attributes=lambda x: x.assign(adtv_usd=[None, None, None, None, 7e7, None]))
    review = uncapped().verify(market, MONTH, LEGS, LEGS)
    assert (review.bounds["upper"] - review.bounds["lower"]).tolist() == pytest.approx(
        [0.02, 0.004, 0.01, 0.006, 0.014, 0.004]
    )
    assert rows(review, "MN-10").at["adtv_usd", "value"] == 1


def test_volume_is_needed_only_once_there_are_trade_limits():
    market = six_firms(prices=lambda x: x.drop(columns="volume"))
    assert uncapped().review(market, MONTH).ok
    with pytest.raises(indexlib.InputError, match=r"MN-10 needs the column volume.*--waive MN-10"):
        uncapped().review(market, MONTH, LEGS)
    assert rows(uncapped("MN-10").review(market, MONTH, LEGS), "MN-10")["status"].tolist() == ["waived"]


@pytest.mark.parametrize(
    ("cost", "weight", "is_out"),
    [
        *((250, 0, False), (250.01, 0, True), (None, 0, True)),
        *((300, 0.01, False), (300, -0.01, False), (300.01, 0.01, True), (300.01, -0.01, True), (None, 0.01, True)),
    ],
)
def test_the_shorting_cost_at_each_boundary(cost, weight, is_out):
    market = six_firms(attributes=lambda x: x.assign(shorting_cost_bps=[30, 30, 30, 30, cost, 30]))
    review = rulebook().verify(market, MONTH, LEGS, pd.concat([LEGS, pd.Series({"Fir": weight})]))
    assert review.scores["excluded_by"].tolist() == ["", "", "", "", "MN-11" * is_out, ""]
    assert ("shorting_cost_bps" in rows(review, "MN-11").index) == (cost is None)


def test_the_other_reading_bars_the_short_leg_alone(six):
    for bars, upper in (("both", 0), ("short", 0.03)):
        bounds = rulebook(shorting_cost_bars=bars).verify(six, MONTH, LEGS).bounds
        assert bounds.loc["Fir", ["lower", "upper"]].tolist() == [0, upper]


@pytest.mark.parametrize(("date", "is_old"), [("2024-12-31", False), ("2024-12-30", True)])
def test_a_cost_over_35_days_old_is_reported_under_a_short_and_lapses_with_the_switch(date, is_old):
    market = six_firms(attributes=lambda x: x.assign(date=x["date"].mask(x["id"].isin(["Alder", "Elm"]), date)))
    found = rows(rulebook().verify(market, MONTH, LEGS), "MN-11")
    assert found["value"][found["status"] == "info"].to_dict() == ({"Elm": 36} if is_old else {})
    out = prepared(rulebook(shorting_cost_days=35), market).screens[0].out
    assert out[["Alder", "Birch", "Elm"]].tolist() == [is_old, False, is_old]


def test_a_model_that_is_not_in_euros_is_noted(six):
    assert rows(rulebook().verify(six, MONTH, LEGS), "MN-02").empty
    assert rows(rulebook().verify(in_dollars(None), MONTH, LEGS), "MN-02")["status"].to_dict() == {"USD": "info"}


def test_without_shorting_costs_the_rule_must_be_waived():
    market = six_firms(attributes=None)
    with pytest.raises(indexlib.InputError, match=r"MN-11 needs the column shorting_cost_bps.*--waive MN-11"):
        rulebook().review(market, MONTH)
    assert rows(uncapped().review(market, MONTH), "MN-11")["status"].tolist() == ["waived"]


@pytest.mark.parametrize("rule", ["MN-01", "MN-02", "MN-03", "MN-04", "MN-12", "MN-17"])
def test_what_defines_the_index_cannot_be_waived(rule):
    with pytest.raises(indexlib.InputError, match=f"{rule} cannot be waived"):
        rulebook(rule)


def test_every_waivable_rule_can_go_at_once(six):
    review = rulebook(*market_neutral.METHODOLOGY.waivable).review(six, MONTH, LEGS)
    assert review.step == 0
    assert set(review.checks.query("status == 'met'")["rule"]) == {"MN-03", "MN-04"}


# MN-12


def test_the_ladder_keeps_each_earlier_step():
    assert [(p.soft, p.trade_share, p.max_weight, p.max_names) for p in rulebook().ladder()] == [
        (False, 0.1, 0.03, 300),
        (True, 0.1, 0.03, 300),
        (True, 0.2, 0.03, 300),
        (True, 0.2, 0.0375, 300),
        (True, 0.2, 0.0375, 375),
    ]


def test_the_ladder_starts_from_the_parameters_in_force_and_never_tightens():
    last = rulebook(max_weight=0.05, trade_share=0.3, max_names=100, relaxed_names=1.15).ladder()[-1]
    assert (last.max_weight, last.trade_share, last.max_names) == (0.05, 0.6, 115)


def test_each_excess_counts_in_units_of_its_own_limit():
    book = rulebook()
    inputs = prepared(book, with_factor("size", "style", [1, 0, 0, 0, 0, 0]), LEGS)
    for step, units in ((0, set()), (1, {("MN-04", 0.1), ("MN-05", 0.1), ("MN-06", 0.03), ("MN-09", 0.05)})):
        limits = book.problem(book.ladder()[step], inputs).limits
        assert {(limit.rule, limit.soft_unit) for limit in limits if limit.soft_unit} == units


@pytest.mark.parametrize(("soft_target", "exposure", "turnover"), [(True, 0.9, 0.05), (False, 1.0, 0.075)])
def test_the_cheapest_excess_is_taken(six, soft_target, exposure, turnover):
    """From an exposure of 0.7, a point of the long leg moved from Cedar to Hazel adds 0.04.

    Nothing else can trade. With a style band of 1, an excess on the target costs less than the turnover to mend it.
    """
    market = six_firms(attributes=lambda x: x.assign(adtv_usd=[0, 0, 1e10, 0, 0, 1e10]))
    previous = pd.Series({"Cedar": 0.325, "Hazel": 0.675, "Elm": -1.0})
    review = uncapped("MN-06", style_band=1, soft_target=soft_target).review(market, MONTH, previous)
    assert (review.step, review.ok) == (1, True)
    assert rows(review, "MN-04").at["momentum", "value"] == pytest.approx(exposure, abs=1e-5)
    assert rows(review, "MN-09").at["long", "value"] == pytest.approx(turnover, abs=1e-5)
    soft = review.checks[(review.checks["status"] == "soft") & (review.checks["slack"] < -1e-4)]
    assert soft["rule"].tolist() == ["MN-04" if soft_target else "MN-09"]


def test_step_2_doubles_the_trade_limits():
    """Fir must go, and the only firm that can take its 1.5 points may trade 1."""
    adtv, costs = [1e8, 0, 0, 0, 0, 0], [30, 30, 30, 30, 999, 30]
    market = six_firms(attributes=lambda x: x.assign(adtv_usd=adtv, shorting_cost_bps=costs))
    previous = pd.Series({"Alder": 0.585, "Fir": 0.015, "Hazel": 0.4, "Cedar": -0.5, "Elm": -0.5})
    review = rulebook(max_weight=1).review(market, MONTH, previous)
    assert review.attempts == ((0, "infeasible"), (1, "infeasible"), (2, "solved"))
    assert review.weights.to_dict() == pytest.approx(LEGS.to_dict())


@pytest.mark.parametrize(("names", "cap", "step"), [(6, 0.34, 3), (5, 0.34, 4), (4, 0.34, None), (6, 0.33, None)])
def test_steps_3_and_4_and_then_a_held_review(six, names, cap, step):
    """Three firms fill a leg only at a third each."""
    review = uncapped(max_weight=0.3, relaxed_weight=cap, max_names=names).review(six, MONTH)
    assert (review.step, review.status) == (step, "held" if step is None else "rebalanced")


# MN-13 to MN-15


def levels_of(market, end=None, **changes):
    weights = LEGS.rename_axis("id").reset_index(name="weight").assign(effective=FIRST)
    return rulebook(**changes).run(market, weights=weights, end=end)


def test_the_levels_and_the_legs_weights_are_those_worked_by_hand(six):
    history = levels_of(six)
    assert history.levels.iloc[-1].to_dict() == pytest.approx(
        {"price_eur": 100.7, "gross_eur": 99.7, "net_eur": 99.95}
        | {"price_usd": 100.77, "gross_usd": 99.67, "net_usd": 99.945}
    )
    weights = history.holdings["weight"][history.holdings["date"] == FIRST]
    assert [weights[weights > 0].sum(), weights[weights < 0].sum()] == pytest.approx([1.1 / 1.05, -1])


def test_a_gross_short_leg_changes_the_net_levels_alone(six):
    ours, other = levels_of(six).levels.iloc[-1], levels_of(six, net_short_leg="gross").levels.iloc[-1]
    assert other.to_dict() == pytest.approx({**ours, "net_eur": 99.7, "net_usd": 99.67})


def in_dollars(fx):
    return six_firms("USD", securities=lambda x: x.assign(currency="USD"), fx=fx)


def test_a_currency_with_no_rate_is_left_out_with_a_note():
    history = levels_of(in_dollars(None))
    assert list(history.levels) == ["price_usd", "gross_usd", "net_usd"]
    assert [note for note in history.notes if note.startswith("MN-15: there are no levels in EUR")]


def test_a_rate_that_starts_within_the_run_is_refused():
    market = in_dollars(lambda x: x[1:])
    with pytest.raises(indexlib.InputError, match=r"no rate for EUR on or before 2025-02-06.*MN-15"):
        levels_of(market)
    assert "price_eur" not in levels_of(market, end="2025-02-10").levels


def test_a_market_with_neither_currency_is_refused():
    with pytest.raises(indexlib.InputError, match=r"no rate for GBP.*MN-15"):
        levels_of(six_firms("GBP", securities=lambda x: x.assign(currency="GBP"), fx=None))


@pytest.mark.parametrize("close", [311, 10000])
def test_a_level_that_reaches_0_is_refused(close):
    def squeezed(prices):
        return prices.assign(close=prices["close"].mask((prices["id"] == "Elm") & (prices["date"] == FIRST), close))

    with pytest.raises(indexlib.InputError, match=r"MN-13: on 2025-02-07 the short leg"):
        levels_of(six_firms(prices=squeezed))


# MN-16 to MN-18


def reviews_of(month, *releases):
    """For each review of the month: its letter, and its data, announcement and effective days. None where cancelled."""
    table = pd.DataFrame(releases, columns=["date", "released"]).astype("M8[us]")
    found = [x for x in schedule(rulebook().parameters, table, int(month[:4])) if x.month.startswith(month)]
    return {x.month[7:]: None if x.cancelled else (x.data_date.day, x.announced.day, x.effective.day) for x in found}


@pytest.mark.parametrize(
    ("month", "date", "released", "days"),
    [
        ("2025-04", "2025-03-31", "2025-03-31", (2, 2, 7)),
        ("2025-04", "2025-03-31", "2025-04-01", (2, 2, 7)),
        ("2025-04", "2025-03-31", "2025-04-02", (3, 3, 8)),
        ("2025-04", "2025-03-31", "2025-04-05", (7, 7, 10)),
        ("2025-04", "2025-03-31", "2025-04-08", (9, 9, 14)),
        ("2025-04", "2025-03-31", "2025-04-09", None),
        ("2025-03", "2025-02-28", "2025-03-03", (4, 4, 7)),
        ("2025-03", "2025-02-28", "2025-03-09", (10, 10, 13)),
        ("2025-03", "2025-02-28", "2025-03-10", None),
        ("2025-09", "2025-08-29", "2025-09-05", (8, 8, 11)),
        ("2025-09", "2025-08-31", "2025-09-08", None),
        ("2026-01", "2025-12-31", "2026-01-01", (2, 2, 7)),
        ("2025-04", "2025-02-28", "2025-03-01", None),
        ("2025-04", "2025-04-01", "2025-04-01", None),
    ],
)
def test_a_late_model_delays_the_review_and_then_cancels_it(month, date, released, days):
    assert reviews_of(month, (date, released)) == {"": days}


def test_the_month_ends_model_is_the_last_of_the_month():
    assert reviews_of("2025-04", ("2025-03-28", "2025-03-29"), ("2025-03-31", "2025-04-03")) == {"": (4, 4, 9)}


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([2], {}),
        ([3], {"b": (7, 8, 10)}),
        ([9], {"b": (11, 14, 16)}),
        ([10], {}),
        ([3, 8], {"b": (7, 8, 10), "c": (10, 11, 15)}),
        ([4, 5], {"b": (8, 9, 11)}),
    ],
)
def test_the_dates_that_corrections_bring(days, expected):
    releases = [("2025-03-31", f"2025-04-{day:02}") for day in (1, *days)]
    assert reviews_of("2025-04", *releases) == {"": (2, 2, 7), **expected}


def test_the_window_for_corrections_moves_with_a_delay_and_goes_with_a_cancellation():
    assert "b" in reviews_of("2025-04", ("2025-03-31", "2025-04-08"), ("2025-03-31", "2025-04-16"))
    assert reviews_of("2025-04", ("2025-03-31", "2025-04-09"), ("2025-03-31", "2025-04-10")) == {"": None}


def corrected(alder=0.0, specific=0.2):
    """The market with this correction of Alder's momentum, and of every specific volatility."""
    return six_firms(
        exposures=lambda x: x.assign(momentum=[*MOMENTUM, alder, *MOMENTUM[1:]]),
        specific_risk=lambda x: pd.concat(
            [x.assign(released="2025-02-01"), x.assign(released="2025-02-06", volatility=specific)]
        ),
    )


def effects(market, weights, **changes):
    book = rulebook(**changes)
    given = book.parameters, context(book, market, "2025-02b"), prepared(book, market), weights
    return *market_neutral.correction_effects(*given), market_neutral.is_due(*given)


def test_prices_that_move_after_the_review_are_no_effect_of_the_correction():
    assert effects(corrected(), LEGS) == pytest.approx((0, 0, False), abs=1e-12)


@pytest.mark.parametrize(("alder", "is_due"), [(0.2, False), (-0.2, False), (0.2001, True), (-0.2001, True)])
def test_a_correction_must_move_the_exposure_by_more_than_a_tenth(alder, is_due):
    found = effects(corrected(alder), pd.Series({"Alder": 0.5}), correction_tracking_error=1)
    assert (found[0], found[2]) == (pytest.approx(abs(alder) / 2), is_due)


@pytest.mark.parametrize(("move", "is_due"), [(0.005, False), (-0.005, False), (0.00501, True), (-0.00501, True)])
def test_or_the_tracking_error_by_more_than_half_a_point(move, is_due):
    """The active weights have length 1 and no exposure, so the tracking error is the specific volatility."""
    weights = PURE + np.array([1, -3, 2, 0, 0, 0]) / 14**0.5
    assert effects(corrected(specific=0.2 + move), weights) == pytest.approx((0, abs(move), is_due), abs=1e-12)


def test_the_other_reading_keeps_the_first_benchmark(six):
    assert effects(six, PURE)[1] > 0.01
    assert effects(six, PURE, correction_benchmark="first")[1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("alder", "months"), [(0.5, [MONTH, "2025-02b"]), (0.01, [MONTH])])
def test_only_a_large_correction_brings_a_review(alder, months):
    assert uncapped().run(corrected(alder), start=MONTH).reviews.index.tolist() == months


def test_a_correction_after_a_held_review_brings_nothing(six):
    history = rulebook().run(six, start=MONTH)
    assert history.reviews["status"].to_dict() == {MONTH: "held"}


# MN-19


@pytest.mark.parametrize(("more_often", "held"), [(False, 3), (True, 4)])
def test_a_security_that_leaves_the_parent_leaves_that_day(more_often, held):
    market = six_firms(parent=lambda x: pd.concat([x, x[x["id"] != "Elm"].assign(date="2025-02-10")]))
    history = levels_of(market, parent_reviewed_more_often=more_often)
    assert history.holdings.groupby("date").size().tolist() == [4, 4, held, held]
    assert history.levels.at["2025-02-10", "price_eur"] == pytest.approx(100.7)
