"""Legs that drift between resets, and the signed holdings that follow from them."""

import pandas as pd
import pytest

from indexlib.levels.ledger import reset_and_drift
from indexlib.levels.leg import Maintenance
from indexlib.levels.tracker import Rebalance, Tracker
from tests.tiny import day, market

DAYS = pd.bdate_range(day(0), day(2))
LEGS = pd.DataFrame({"long": [100, 110, 121], "short": [100, 100, 100]}, DAYS, dtype=float)
TARGETS = {"long": 1.3, "short": -0.3}


@pytest.mark.parametrize(("resets", "last", "long"), [([0], 127.3, 1.43 / 1.13), ([0, 1], 113 * 1.13, 1.3)])
def test_sizes_drift_until_a_reset(resets, last, long):
    level, sizes = reset_and_drift(LEGS, TARGETS, DAYS[resets])
    assert level.tolist() == pytest.approx([100, 113, last])
    assert sizes.loc[day(1)].tolist() == pytest.approx([long, 1 - long])


@pytest.mark.parametrize(("resets", "level"), [([], 112), ([0], 113)])
def test_the_opening_sizes_hold_unless_the_first_close_is_a_reset(resets, level):
    found, _ = reset_and_drift(LEGS, TARGETS, DAYS[resets], opening={"long": 1.2, "short": -0.2})
    assert found[day(1)] == pytest.approx(level)


def test_holdings_and_events_are_signed_and_netted():
    data = market(
        {"A": [10, 8], "B": [4, 4], "C": [10, 5]},
        events="date,id,type,ratio,other_id;@1,A,spin_off,0.5,B;@1,C,split,2,",
    )
    tracker = Tracker(data, Maintenance(add_spin_offs=True))
    tracker.plan(Rebalance(close=day(0), weights=pd.Series({"C": -0.2, "B": -0.1, "A": 1.3})))
    ledger = tracker.ledger(day(1))
    sizes = pd.DataFrame(TARGETS, ledger.days)

    netted = pytest.approx({"A": 1.04, "B": 0.26 - 0.1, "C": -0.2})
    assert ledger.weights_on(day(1), sizes).to_dict() == netted
    assert ledger.holdings(sizes, day(1)).set_index("id")["weight"].to_dict() == netted
    events = ledger.events_applied(sizes)
    assert events["weight_before"].tolist() == pytest.approx([1.3, -0.2])
    assert events["weight_after"].tolist() == pytest.approx([1.04, -0.2])
