"""World long/short on a small generated market: name limits, the ladder, `verify`, and the seven level series."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib.levels.tracker import Rebalance, Tracker
from tests.rulebooks.by_hand import counted, last_closes, leaves_at_terms

NAME, FIRST, SECOND, HELD = "world-long-short", "2025-01", "2025-02", "2025-04"
MAX_WEIGHT = 0.06
"""A small parent needs larger positions."""
SWITCH = pd.Timestamp("2025-03-01")
FOUR_FIRMS = Path(__file__).parents[2] / "data/world-long-short/four-firms"


def rulebook(**parameters):
    return indexlib.rulebook(NAME, **{"max_weight": MAX_WEIGHT, "eleventh_day_from": "2000-01-01"} | parameters)


def with_costs(market, month_end, dear):
    """The market with a prohibitive shorting cost at this month end, for these securities."""
    rows = market.tables["attributes"]
    costs = rows["shorting_cost_bps"].mask((rows["date"] == month_end) & rows["id"].isin(dear), 999.0)
    return replace(market, tables={**market.tables, "attributes": rows.assign(shorting_cost_bps=costs)})


@pytest.fixture(scope="module")
def market():
    """Nothing can be borrowed at the end of March, so April's review is held. LIBOR is a point above SOFR."""
    whole = indexlib.sample_market("world", securities=200, years=1)
    sofr = whole.tables["rates"].query("name == 'sofr'")
    rates = pd.concat([sofr, sofr.assign(name="usd_libor", rate=sofr["rate"] + 0.01)], ignore_index=True)
    whole = replace(whole, tables={**whole.tables, "rates": rates.sort_values(["date", "name"])})
    return with_costs(whole, "2025-03-31", whole.tables["securities"]["id"])


@pytest.fixture(scope="module")
def history(market):
    return rulebook(sofr_from=SWITCH).run(market, FIRST, "2025-10-31")


@pytest.fixture(scope="module")
def first(history):
    return history.review(FIRST)


def counts(review):
    return {"long": (review.weights > 0).sum(), "short": (review.weights < 0).sum()}


def broken(review):
    return set(review.checks.loc[~review.checks["ok"], "rule"])


@pytest.mark.parametrize("leg", ["long", "short"])
def test_each_name_limit_binds(market, first, leg):
    most = counts(first)[leg] * 4 // 5
    review = rulebook(**{f"max_{leg}_names": most}).review(market, FIRST)
    assert (review.step, counts(review)[leg]) == (0, most)
    assert review.weights.clip(lower=0).sum() == pytest.approx(1.3, abs=1e-7)
    assert review.weights.clip(upper=0).sum() == pytest.approx(-0.95, abs=1e-7)
    assert 0.99 * review.bound < review.objective <= review.bound < first.objective
    assert review.ok


def test_the_legs_add_up_where_the_best_portfolio_would_be_smaller(market):
    review = rulebook(specific_aversion=1.5).review(market, FIRST)
    assert review.weights.clip(lower=0).sum() == pytest.approx(1.3, abs=1e-7)
    assert review.weights.clip(upper=0).sum() == pytest.approx(-0.95, abs=1e-7)
    assert review.objective <= review.bound < 0


def test_a_sector_that_is_hard_to_short_takes_the_first_step_that_allows_it(market, first):
    """One name can be shorted, and its cap is 0.42 times the sector's weight: step 8 asks for 0.40."""
    snapshot = first.inputs.context.snapshot
    sector = snapshot.securities["sector"]
    weights = snapshot.parent.groupby(sector).sum()
    members = sector.index[sector == weights.idxmax()]
    squeezed = with_costs(market, "2024-12-31", members.drop(first.weights[first.weights.index.isin(members)].idxmin()))
    review = rulebook(max_weight=0.42 * weights.max(), waive=["WLS-17"]).review(squeezed, FIRST)
    assert review.attempts == (*((step, "infeasible") for step in range(8)), (8, "solved"))


@pytest.mark.parametrize("month", [FIRST, SECOND])
def test_our_own_rounded_weights_pass(market, history, month):
    ours = history.review(month)
    previous = None if ours.previous is None else ours.previous.round(4)
    assert broken(rulebook().verify(market, month, ours.weights.round(4), previous, step=ours.step)) == set()


