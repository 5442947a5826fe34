"""A long/short problem as a mixed-integer program for SCIP, written without any of the library's solving code.

The form is the one that suits SCIP: weights in percent, a binary for each side with the tightest bound as its big M,
factor risk as a sum of squares, and a square for each side's specific risk, from which it derives perspective cuts.
"""

from pathlib import Path

import numpy as np
import pyscipopt as scip

from indexlib.limits.bounds import security_bounds
from indexlib.limits.measures import Exposure, Linear, Names, Turnover, aligned, part_of
from indexlib.limits.problem import Maximise


def solve_with_scip(problem, seconds, most_excess=0.0, any_solution=False):
    """`status`, CPU `seconds` without the model's building, and each solution `found`, as its time and objective."""
    model, weights = _model(problem, most_excess)
    model.setParams({"limits/time": seconds, "timing/clocktype": 1, "lp/threads": 1, "limits/gap": 1e-6})
    model.setParam("nlpi/ipopt/optfile", str(Path(__file__).with_name("ipopt.opt")))
    if any_solution:
        model.setObjective(0.0)
    model.optimize()
    found = [
        (model.getSolTime(each), problem.goals[0].value(np.array([each[w] for w in weights]) / 100, problem))
        for each in model.getSols()
    ]
    return {"status": model.getStatus(), "seconds": model.getSolvingTime(), "found": sorted(found)}


def behind(problem, ours, other):
    """By what share of `other` our objective is worse. Negative where it is better."""
    return (other - ours) / abs(other) * (1 if isinstance(problem.goals[0], Maximise) else -1)


def best_of(problem, result):
    """None where SCIP found no solution."""
    best = max if isinstance(problem.goals[0], Maximise) else min
    return best((objective for _, objective in result["found"]), default=None)


def _dot(coefficients, variables):
    return scip.quicksum(float(coefficients[n]) * variables[n] for n in np.flatnonzero(coefficients))


def _model(problem, most_excess):
    model, ids, bounds = scip.Model(), problem.ids, 100 * security_bounds(problem)[["lower", "upper"]]
    model.hideOutput()
    parts, held = {"long": [], "short": []}, {"long": [], "short": []}
    for low, high in bounds.to_numpy():
        long, short = model.addVar(lb=max(low, 0), ub=max(high, 0)), model.addVar(lb=min(low, 0), ub=min(high, 0))
        is_long, is_short = model.addVar(vtype="B", ub=int(high > 0)), model.addVar(vtype="B", ub=int(low < 0))
        model.addCons(long <= max(high, 0) * is_long)
        model.addCons(short >= min(low, 0) * is_short)
        model.addCons(is_long + is_short <= 1)
        for side, weight, flag in (("long", long, is_long), ("short", short, is_short)):
            parts[side].append(weight)
            held[side].append(flag)
    for each in (parts, held):
        each["net"] = [long + short for long, short in zip(each["long"], each["short"], strict=True)]

    risk = problem.risk_model
    exposures = {factor: model.addVar(lb=None) for factor in risk.exposures}
    for loadings, exposure in zip(risk.loadings.T, exposures.values(), strict=True):
        model.addCons(_dot(loadings, parts["net"]) == exposure)

    excesses = []
    for limit in problem.in_force:
        measure = limit.measure
        if limit.is_per_security:
            continue
        if isinstance(measure, Names):
            model.addCons(scip.quicksum(held[measure.part]) <= limit.upper)
            continue
        if isinstance(measure, Turnover):
            previous = 100 * part_of(aligned(measure.previous, ids), measure.part)
            value = scip.quicksum(_size(model, w - p) for w, p in zip(parts[measure.part], previous, strict=True)) / 2
        elif isinstance(measure, Exposure):
            value = exposures[measure.factor] + 100 * measure.value(np.zeros(len(ids)), problem)
        else:
            assert isinstance(measure, Linear), limit.label
            value = _dot(aligned(measure.coefficients, ids), parts[measure.part])
            value += 100 * measure.value(np.zeros(len(ids)), problem)
        excess = 0.0
        if limit.soft_unit and most_excess:
            excess = model.addVar()
            excesses.append(excess / limit.soft_unit)
        if np.isfinite(limit.lower):
            model.addCons(value + excess >= 100 * limit.lower)
        if np.isfinite(limit.upper):
            model.addCons(value - excess <= 100 * limit.upper)
    if excesses:
        model.addCons(scip.quicksum(excesses) <= 100 * most_excess)
    model.setObjective(_cost(model, problem, parts, list(exposures.values())))
    return model, parts["net"]


def _size(model, change):
    size = model.addVar()
    model.addCons(size >= change)
    model.addCons(size >= -change)
    return size


def _square(model, variable):
    square = model.addVar()
    model.addCons(variable * variable <= square)
    return square


def _cost(model, problem, parts, exposures):
    goal, risk = problem.goals[0], problem.risk_model
    benchmark = 100 * aligned(goal.benchmark, problem.ids)
    variances, directions = np.linalg.eigh(risk.covariance.to_numpy())
    factor = 0.0
    for variance, direction in zip(np.maximum(variances, 0), directions.T, strict=True):
        along = model.addVar(lb=None)
        model.addCons(along == _dot(direction, exposures) - float(benchmark @ risk.loadings @ direction))
        factor += float(variance) * _square(model, along)
    charges = risk.specific.to_numpy() ** 2
    squares = [_square(model, a) + _square(model, b) for a, b in zip(parts["long"], parts["short"], strict=True)]
    specific = _dot(charges, squares) - _dot(2 * charges * benchmark, parts["net"]) + float(charges @ benchmark**2)
    if isinstance(goal, Maximise):
        penalty = (goal.factor_aversion * factor + goal.specific_aversion * specific) / 100
        return penalty - _dot(aligned(goal.alpha, problem.ids), parts["net"])
    return factor + specific
