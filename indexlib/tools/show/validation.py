"""A validation for a committee: one page that needs no network and prints, and the same as a workbook."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from indexlib.engine.catalogue import SHARED, Catalogue
from indexlib.engine.judging import (
    CONSISTENT,
    DID_NOT_ARISE,
    FAIL,
    NOT_CHECKED,
    QUESTION,
    VERDICTS,
    Finding,
    exit_status,
)
from indexlib.tools.files.encoding import csv_bytes
from indexlib.tools.results.folder import save_files
from indexlib.tools.results.threads import one_thread
from indexlib.tools.results.verdict import changes_in_words
from indexlib.tools.results.wording import plain
from indexlib.tools.show.findings import entries, entry_lines, outcome, rule_title, rules_tested, when
from indexlib.tools.show.reconciliation import gap_chart
from indexlib.tools.show.report import template
from indexlib.tools.show.tables import table_html
from indexlib.tools.show.workbook import workbook_bytes

MOST_ROWS = 12
MOST_RULES_QUOTED = 2
SIGNATURES = ("Prepared by", "Reviewed by", "Approved by")
FINDING_COLUMNS = ["verdict", "rule", "month", "date", "subject", "cause", "found", "allowed", "explanation"]
FINDING_COLUMNS += ["excess", "ask"]
ASK = "Please confirm these figures, or send the data and the rule under which they are allowed."
"""The request for a failure that has none of its own."""
CHART = "The published {} beside ours, on the provider's weights"
READING_COLUMNS = ["reading", "parameter", "value", "evidence", "explanation"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation:
    """A provider's files, judged. It has a `verdict`, its `text`, and the tables `findings` and `readings`."""

    readings: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=READING_COLUMNS))
    """`reading, parameter, value, evidence, explanation`, for each switch."""
    manifest: Mapping[str, Any]
    """What `manifest.json` holds: what was validated, and against what."""
    _rows: Sequence[Finding]
    _catalogue: Catalogue
    _scope: Sequence[str] = ()
    _names: Mapping[str, str]
    """What people call the securities that the findings name."""
    _tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By title, tables of text that sum up what was tested."""
    _gaps: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """For each series, its gap to ours by date."""
    _period: str = ""
    """By default, from the first to the last date of the findings."""
    _weight_tested: float | None = None
    """The share of the weight that the data covers, in the review where that is least."""
    _days_tested: float | None = None
    """The share of the days on which levels were compared."""
    _series_untested: Sequence[str] = ()
    _out_of_reach: Mapping[str, str] = field(default_factory=dict)
    """The sections of a standard that weights cannot show, each with the reason."""
    _paths: tuple[Path, ...] = ()

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The rows of `findings.csv`."""
        rows = ({**vars(each), "ask": _ask(each)} for each in self._rows)
        return pd.DataFrame(rows, columns=FINDING_COLUMNS).astype({"date": "M8[us]"})

    @property
    def verdict(self) -> str:
        """The first of `fail`, `question`, `not checked` (unless waived) and `consistent` found, or else `pass`."""
        verdicts = {each.verdict for each in self._rows if each.verdict != NOT_CHECKED or each.is_open}
        return next((each for each in (FAIL, QUESTION, NOT_CHECKED, CONSISTENT) if each in verdicts), "pass")

    @property
    def exit_status(self) -> int:
        """That of the command: 1 with any failure, else 4 with anything that is left open, else 0."""
        return exit_status(self._rows)

    @property
    def text(self) -> str:
        """The verdict, and a line for each failure and question."""
        verdict = " ".join([_headline(self), *_terms(self)])
        return "\n".join([*self._scope, *entry_lines(self._rows, self._catalogue), verdict])

    @one_thread
    def save(self, folder: Path | str) -> None:
        """Writes the two tables, the page and the workbook for a committee, and the manifest."""
        files = {
            "findings.csv": csv_bytes(self.findings),
            "readings.csv": csv_bytes(self.readings),
            "validation.html": validation_page(self).encode(),
            "validation.xlsx": validation_workbook(self),
        }
        save_files(files, self.manifest, folder, self._paths)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.text.splitlines())