def shifted(weights, gains, size):
    """The weights with `size` moved from the long position that gains least to the one that gains most."""
    ranked = gains.reindex(weights.index[weights > 0]).dropna().sort_values().index
    return weights.add(pd.Series({ranked[0]: -size, ranked[-1]: size}), fill_value=0.0)


def planted(rule, review):
    """Weights that break this rule."""
    w, snapshot, model = review.weights, review.inputs.context.snapshot, review.inputs.context.model
    sector = snapshot.securities["sector"]
    in_sector, industries = sector == sector[w.idxmax()], model.exposures[model.factors("industry")].fillna(0)
    gains = {
        "WLS-13": model.betas(snapshot.parent),
        "WLS-14": model.exposures["size"],
        "WLS-15": -model.exposures["momentum"],
        "WLS-16": snapshot.securities["country"].isin(["US", "CA"]),
        "WLS-17": industries[industries.loc[w.idxmax()].idxmax()],
        "WLS-18": in_sector,
    }
    if rule in gains:
        return shifted(w, gains[rule].astype(float), 1.0 if rule == "WLS-15" else 0.3)
    if rule == "WLS-19":  # both of a sector's legs grow, and its net weight stays
        inside = w[in_sector.reindex(w.index)]
        return w.add(pd.Series({inside.idxmax(): 0.6, inside.idxmin(): -0.6}), fill_value=0.0)
    if rule == "WLS-12":
        return w.mask(w.index == w.idxmax(), MAX_WEIGHT + 0.0005)
    if rule == "WLS-20":
        return w.mask(w < 0, w * 0.99)
    if rule == "WLS-21":
        thinnest = review.inputs.adtv[w.index].idxmin()
        most = 0.2 * review.inputs.adtv[thinnest] / 1e9
        return w.mask(w.index == thinnest, review.previous.get(thinnest, 0.0) + most + 0.0005)
    (screen,) = [screen for screen in review.inputs.screens if screen.rule == rule]
    return w.add(pd.Series({screen.out.index[screen.out][0]: -0.0005 - 0.1 * screen.short_only}), fill_value=0.0)


@pytest.mark.parametrize("number", [7, 9, *range(12, 22)])
def test_a_planted_breach_fails_under_its_rule(market, history, number):
    rule, ours = f"WLS-{number:02}", history.review(SECOND)
    assert rule in broken(rulebook().verify(market, SECOND, planted(rule, ours).round(4), ours.previous))


@pytest.mark.parametrize("leg", ["long", "short"])
def test_one_name_too_many_fails(market, first, leg):
    def verdict(most):
        return broken(rulebook(**{f"max_{leg}_names": most}).verify(market, FIRST, first.weights))

    assert (verdict(counts(first)[leg]), verdict(counts(first)[leg] - 1)) == (set(), {"WLS-11"})


def test_a_holding_that_is_too_thin_or_has_no_alpha_fails(market, first):
    thinnest = first.inputs.screens[0].seen["adtv_usd"][first.weights.index].min()
    assert broken(rulebook(least_adtv=thinnest + 1).verify(market, FIRST, first.weights)) == {"WLS-06"}
    rows, styles = market.tables["exposures"], first.inputs.context.model.factors("style")
    rows = rows[(rows["id"] != first.weights.idxmax()) | ~rows["factor"].isin(styles)]
    unscored = replace(market, tables={**market.tables, "exposures": rows})
    assert "WLS-08" in broken(rulebook().verify(unscored, FIRST, first.weights))


