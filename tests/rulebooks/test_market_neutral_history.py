"""Market-neutral reviews and a year of levels on a small sample, against the rules written out again."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import indexlib
from tests.rulebooks.by_hand import counted, last_closes, leaves_at_terms

SIGNS = {"long": 1, "short": -1}


@pytest.fixture(scope="module")
def market():
    return indexlib.sample_market("europe", securities=150, years=1)


@pytest.fixture(scope="module")
def rulebook():
    return indexlib.rulebook("market-neutral")


@pytest.fixture(scope="module")
def history(market, rulebook):
    return rulebook.run(market)


def assert_within_limits(review):
    """MN-03 to MN-09 at step 0, from the weights and the model alone."""
    p, w, model = review.parameters, review.weights, review.inputs.context.model
    exposure = w @ model.exposures.loc[w.index].fillna(0)
    assert [w[w > 0].sum(), w[w < 0].sum(), exposure[p.target]] == pytest.approx([1, -1, p.sign], abs=1e-7)
    assert exposure[model.kinds == "style"].drop(p.target).abs().max() <= 0.1 + 1e-7
    assert exposure[model.kinds.isin(["industry", "country"])].abs().max() <= 0.03 + 1e-7
    assert len(w) <= p.max_names
    assert w.abs().max() <= 0.03 + 1e-7 or (review.bounds["lower"] == review.bounds["upper"])[w.abs().idxmax()]
    for sign in SIGNS.values() if review.previous is not None else ():
        new, old = ((sign * weights).clip(lower=0) for weights in (w, review.previous))
        assert new.sub(old, fill_value=0).abs().sum() / 2 <= 0.05 + 1e-7


@pytest.mark.parametrize(("target", "sign"), [("volatility", 1), ("value", -1), ("size", 1)])
def test_any_style_with_either_sign(market, target, sign):
    review = indexlib.rulebook("market-neutral", target=target, sign=sign).review(market, "2025-01")
    assert review.step == 0
    assert_within_limits(review)


def test_the_other_sign_gives_the_mirror_image(market, history):
    mirrored, first = indexlib.rulebook("market-neutral", sign=-1).review(market, "2025-01"), history.decisions[0]
    assert mirrored.objective == pytest.approx(first.objective, rel=0.01)
    assert np.corrcoef(*mirrored.weights.align(first.weights, fill_value=0))[0, 1] < -0.9


def test_a_name_limit_that_binds(market, history):
    review, free = indexlib.rulebook("market-neutral", max_names=100).review(market, "2025-01"), history.decisions[0]
    assert (review.step, len(review.weights)) == (0, 100)
    assert len(free.weights) > 100
    assert free.objective < review.bound
    assert_within_limits(review)


def test_every_review_at_step_0_is_within_its_limits(history):
    plain = [each for each in history.decisions if each.step == 0]
    assert len(plain) >= 10
    for review in plain:
        assert_within_limits(review)


@pytest.mark.parametrize(("month", "rule"), [("2025-04", "MN-09"), ("2025-12", "MN-04")])
def test_a_soft_review_has_the_least_excess_that_a_linear_programme_allows(history, month, rule):
    """The programme may even hold a name on both sides, so no true portfolio has less.

    April has the sample's borrowing squeeze. December follows a cancelled review, and cannot regain the exposure.
    """
    review = history.review(month)
    assert review.attempts == ((0, "infeasible"), (1, "solved"))
    model, ids = review.inputs.context.model, review.bounds.index
    limited = model.kinds[model.kinds.isin(["style", "industry", "country"])]
    unit, centre = np.where(limited == "style", 0.1, 0.03), 1.0 * (limited.index == "momentum")
    X, n, k = model.exposures[limited.index].fillna(0).to_numpy().T, len(ids), len(limited)
    previous, (lower, upper) = (
        review.previous.reindex(ids, fill_value=0),
        review.bounds[["lower", "upper"]].T.to_numpy(),
    )

    # Variables: the long and the short sizes, what each leg sells of each, and the excesses.
    sizes, sold, excess = np.split(np.eye(4 * n + k + 2), [2 * n, 4 * n])
    exposure, legs = X @ (sizes[:n] - sizes[n:]), np.kron(np.eye(2), np.ones(n))
    over, band = unit[:, None] * excess[:k], unit * (1 - centre)
    least = linprog(
        excess.sum(axis=0),
        np.vstack([exposure - over, -exposure - over, -sizes - sold, legs @ sold - 0.05 * excess[k:]]),
        np.r_[band + centre, band - centre, -previous.clip(lower=0), previous.clip(upper=0), 0.05, 0.05],
        legs @ sizes,
        [1, 1],
        [*np.c_[np.r_[lower, -upper], np.r_[upper, -lower]].clip(0), *[(0, None)] * (2 * n + k + 2)],
    ).fun
    soft = review.checks[review.checks["status"] == "soft"]
    assert least > 0.1
    assert set(soft["rule"]) == {rule}
    assert soft["ok"].all()
    units = soft["rule"].map({"MN-04": 0.1, "MN-05": 0.1, "MN-06": 0.03, "MN-09": 0.05})
    assert (-soft["slack"] / units).sum() == pytest.approx(least, abs=1e-4)


def test_a_late_a_cancelled_and_a_corrected_model(history):
    days = history.reviews[["data_date", "announced", "effective"]].map(lambda day: day.day)
    assert days.loc[["2025-03", "2025-09", "2025-09b"]].to_numpy().tolist() == [[7, 7, 12], [2, 2, 5], [9, 10, 12]]
    cancelled = history.review("2025-11")
    assert cancelled.status == "cancelled"
    assert cancelled.weights.to_dict() == cancelled.previous.to_dict()


def test_a_corrected_review_starts_from_its_own_holdings_with_full_turnover(history):
    review = history.review("2025-09b")
    held = history.holdings.query("date == @review.dates.data_date").set_index("id")["weight"]
    assert review.previous.to_dict() == pytest.approx((held / held.abs().groupby(held > 0).transform("sum")).to_dict())
    assert review.turnover == pytest.approx(0.1, abs=1e-4)


def test_a_correction_leaves_past_levels_alone(market, history):
    never = indexlib.rulebook("market-neutral", correction_days=0)
    first = history.review("2025-09")
    given = first.weights.reset_index().assign(effective=first.dates.effective)
    without = never.run(market, weights=given, end="2025-09-12").levels
    levels = history.levels.loc[without.index]
    agree = np.isclose(levels / levels.iloc[0] * 100, without, rtol=1e-12).all(axis=1)
    assert agree.tolist() == [True] * 6 + [False]


class ByTheRules:
    """C-12 to C-17 and MN-13 to MN-19, one day and one share at a time, from the raw tables."""

    def __init__(self, market, days):
        tables, self.days, self.seen = market.tables, days, Counter()
        securities = tables["securities"].set_index("id")
        self.currency = securities["currency"].to_dict()
        self.tax = securities["domicile"].map(tables["withholding"].set_index("country")["rate"]).to_dict()
        close = tables["prices"].pivot(index="date", columns="id", values="close")
        self.close = last_closes(close, tables["events"]).loc[days].to_dict("index")
        self.traded = close
        fx = tables["fx"].pivot(index="date", columns="currency", values="usd_per_unit")
        self.fx = fx.assign(USD=1.0, GBX=fx["GBP"] / 100).reindex(days, method="ffill").to_dict("index")
        self.dividends = {}
        for paid in tables["dividends"].itertuples():
            ex_date = close[paid.id].loc[paid.date :].first_valid_index()
            self.dividends.setdefault(ex_date, []).append(paid)
        self.events = {day: list(rows.itertuples()) for day, rows in tables["events"].groupby("date")}
        members = tables["parent"].groupby("date")["id"].agg(set)
        self.deleted = {day: old - new for day, old, new in zip(members.index[1:], members, members[1:], strict=False)}

    def usd(self, day, security, amount=None):
        return (self.close[day][security] if amount is None else amount) * self.fx[day][self.currency[security]]

    def leavers(self, day):
        kinds = ("split", "rights", "spin_off", "suspension")
        return self.deleted.get(day, set()) | {x.id for x in self.events.get(day, ()) if x.type not in kinds}

    def bought(self, review, sign, day):
        gone = set().union(*map(self.leavers, pd.bdate_range(review.dates.data_date, day)))
        return {x: abs(w) / self.usd(day, x) for x, w in review.weights.items() if w * sign > 0 and x not in gone}

    def one_day(self, shares, yesterday, day):
        """The leg's growth in USD for each variant. `shares` moves on to the day's close."""
        opening, terms = sum(count * self.usd(yesterday, x) for x, count in shares.items()), {}
        events = [event for event in self.events.get(day, ()) if event.id in shares]
        for event in events:
            self.seen[event.type] += 1
            price = self.close[day][event.id]
            if event.type == "split":
                shares[event.id] *= event.ratio
            elif event.type == "rights":
                shares[event.id] *= max(1, (price * (1 + event.ratio) - event.ratio * event.cash) / price)
            elif event.type == "spin_off":
                shares[event.other_id] = shares.get(event.other_id, 0) + shares[event.id] * event.ratio
            elif leaves_at_terms(event, self.traded):
                in_shares = event.ratio * self.usd(day, event.other_id) if event.ratio > 0 else 0
                terms[event.id] = self.usd(day, event.id, np.nan_to_num(event.cash)) + in_shares
        value = sum(count * terms.get(x, self.usd(day, x)) for x, count in shares.items())
        income = np.zeros(3)
        for paid in self.dividends.get(day, ()):
            currency = paid.currency if pd.notna(paid.currency) else self.currency[paid.id]
            if paid.id in shares:
                amount = paid.amount * self.fx[day][currency]
                part = amount / self.usd(day, paid.id, self.close[yesterday][paid.id])
                income += shares[paid.id] * amount * counted(paid, self.tax[paid.id], part)
        for event in events:
            if event.type == "acquisition" and event.ratio > 0 and event.other_id in shares:
                shares[event.other_id] += shares[event.id] * event.ratio
        for security in self.leavers(day):
            shares.pop(security, None)
        return (value + income) / opening

    def levels(self, reviews, also_reset=()):
        new = {x.dates.effective - pd.offsets.BDay(): x for x in reviews if x.status == "rebalanced"}
        index = [np.full(6, 100.0)]
        for yesterday, day in zip(self.days, self.days[1:], strict=False):
            if yesterday in new:
                long, short = (self.bought(new[yesterday], sign, yesterday) for sign in SIGNS.values())
            if yesterday in new or day in also_reset:
                WL = WS = 1.0
            euro = self.fx[yesterday]["EUR"] / self.fx[day]["EUR"]
            RL, RS = (np.outer([euro, 1], self.one_day(leg, yesterday, day)).ravel() - 1 for leg in (long, short))
            RP = WL * RL - WS * RS
            index.append(index[-1] * (1 + RP))
            WL, WS = WL * (1 + RL) / (1 + RP), WS * (1 + RS) / (1 + RP)
        columns = [f"{variant}_{currency}" for currency in ("eur", "usd") for variant in ("price", "gross", "net")]
        return pd.DataFrame(index, self.days, columns)


@pytest.fixture(scope="module")
def by_the_rules(market):
    return ByTheRules(market, pd.bdate_range("2025-01-06", "2026-01-30"))


def assert_same_levels(found, expected):
    assert (list(found), list(found.index)) == (list(expected), list(expected.index))
    np.testing.assert_allclose(found, expected, rtol=1e-10, equal_nan=False)


def test_all_six_series_follow_the_rules_day_by_day(history, by_the_rules):
    assert_same_levels(history.levels, by_the_rules.levels(history.decisions))
    assert set(by_the_rules.seen) >= {"split", "rights", "spin_off", "acquisition", "delisting", "bankruptcy"}


def test_a_held_review_resets_the_legs_only_in_the_other_reading(market, history, by_the_rules):
    first = history.decisions[0]
    given = first.weights.reset_index().assign(effective=first.dates.effective)
    last = []
    for resets in (False, True):
        run = indexlib.rulebook("market-neutral", reset_when_held=resets).run(market, weights=given)
        assert set(run.reviews["status"]) == {"rebalanced", "held", "cancelled"}
        held = set(run.reviews.query("status == 'held'")["effective"])
        assert_same_levels(run.levels, by_the_rules.levels(run.decisions, held if resets else ()))
        last.append(run.levels["price_eur"].iloc[-1])
    assert abs(last[0] - last[1]) > 1e-3


@pytest.mark.parametrize("month", ["2025-01", "2025-02", "2025-04", "2025-09b"])
def test_our_own_weights_pass_when_rounded(market, rulebook, history, month):
    review = history.review(month)
    previous = None if review.previous is None else review.previous.round(4)
    verdict = rulebook.verify(market, month, review.weights.round(4), previous, step="auto")
    assert (verdict.ok, verdict.step) == (True, review.step)


def moved(weights, source, target, amount):
    return weights.add(pd.Series({source: -amount, target: amount}), fill_value=0)


def planted(review, rule):
    w, X = review.weights, review.inputs.context.model.exposures.fillna(0)
    long = w[w > 0].sort_values().index
    if rule == "MN-03":
        return w.where(w < 0, w * 1.02)
    if rule in ("MN-04", "MN-05"):
        style = X.loc[long, "momentum" if rule == "MN-04" else "size"]
        return moved(w, style.idxmin(), style.idxmax(), 0.05)
    if rule == "MN-06":
        return moved(w, long[-1], long[0], 0.07)
    if rule == "MN-08":
        return moved(w, long[0], long[-1], 0.0305 - w[long[-1]])
    if rule == "MN-09":
        return w.where(w < 0, 1 / len(long))
    if rule == "MN-10":
        room = review.bounds["upper"][review.bounds["upper_rule"] == "MN-10"].loc[lambda x: x.index.isin(long)]
        return moved(w, long[-1], room.idxmin(), room.min() + 0.0005 - w[room.idxmin()])
    return moved(w, long[-1], review.scores.query("excluded_by == 'MN-11'").index[0], 0.0005)


@pytest.mark.parametrize("rule", ["MN-03", "MN-04", "MN-05", "MN-06", "MN-08", "MN-09", "MN-10", "MN-11"])
def test_a_planted_breach_fails_under_its_rule(market, rulebook, history, rule):
    review = history.review("2025-02")
    checks = rulebook.verify(market, "2025-02", planted(review, rule).round(4), review.previous.round(4)).checks
    assert rule in set(checks["rule"][~checks["ok"]])


def test_one_name_too_many_fails(market, history):
    first = history.decisions[0]
    for spare, broken in ((0, []), (-1, ["MN-07"])):
        tighter = indexlib.rulebook("market-neutral", max_names=len(first.weights) + spare)
        checks = tighter.verify(market, first.month, first.weights).checks
        assert checks["rule"][~checks["ok"]].tolist() == broken
