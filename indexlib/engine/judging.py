"""Findings and their verdicts."""

import math
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass

import pandas as pd

VERDICTS = ("pass", "consistent", "fail", "question", "not checked", "did not arise")
PASS, CONSISTENT, FAIL, QUESTION, NOT_CHECKED, DID_NOT_ARISE = VERDICTS
STATUSES = dict(zip(VERDICTS, ("met", "met", "broken", "question", "unchecked", "unchecked"), strict=True))
"""What each verdict is called in a result's checks."""


@dataclass(frozen=True)
class Finding:
    """Something found in weights, in levels or in data. In a validation it is a row of `findings.csv`."""

    explanation: str
    """What was found, in a sentence or two."""
    subject: str = ""
    """The security, sector or column that it is about."""
    date: pd.Timestamp | None = None
    """The day that it is about."""
    _: KW_ONLY
    until: pd.Timestamp | None = None
    """The last day that it is about, where there are several."""
    verdict: str = QUESTION
    """`pass`, `consistent`, `fail`, `question`, `not checked` or `did not arise`."""
    rule: str = ""
    """The rule's id."""
    limit: str = ""
    """What was tested, where a review's checks have a row for it."""
    month: str = ""
    file: str = ""
    cause: str = ""
    found: str = ""
    """The figure, in its unit."""
    allowed: str = ""
    """The limit, likewise."""
    entry: str = ""
    """The heading under which all that follows from one error is gathered. By default, the rule's title."""
    mend: str = ""
    """What to do about it."""
    size: float = 0.0
    """The share of the index that is at stake, by which the worst come first."""
    excess: float = math.nan
    """How far the figure lies beyond its limit, in the limit's unit. 0.08 is 8% of the index."""
    ask: str = ""
    """What to ask the provider, in words that can be sent as they stand."""
    is_accepted: bool = False
    """The user has waived what is `not checked`, or no default uncertainty lies behind what is `consistent`."""

    @property
    def is_open(self) -> bool:
        """Whether it keeps a verdict from being a pass, though it is no failure."""
        return self.verdict == QUESTION or (self.verdict in (NOT_CHECKED, CONSISTENT) and not self.is_accepted)


def exit_status(findings: Collection[Finding]) -> int:
    """That of every command that judges: 1 with any failure, else 4 with anything open, else 0."""
    if any(each.verdict == FAIL for each in findings):
        return 1
    return 4 if any(each.is_open for each in findings) else 0