class PlainLeg:
    """One leg as share counts, a day at a time, from the raw tables: C-12 to C-17, with no spin-off added."""

    def __init__(self, market, is_net):
        tables, self.is_net, self.shares = market.tables, is_net, {}
        self.securities = tables["securities"].set_index("id")
        self.tax = tables["withholding"].set_index("country")["rate"].to_dict()
        self.quoted = tables["prices"].astype({"id": "str"}).pivot(index="date", columns="id", values="close")
        self.closes = last_closes(self.quoted, tables["events"]).to_dict("index")
        self.fx = tables["fx"].pivot(index="date", columns="currency", values="usd_per_unit").ffill().to_dict("index")
        self.currency = self.securities["currency"].to_dict()
        self.dividends = {day: list(rows.itertuples()) for day, rows in tables["dividends"].groupby("date")}
        self.events = {day: list(rows.itertuples()) for day, rows in tables["events"].groupby("date")}
        self.parents = {
            day: set(rows["id"]) for day, rows in tables["parent"].query("released == date").groupby("date")
        }
        self.waiting, self.seen, self.spun_off = [], set(), set()

    def usd(self, currency, day):
        return 1 if currency == "USD" else self.fx[day]["GBP"] / 100 if currency == "GBX" else self.fx[day][currency]

    def price(self, security, day):
        return self.closes[day][security] * self.usd(self.currency[security], day)

    def leavers(self, day, among):
        staying = ("split", "rights", "spin_off", "suspension")
        gone = {event.id for event in self.events.get(day, ()) if event.type not in staying}
        return gone | set(among) - self.parents.get(day, set(among))

    def buy(self, weights, data_date, close):
        gone = set().union(*(self.leavers(day, weights.index) for day in pd.bdate_range(data_date, close)))
        self.shares = {name: w / self.price(name, close) for name, w in weights.items() if name not in gone}

    def values(self, day):
        return {security: count * self.price(security, day) for security, count in self.shares.items()}

    def growth(self, before, day):
        opening, other, bought = sum(self.values(before).values()), 0.0, {}
        for event in (event for event in self.events.get(day, ()) if event.id in self.shares):
            self.seen.add(event.type)
            count, close = self.shares[event.id], self.closes[day][event.id]
            if event.type == "split":
                self.shares[event.id] *= event.ratio
            elif event.type == "rights":
                self.shares[event.id] *= max(1, (close * (1 + event.ratio) - event.ratio * event.cash) / close)
            elif event.type == "spin_off":
                self.shares[event.other_id] = count * event.ratio
                self.spun_off.add(event.other_id)
            else:
                terms = np.nan_to_num(event.cash) * self.usd(self.currency[event.id], day)
                if event.ratio > 0:
                    terms += event.ratio * self.price(event.other_id, day)
                    bought[event.other_id] = count * event.ratio
                if leaves_at_terms(event, self.quoted):
                    other += count * (terms - self.price(event.id, day))
        due, self.waiting = [*self.waiting, *self.dividends.get(day, ())], []
        for dividend in due:
            if math.isnan(self.quoted.at[day, dividend.id]):
                self.waiting.append(dividend)
            elif dividend.id in self.shares:
                currency = self.currency[dividend.id] if pd.isna(dividend.currency) else dividend.currency
                kept = counted(dividend, self.tax[self.securities.at[dividend.id, "domicile"]], 0)[1 + self.is_net]
                other += self.shares[dividend.id] * dividend.amount * self.usd(currency, day) * kept
        closing, gone = sum(self.values(day).values()) + other, self.leavers(day, self.shares)
        gone |= {name for name in self.spun_off if self.quoted[name].first_valid_index() == day}
        self.shares = {name: count + bought.get(name, 0) for name, count in self.shares.items() if name not in gone}
        return closing / opening


def plain_levels(market, history):
    """WLS-24 to WLS-30, with the published numbers typed in. Also gives each day's signed weights, and the events."""
    reviews = {review.dates.effective - pd.offsets.BDay(): review for review in history.decisions}
    days = list(pd.bdate_range(min(reviews), "2025-10-31"))
    fixings = market.tables["rates"].set_index(["name", "date"])["rate"]
    legs = {"long": PlainLeg(market, is_net=True), "short": PlainLeg(market, is_net=False)}
    now = dict.fromkeys(("long", "short", "cash", "combined", "index", "excess_return"), 100.0)
    now["risk_control"], rows, weights, leverage, reset = math.nan, [], {}, None, now

    def volatility(t, window):
        squares = [math.log(rows[j]["index"] / rows[j - 3]["index"]) ** 2 for j in range(t - window + 1, t + 1)]
        return math.sqrt(252 / (3 * window) * sum(squares))

    sizes = {"long": 1.3, "short": -0.95, "cash": 0.65}
    for t, day in enumerate(days):
        if t:
            before, was = days[t - 1], rows[-1]
            nights = (day - before).days
            interest = fixings["usd_libor" if before < SWITCH else "sofr"].asof(before) * nights / 360
            now = {name: was[name] * leg.growth(before, day) for name, leg in legs.items()}
            now["cash"] = was["cash"] * (1 + interest)
            now["combined"] = reset["combined"] * sum(size * now[name] / reset[name] for name, size in sizes.items())
            now["index"] = was["index"] * now["combined"] / was["combined"] * (1 - 0.007) ** (nights / 365)
            excess = now["index"] / was["index"] - 1 - interest
            now["excess_return"], now["risk_control"] = was["excess_return"] * (1 + excess), math.nan
            if t - 4 >= 62:
                wanted, old = min(1.3, 0.10 / max(volatility(t - 4, 20), volatility(t - 4, 60))), leverage
                if old is None:
                    old = leverage = wanted
                    was["risk_control"] = 100.0
                elif abs(wanted / old - 1) > 0.05:
                    leverage = old + max(-0.5, min(0.5, wanted - old))
                now["risk_control"] = was["risk_control"] * (1 + leverage * excess - 0.0005 * abs(leverage - old))
        rows.append(now)
        if review := reviews.get(day):
            reset = now
            if review.status == "rebalanced":
                legs["long"].buy(review.weights[review.weights > 0], review.dates.data_date, day)
                legs["short"].buy(-review.weights[review.weights < 0], review.dates.data_date, day)
        weights[day] = {}
        for name, leg in legs.items():
            values, size = leg.values(day), sizes[name] * now[name] / reset[name] * reset["combined"] / now["combined"]
            total = sum(values.values())
            weights[day] |= {security: size * value / total for security, value in values.items()}
    return pd.DataFrame(rows, days), weights, legs["long"].seen | legs["short"].seen


