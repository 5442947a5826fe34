"""Findings in words: gathered under headings, summed up, and with their figures in units."""

from collections.abc import Sequence

from indexlib.engine.catalogue import Catalogue
from indexlib.engine.judging import CONSISTENT, DID_NOT_ARISE, FAIL, NOT_CHECKED, QUESTION, Finding


def entries(findings: Sequence[Finding], catalogue: Catalogue) -> dict[str, list[Finding]]:
    """By heading, all that follows from one error or doubt. The first finding states it, and the worst come first."""
    gathered: dict[str, list[Finding]] = {}
    for each in sorted(findings, key=lambda each: (each.verdict != FAIL, -each.size)):
        if each.verdict in (FAIL, QUESTION):
            gathered.setdefault(each.entry or rule_title(catalogue, each.rule), []).append(each)
    return gathered


def entry_lines(findings: Sequence[Finding], catalogue: Catalogue) -> list[str]:
    return [
        f"{rows[0].verdict.capitalize()}: {title} ({when(rows)}). {rows[0].explanation}"
        for title, rows in entries(findings, catalogue).items()
    ]


def outcome(findings: Sequence[Finding], catalogue: Catalogue) -> str:
    verdicts = [rows[0].verdict for rows in entries(findings, catalogue).values()]
    failures, questions = counted(verdicts.count(FAIL), "failure"), counted(verdicts.count(QUESTION), "question")
    if FAIL in verdicts:
        return f"Fail: {failures}" + (f" and {questions}." if QUESTION in verdicts else ".")
    if verdicts:
        return f"Open: no failure, and {questions} to settle."
    if unchecked := {each.rule for each in findings if each.verdict == NOT_CHECKED and each.is_open}:
        return f"Open: no failure, with {counted(len(unchecked), 'rule')} not checked in full."
    if any(each.verdict == CONSISTENT for each in findings):
        return "Consistent: no rule is broken by more than the uncertainty of the data explains."
    return "Pass: every rule that was tested is met."


def rules_tested(findings: Sequence[Finding]) -> str:
    """How many were, and what became of the others."""
    rules = {x.rule for x in findings}
    tested = {x.rule for x in findings if x.verdict not in (NOT_CHECKED, DID_NOT_ARISE)}
    unchecked = {x.rule for x in findings if x.verdict == NOT_CHECKED}
    counts = {
        "only in part": tested & unchecked,
        "not checked": unchecked - tested,
        "did not arise": rules - tested - unchecked,
    }
    others = ", ".join(f"{len(each)} {words}" for words, each in counts.items() if each)
    return f"Tested: {len(tested)} of {counted(len(rules), 'rule')}" + (f" ({others})" if others else "")


def rule_title(catalogue: Catalogue, rule: str) -> str:
    """The bare id for a rule that is not listed, such as that of a limit of one's own."""
    return f"{rule} {catalogue.rules[rule].title}".strip() if rule in catalogue.rules else rule


def when(findings: Sequence[Finding]) -> str:
    """The days of breaks in levels, or else the reviews."""
    times = sorted({f"{x.date:%Y-%m-%d}" if x.date and (x.cause or not x.month) else x.month for x in findings} - {""})
    if len(times) > 3:
        noun = "days" if any(x.cause or not x.month for x in findings) else "reviews"
        return f"{len(times)} {noun} from {times[0]} to {times[-1]}"
    return ", ".join(times) or "throughout"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def figure(value: float, unit: str = "fraction") -> str:
    """A figure in its unit, with digits enough to show a small breach."""
    if unit == "fraction":
        return f"{100 * value:z,.4f}".rstrip("0").rstrip(".").replace("-", "−") + "%"
    number = f"{round(value, 9):z,.6g}".replace("-", "−")
    return number if unit in ("", "exposure", "beta") else f"{number} {unit}"