def validation_page(validation: Validation) -> str:
    manifest, readings, near = validation.manifest, _readings(validation), _within_uncertainty(validation)
    return template("validation.html").render(
        title=f"Validation: {manifest['title']}",
        synthetic=manifest["synthetic"],
        status=validation.exit_status,
        is_plain=validation.verdict == "pass" and not (manifest["changed_parameters"] or manifest["waived"]),
        outcome=_headline(validation),
        terms=list(_terms(validation)),
        period=_period(validation),
        issued=date.today(),
        running_head=Markup("".join(f"\\{ord(letter):x} " for letter in f"{manifest['title']}, {_period(validation)}")),
        scope=_scope(validation),
        out_of_reach=validation._out_of_reach,
        entries=[_entry(validation, *entry) for entry in entries(validation._rows, validation._catalogue).items()],
        shown=readings[readings["evidence"] == "shown"].to_dict("records"),
        readings=readings[readings["evidence"] != "shown"].to_dict("records"),
        tables=[Markup(table_html(table, title)) for title, table in validation._tables.items() if len(table)],
        charts=[
            Markup(gap_chart(x, CHART.format(name), manifest["synthetic"])) for name, x in validation._gaps.items()
        ],
        rules=_rules(validation),
        unchecked=list(_reasons(validation, NOT_CHECKED)),
        not_arisen=list(_reasons(validation, DID_NOT_ARISE)),
        consistent=_entry(validation, "", near) if near else None,
        inputs=_inputs(validation),
        manifest=manifest,
        signatures=SIGNATURES,
    )


def _scope(validation: Validation) -> list[str]:
    manifest, document = validation.manifest, validation._catalogue.document.replace("*", "").rstrip(".")
    lines = [f"Rules: our restatement of {document}."] if document else []
    return [*lines, *validation._scope, f"Data: {manifest['market'] or 'the market given'}."]


def _period(validation: Validation) -> str:
    days = validation.findings["date"].dropna().sort_values().dt.strftime("%Y-%m-%d")
    return validation._period or " to ".join(dict.fromkeys([*days[:1], *days[-1:]]))


def _headline(validation: Validation) -> str:
    """A parameter with no published value, such as a base year, tells a fact and changes no rule."""
    manifest = validation.manifest
    is_changed = any(x["default"] is not None for x in manifest["changed_parameters"]) or manifest["waived"]
    words = outcome(validation._rows, validation._catalogue)
    return f"{words} The rules are not as published." if is_changed else words


def _terms(validation: Validation) -> Iterator[str]:
    """What the verdict rests on. A share is rounded down, so that 100% means all."""
    manifest, shares = validation.manifest, []
    for share, words in ((validation._weight_tested, "the weight"), (validation._days_tested, "the days' levels")):
        shares += [] if share is None else [f"{math.floor(round(1000 * share, 6)) / 10:g}% of {words}"]
    yield rules_tested(validation._rows) + (f", on {' and '.join(shares)}." if shares else ".")
    if manifest.get("uncertainty", "none") != "none":
        yield f"The data may differ from the provider's by: {manifest['uncertainty'].replace(',', ', ')}."
    if changed := changes_in_words(manifest):
        yield changed
    near = [rule_title(validation._catalogue, x.rule) for x in _within_uncertainty(validation) if x.excess > 0]
    shown = _readings(validation).query("evidence == 'shown'").itertuples()
    for label, items in {
        "Exceeded on our data, within the uncertainty": list(dict.fromkeys(near)),
        "Series not tested": validation._series_untested,
        "Rules switched off": manifest["waived"],
        "Readings adopted from the files": [f"{x.parameter}={x.value}, in place of “{x.title}”" for x in shown],
    }.items():
        if items:
            yield f"{label}: {'; '.join(items)}."


def _ask(finding: Finding) -> str:
    return finding.ask or (ASK if finding.verdict == FAIL else "")


def _within_uncertainty(validation: Validation) -> list[Finding]:
    return sorted((x for x in validation._rows if x.verdict == CONSISTENT and x.found), key=lambda x: -x.size)


def _row(validation: Validation, finding: Finding) -> dict[str, Any]:
    name, rule = validation._names.get(finding.subject), rule_title(validation._catalogue, finding.rule)
    subject = f"{finding.subject} ({name})" if name else finding.subject.replace("_", " ")
    subject += f", in {finding.limit}" if finding.cause and finding.limit not in ("", finding.subject) else ""
    return {**vars(finding), "when": when([finding]), "subject": subject, "rule": rule}


def _entry(validation: Validation, title: str, findings: Sequence[Finding]) -> dict[str, Any]:
    catalogue, first = validation._catalogue, findings[0]
    rules = [catalogue.rules[x] for x in dict.fromkeys(x.rule for x in findings) if x in catalogue.rules]
    distinct: dict[object, Finding] = {}
    for each in findings:  # two rules may state one fact
        distinct.setdefault((each.month, each.date, each.subject, each.found, each.allowed), each)
    largest = {each.rule: each for each in reversed(distinct.values())}
    rows = [x for place, x in enumerate(distinct.values()) if place < MOST_ROWS or x is largest[x.rule]]
    return {
        "title": title,
        "verdict": first.verdict,
        "when": when(findings),
        "lead": first.explanation,
        "ask": _ask(first),
        "rules": rules[:MOST_RULES_QUOTED],
        "rows": [_row(validation, each) for each in rows],
        "more": len(distinct) - len(rows),
    }


