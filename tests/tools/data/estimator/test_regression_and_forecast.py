import numpy as np
import pytest

from indexlib.tools.data.estimator.forecast import SpecificRisk, factor_covariance
from indexlib.tools.data.estimator.regression import factor_portfolios, regress
from indexlib.tools.data.estimator.settings import Estimation

RANDOM = np.random.default_rng(5)
KINDS = np.array(["market", "style", "industry", "industry", "industry", "country", "country"])
EXPOSURES = np.column_stack(
    [np.ones(60), RANDOM.normal(size=60), np.tile(np.eye(3), (20, 1)), np.tile(np.eye(2), (30, 1))]
)
PARENT = RANDOM.dirichlet(np.full(60, 2.0))


def test_returns_made_of_factors_alone_are_explained_exactly_despite_gaps():
    returns = RANDOM.normal(size=(3, 7)) @ EXPOSURES.T
    returns[1, :4] = np.nan
    fit = regress(returns, EXPOSURES, KINDS, PARENT)
    np.testing.assert_allclose(fit.specific_returns, returns * 0, atol=1e-10)
    for kind in ("industry", "country"):
        assert fit.factor_returns[0] @ (PARENT @ EXPOSURES * (kind == KINDS)) == pytest.approx(0, abs=1e-12)


def test_a_style_portfolio_is_the_pure_factor_portfolio_of_mn_01():
    root = PARENT**0.25
    least = root * np.linalg.lstsq(EXPOSURES.T * root, KINDS == "style")[0]
    np.testing.assert_allclose(factor_portfolios(EXPOSURES, KINDS, PARENT)[1], least, atol=1e-12)


def test_a_security_outside_the_parent_moves_no_factor():
    returns, parent = RANDOM.normal(size=(1, 60)), np.where(np.arange(60) == 0, 0, PARENT)
    before, after = (regress(returns + shock * (parent == 0), EXPOSURES, KINDS, parent) for shock in (0, 9))
    np.testing.assert_array_equal(before.factor_returns, after.factor_returns)
    assert after.specific_returns[0, 0] - before.specific_returns[0, 0] == pytest.approx(9)


def test_the_lone_member_of_an_industry_keeps_its_specific_risk():
    lone = np.arange(60) == 0
    exposures = np.column_stack([EXPOSURES * ~np.outer(lone, KINDS == "industry"), lone])
    fit = regress(RANDOM.normal(size=(4000, 60)), exposures, np.append(KINDS, "industry"), PARENT)
    assert fit.specific_returns[:, 0].std() > 0.85
    assert np.median(fit.specific_returns.std(axis=0)) == pytest.approx(1, abs=0.02)


def test_factor_variance_is_the_newey_west_sum_written_out():
    returns = RANDOM.normal(0, 0.01, (200, 1))
    weights = 0.5 ** (np.arange(199, -1, -1) / 84)
    x = returns[:, 0] * np.sqrt(weights)
    daily = (x @ x + 2 * sum((1 - lag / 5) * x[lag:] @ x[:-lag] for lag in range(1, 5))) / weights.sum()
    assert factor_covariance(returns, np.array(["style"]), Estimation())[0, 0] == pytest.approx(261 * daily)


def test_a_market_that_follows_a_day_later_is_seen_to_move_with_the_leader():
    leader = RANDOM.normal(0, 0.01, 2001)
    covariance = factor_covariance(np.column_stack([leader[1:], leader[:-1]]), np.array(["country"] * 2), Estimation())
    assert covariance[0, 1] / np.sqrt(np.diag(covariance).prod()) == pytest.approx(2 / 3, abs=0.05)


@pytest.mark.parametrize(("days", "volatility"), [(14, 0.01), (15, 0.03)])
def test_a_young_factor_borrows_the_volatility_of_its_kind(days, volatility):
    returns = np.tile([0.02, 0.01, 0.03], (100, 1))
    returns[:-days, 2] = np.nan
    covariance = factor_covariance(returns, np.array(["market", "style", "style"]), Estimation(volatility_period=1))
    assert covariance[2, 2] == pytest.approx(261 * volatility**2)
    assert np.linalg.eigvalsh(covariance).min() > -1e-15


def test_specific_risk_leans_on_peers_as_far_as_its_own_history_is_short():
    returns = np.tile([0.01, 0.01, 0.03, 0.03, np.nan], (300, 1))
    returns[:-5, 3] = np.nan
    at_once, in_parts = SpecificRisk(5, Estimation()), SpecificRisk(5, Estimation())
    at_once.add(returns)
    for part in np.split(returns, [20, 170]):
        in_parts.add(part)
    found, again = (each.volatility(np.ones(5), np.arange(5) < 2) / np.sqrt(261) for each in (at_once, in_parts))
    np.testing.assert_allclose(found, again)
    assert found[4] == pytest.approx(0.01)
    assert 0.01 < found[3] < 0.02 < found[2] < 0.03
