"""A chapter's baseline: its figures and the verdicts of its assertions, as a small text file.

[arithmetic] a title that the chapter gave
a label = 0.123456789
"""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from indexlib.book.output import records

ASSERTIONS = "assertions"
RELATIVE = {"exact": 0.0, "arithmetic": 1e-9, "convex": 1e-5}
NEAR_ZERO = {"exact": 0.0, "arithmetic": 1e-12, "convex": 1e-9}
SEARCH_MAY_LOSE = 0.02
MOST_SHOWN = 15

Groups = dict[str, tuple[str, dict[str, Any]]]
"""By title: the kind, and the figure for each label."""


def path_of(root: Path, chapter: Path) -> Path:
    return Path(root, "tests/book/baselines", Path(chapter).relative_to(Path(root, "chapters"))).with_suffix(".txt")


def read(path: Path) -> Groups:
    groups: Groups = {}
    for line in filter(None, path.read_text(encoding="utf-8").splitlines()):
        if line.startswith("["):
            kind, _, title = line[1:].partition("] ")
            groups[title] = (kind, {})
        else:
            label, _, figure = line.removeprefix("  ").partition(" = ")
            groups[title][1][label] = json.loads(figure)
    return groups


def write(path: Path, groups: Groups) -> None:
    blocks = [
        f"[{kind}] {title}\n"
        + "".join(f"  {label} = {json.dumps(figure, ensure_ascii=False)}\n" for label, figure in values.items())
        for title, (kind, values) in groups.items()
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(blocks), encoding="utf-8")


def agrees(found: Any, expected: Any, kind: str) -> bool:
    if isinstance(found, list) and isinstance(expected, list):
        return len(found) == len(expected) and all(agrees(*pair, kind) for pair in zip(found, expected, strict=True))
    if not all(type(figure) in (int, float) for figure in (found, expected)):
        return type(found) is type(expected) and found == expected
    if kind in RELATIVE:
        return math.isclose(found, expected, rel_tol=RELATIVE[kind], abs_tol=NEAR_ZERO[kind])
    loss = expected - found if kind == "search-max" else found - expected
    return loss <= SEARCH_MAY_LOSE * abs(expected)


class BaselineCheck:
    """Takes a chapter's outputs cell by cell, and gives the differences from the baseline as they appear."""

    def __init__(self, expected: Groups | None) -> None:
        self.expected = expected
        self.groups: Groups = {}
        self.verdicts: dict[str, list[str]] = {}

    def after_cell(self, outputs: Sequence[Mapping[str, Any]]) -> list[str]:
        faults = [f"A warning: {shown['text']}" for shown in outputs if shown.get("name") == "stderr"]
        for verdict in records(outputs, "verdict"):
            for rule in verdict["rules"]:
                self.verdicts.setdefault(rule, []).append(verdict["status"])
        for group in records(outputs, "figures"):
            title = group["title"]
            if title in self.groups or title == ASSERTIONS:
                faults.append(f"The title “{title}” is taken. Give these figures another.")
            values = {label.replace(" = ", "="): figure for label, figure in group["values"].items()}
            faults += self._take(title, group["kind"], values)
        return faults

    def at_end(self) -> list[str]:
        faults = self._take(ASSERTIONS, "exact", dict(sorted(self.verdicts.items()))) if self.verdicts else []
        return faults + [
            f"Missing: the figures “{title}”." for title in self.expected or () if title not in self.groups
        ]

    def _take(self, title: str, kind: str, values: dict[str, Any]) -> list[str]:
        self.groups[title] = (kind, values)
        if self.expected is None:
            return []
        if title not in self.expected:
            return [f"Surplus: the figures “{title}”."]
        expected_kind, expected = self.expected[title]
        faults = [] if kind == expected_kind else [f"{title}: the kind is {kind}, and was {expected_kind}."]
        faults += [f"{title}: missing {label}." for label in expected if label not in values]
        for label, figure in values.items():
            if label not in expected:
                faults.append(f"{title}: surplus {label}.")
            elif not agrees(figure, expected[label], expected_kind):
                faults.append(f"{title}: {label} is {figure}, and was {expected[label]} ({expected_kind}).")
        if len(faults) > MOST_SHOWN:
            return [*faults[:MOST_SHOWN], f"{title}: {len(faults) - MOST_SHOWN} more."]
        return faults
