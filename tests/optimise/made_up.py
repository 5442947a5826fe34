"""Seeded problems in the shapes of the five rulebooks, at any size."""

import numpy as np
import pandas as pd

from indexlib.optimise.measures import Exposure, Linear, Risk, Turnover, Weights
from indexlib.optimise.problem import Limit, Maximise, MinimiseRisk, Problem
from indexlib.risk.model import RiskModel


def limit(name, measure, lower=-np.inf, upper=np.inf, **more):
    return Limit(rule="T", name=name, measure=measure, lower=lower, upper=upper, **more)


def ids_of(count):
    return pd.Index([f"S{n:04}" for n in range(count)])


def factor_model(rng, count, styles, industries):
    ids = ids_of(count)
    kinds = {"market": "market"} | {f"style{n}": "style" for n in range(styles)}
    kinds |= {f"industry{n}": "industry" for n in range(industries)}
    members = np.eye(industries)[rng.permutation(count) % industries]
    exposures = np.column_stack([np.ones(count), rng.normal(size=(count, styles)), members])
    volatility = np.array([0.15, *rng.uniform(0.02, 0.05, styles), *rng.uniform(0.04, 0.1, industries)])
    correlation = np.corrcoef(rng.normal(size=(len(kinds), 4 * len(kinds))))
    return RiskModel(
        exposures=pd.DataFrame(exposures, ids, list(kinds)),
        covariance=pd.DataFrame(correlation * np.outer(volatility, volatility), list(kinds), list(kinds)),
        specific=pd.Series(rng.uniform(0.15, 0.4, count), ids),
        kinds=pd.Series(kinds),
    )


def long_only(seed, count=60, styles=3, industries=4, tracking_error=0.02):
    """Alpha less a charge for risk, under every kind of convex limit."""
    rng = np.random.default_rng(seed)
    model = factor_model(rng, count, styles, industries)
    ids = model.ids
    parent = pd.Series(rng.lognormal(0, 1.2, count), ids).pipe(lambda sizes: sizes / sizes.sum())
    previous = (parent * rng.uniform(0.7, 1.3, count)).pipe(lambda sizes: sizes / sizes.sum())
    intensity = pd.Series(rng.lognormal(5.5, 1.2, count), ids)
    limits = [
        limit("invested", Linear(), 1, 1),
        limit("weights", Weights(), (parent - 0.02).clip(lower=0), np.minimum(parent + 0.02, 10 * parent)),
        limit("intensity", Linear(intensity), upper=0.8 * intensity @ parent),
        limit("tracking error", Risk(parent), upper=tracking_error),
        limit("specific risk", Risk(parent, specific_only=True), upper=0.85 * tracking_error),
        limit("turnover", Turnover(previous), upper=0.2),
        *(limit(name, Exposure(name, parent), -0.03, 0.03) for name in model.factors("style")),
        *(limit(name, Linear(model.exposures[name], parent), -0.01, 0.01) for name in model.factors("industry")),
    ]
    goal = Maximise(
        alpha=pd.Series(rng.normal(size=count), ids), factor_aversion=15, specific_aversion=150, benchmark=parent
    )
    return Problem(ids=ids, limits=tuple(limits), goals=(goal,), model=model)


def champions(seed, count=120, days=40, share=0.3, tracking_error=0.03, cap=0.03):
    """The most weight in champions, then the least risk under a covariance from few days."""
    rng = np.random.default_rng(seed)
    ids, factors = ids_of(count), [f"day{n}" for n in range(days)]
    returns = 0.015 * rng.normal(size=(count, days)) + 0.002 * rng.normal(size=days)
    model = RiskModel(
        exposures=pd.DataFrame(returns - returns.mean(axis=1, keepdims=True), ids, factors),
        covariance=pd.DataFrame(np.eye(days) * 252 / days, factors, factors),
        specific=pd.Series(0.0, ids),
        kinds=pd.Series("style", factors),
    )
    sectors = np.arange(count) % 4
    limits = [
        limit("invested", Linear(), 1, 1),
        limit("weights", Weights(), 0, cap),
        limit("tracking error", Risk(), upper=tracking_error),
        *(limit(f"sector{n}", Linear(pd.Series(1.0 * (sectors == n), ids)), 0.175, 0.325) for n in range(4)),
    ]
    is_champion = pd.Series(1.0 * (rng.random(count) < share), ids)
    return Problem(ids=ids, limits=tuple(limits), goals=(Maximise(alpha=is_champion), MinimiseRisk()), model=model)
