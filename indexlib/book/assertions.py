"""Assertions that show their verdict: passed, broken, waived or not applicable."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from html import escape
from typing import Any, Literal

import numpy as np
import pandas as pd

from indexlib.book import output, project
from indexlib.errors import InputError, did_you_mean, some
from indexlib.limits.problem import TOLERANCE


@dataclass(frozen=True, kw_only=True)
class Verdict:
    rules: tuple[str, ...]
    claim: str
    status: Literal["passed", "broken", "waived", "not applicable"]
    detail: str
    on_market: bool
    """False for a worked example."""

    @property
    def text(self) -> str:
        return " ".join(filter(None, (f"{self.status}:", ", ".join(self.rules), self.claim, f"({self.detail})")))

    @property
    def html(self) -> str:
        """The verdict is on the claim, and so the rule comes last: an example may well break its limit on purpose."""
        about = escape(self.detail)
        if self.rules:
            rules = ", ".join(output.link("rule", rule, rule) for rule in self.rules)
            about = f"{rules} {'on the market' if self.on_market else 'in a worked example'}; {about}"
        return (
            f'<p class="book-verdict {self.status.replace(" ", "-")}"><strong>Assertion {self.status}</strong> <span>'
            f"{escape(self.claim)} <small>({about})</small></span></p>"
        )


def check(rules: str | Sequence[str], claim: str, holds: Any) -> None:
    """Asserts `claim` on a worked example. `holds` is true or false for each row. A broken one always raises."""
    announce(judge(rules, claim, holds), raise_if_broken=True)


def close(found: Any, expected: Any, tolerance: float = 1e-9) -> Any:
    """For each row, whether the two agree: relatively above a size of 1, and absolutely below it.

    Two pandas objects are joined by label. A gap agrees with a gap alone, and a label on one side only with nothing.
    """
    on_both: Any = True
    if isinstance(found, pd.Series | pd.DataFrame) and isinstance(expected, type(found)):
        left, right = (side.notna() | True for side in (found, expected))  # true for every label
        on_both = np.logical_and(*(side.notna().to_numpy() for side in left.align(right)))
        found, expected = found.align(expected)
    ours, theirs = _floats(found), _floats(expected)
    if ours.ndim and theirs.ndim and ours.shape != theirs.shape:
        raise ValueError(f"Figures of shape {ours.shape} cannot be compared with figures of shape {theirs.shape}.")
    with np.errstate(invalid="ignore"):
        near = np.isfinite(theirs) & (np.abs(ours - theirs) <= tolerance * np.maximum(1, np.abs(theirs)))
    agree = (near | (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))) & on_both
    if isinstance(found, pd.DataFrame):
        return pd.DataFrame(agree, found.index, found.columns)
    return pd.Series(agree, found.index) if isinstance(found, pd.Series) else agree


def within(value: Any, lower: Any = -np.inf, upper: Any = np.inf, tolerance: float = TOLERANCE) -> Any:
    """For each row, whether `lower ≤ value ≤ upper`, to the tolerance of C-10. A gap is never within."""
    above = value - lower + tolerance * np.clip(np.abs(lower), 1, 1e300) >= 0
    below = upper - value + tolerance * np.clip(np.abs(upper), 1, 1e300) >= 0
    return above & below


def by_hand(
    stages: Any, weights: Any, rule: str, what: str, figures: Mapping[str, Sequence[float]], tolerance: float = 1e-9
) -> None:
    """Asserts each subject's floor, value and cap under a rule, for these weights. NaN is an open end."""
    found = stages.limits(rule, weights=weights).set_index("subject")[["lower", "value", "upper"]]
    agree = close(found, pd.DataFrame(figures, found.columns).T, tolerance)
    check(rule, f"The library finds the same {what} as the sums by hand.", agree)


def refusal(call: Callable[[], Any]) -> str:
    """The message with which this call refuses its input. Empty where it does not."""
    try:
        call()
    except InputError as error:
        return str(error)
    return ""


def notes(stages: Any, rule: str) -> list[Any]:
    """What the review has noted under a rule so far, each with its `name`, `subject`, `value` and `status`."""
    return [note for note in stages.inputs.context.snapshot.notes.values() if note.rule == rule]


def judge(
    rules: str | Sequence[str], claim: str, holds: Any, waived: Collection[str] = (), on_market: bool = False
) -> Verdict:
    named = (rules,) if isinstance(rules, str) else tuple(rules)
    known = project.catalogue().rules
    for rule in named:
        if rule not in known:
            raise ValueError(f"There is no rule {rule}.{did_you_mean(rule, known)}")
    about: dict[str, Any] = {"rules": named, "claim": claim, "on_market": on_market}
    if switched_off := [rule for rule in named if rule in waived]:
        return Verdict(**about, status="waived", detail=f"{', '.join(switched_off)} switched off")
    rows = _rows(holds() if callable(holds) else holds)
    count = f"{len(rows):,} row{'s' * (len(rows) != 1)}"
    if rows.empty:
        return Verdict(**about, status="not applicable", detail=count)
    if rows.all():
        return Verdict(**about, status="passed", detail=count)
    failing = rows.index[~rows]
    where = "" if isinstance(rows.index, pd.RangeIndex) else f": {some(failing)}"
    return Verdict(**about, status="broken", detail=f"{len(failing):,} of {count}{where}")


def announce(verdict: Verdict, raise_if_broken: bool) -> None:
    output.show(verdict.html, verdict.text, verdict=asdict(verdict))
    if raise_if_broken and verdict.status == "broken":
        raise AssertionError(verdict.text)


def _rows(holds: Any) -> pd.Series:
    """True or false for each row. A gap is false, and a row of a table holds when all its cells do."""
    table = pd.DataFrame(holds if isinstance(holds, pd.Series | pd.DataFrame) else np.atleast_1d(holds))
    if table.empty:
        return pd.Series([], dtype=bool)
    if any(pd.api.types.infer_dtype(column) not in ("boolean", "empty") for _, column in table.items()):
        raise TypeError("An assertion takes true or false for each row. Compare the values first.")
    return table.astype("boolean").fillna(False).astype(bool).all(axis="columns")


def _floats(values: Any) -> np.ndarray:
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(values, dtype=float)
