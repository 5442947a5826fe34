"""Parameters that carry dates, beside plain loops."""

from dataclasses import dataclass
from datetime import date

import pytest

import indexlib
from indexlib import parts
from indexlib.tools.results import verdict
from tests.engine.test_between import CLOSES, IDS, SIZES, TRADES, as_published, market_of

REVISED = "2025-05-05"


@dataclass(frozen=True)
class Parameters:
    names: int = parts.parameter(3, "T-1", "names", "the names", was={"2025-06-23": 5, "2025-01-01": 9})
    fee: float = parts.parameter(0.05, "T-4", "fraction", "the fee", was={REVISED: 0.01})
    points: float = parts.parameter(20.0, "T-4", "points", "the points", was={REVISED: 50.0})
    follows: bool = parts.parameter(True, "T-4", "flag", "whether it follows deletions", was={"follows_from": False})
    follows_from: date | None = parts.parameter(date(2025, 4, 9), "T-4", "date", "from when it does")
    base_date: date | None = parts.parameter(None, "T-4", "date", "the base date")


def family(p):
    fee = parts.Overlay("price", parts.decrement, {"fee": p.fee})
    overlays = {"less_fee": fee, "less_points": parts.PointsDecrement("price", points=p.points)}
    return parts.Family(rule="T-4", currency="USD", overlays=overlays, base_date=p.base_date)


def maintenance(p):
    return parts.Maintenance(follow_parent_deletions=p.follows, follow_parent_snapshots=False)


def prepare(p, context):
    return parts.Inputs(context=context, screens=tuple(parts.select_by_rank(context, "T-1", SIZES, p.names)))


METHODOLOGY = parts.Methodology(
    name="revised",
    parameters=Parameters(),
    schedule=parts.reviews_on("T-5", "third Friday", months=(3, 6)),
    prepare=prepare,
    weighting=lambda p, inputs: parts.weighted_by(inputs, "T-2"),
    calculation=parts.calculation_of(family, maintenance),
    uses_model=False,
)


def test_a_review_follows_the_values_of_its_effective_date():
    rulebook, market = indexlib.rulebook(METHODOLOGY), market_of()
    history, first = rulebook.run(market), rulebook.review(market, "2025-03")
    assert history.reviews["names"].tolist() == [5, 3]
    assert history.levels["price"][TRADES[1]] == pytest.approx(
        100 * CLOSES.loc[TRADES, IDS[:5]].pct_change().add(1).mean(axis=1).iloc[1]
    )
    assert (len(first.weights), rulebook.stages(market, "2025-03").parameters.names) == (5, 5)
    assert (first.result.manifest["parameters"]["names"], first.result.manifest["changed_parameters"]) == (3, [])
    assert [(x["from"], x["to"]) for x in history.manifest["revisions"] if x["parameter"] == "names"] == [
        (9, 5),
        (5, 3),
    ]
    assert "Revised on 2025-06-23: names (T-1) is 5 before that day, and then 3." in verdict.summary(history.result)


@pytest.mark.parametrize(("names", "against"), [(3, ""), (4, ", against the published 3")])
def test_a_value_that_is_set_holds_on_every_day(names, against):
    history = indexlib.rulebook(METHODOLOGY, names=names).run(market_of())
    assert history.reviews["names"].tolist() == [names, names]
    assert verdict.headline(history.result).endswith(f"names is {names}{against}.")


def test_a_provider_is_held_to_the_rules_of_each_day():
    def failed(**provider):
        theirs = indexlib.rulebook(METHODOLOGY, **provider).run(market_of())
        weights, levels = as_published(theirs, 12), theirs.levels[["price", "less_fee"]]
        found = indexlib.rulebook(METHODOLOGY).validate(market_of(), weights, levels, launch=True, uncertainty="none")
        return set(found.findings.query("verdict == 'fail'")["month"])

    assert (failed(), failed(names=3)) == (set(), {"2025-03"})


@pytest.mark.parametrize(
    ("follows_from", "left"), [("2025-04-09", ["S01"]), ("2025-04-10", []), (None, ["S00", "S01"])]
)
def test_events_are_treated_by_the_rules_of_their_day(follows_from, left):
    market = market_of(S00="2025-04-08", S01="2025-04-09")
    assert indexlib.rulebook(METHODOLOGY, follows_from=follows_from).run(market).events["id"].tolist() == left
