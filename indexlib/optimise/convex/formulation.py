"""A statement written as a cone program, in factor form.

Fixed weights are constants. Exposures are variables of their own, and so is each group that has two limits. One
number stands for specific risk wherever a limit needs it. Only a small problem has a covariance of securities.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from indexlib.limits.measures import Exposure, Part, Risk, Turnover, aligned, part_of
from indexlib.limits.problem import Goal, Maximise, MinimiseRisk
from indexlib.optimise.convex import backend
from indexlib.optimise.convex.backend import Solution
from indexlib.optimise.convex.program import Affine, Conditions, Program, stack
from indexlib.optimise.statement import PARTS, Statement
from indexlib.optimise.tolerances import ACCURACY, FIXED_ROOM, ZERO_VARIANCE

PERCENT = 0.01
"""The unit in which the solver counts weights, exposures and risk."""
DENSE_BELOW = 2
"""With no specific risk, and fewer securities than this many to each factor, their covariance is taken whole."""


class Formulation:
    """The limits of a statement, to which a caller adds what is to be made least.

    Limits on names are left out, and a limit on the long or the short part needs each security's range to lie on one
    side of 0. `Perspective` lifts both restrictions.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement, self.problem, self.program = statement, statement.problem, Program()
        self.weights = self._weights()
        self.excess = Affine.of(0.0)
        """The total by which soft limits are exceeded, each in its own unit."""
        self._specific_risks: dict[bytes, Affine] = {}
        self._conditions: list[tuple[np.ndarray, float, Conditions]] = []
        self._add_limits()

    def aim_at(self, goal: Goal) -> None:
        """The cost is a `Maximise` goal with its sign turned, or the variance of a `MinimiseRisk`."""
        factor_aversion, specific_aversion = aversions(goal)
        benchmark = aligned(goal.benchmark, self.problem.ids)
        if isinstance(goal, Maximise):
            self.program.cost -= aligned(goal.alpha, self.problem.ids) @ self.weights["net"]
        if factor_aversion:
            self._charge_factor_variance(benchmark, factor_aversion)
        if specific_aversion:
            self._charge_specific_variance(benchmark, specific_aversion)

    def aim_at_least_breach(self) -> None:
        """The cost is the total excess over the soft limits."""
        self.program.cost = self.excess

    def least_breach(self, accuracy: float = ACCURACY) -> Solution:
        """Above 0, it proves that the limits cannot all hold, and its dual values say which are to blame."""
        self.aim_at_least_breach()
        return backend.run(self.program, accuracy)

    def keep(self, goal: Goal, worst: float) -> None:
        """Hold a goal of higher rank to this value or better."""
        if isinstance(goal, MinimiseRisk):
            self.program.nonpositive(self._risk(Risk(goal.benchmark)) - worst)
            return
        room = aligned(goal.alpha, self.problem.ids) @ self.weights["net"] - worst
        if not any(aversions(goal)):
            self.program.nonpositive(-room)
            return
        benchmark = aligned(goal.benchmark, self.problem.ids)
        factor, specific = np.sqrt(aversions(goal))
        roots = stack([factor * self.factor_risks(benchmark), specific * self._specific_risk(benchmark)])
        self.program.cone(room + 1.0, stack([2.0 * roots, room - 1.0]))  # Σ roots² ≤ room

    def limit_duals(self, solution: Solution) -> np.ndarray:
        """How much the cost falls when each limit's bounds move up by one unit."""
        duals = np.zeros(len(self.statement.limits))
        for chosen, sign, rows in self._conditions:
            duals[chosen] += sign * solution.duals_of(rows)
        return duals

    def exposures(self, benchmark: np.ndarray) -> Affine:
        variables, centre = self._exposures
        return variables + (centre - benchmark) @ self.problem.risk_model.loadings

    def factor_risks(self, benchmark: np.ndarray) -> Affine:
        """A vector whose length is the factor risk."""
        root = root_of(self.problem.risk_model.covariance)
        if (few := self._few_securities(benchmark)) is None:
            return root @ self.exposures(benchmark)
        active, loadings = few
        return np.asarray(np.linalg.qr(root @ loadings.T, mode="r")) @ active

    def _weights(self) -> dict[Part, Affine]:
        net, is_long = self._ranged(self.statement.lowest, self.statement.highest), self.statement.highest > 0
        return {"net": net, "long": net[is_long].spread(is_long), "short": net[~is_long].spread(~is_long)}

    def _ranged(self, lowest: np.ndarray, highest: np.ndarray) -> Affine:
        free = lowest < highest
        variables = self.program.variables(int(free.sum()), PERCENT, lowest[free], highest[free])
        return variables.spread(free) + np.where(free, 0.0, lowest)

    @cached_property
    def _benchmarks(self) -> list[pd.Series | None]:
        """The benchmark of each goal and limit that needs factor risk."""
        goals = [goal.benchmark for goal in self.problem.goals if aversions(goal)[0]]
        is_in_force = self.statement.is_in_force
        risks = [risk for row, risk in self.statement.nonlinear if isinstance(risk, Risk) and is_in_force[row]]
        return goals + [risk.benchmark for risk in risks if not risk.specific_only]

    @cached_property
    def _exposures(self) -> tuple[Affine, np.ndarray]:
        """Variables for the exposures, and the weights that they are measured from, so that they stay small."""
        centre = aligned(next(iter(self._benchmarks), None), self.problem.ids)
        loadings = self.problem.risk_model.loadings
        variables = self.program.variables(loadings.shape[1], PERCENT)
        self.program.zero(loadings.T @ (self.weights["net"] - centre) - variables)
        return variables, centre

    def _specific_risk(self, benchmark: np.ndarray) -> Affine:
        if benchmark.tobytes() not in self._specific_risks:
            specific = self.problem.risk_model.specific.to_numpy()
            risks = (self.weights["net"] - benchmark) * specific
            free = (self.statement.lowest < self.statement.highest) & (specific > 0)
            risk = Affine.of(float(np.linalg.norm(risks.constant[~free])))
            if free.any():
                fixed, risk = risk, self.program.variables(1, PERCENT)
                self.program.cone(risk, stack([risks[free], fixed]))
            self._specific_risks[benchmark.tobytes()] = risk
        return self._specific_risks[benchmark.tobytes()]

    def _few_securities(self, benchmark: np.ndarray) -> tuple[Affine, np.ndarray] | None:
        """The active weights that count, and their loadings, where the securities' covariance is the smaller form.

        That is so where factors are many, as with one for each day.
        """
        model, active = self.problem.risk_model, self.weights["net"] - benchmark
        counts = (self.statement.lowest < self.statement.highest) | (active.constant != 0)
        is_smaller = 0 < counts.sum() < DENSE_BELOW * len(model.covariance) and not model.specific.any()
        return (active[counts], model.loadings[counts]) if is_smaller else None

    def _charge_factor_variance(self, benchmark: np.ndarray, aversion: float) -> None:
        covariance = aversion * self.problem.risk_model.covariance.to_numpy()
        if (few := self._few_securities(benchmark)) is None:
            self.program.squares.append((self.exposures(benchmark), covariance))
        else:
            active, loadings = few
            self.program.squares.append((active, loadings @ covariance @ loadings.T))

    def _charge_specific_variance(self, benchmark: np.ndarray, aversion: float) -> None:
        if benchmark.tobytes() in self._specific_risks:
            self.program.squares.append((self._specific_risk(benchmark), np.array([aversion])))
        else:
            variances = self.problem.risk_model.specific.to_numpy() ** 2
            self.program.squares.append((self.weights["net"] - benchmark, aversion * variances))

    def _risk(self, measure: Risk) -> Affine:
        benchmark = aligned(measure.benchmark, self.problem.ids)
        if measure.specific_only:
            return self._specific_risk(benchmark)
        risk = self.program.variables(1, PERCENT)
        self.program.cone(risk, stack([self.factor_risks(benchmark), self._specific_risk(benchmark)]))
        return risk

    def _turnover(self, measure: Turnover) -> Affine:
        """`abs(trade) = 2 × purchase − trade`. Only a weight that can both rise and fall needs a variable."""
        previous = part_of(aligned(measure.previous, self.problem.ids), measure.part)
        trades = self.weights[measure.part] - previous
        can_rise = part_of(self.statement.highest, measure.part) > previous
        can_fall = part_of(self.statement.lowest, measure.part) < previous
        either = can_rise & can_fall
        purchases = self.program.variables(int(either.sum()), PERCENT, lower=0.0)
        self.program.nonpositive(trades[either] - purchases)
        return purchases.sum() + np.where(can_rise & ~can_fall, 0.5, -0.5) @ trades

    def _add_limits(self) -> None:
        """One condition for each end of a limit that the securities' ranges do not already ensure."""
        statement = self.statement
        least, most = statement.reach()
        room = np.where(least == most, FIXED_ROOM, 0.0)
        has_lower, has_upper = statement.lower > least + room, statement.upper < most - room
        has_lower &= statement.is_linear
        is_equality = (statement.lower == statement.upper) & (has_lower | has_upper) & statement.is_linear
        is_equality &= ~statement.is_soft
        has_lower, has_upper = has_lower & ~is_equality, has_upper & ~is_equality

        values = self._linear_values(is_equality | has_lower | has_upper, has_lower & has_upper)
        for row, measure in statement.nonlinear:
            if has_upper[row] and isinstance(measure, Risk | Turnover):
                value = self._risk(measure) if isinstance(measure, Risk) else self._turnover(measure)
                values += value.spread(np.arange(len(values)) == row)
            else:
                has_upper[row] = False

        soft = statement.is_soft
        excesses = self.program.variables(int(soft.sum()), PERCENT, lower=0.0).spread(soft)
        self.excess = (1 / statement.soft_units[soft]) @ excesses[soft]
        self._conditions = [
            (is_equality, 1.0, self.program.zero((values - statement.upper)[is_equality])),
            (has_upper, 1.0, self.program.nonpositive((values - statement.upper - excesses)[has_upper])),
            (has_lower, -1.0, self.program.nonpositive((-values + statement.lower - excesses)[has_lower])),
        ]

    def _linear_values(self, needed: np.ndarray, is_two_sided: np.ndarray) -> Affine:
        """The linear measures. One with two ends gets a variable, so that its long sum is written only once."""
        statement = self.statement
        values = Affine.of(-statement.offsets)
        factors = {row: m.factor for row, m in enumerate(statement.measures) if isinstance(m, Exposure)}
        is_factor = np.isin(np.arange(len(values)), list(factors)) & bool(self._benchmarks)
        if is_factor.any():
            names = self.problem.risk_model.exposures.columns
            choice = np.eye(len(names))[[names.get_loc(factor) for factor in factors.values()]]
            values += (choice @ self.exposures(np.zeros(len(self.problem.ids)))).spread(is_factor)
        for part in PARTS:
            rows = needed & ~is_factor & (statement.parts == part)
            values += (statement.coefficients[rows] @ self.weights[part]).spread(rows)
        own = is_two_sided & ~is_factor
        groups = self.program.variables(int(own.sum()), values[own].largest_terms())
        self.program.zero(values[own] - groups)
        return values[~own].spread(~own) + groups.spread(own)


def aversions(goal: Goal) -> tuple[float, float]:
    """What the cost charges for factor variance and for specific variance."""
    return (goal.factor_aversion, goal.specific_aversion) if isinstance(goal, Maximise) else (1.0, 1.0)


def root_of(covariance: pd.DataFrame) -> np.ndarray:
    """`R` with `R'R = covariance`: triangular where possible, which halves the solver's work on it."""
    try:
        return np.linalg.cholesky(covariance.to_numpy()).T
    except np.linalg.LinAlgError:
        variances, directions = np.linalg.eigh(covariance.to_numpy())
        kept = variances > ZERO_VARIANCE * variances.max()
        return (directions[:, kept] * np.sqrt(variances[kept])).T
