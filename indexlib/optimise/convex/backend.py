"""The one place where cvxpy and Clarabel are called for a `Problem`."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy  # which imports `sparse` on first use

from indexlib.optimise.convex.program import Affine, Conditions, Program, stack
from indexlib.optimise.tolerances import ACCURACY, GAP_DIVISOR, STALL_FACTOR

RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"direct_solve_method": "qdldl"},
    {"equilibrate_enable": False, "max_step_fraction": 0.9},
    {"static_regularization_constant": 1e-10, "iterative_refinement_max_iter": 30, "max_step_fraction": 0.8},
)
"""Clarabel's settings, tried in turn until one gives a verdict."""
UNREFINED: dict[str, Any] = {"iterative_refinement_enable": False}
"""Refining each step takes a third of the time or more. A loose solve, or one with no cone, is first tried without."""


@dataclass(frozen=True, eq=False)
class Solution:
    """`infeasible` and `unbounded` come with Clarabel's certificate. `failed` proves nothing."""

    status: Literal["solved", "infeasible", "unbounded", "failed"]
    point: np.ndarray = field(default_factory=lambda: np.zeros(0))
    cost: float = np.inf
    bound: float = -np.inf
    """The dual objective, less the accuracy asked for: no point costs less."""
    duals: tuple[np.ndarray, ...] = ()

    def duals_of(self, conditions: Conditions) -> np.ndarray:
        """How much the cost falls when the right-hand side of each condition moves up from 0 by one unit."""
        return self.duals[conditions.are_equalities][conditions.places]


def run(program: Program, accuracy: float = ACCURACY) -> Solution:
    """cvxpy gets one variable and a few matrices, so that it spends little time in restating them."""
    import cvxpy as cp

    width = max(program.width, 1)
    x = cp.Variable(width)

    def expression(entries: Affine) -> Any:
        return entries.matrix(width) @ x + entries.constant

    sides = [stack(blocks) for blocks in (program.nonpositives, program.zeros)]
    # cvxpy takes no empty block, so a condition that always holds stands in for one: −1 ≤ 0, or 0 = 0.
    sides = [side if len(side) else Affine.of(spare) for side, spare in zip(sides, (-1.0, 0.0), strict=True)]
    sizes = [side.largest_terms() for side in sides]
    conditions = [expression(sides[0] * (1 / sizes[0])) <= 0, expression(sides[1] * (1 / sizes[1])) == 0]
    cones = []
    for radii, entries in program.cones:
        size = radii.largest_terms()
        vectors = expression(entries * np.resize(1 / size, len(entries)))
        cones.append(cp.SOC(expression(radii * (1 / size)), cp.reshape(vectors, (-1, len(radii)), order="C")))

    curvature, slope, constant = _objective(program, width)
    scale = max(np.abs(slope).max(), curvature.diagonal().max()) or 1.0
    cost = (slope / scale) @ x
    if curvature.nnz:
        cost = cost + cp.quad_form(x, curvature / scale, assume_PSD=True)
    problem = cp.Problem(cp.Minimize(cost), conditions + cones)
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})

    for retry in (UNREFINED, *RETRIES) if not cones or accuracy > ACCURACY else RETRIES:
        raw = chain.solve_via_data(problem, data, solver_opts=_settings(accuracy) | retry)
        if retry is UNREFINED and str(raw.status) not in ("Solved", "PrimalInfeasible"):
            continue
        match str(raw.status):
            case "PrimalInfeasible":
                return Solution("infeasible", bound=np.inf)
            case "DualInfeasible":
                return Solution("unbounded")
            case "Solved" | "AlmostSolved":
                found = chain.invert(raw, inverse)
                duals = (found.dual_vars[c.id] * scale / size for c, size in zip(conditions, sizes, strict=True))
                least = min(raw.obj_val, raw.obj_val_dual) - max(accuracy, raw.r_dual) * max(1, abs(raw.obj_val))
                point = np.reshape(found.primal_vars[x.id], width)
                return Solution("solved", point, raw.obj_val * scale + constant, least * scale + constant, (*duals,))
    return Solution("failed")


def _objective(program: Program, width: int) -> tuple["scipy.sparse.csc_array", np.ndarray, float]:
    """`P`, `q` and `c` of the cost `x'Px + q'x + c`."""
    curvature = scipy.sparse.csc_array((width, width))
    slope = np.bincount(program.cost.columns, program.cost.values, width).astype(float)
    constant = float(program.cost.constant[0])
    for entries, weights in program.squares:
        middle = (scipy.sparse.diags_array if weights.ndim == 1 else scipy.sparse.csr_array)(weights, dtype=float)
        matrix, pull = entries.matrix(width), middle @ entries.constant
        curvature = curvature + matrix.T @ (middle @ matrix)
        slope += 2 * (matrix.T @ pull)
        constant += float(entries.constant @ pull)
    return scipy.sparse.csc_array(curvature), slope, constant


def _settings(accuracy: float) -> dict[str, Any]:
    tolerances = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    return {
        "direct_solve_method": "faer",  # as quick as qdldl on a factor model, and far quicker on a dense one
        "max_threads": 1,
        "tol_feas": accuracy,
        **dict.fromkeys(("tol_gap_abs", "tol_gap_rel"), accuracy / GAP_DIVISOR),
        **{f"reduced_{name}": STALL_FACTOR * accuracy for name in tolerances},
    }
