"""What a validation found, apart from how it was found. The files and the document are made from this alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from indexlib.engine.judging import Finding
from indexlib.rulebooks import catalogue

PASS, FAIL, QUESTION, NOT_CHECKED = VERDICTS = ("pass", "fail", "question", "not checked")
FINDING_COLUMNS = ["verdict", "rule", "month", "date", "subject", "cause", "found", "allowed", "explanation"]
READING_COLUMNS = ["reading", "parameter", "value", "evidence", "explanation"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """One error or doubt, with all the findings that follow from it. The first states it."""

    title: str
    findings: Sequence[Finding]

    @property
    def verdict(self) -> str:
        return self.findings[0].verdict


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Record:
    """The whole of a validation."""

    _rows: Sequence[Finding]
    readings: pd.DataFrame
    """`reading, parameter, value, evidence, explanation`, for each switch."""
    manifest: Mapping[str, Any]
    """What `manifest.json` holds: what was validated, and against what."""
    _scope: Sequence[str]
    _names: Mapping[str, str]
    """What people call the securities that the findings name."""
    _tables: Mapping[str, pd.DataFrame]
    """By title, tables of text that sum up what was tested."""
    _gaps: Mapping[str, pd.DataFrame]
    """For each series, by date: the `gap` of published over ours, and what rounding has `allowed`."""

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The rows of `findings.csv`."""
        return pd.DataFrame(map(vars, self._rows), columns=FINDING_COLUMNS).astype({"date": "M8[us]"})

    @property
    def verdict(self) -> str:
        """`fail` with any failure, else `question` with any question, else `pass`."""
        return next((each for each in (FAIL, QUESTION) if (self.findings["verdict"] == each).any()), PASS)

    @property
    def text(self) -> str:
        """The verdict, and a line for each failure and question."""
        lines = [
            f"{each.verdict.capitalize()}: {each.title} ({when(each.findings)}). {each.findings[0].explanation}"
            for each in entries(self)
        ]
        return "\n".join([*self._scope, *lines, headline(self)])

    def __repr__(self) -> str:
        return self.text


def entries(record: Record) -> list[Entry]:
    """The failures and then the questions, each with the largest first."""
    gathered: dict[str, list[Finding]] = {}
    for each in record._rows:
        if each.verdict in (FAIL, QUESTION):
            gathered.setdefault(each.entry or rule_title(each.rule), []).append(each)
    found = [
        Entry(title=title, findings=sorted(rows, key=lambda each: (each.verdict != FAIL, -each.size)))
        for title, rows in gathered.items()
    ]
    return sorted(found, key=lambda entry: (entry.verdict != FAIL, -entry.findings[0].size))


def headline(record: Record) -> str:
    verdicts = [each.verdict for each in entries(record)]
    failures, questions = counted(verdicts.count(FAIL), "failure"), counted(verdicts.count(QUESTION), "question")
    unchecked = record.findings.query("verdict == @NOT_CHECKED")["rule"].nunique()
    caveat = f" Not checked, in some review or in all: {counted(unchecked, 'rule')}." if unchecked else ""
    if record.verdict == FAIL:
        return f"Fail: {failures}" + (f" and {questions}." if QUESTION in verdicts else ".") + caveat
    if record.verdict == QUESTION:
        return f"Open: no failure, and {questions} to settle.{caveat}"
    return f"Pass: every rule that was tested is met.{caveat}"


def exit_status(record: Record, strict: bool = False) -> int:
    if record.verdict == FAIL:
        return 1
    is_open = record.verdict == QUESTION or (strict and (record.findings["verdict"] == NOT_CHECKED).any())
    return 4 if is_open else 0


def rule_title(rule: str) -> str:
    return f"{rule} {catalogue.rules()[rule].title}" if rule in catalogue.rules() else rule


def when(findings: Sequence[Finding]) -> str:
    """The days of breaks in levels, or else the reviews."""
    times = sorted({f"{x.date:%Y-%m-%d}" if x.date and (x.cause or not x.month) else x.month for x in findings} - {""})
    if len(times) > 3:
        return f"{len(times)} times from {times[0]} to {times[-1]}"
    return ", ".join(times) or "throughout"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def figure(value: float, unit: str = "fraction") -> str:
    """A figure in its unit, with digits enough to show a small breach."""
    if unit == "fraction":
        return f"{100 * value:z,.4f}".rstrip("0").rstrip(".").replace("-", "−") + "%"
    number = f"{round(value, 9):z,.6g}".replace("-", "−")
    return number if unit in ("", "exposure", "beta") else f"{number} {unit}"