def _readings(validation: Validation) -> pd.DataFrame:
    about = [validation._catalogue.readings[key] for key in validation.readings["reading"]]
    table = validation.readings.assign(title=[x.title for x in about], text=[plain(x.text) for x in about])
    return table.sort_values("evidence", kind="stable")


def _rules(validation: Validation) -> list[dict[str, Any]]:
    """For each rule, the reviews with each verdict. A review counts once, under its worst."""
    worst_first = dict.fromkeys((FAIL, QUESTION, NOT_CHECKED, CONSISTENT, *VERDICTS))
    order = {verdict: place for place, verdict in enumerate(worst_first)}
    rows = validation.findings.sort_values("verdict", key=lambda x: x.map(order)).drop_duplicates(["rule", "month"])
    counts = pd.crosstab(rows["rule"], rows["verdict"]).reindex(columns=list(VERDICTS), fill_value=0)
    rules = sorted(counts.index, key=lambda rule: (rule in SHARED.rules, rule))
    return [{"rule": rule_title(validation._catalogue, rule), "counts": counts.loc[rule].to_dict()} for rule in rules]


def _reasons(validation: Validation, verdict: str) -> Iterator[dict[str, str]]:
    """One line for each reason, with the rules that share it in the same reviews."""
    rows = [each for each in validation._rows if each.verdict == verdict]
    months: dict[tuple[str, str], list[Finding]] = {}
    for each in rows:
        months.setdefault((each.explanation, each.rule), []).append(each)
    rules: dict[tuple[str, str], list[str]] = {}
    for (why, rule), alike in months.items():
        rules.setdefault((why, when(alike)), []).append(rule_title(validation._catalogue, rule))
    return ({"why": why, "when": times, "rules": "; ".join(titles)} for (why, times), titles in rules.items())


def _inputs(validation: Validation) -> list[tuple[str, str, str]]:
    given = [(role, each["file"], each["sha256"]) for role, each in validation.manifest["given"].items()]
    rows = given + [("data", file, digest) for file, digest in validation.manifest["inputs"].items()]
    return [(role, file, digest or "given in memory") for role, file, digest in rows]


def validation_workbook(validation: Validation) -> bytes:
    manifest, catalogue = validation.manifest, validation._catalogue
    label = ["Synthetic data: it describes no real security, and these results are no real index."]
    lines = [_headline(validation), *_terms(validation), *(label if manifest["synthetic"] else [])]
    lines += [f"Period: {_period(validation)}. Issued on {date.today()}.", *_scope(validation)]
    lines += ["", *entry_lines(validation._rows, catalogue)]
    lines += ["", *(f"{role} (name, date, signature):" for role in SIGNATURES), ""]
    lines += ["Made by indexlib, which is independent of the index providers."]
    headings = ["entry", "verdict", "rule", "when", "subject", "found", "allowed", "excess", "explanation", "ask"]
    rows = [
        {**_row(validation, x), "entry": title, "ask": _ask(x)}
        for title, alike in entries(validation._rows, catalogue).items()
        for x in alike
    ]
    texts = {rule.id: rule.text for rule in catalogue.rules.values()}
    rules = [[x["rule"], *x["counts"].values(), texts.get(x["rule"].split()[0], "")] for x in _rules(validation)]
    versions = [("software", f"{name} {version}", "") for name, version in manifest["versions"].items()]
    summaries = {title: table for title, table in validation._tables.items() if len(table)}
    sheets = {
        "Verdict": pd.DataFrame({f"Validation: {manifest['title']}": lines}),
        "Failures and questions": pd.DataFrame(rows, columns=headings),
        "Readings": validation.readings,
        "Not checked": pd.DataFrame(_reasons(validation, NOT_CHECKED), columns=["rules", "when", "why"]),
        **{title: table.reset_index() for title, table in summaries.items()},
        "All findings": validation.findings,
        "Rules": pd.DataFrame(rules, columns=["rule", *VERDICTS, "what holds"]),
        "Inputs": pd.DataFrame([*_inputs(validation), *versions], columns=["role", "file", "SHA-256"]),
    }
    figures = {"found", "allowed", *(name for table in summaries.values() for name in table)}
    return workbook_bytes(sheets, figures)
