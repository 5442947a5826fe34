"""What one review decided, and the tables that follow from that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from indexlib.engine.context import Dates, Inputs, Screen, State
from indexlib.engine.setup import Setup
from indexlib.limits.bounds import security_bounds
from indexlib.limits.check import Row, RowKind, check_rows, check_table, overrides, remark
from indexlib.limits.drift import can_drift
from indexlib.limits.problem import Limit, Outcome, Problem

NOTHING = pd.Series(index=pd.Index([], dtype="str", name="id"), dtype=float, name="weight")
OLD_AFTER_DAYS = 35


@dataclass(frozen=True, kw_only=True, eq=False)
class Decision:
    """What one review decided, and from what."""

    setup: Setup
    dates: Dates
    status: Literal["rebalanced", "held", "cancelled"]
    """`rebalanced`; `held` where no step of the ladder has a solution; or `cancelled` by the rulebook's calendar."""
    weights: pd.Series
    """By id, the securities held after the review. Without a rebalance they are the previous ones."""
    previous: pd.Series | None
    """By id, the signed holdings on the data date. None in a first review."""
    state: State
    """What the review hands to the next."""
    parameters: Any
    """Those in force at the step reached."""
    step: int | None = None
    """The step of the ladder that it reached (C-09). At 0, nothing was loosened."""
    inputs: Inputs | None = None
    problem: Problem | None = None
    """At the step reached; at the last step, for a held review."""
    outcome: Outcome | None = None
    """None where the weights were given, and not solved for."""
    attempts: tuple[tuple[int, str], ...] = ()
    """Each ladder step up to the one reached, and its outcome."""
    proofs: Mapping[int, str] = field(default_factory=dict)
    """By step, what shows that it has no solution: the `solver`, a `certificate`, or a `looser step` that has none."""
    findings: tuple[Row, ...] = ()
    """More rows for the checks of given weights, such as whether their step was needed. Each replaces its like."""
    once_read: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    """For a stored review: what it read when it was made."""
    once_doubted: tuple[tuple[str, str], ...] = ()
    """For a stored review: its `doubts`."""
    once_watched: tuple[Limit, ...] | None = None
    """For a stored review: its `watched` limits."""
    rounding: tuple[float, float, bool] = (0.0, 0.0, False)
    """How far each given weight, and each previous one, may be off; and whether all may be off the same way."""

    @property
    def month(self) -> str:
        """The review's name, as in `2025-05`."""
        return self.dates.month

    @property
    def read(self) -> Mapping[str, pd.Timestamp]:
        """The tables and columns that it read, each from the earliest day."""
        return self.once_read or (self.inputs.context.snapshot.read if self.inputs else {})

    @property
    def doubts(self) -> tuple[tuple[str, str], ...]:
        """Where its rules had less data than they ask for: each check, and its subject."""
        notes = self.inputs.context.snapshot.notes.values() if self.inputs else ()
        return self.once_doubted or tuple((x.name, x.subject) for x in notes if x.kind == RowKind.DOUBT)

    @property
    def watched(self) -> tuple[Limit, ...] | None:
        """The limits that the weights can drift past, or None where they are not at hand."""
        if self.once_watched is None and self.problem:
            return tuple(filter(can_drift, self.problem.in_force))
        return self.once_watched

    @property
    def objective(self) -> float:
        """The utility, the alpha, the champions' weight or the tracking error. NaN without a rebalance."""
        return self.problem.objective(self.weights) if self.problem and self.status == "rebalanced" else np.nan

    @property
    def bound(self) -> float:
        """No weights that meet the limits do better than this, to the solver's tolerance."""
        return np.nan if self.outcome is None or self.outcome.bound is None else self.outcome.bound

    @property
    def turnover(self) -> float:
        """C-07: half the sum of the changes in weight, as of the data date. NaN in a first review."""
        if self.previous is None:
            return np.nan
        changes = self.weights.sub(self.previous, fill_value=0.0)
        return changes.abs().sum() / 2

    @property
    def ok(self) -> bool:
        """Whether no limit is broken."""
        return bool(self.checks["ok"].all())

    @cached_property
    def checks(self) -> pd.DataFrame:
        """One row for each limit, from the published weights; then the waived rules, and remarks on the data."""
        notes = self.inputs.context.snapshot.notes.values() if self.inputs else ()
        remarks = [remark(rule, "waived", "", "waived") for rule in sorted(self.setup.waived)]
        for note in notes:
            kind = RowKind(note.kind)
            remarks.append(remark(note.rule, note.name, note.subject, note.status, note.value, note.unit, kind))
        for screen in self.inputs.screens if self.inputs else ():
            if screen.age is not None:
                age = screen.age.where(~screen.out).reindex(self.weights.index[self.weights < 0])
                name, old = f"a short rests on an old {screen.name}", age[age > OLD_AFTER_DAYS]
                remarks += [remark(screen.rule, name, str(id), "info", days, "days") for id, days in old.items()]
        remarks += [*self.findings, *self._empty_columns()]
        if self.problem is None:
            return check_table(remarks)
        rows = check_rows(self.problem, self.weights, self.outcome, *self.rounding)
        if self.status == "held":  # C-09: the holdings stay, whatever the limits say
            nothing_held = {"status": "unchecked", "value": np.nan, "slack": np.nan}
            rows = [row | {"ok": True} | ({"status": "info"} if len(self.weights) else nothing_held) for row in rows]
        else:
            remarks += overrides(self.problem, self.weights, self.rounding[0])
        screens = {(screen.rule, screen.name): screen for screen in self.inputs.screens} if self.inputs else {}
        for row in rows:
            if not row["ok"] and (failed := screens.get((row["rule"], row["limit"]))):
                row["detail"] = _held_though_out(failed, row["subject"], self.weights[row["subject"]])
        judged = {(row["rule"], row["limit"], row["subject"]) for row in self.findings}
        return check_table([*(x for x in rows if (x["rule"], x["limit"], x["subject"]) not in judged), *remarks])

    def _empty_columns(self) -> Iterator[Row]:
        """A screen has tested nothing on a column that is empty for every member."""
        for screen in self.inputs.screens if self.inputs else ():
            is_empty = pd.isna(screen.seen).to_numpy().all(axis=0)
            for column in map(str, compress(screen.seen, is_empty)):
                if self.inputs and self.inputs.context.snapshot.has(column) and screen.rule not in self.setup.waived:
                    yield remark(screen.rule, screen.name, f"{column} is empty on the data date", "unchecked")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By member of the parent: `parent_weight, alpha, excluded_by`, then the parts of the score."""
        if self.inputs is None:
            return pd.DataFrame(index=NOTHING.index, columns=["parent_weight", "alpha", "excluded_by"])
        parent = self.inputs.context.snapshot.parent
        failed: dict[str, np.ndarray] = {}
        for screen in self.inputs.screens:
            if not screen.short_only and screen.rule not in self.setup.waived:
                out = screen.out.reindex(parent.index, fill_value=False).to_numpy(dtype=bool)
                failed[screen.rule] = failed.get(screen.rule, False) | out
        reasons = np.full(len(parent), "", dtype=object)
        for rule, out in failed.items():
            reasons[out] = np.where(reasons[out] == "", rule, reasons[out] + f";{rule}")
        parts = self.inputs.scores.reindex(parent.index)
        first = {"parent_weight": parent, "alpha": parts.get("alpha", np.nan), "excluded_by": pd.array(reasons, "str")}
        return pd.DataFrame(first).join(parts.drop(columns=list(first), errors="ignore"))

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """By id: `lower, upper, lower_rule, upper_rule`, at the step reached."""
        if self.problem is None:
            return pd.DataFrame(index=NOTHING.index, columns=["lower", "upper", "lower_rule", "upper_rule"])
        return security_bounds(self.problem)

    def summary(self) -> dict[str, object]:
        """This review's row of `reviews.csv`."""
        dates = self.dates.row()
        reached = {
            name: getattr(self.parameters, name) if self.status == "rebalanced" else np.nan
            for name in self.setup.reported
        }
        return {
            **{name: dates.pop(name) for name in ("month", "data_date", "announced", "effective")},
            "status": self.status,
            "step": self.step,
            "objective": self.objective,
            "bound": self.bound,
            "turnover": self.turnover,
            "names": int(np.count_nonzero(self.weights)),
            **reached,
            **dates,
        }


def _held_though_out(screen: Screen, security: str, weight: float) -> str:
    seen = screen.seen.reindex([security]).astype(object).iloc[0].fillna("empty")
    figures = ", ".join(f"{name} is {x:.6g}" if isinstance(x, float) else f"{name} is {x}" for name, x in seen.items())
    return f"{security} has a weight of {weight:.4%}, and fails the screen on {screen.name}" + (
        figures and f": {figures}"
    )
