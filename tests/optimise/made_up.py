"""Seeded problems in the shapes of the five rulebooks, at any size."""

import numpy as np
import pandas as pd

from indexlib.limits.measures import Exposure, Linear, Names, Risk, Trades, Turnover, Weights
from indexlib.limits.problem import Limit, Maximise, MinimiseRisk, Problem
from indexlib.market.risk_model import RiskModel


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


def _previous_legs(rng, ids, leaning, names, long, short):
    """Holdings that follow `leaning` loosely, with so many names a leg."""
    order = np.argsort(leaning / leaning.std() + rng.normal(0, 0.5, len(ids)))
    weights = np.zeros(len(ids))
    for chosen, total in ((order[-names:], long), (order[:names], short)):
        sizes = rng.uniform(0.5, 1.5, names)
        weights[chosen] = total * sizes / sizes.sum()
    return pd.Series(weights, ids)


def long_short(seed, count=14, styles=2, industries=2, names=4, later=False):
    """World long/short in small: exact legs, sector legs, names a leg, and in a later review trade limits."""
    rng = np.random.default_rng(seed)
    model = factor_model(rng, count, styles, industries)
    ids, cap = model.ids, rng.uniform(1.7, 3.0) / names
    alpha = pd.Series(rng.normal(size=count), ids)
    previous = _previous_legs(rng, ids, alpha.to_numpy(), names, 1.3, -0.95) if later else None
    trades = pd.Series(cap * rng.lognormal(-0.3, 0.6, count), ids)
    limits = [
        limit("longs", Linear(part="long"), 1.3, 1.3),
        limit("shorts", Linear(part="short"), -0.95, -0.95),
        limit("long names", Names("long"), upper=names),
        limit("short names", Names("short"), upper=names),
        limit("weights", Weights(), pd.Series(-cap * (rng.random(count) > 0.1), ids), cap),
        limit("trades", Trades(previous), -trades, trades),
        *(limit(name, Exposure(name), -0.1, 0.1) for name in model.factors("style")),
    ]
    for name in model.factors("industry"):
        members = model.exposures[name]
        share = members.mean()
        limits += [
            limit(name, Linear(members), 0.25 * share, 0.45 * share),
            limit(f"{name} longs", Linear(members, part="long"), 0.8 * share, 2.3 * share),
            limit(f"{name} shorts", Linear(members, part="short"), -2 * share, -0.5 * share),
        ]
    aversion = names * rng.choice([0.3, 1.0, 5.0])
    goal = Maximise(alpha=alpha, factor_aversion=aversion / 10, specific_aversion=aversion)
    return Problem(ids=ids, limits=tuple(limits), goals=(goal,), model=model)


def market_neutral(seed, count=14, styles=2, industries=2, names=9, later=False, soft=False, turnover=0.25):
    """Market neutral in small: the least tracking error to a pure factor portfolio that is under 200% gross."""
    rng = np.random.default_rng(seed)
    model = factor_model(rng, count, styles, industries)
    ids, cap = model.ids, rng.uniform(3.5, 9.0) / names
    pure = pd.Series(np.linalg.pinv(model.loadings)[1], ids)
    previous = _previous_legs(rng, ids, pure.to_numpy(), names // 2, 1, -1) if later else None
    trades = pd.Series(cap * rng.lognormal(-0.5, 0.6, count), ids)

    def eased(name, measure, lower, upper, unit):
        return limit(name, measure, lower, upper, soft_unit=unit if soft else None)

    limits = [
        limit("longs", Linear(part="long"), 1, 1),
        limit("shorts", Linear(part="short"), -1, -1),
        limit("names", Names(), upper=names),
        limit("weights", Weights(), -cap, cap),
        limit("trades", Trades(previous), -trades, trades),
        eased("target", Exposure("style0"), 1, 1, 0.1),
        *(eased(name, Exposure(name), -0.1, 0.1, 0.1) for name in model.factors("style")[1:]),
        *(eased(name, Exposure(name), -0.03, 0.03, 0.03) for name in model.factors("industry")),
        *(eased(f"{leg} turnover", Turnover(previous, leg), -np.inf, turnover, turnover) for leg in ("long", "short")),
    ]
    return Problem(ids=ids, limits=tuple(limits), goals=(MinimiseRisk(benchmark=pure),), model=model)
