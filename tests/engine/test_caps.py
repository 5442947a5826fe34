"""C-26, against a formulation in cvxpy that shares no code with the library."""

import subprocess
import sys
from itertools import product
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from indexlib import InputError, parts
from indexlib.market.snapshot import Snapshot
from tests import tiny
from tests.parts.test_weights_by_rule import market_of, schedule, ucits, weights_of

SECTORS = np.array(["Energy", "Utilities", "Materials", "Industrials", "Financials", "Health Care"])
COUNTRIES = np.array(["US", "CA", "GB"])


def cap(rule, most, by="id", **more):
    return lambda weighting: parts.capped(weighting, rule, most, by, **more)


def uncapped(sizes, **columns):
    snapshot = Snapshot(market_of(sizes, **columns), tiny.day(0))
    context = parts.Context(snapshot=snapshot, dates=schedule(None, None, 2025)[0])
    return parts.weighted_by(parts.Inputs(context=context), "T-1", snapshot.parent)


def after(weighting, steps):
    """None where the caps are said to be impossible."""
    try:
        for step in steps:
            weighting = step(weighting)
    except InputError as error:
        if "cannot be met" not in str(error):
            raise
        return None
    return weighting.weights.to_numpy()


def members(labels):
    return pd.get_dummies(labels).to_numpy(float).T


@pytest.mark.parametrize("seed", range(12))
def test_random_caps_give_the_nearest_weights_in_any_order_or_have_none(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(12, 40)
    sector, country = rng.choice(SECTORS, count), rng.choice(COUNTRIES, count)
    issuer = rng.integers(0, 2 * count, count).astype(str)
    start = uncapped(rng.lognormal(0, 1.5, count), sector=sector, country=country, issuer=issuer)
    each, floor = rng.uniform(0.8, 3.5, count) / count, rng.uniform(0, 0.6) / count
    groups = {"sector": (sector, rng.uniform(0.18, 0.3)), "country": (country, rng.uniform(0.34, 0.45))}
    groups["issuer"] = issuer, rng.uniform(1.4, 3) / count
    by_id = pd.Series(each, start.weights.index).sample(frac=1, random_state=seed)
    steps = [cap("T-2", by_id, least=floor), *(cap("T-3", most, by) for by, (_, most) in groups.items())]

    w = cp.Variable(count)
    limits = [cp.sum(w) == 1, w >= floor, w <= each, *(members(x) @ w <= most for x, most in groups.values())]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(w, start.weights.to_numpy()))), limits)
    problem.solve(solver=cp.SCS, eps=1e-10)
    found, backwards = after(start, steps), after(start, steps[::-1])
    assert (found is None) == (backwards is None) == (problem.status == cp.INFEASIBLE)
    if found is not None:
        assert found == pytest.approx(w.value, abs=1e-7)
        assert backwards == pytest.approx(found, abs=1e-12)


def some_weights_meet(sector, most):
    """Issuers of one sector are alike here, so it is enough to try how many of each sector's are large."""
    rows, place = members(sector), pd.Series(sector).groupby(sector).cumcount().to_numpy()
    for counts in product(range(4), repeat=len(rows)):  # a sector has room for three that gain by being large
        is_large = place < np.array(counts) @ rows
        upper, ends = np.where(is_large, 0.1, 0.05), [*[most] * len(rows), 0.4]
        if np.minimum(rows @ upper, most).sum() < 1 - 1e-9 or 0.05 * (~is_large).sum() < 0.6 - 1e-9:
            continue
        fullest = linprog(-np.ones(len(sector)), np.vstack([rows, is_large]), ends, bounds=[(0, x) for x in upper])
        if -fullest.fun >= 1 - 1e-9:
            return True
    return False


@pytest.mark.parametrize("seed", [0, 1, 2, 11, 21, 36])  # the last three need the search for the large issuers
def test_five_ten_forty_beside_a_sector_cap_is_impossible_only_where_no_weights_meet_both(seed):
    rng = np.random.default_rng(seed)
    count, most = rng.integers(17, 24), rng.uniform(0.2, 0.27)
    sector = rng.choice(SECTORS[:5], count, p=[0.35, 0.25, 0.15, 0.15, 0.1])
    start, steps = uncapped(rng.lognormal(0, 1.5, count), sector=sector), [cap("T-3", most, "sector"), ucits]
    found, backwards = after(start, steps), after(start, steps[::-1])
    assert (found is not None) == (backwards is not None) == some_weights_meet(sector, most)
    if found is not None:
        assert backwards == pytest.approx(found, abs=1e-12)
        assert found.sum() == pytest.approx(1, abs=1e-12)
        assert found.max() <= 0.1 + 1e-10
        assert found[found > 0.05 + 1e-10].sum() <= 0.4 + 1e-10
        assert (members(sector) @ found).max() <= most + 1e-10


def test_caps_that_leave_a_security_nothing_are_met():
    market = market_of([5, 3, 2], sector=SECTORS[[0, 0, 1]], country=COUNTRIES[[0, 1, 0]])
    found = weights_of(market, cap("T-2", 0.5, "sector"), cap("T-3", 0.5, "country"))
    assert found.to_dict() == pytest.approx({"S01": 0.5, "S02": 0.5}, abs=1e-9)


def test_a_step_of_ones_own_is_where_later_caps_start():
    def reverse(weighting):
        return weighting.then("T-3", "reversed", weighting.weights[::-1].set_axis(weighting.weights.index))

    found = weights_of(market_of([70, 20, 10]), cap("T-2", 0.55), reverse, cap("T-4", 0.5))
    assert found.tolist() == pytest.approx([1 / 6, 1 / 3, 0.5])


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (cap("T-2", 15), "T-2: most is 15. Give a fraction"),
        (cap("T-2", float("nan")), "T-2: most is nan"),
        (cap("T-2", 0.5, least=5), "least is 5"),
        (cap("T-2", pd.Series({"S00": 40, "S01": 0.5})), "most is 40.*S00"),
        (cap("T-2", pd.Series({"S00": 0.6, "S01": 0.6})), "S02 must have a cap"),
        (cap("T-2", pd.Series([0.6, 0.6, 0.6])), "S00, S01, S02 must have a cap"),
        (cap("T-2", 1, least=0.4), "floor of up to 40.00%, cannot be met with 3"),
        (lambda w: ucits(w, threshold=5, most=10, together=40), "threshold is 5"),
        (lambda w: ucits(w, scaled_to=(4.5, 9, 36)), "scaled_to is"),
    ],
)
def test_figures_that_would_cap_nothing_or_cannot_be_joined_are_refused(step, words):
    with pytest.raises(InputError, match=words):
        weights_of(market_of([3, 2, 1]), step)


def test_the_usual_case_loads_no_solver():
    script = """
import sys
from tests.parts.test_weights_by_rule import market_of, parts, ucits, weights_of
market = market_of([0.9**n for n in range(60)], sector=["Energy", "Utilities", "Materials", "Financials"] * 15)
weights_of(market, lambda w: parts.capped(w, "T-3", 0.26, "sector"), lambda w: ucits(w, buffer=0.1))
sys.exit("cvxpy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2]).returncode == 0
