"""Calendars and rules between reviews, each beside a plain loop over a market of a dozen securities."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import indexlib
from indexlib import InputError, parts
from indexlib.tools.results import verdict
from tests import tiny

pytestmark = pytest.mark.usefixtures("blank_charts")
IDS = [f"S{n:02}" for n in range(12)]
DAYS = pd.bdate_range(tiny.MONDAY, "2025-06-30")
CLOSES = pd.DataFrame(10 * np.exp(np.random.default_rng(7).normal(0, 0.02, (len(DAYS), 12)).cumsum(0)), DAYS, IDS)
SIZES = pd.Series(np.arange(24.0, 12.0, -1), IDS)
SECTORS = pd.Series(["Energy", "Energy", "Utilities", "Materials", "Energy", "Utilities"] * 2, IDS)
TRADES = list(map(pd.Timestamp, ["2025-03-21", "2025-06-20"]))
DATA_DATES = list(map(pd.Timestamp, ["2025-03-14", "2025-06-13"]))
CAP = 0.262
RECAP = parts.BetweenReviews(rule="T-4", on_breach_of=["T-3"])
REPLACE = parts.BetweenReviews(rule="T-4", replaces_leavers=True)


@dataclass(frozen=True)
class Parameters:
    cap: float = parts.parameter(CAP, "T-3", "fraction", "the cap")


def market_of(closes=CLOSES, **leave):
    """In April the parent turns upside down. `leave` has the days on which members are deleted from it."""
    parents = {DAYS[0]: SIZES, pd.Timestamp("2025-04-30"): SIZES[::-1].set_axis(IDS)}
    rows = [(day, x, size) for day, sizes in parents.items() for x, size in sizes.items()]
    parent = pd.DataFrame([x for x in rows if f"{x[0]:%F}" < leave.get(x[1], "3")], columns=["date", "id", "weight"])
    tables = {
        "securities": pd.DataFrame({"id": IDS, "country": "US", "currency": "USD", "sector": SECTORS.to_numpy()}),
        "parent": parent.assign(weight=parent["weight"] / parent.groupby("date")["weight"].transform("sum")),
        "prices": closes.rename_axis(index="date", columns="id").stack().rename("close").reset_index(),
    }
    if leave:
        tables["events"] = pd.DataFrame({"date": leave.values(), "id": leave.keys(), "type": "parent_deletion"})
    return tiny.made_once(tables)


def prepare(p, context):
    """The first four ids before April and the last four after it, with the next four in reserve."""
    order = IDS if context.dates.data_date.month < 4 else IDS[::-1]
    order = [x for x in order if x in context.snapshot.parent]
    out = pd.Series(~context.snapshot.parent.index.isin(order[:4]), context.snapshot.parent.index)
    choice = parts.Screen(rule="T-1", name="choice", out=out, reserves=tuple(order[4:8]), most_per={"sector": 2})
    return parts.Inputs(context=context, screens=(choice,))


def weighting(p, inputs):
    return parts.capped(parts.weighted_by(inputs, "T-2"), "T-3", p.cap)


def rulebook_of(between=None, **calendar):
    schedule = parts.reviews_on("T-5", "third Friday", **{"months": (3, 6), "chooses_in": (3,)} | calendar)
    about = {"name": "toy", "parameters": Parameters(), "prepare": prepare, "weighting": weighting, "uses_model": False}
    return indexlib.rulebook(parts.Methodology(**about, schedule=schedule, between=between))


def by_hand(notice=None, set_on=TRADES):
    """Four equal weights, set again at each review and after each breach: the levels, and the days of a breach."""
    closes, level, shares, levels, due, breaches = CLOSES[IDS[:4]], 100.0, None, {}, None, []
    for day, prices in closes[TRADES[0] :].iterrows():
        level = levels[day] = level if shares is None else shares @ prices
        if day in TRADES or day == due:
            shares, due = 1 / closes.loc[set_on[TRADES.index(day)] if day in TRADES else day], None
            shares *= level / (shares @ prices)
        if due is None and (shares * prices).max() / level > CAP:
            trade = day + pd.offsets.BDay(notice or 0)
            if notice is None or not (trade > DATA_DATES[1] and day < TRADES[1]):
                breaches.append(day)
                due = None if notice is None else trade
            if due == day:
                shares, due = level / 4 / prices, None
    return pd.Series(levels), breaches


def as_published(history, decimals=6):
    return (
        history.result.tables["weights.csv"]
        .query("weight > 0")[["effective", "id", "weight"]]
        .round({"weight": decimals})
    )


def test_a_usual_calendar_takes_one_line():
    days = {"exchange": "XNYS", "months": (4, 6), "chooses_in": (4,), "shares_on": "second Friday"}
    calendar = rulebook_of(**days).calendar(2025)
    assert calendar.pop("chooses").tolist() == [True, False]
    calendar = calendar.map(lambda day: f"{day:%m-%d}", na_action="ignore")
    assert calendar[["data_date", "shares_date", "effective"]].to_numpy().tolist() == [
        ["04-10", "04-11", "04-18"],  # the third Friday is Good Friday
        ["06-12", "06-13", "06-23"],  # a holiday lies in the five days
    ]
    (last,) = parts.reviews_on("T", "last day", months=[5], exchange="XNYS")(None, None, 2021)
    assert last.close == pd.Timestamp("2021-05-28")


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ({"chooses_in": (4,)}, "choose in some"),
        ({"shares_on": "first Friday"}, "longer data lag"),
        ({"shares_on": "2nd Friday"}, "no day"),
    ],
)
def test_a_calendar_that_cannot_be_is_refused(calendar, words):
    with pytest.raises(InputError, match=words):
        rulebook_of(**calendar).calendar(2025)


def test_a_review_that_only_weights_keeps_the_constituents_unless_it_is_the_launch():
    history = rulebook_of().run(market_of())
    assert history.levels["price"].tolist() == pytest.approx(by_hand()[0].tolist(), rel=1e-12)
    assert "T-5 (constituents kept)" in history.review("2025-06").explain("S11").text
    assert rulebook_of().review(market_of(), "2025-06").weights.index.tolist() == IDS[8:]


def test_drift_past_a_cap_is_reported_and_is_no_failure():
    result, (_, breaches) = rulebook_of().run(market_of()).result, by_hand()
    drift = result.tables["drift.csv"]
    assert (drift["days"].sum(), drift["first"][0]) == (len(breaches), breaches[0])
    growth = (CLOSES / CLOSES.loc[TRADES[0]]).loc[TRADES[0] : "2025-06-19", IDS[:4]]
    assert drift["value"][0] == pytest.approx((growth.max(axis=1) / growth.sum(axis=1)).max())
    assert verdict.headline(result).startswith(
        "No limit is broken at a review. Between reviews the weights drifted past the bounds last set for T-3"
    )
    assert verdict.exit_status(result) == 0


@pytest.mark.parametrize("notice", [0, 2])
def test_each_breach_calls_for_a_review(notice):
    rulebook, (levels, breaches) = rulebook_of(replace(RECAP, notice=notice)), by_hand(notice)
    history = rulebook.run(market_of())
    extra = history.reviews.dropna(subset="cause")
    assert extra["data_date"].tolist() == breaches
    assert extra.index.str[:7].value_counts().max() > 2
    assert history.levels["price"].tolist() == pytest.approx(levels.tolist(), rel=1e-12)
    assert (
        f"for T-3: at the close of {breaches[0]:%F}, the weight of S0"
        in history.review(extra.index[0]).explain("S00").text
    )
    shorter = rulebook.run(market_of(CLOSES[: breaches[3]]))
    pd.testing.assert_frame_equal(shorter.reviews.drop(columns="traded"), history.reviews[:5].drop(columns="traded"))
    before = history.holdings.query("date < @breaches[0]").tail(4).set_index("id")["weight"]
    assert rulebook.review(market_of(), extra.index[0], before).weights.tolist() == [0.25] * 4
    assert not rulebook.verify(market_of(), extra.index[0], before * [1.1, 1, 1, 1] / 1.025, before).ok
    with pytest.raises(InputError, match="give --previous"):
        rulebook.review(market_of(), extra.index[0])


def test_a_rule_to_watch_must_set_a_cap():
    with pytest.raises(InputError, match="T-4: T-33 sets no cap"):
        rulebook_of(replace(RECAP, on_breach_of=["T-33"])).run(market_of())


def test_the_first_reserve_with_room_in_its_sector_takes_a_leavers_weight():
    history = rulebook_of(REPLACE).run(market_of(S02="2025-04-08"))
    assert history.reviews.index.tolist() == ["2025-03", "2025-04-11x", "2025-06"]
    stayers = (CLOSES.loc["2025-04-08"] / CLOSES.loc[TRADES[0]])[["S00", "S01", "S03"]]
    chosen = pd.concat([0.75 * stayers / stayers.sum(), pd.Series({"S05": 0.25})])  # S04 would be a third in Energy
    traded = chosen * (CLOSES.loc["2025-04-10"] / CLOSES.loc["2025-04-08"])[chosen.index]
    held = history.holdings[history.holdings["date"] == "2025-04-10"].set_index("id")["weight"]
    assert held.to_dict() == pytest.approx((traded / traded.sum()).to_dict())
    assert history.holdings.tail(4)["id"].tolist() == chosen.index.tolist()


def faults(between, weights, levels=None, **leave):
    told = {"launch": True, "uncertainty": "none", "end": DAYS[-1] if levels is None else levels.index[-1]}
    found = rulebook_of(between).validate(market_of(**leave), weights, levels, **told).findings
    return found[found["verdict"].isin(["fail", "question"])]


@pytest.mark.parametrize(
    ("between", "decimals"), [(REPLACE, 4), (replace(RECAP, notice=0), 12), (replace(RECAP, replaces_leavers=True), 4)]
)
def test_an_honest_providers_extra_reviews_are_expected(between, decimals):
    leave = {"S02": "2025-03-26", "S00": "2025-06-17"} if between.replaces_leavers else {}
    end = "2025-04-30" if between.on_breach_of else None
    history = rulebook_of(between).run(market_of(**leave), end=end)
    weights = as_published(history, decimals)
    assert faults(between, weights, history.levels[["price"]], **leave)["explanation"].tolist() == []
    again = rulebook_of(between).run(market_of(**leave), end=end, weights=weights)
    assert again.ok
    assert again.reviews.index.tolist() == history.reviews.index.tolist()
    assert again.levels["price"].tolist() == pytest.approx(history.levels["price"].tolist(), rel=10.0**-decimals)


@pytest.mark.parametrize(("between", "leave", "cause"), [(RECAP, {}, "T-3"), (REPLACE, {"S02": "2025-03-26"}, "T-4")])
def test_a_missing_extra_review_is_found(between, leave, cause):
    theirs = indexlib.rulebook(rulebook_of().methodology, cap=1).run(market_of(**leave), end="2025-04-30")
    found = faults(between, as_published(theirs), theirs.levels[["price"]], **leave).query("verdict == 'fail'")
    assert found["explanation"].str.contains(f"It was due for {cause}").any()


def test_a_late_extra_review_and_one_with_no_cause_are_found():
    weights = as_published(rulebook_of(replace(REPLACE, notice=3)).run(market_of(S02="2025-04-08")))
    weights = pd.concat([weights, weights[:4].assign(effective=pd.Timestamp("2025-03-27"))])
    found = " ".join(faults(REPLACE, weights, S02="2025-04-08")["explanation"])
    assert "1 weekday late" in found
    assert "2025-03-27, and the calendar has no review then" in found


@pytest.mark.parametrize(
    ("between", "days"),
    [(RECAP, ["04-01", "04-02", "04-18"]), (REPLACE, ["05-16", "06-17", "06-26"])],
)
def test_daily_steps_give_the_whole_run(tmp_path, between, days):
    """They stop at the close that calls for a review, within its notice, at its trades, and after another."""
    rulebook, market = rulebook_of(between), market_of(S02="2025-05-14", S00="2025-06-17")
    for number, day in enumerate(days):
        history = rulebook.run(market, end=f"2025-{day}", resume=tmp_path / str(number - 1) if number else None)
        history.save(tmp_path / str(number), report=False)
    rulebook.run(market, end=f"2025-{days[-1]}").save(tmp_path / "whole")
    assert history.reviews.index.str.endswith("x").sum() == 2
    for name in ("reviews.csv", "weights.csv", "levels.csv", "drift.csv"):
        pd.testing.assert_frame_equal(*(pd.read_csv(tmp_path / x / name) for x in (str(number), "whole")))


def test_an_extra_review_is_published_from_the_close_that_calls_for_it():
    history = rulebook_of(REPLACE, shares_on="third Tuesday").run(market := market_of(S02="2025-04-08"))
    before, called, regular = (
        indexlib.publish(history, market, x).tables["pro_forma.csv"] for x in ("2025-04-07", "2025-04-08", "2025-06-13")
    )
    assert before.empty
    assert called.set_index("id")["weight"].to_dict() == pytest.approx(history.review("2025-04-11x").weights.to_dict())
    assert regular["weight"].tolist() == pytest.approx([0.25] * 4)  # its shares are yet to be set


def test_a_cap_that_was_raised_is_named_in_the_verdict():
    def loosely(p, inputs):
        return parts.capped(parts.weighted_by(inputs, "T-2"), "T-3", 0.2, loosen_by=0.03)

    rulebook = indexlib.rulebook(replace(rulebook_of().methodology, weighting=loosely))
    result = rulebook.review(market_of(), "2025-03").result
    assert "with limits loosened" in verdict.summary(result)[0]
    assert "T-3, by up to 6 percentage points, in 2025-03" in verdict.headline(result)


@pytest.mark.parametrize("is_given", [False, True])
def test_a_restatement_before_an_extra_review_keeps_its_weights_and_corrects_its_shares(tmp_path, is_given):
    rulebook, market, closes = rulebook_of(REPLACE), market_of(S02="2025-04-08"), CLOSES.copy()
    closes.loc["2025-04-08", "S03"] *= 1.03
    wrong, about = market_of(closes, S02="2025-04-08"), {"end": "2025-04-15"}
    weights = as_published(rulebook.run(wrong, **about), 12)
    given = {"weights": weights} if is_given else {}
    rulebook.run(wrong, **about, **given).save(tmp_path / "out", report=False)
    restated = rulebook.run(market, **about, **given, resume=tmp_path / "out", restate=True)
    expected = rulebook.run(market, **about, weights=weights).levels["price"]
    assert restated.levels["price"].tolist() == pytest.approx(expected.tolist(), rel=1e-11)
    assert restated.restatements["date"].min() == pd.Timestamp("2025-04-08")
