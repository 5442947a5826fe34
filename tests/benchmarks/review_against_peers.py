"""A first Paris-aligned review, from limits to weights, beside skfolio and PyPortfolioOpt.

Each peer is handed its arrays ready-made, without the securities that are screened out, and is timed with each of
Clarabel's two linear solvers. Its better time counts.
"""

from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
from pypfopt import EfficientFrontier
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import BasePrior, FactorModel, ReturnDistribution

import indexlib
from indexlib.optimise.solve import solve
from tests.benchmarks.arrays import arrays_of
from tests.benchmarks.measure import faster, record, require_equal, timed


class Given(BasePrior):
    """A risk model that needs no estimating."""

    def __init__(self, distribution):
        self.distribution = distribution

    def fit(self, X, y=None, **fit_params):
        self.return_distribution_ = self.distribution()
        return self


def with_skfolio(given, covariance, settings):
    count, factors = given.loadings.shape
    returns = np.zeros((2, count))
    model = FactorModel(
        observations=np.arange(2),
        asset_names=np.arange(count).astype(str),
        factor_names=np.arange(factors).astype(str),
        loading_matrix=given.loadings,
        factor_covariance=given.factor_covariance,
        factor_mu=np.zeros(factors),
        idio_covariance=given.specific**2,
        **dict.fromkeys(
            ("factor_families", "exposures", "factor_returns", "idio_mu", "idio_returns", "idio_variances")
        ),
    )
    ((_, most_risk),) = given.others
    optimiser = MeanRisk(
        objective_function=ObjectiveFunction.MAXIMIZE_RETURN,
        risk_measure=RiskMeasure.STANDARD_DEVIATION,
        prior_estimator=Given(lambda: ReturnDistribution(given.alpha, covariance, returns, factor_model=model)),
        min_weights=given.lowest,
        max_weights=given.highest,
        left_inequality=given.left,
        right_inequality=given.right,
        max_standard_deviation=most_risk,
        solver_params=settings,
    )
    return optimiser.fit(returns).weights_


def with_pyportfolioopt(given, covariance, settings):
    """`efficient_risk` would first invert the covariance, and then factorise it slowly. This is its quicker way."""
    bounds = list(zip(given.lowest, given.highest, strict=True))
    frontier = EfficientFrontier(given.alpha, covariance, bounds, solver="CLARABEL", solver_options=settings)
    ((_, most_risk),) = given.others
    frontier.add_constraint(lambda w: given.left @ w <= given.right)
    frontier.add_constraint(lambda w: cp.norm(np.linalg.cholesky(frontier.cov_matrix).T @ w) <= most_risk)
    frontier.convex_objective(lambda w: -given.alpha @ w)
    return frontier.weights


def main():
    rulebook, market = indexlib.rulebook("paris-aligned"), indexlib.sample_market("world")
    problem = rulebook.review(market, rulebook.months(market)[0]).problem
    given = arrays_of(problem)
    kept = given.highest > 0
    by_security = {name: getattr(given, name)[kept] for name in ("lowest", "highest", "alpha", "loadings", "specific")}
    given = replace(given, left=given.left[:, kept], **by_security)
    covariance = given.common_covariance() + np.diag(given.specific**2)
    rows, tries = [], {}
    peers = (("skfolio with a factor model", with_skfolio, 2, 10), ("PyPortfolioOpt", with_pyportfolioopt, 1, 100))
    for name, peer, repeats, target in peers:
        ours, outcome = timed(lambda: solve(problem), 5)
        for method in ("faer", "qdldl"):
            settings = {"direct_solve_method": method, "max_threads": 1}
            theirs, weights = timed(partial(peer, given, covariance, settings), repeats)
            difference = require_equal(problem.objective(outcome.weights), given.alpha @ weights, name)
            tries.setdefault(name, {})[method] = {"seconds": theirs, "objectives_differ_by": difference}
        work = f"A first Paris-aligned review of {len(problem.ids):,} securities, beside {name}"
        rows.append(faster(work, ours, min(each["seconds"] for each in tries[name].values()), target))
    record("review_against_peers", rows, ("skfolio", "PyPortfolioOpt"), tries=tries)


if __name__ == "__main__":
    main()
