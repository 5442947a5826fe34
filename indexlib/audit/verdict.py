"""What came of some reviews, in a few sentences."""

import math
from collections import Counter
from collections.abc import Sequence

from indexlib.engine.decision import Decision
from indexlib.errors import some


def summary(decisions: Sequence[Decision]) -> list[str]:
    first, last, setup = decisions[0], decisions[-1], decisions[0].setup
    if len(decisions) == 1 and first.status == "rebalanced":
        reached = "".join(f", {name} {getattr(first.parameters, name):g}" for name in setup.methodology.reported)
        lines = [f"{setup.name} {first.month}: {len(first.weights)} names at ladder step {first.step}{reached}."]
    else:
        kinds = Counter("at step 0" if x.step == 0 else "up the ladder" if x.step else x.status for x in decisions)
        span = first.month if first is last else f"{first.month} to {last.month}"
        lines = [f"{setup.name} {span}: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()) + "."]
    if setup.waived:
        lines.append(f"Waived: {', '.join(sorted(setup.waived))}.")
    checks = [row for decision in decisions for row in decision.checks.itertuples()]
    if lacking := sorted({row.subject for row in checks if row.status == "waived" and row.subject}):
        lines.append(f"Left out, since the risk model lacks them: {', '.join(lacking)}.")
    if ready := sorted({row.subject for row in checks if row.limit.startswith("ready figure")}):
        lines.append(f"Ready figures were used in place of ours: {', '.join(ready)}.")
    if len(decisions) == 1 and (unchecked := sorted({row.rule for row in checks if row.status == "unchecked"})):
        lines.append(f"Not checked, for lack of previous holdings or of data: {some(unchecked, 12)}.")
    if rounded := sum(row.within_rounding for row in checks):
        lines.append(f"Limits exceeded by no more than the weights' rounding can explain: {rounded}.")
    if soft := sum(row.status == "soft" for row in checks):
        lines.append(f"Soft limits exceeded, as the ladder allows: {soft}.")
    broken = sum(not row.ok for row in checks)
    return [*lines, f"Limits broken: {broken}." if broken else "No limit is broken."]


def breaches(decision: Decision) -> list[str]:
    """A sentence for each broken limit."""
    lines = []
    for row in decision.checks[~decision.checks["ok"]].itertuples():
        is_low = not math.isnan(row.lower) and row.value < row.lower
        side, bound = ("below", row.lower) if is_low else ("above", row.upper)
        subject = f" of {row.subject}" if row.subject else ""
        lines.append(
            f"{decision.month}: {row.rule} is broken: {row.limit}{subject} is {row.value:.8g}, {side} {bound:.8g}."
        )
    return lines
