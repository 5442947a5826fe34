"""The perspective relaxation: the tightest convex stand-in for each security's choice between out, long and short.

A security takes shares of its options that add up to 1. A side's weight is at most its share of the bound, shares
count as names, and the specific variance charges `weight² ÷ share`. So half a name, or both sides, costs more.
"""

import numpy as np

from indexlib.limits.measures import Part, Turnover, aligned, part_of
from indexlib.optimise.convex.formulation import PERCENT, Formulation
from indexlib.optimise.convex.program import Affine, stack
from indexlib.optimise.search.choices import LONG, OUT, SHORT, SearchTask, name_limits, narrowed


class Perspective(Formulation):
    """With one option allowed for each security, this is the problem itself."""

    def __init__(self, task: SearchTask, allowed: np.ndarray) -> None:
        self.allowed, self.is_open = allowed, allowed.sum(axis=0) > 1
        self.shares: dict[int, Affine] = {}
        self.sizes: dict[int, Affine] = {}
        """By side: the weights without their sign."""
        super().__init__(narrowed(task.statement, allowed))
        for row, sides, most in name_limits(self.statement):
            names = stack([self.shares[side] for side in sides]).sum()
            if allowed[sides].any(axis=0).sum() > most:
                this_limit = np.arange(len(self.statement.limits)) == row
                self._conditions.append((this_limit, 1.0, self.program.nonpositive(names - most)))
        if task.most_excess is not None:
            self.program.nonpositive(self.excess - task.most_excess)
        if task.goal is None:
            self.aim_at_least_breach()
        else:
            self.aim_at(task.goal)

    def _size_range(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        lowest, highest = self.statement.lowest, self.statement.highest
        least, most = (lowest, highest) if side == LONG else (-highest, -lowest)
        return np.maximum(least, 0), np.maximum(most, 0)

    def _weights(self) -> dict[Part, Affine]:
        program = self.program
        for side in (LONG, SHORT):
            least, most = self._size_range(side)
            is_open = self.is_open & self.allowed[side]
            shares = program.variables(int(is_open.sum()), lower=0.0).spread(is_open)
            sizes = program.variables(int(is_open.sum()), PERCENT, lower=0.0).spread(is_open)
            capped = is_open & np.isfinite(most)
            program.nonpositive(sizes[capped] - most[capped] * shares[capped])
            self.shares[side] = shares + np.where(self.allowed[side] & ~is_open, 1.0, 0.0)
            self.sizes[side] = sizes + self._ranged(np.where(is_open, 0.0, least), np.where(is_open, 0.0, most))
        held = self.shares[LONG] + self.shares[SHORT] - 1.0
        program.nonpositive(held[self.is_open & self.allowed[OUT]])
        program.zero(held[self.is_open & ~self.allowed[OUT]])
        return {"net": self.sizes[LONG] - self.sizes[SHORT], "long": self.sizes[LONG], "short": -self.sizes[SHORT]}

    def _charge_specific_variance(self, benchmark: np.ndarray, aversion: float) -> None:
        """`(w − b)² = w² − 2bw + b²`, with `size² ÷ share` of each side for `w²`."""
        charges = aversion * self.problem.risk_model.specific.to_numpy() ** 2
        self.program.squares.append((self.weights["net"] - benchmark, charges * ~self.is_open))
        self.program.cost += (charges * self.is_open) @ (-2 * benchmark * self.weights["net"] + benchmark**2)
        for side in (LONG, SHORT):
            rows = self.is_open & self.allowed[side] & (charges > 0)
            squares, shares = self.program.variables(int(rows.sum())), self.shares[side][rows]
            self.program.cone(squares + shares, stack([2 / PERCENT * self.sizes[side][rows], squares - shares]))
            self.program.cost += (charges[rows] * PERCENT**2) @ squares

    def _turnover(self, measure: Turnover) -> Affine:
        """`abs(change) = 2 × growth − change` on each side. What leaves a side sells that share of its holding."""
        previous, total = part_of(aligned(measure.previous, self.problem.ids), measure.part), Affine.of(0.0)
        for side, sign, other in ((LONG, 1, "short"), (SHORT, -1, "long")):
            if measure.part == other:
                continue
            before, (least, most) = np.maximum(sign * previous, 0), self._size_range(side)
            either = (least < before) & (before < most)
            growth = self.program.variables(int(either.sum()), PERCENT, lower=0.0)
            self.program.nonpositive((self.sizes[side] - before * self.shares[side])[either] - growth)
            total += growth.sum() + np.where(least >= before, 0.5, -0.5) @ (self.sizes[side] - before)
        return total