def test_all_seven_series_and_the_previous_weights_against_a_plain_loop(market, history):
    expected, weights, events = plain_levels(market, history)
    assert history.reviews.loc[HELD, "status"] == "held"
    assert len(events) >= 3
    assert history.overlays["leverage"].nunique() > 3
    assert list(history.levels) == ["long", "short", "cash", "combined", "index", "excess_return", "risk_control"]
    assert list(history.levels.index) == list(expected.index)
    np.testing.assert_allclose(history.levels, expected[list(history.levels)], rtol=0, atol=1e-10)
    for review in history.decisions[1:]:
        assert review.previous.to_dict() == pytest.approx(weights[review.dates.data_date], abs=1e-12)
    assert history.ok


def four_firms(drop=None, rowan=21, **parameters):
    """The levels of the book's worked week, in which the review of 2 January is held."""
    tables = {path.stem: pd.read_csv(path) for path in FOUR_FIRMS.glob("*.csv")}
    tables["rates"] = tables["rates"][tables["rates"]["name"] != drop]
    tables["prices"].loc[tables["prices"].eval("id == 'Rowan' and date == '2019-01-04'"), "close"] = rowan
    market, chosen = indexlib.make_market(tables), indexlib.rulebook(NAME, **parameters)
    tracker, launch = (
        Tracker(market, chosen.methodology.calculation.maintenance(chosen.parameters)),
        pd.Timestamp("2018-12-27"),
    )
    tracker.plan(Rebalance(close=launch, weights=pd.Series({"Oak": 1.3, "Rowan": -0.95})))
    tracker.plan(Rebalance(close=pd.Timestamp("2019-01-02"), weights=None))
    ledger = tracker.ledger(pd.Timestamp("2019-01-04"))
    return chosen.methodology.calculation.levels(chosen.parameters, market, ledger, launch).table


def test_libor_holds_until_the_first_sofr_of_2019():
    assert four_firms()["cash"].pct_change().tolist()[1:] == pytest.approx([1e-4, 3e-4, 1e-4, 1e-4, 2e-4, 2e-4])


@pytest.mark.parametrize(("name", "switch"), [("usd_libor", "2019-01-01"), ("sofr", "2018-12-27")])
def test_a_rate_that_is_needed_and_missing_is_named(name, switch):
    with pytest.raises(indexlib.InputError, match=f"WLS-26 needs the series {name}"):
        four_firms(drop=name, sofr_from=switch)


def test_with_the_switch_a_held_review_resets_nothing():
    levels = four_firms(reset_when_held=False)
    assert levels["combined"].tolist() == pytest.approx(levels[["long", "short", "cash"]] @ [1.3, -0.95, 0.65])
    assert four_firms()["combined"].iloc[-1] != pytest.approx(levels["combined"].iloc[-1])


def test_losses_beyond_the_whole_index_are_refused_with_their_day():
    with pytest.raises(indexlib.InputError, match="WLS-27: on 2019-01-04"):
        four_firms(rowan=63)
