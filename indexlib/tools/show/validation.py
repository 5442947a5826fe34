"""A validation for a committee: one page that needs no network and prints, and the same as a workbook."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from indexlib.engine.catalogue import SHARED, Catalogue
from indexlib.engine.judging import CONSISTENT, FAIL, NOT_CHECKED, QUESTION, VERDICTS, Finding, exit_status, worst
from indexlib.tools.files.encoding import csv_bytes
from indexlib.tools.results.folder import save_files
from indexlib.tools.results.threads import one_thread
from indexlib.tools.show import charts
from indexlib.tools.show.findings import caveat, entries, entry_lines, outcome, rule_title, when
from indexlib.tools.show.report import template
from indexlib.tools.show.tables import table_html

MOST_ROWS = 12
MOST_RULES_QUOTED = 2
SIGNATURES = ("Prepared by", "Reviewed by", "Approved by")
FINDING_COLUMNS = ["verdict", "rule", "month", "date", "subject", "cause", "found", "allowed", "explanation"]
FINDING_COLUMNS += ["excess", "ask"]
READING_COLUMNS = ["reading", "parameter", "value", "evidence", "explanation"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation:
    """A provider's files, judged. It has a `verdict`, its `text`, and the tables `findings` and `readings`."""

    readings: pd.DataFrame
    """`reading, parameter, value, evidence, explanation`, for each switch."""
    manifest: Mapping[str, Any]
    """What `manifest.json` holds: what was validated, and against what."""
    _rows: Sequence[Finding]
    _catalogue: Catalogue
    _scope: Sequence[str]
    _names: Mapping[str, str]
    """What people call the securities that the findings name."""
    _tables: Mapping[str, pd.DataFrame]
    """By title, tables of text that sum up what was tested."""
    _gaps: Mapping[str, pd.DataFrame]
    """For each series, by date: the `gap` of published over ours, and what rounding has `allowed`."""
    _paths: tuple[Path, ...] = ()

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The rows of `findings.csv`."""
        return pd.DataFrame(map(vars, self._rows), columns=FINDING_COLUMNS).astype({"date": "M8[us]"})

    @property
    def verdict(self) -> str:
        """The first of `fail`, `question` and `consistent` that any finding has, or else `pass`."""
        return worst({each.verdict for each in self._rows})

    @property
    def exit_status(self) -> int:
        """That of the command: 1 with any failure, else 4 with anything that is left open, else 0."""
        return exit_status(self._rows)

    @property
    def text(self) -> str:
        """The verdict, and a line for each failure and question."""
        headline = outcome(self._rows, self._catalogue) + caveat(self._rows)
        return "\n".join([*self._scope, *entry_lines(self._rows, self._catalogue), headline])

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
    manifest, readings = validation.manifest, _readings(validation)
    return template("validation.html").render(
        title=f"Validation: {manifest['title']}",
        synthetic=manifest["synthetic"],
        verdict=validation.verdict,
        outcome=outcome(validation._rows, validation._catalogue),
        caveat=caveat(validation._rows),
        scope=_scope(validation),
        entries=[_entry(validation, *entry) for entry in entries(validation._rows, validation._catalogue).items()],
        shown=readings[readings["evidence"] == "shown"].to_dict("records"),
        readings=readings[readings["evidence"] != "shown"].to_dict("records"),
        tables=[Markup(table_html(table, title)) for title, table in validation._tables.items() if len(table)],
        charts=[Markup(_chart(validation, name)) for name in validation._gaps],
        rules=_rules(validation),
        unchecked=list(_unchecked(validation)),
        inputs=_inputs(validation),
        manifest=manifest,
        signatures=SIGNATURES,
    )


def _scope(validation: Validation) -> list[str]:
    manifest, document = validation.manifest, validation._catalogue.document.replace("*", "").rstrip(".")
    lines = [f"Rules: our restatement of {document}."] if document else []
    lines += [*validation._scope, f"Data: {manifest['market'] or 'the market given'}. The provider's own may differ."]
    changed = [f"{each['parameter']}={each['value']}" for each in manifest["changed_parameters"]]
    for label, items in (("Parameters changed", changed), ("Rules switched off", manifest["waived"])):
        lines += [f"{label}: {', '.join(items)}."] if items else []
    return lines


def _prose(text: str) -> Markup:
    """A rule's wording, with each row of a table in it as a line."""
    text = re.sub(r"(?m)^\|[-|: ]+\|\n|^\| | \|$", "", text).replace(" | ", " · ")
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _row(validation: Validation, finding: Finding) -> dict[str, Any]:
    name, rule = validation._names.get(finding.subject), rule_title(validation._catalogue, finding.rule)
    subject = f"{finding.subject} ({name})" if name else finding.subject.replace("_", " ")
    return {**vars(finding), "when": when([finding]), "subject": subject, "rule": rule}


def _entry(validation: Validation, title: str, findings: Sequence[Finding]) -> dict[str, Any]:
    catalogue, first = validation._catalogue, findings[0]
    rules = [catalogue.rules[x] for x in dict.fromkeys(x.rule for x in findings) if x in catalogue.rules]
    distinct: dict[object, Finding] = {}
    for each in findings:  # two rules may state one fact
        distinct.setdefault((each.month, each.date, each.subject, each.found, each.allowed), each)
    rows = list(distinct.values())
    return {
        "title": title,
        "verdict": first.verdict,
        "when": when(findings),
        "lead": first.explanation,
        "rules": [{**vars(rule), "text": _prose(rule.text)} for rule in rules[:MOST_RULES_QUOTED]],
        "rows": [_row(validation, each) for each in rows[:MOST_ROWS]],
        "more": max(len(rows) - MOST_ROWS, 0),
    }


def _readings(validation: Validation) -> pd.DataFrame:
    about = [validation._catalogue.readings[key] for key in validation.readings["reading"]]
    table = validation.readings.assign(
        title=[x.title for x in about], text=pd.Series([_prose(x.text) for x in about], dtype=object)
    )
    return table.sort_values("evidence", kind="stable")


def _rules(validation: Validation) -> list[dict[str, Any]]:
    """For each rule, the reviews with each verdict. A review counts once, under its worst."""
    order = {verdict: place for place, verdict in enumerate(dict.fromkeys((FAIL, QUESTION, CONSISTENT, *VERDICTS)))}
    rows = validation.findings.sort_values("verdict", key=lambda x: x.map(order)).drop_duplicates(["rule", "month"])
    counts = pd.crosstab(rows["rule"], rows["verdict"]).reindex(columns=list(VERDICTS), fill_value=0)
    rules = sorted(counts.index, key=lambda rule: (rule in SHARED.rules, rule))
    return [{"rule": rule_title(validation._catalogue, rule), "counts": counts.loc[rule].to_dict()} for rule in rules]


def _unchecked(validation: Validation) -> Iterator[dict[str, str]]:
    """One line for each reason, with the rules that share it in the same reviews."""
    rows = [each for each in validation._rows if each.verdict == NOT_CHECKED]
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


def _chart(validation: Validation, name: str) -> str:
    gaps = validation._gaps[name] * 1e4
    with charts.drawing(2.3) as figure:
        axes = figure.subplots()
        axes.plot(gaps.index, gaps["gap"].to_numpy(), label="published less ours")
        band = gaps["allowed"].to_numpy()
        axes.fill_between(gaps.index, -band, band, color=charts.GREY, alpha=0.3, lw=0, label="what rounding allows")
        charts.label_axes(axes, y="basis points")
        charts.add_legend(figure)
        note = "Synthetic data." if validation.manifest["synthetic"] else ""
        alt = "The gap in basis points, by date, with the band that rounding allows."
        return charts.chart_html(figure, f"The published {name} beside ours, on the provider's own weights", alt, note)


def validation_workbook(validation: Validation) -> bytes:
    from openpyxl import Workbook

    manifest, catalogue, book = validation.manifest, validation._catalogue, Workbook()
    book.remove(book.active)
    label = ["Synthetic data: it describes no real security, and these results are no real index."]
    lines = [outcome(validation._rows, catalogue) + caveat(validation._rows), *(label if manifest["synthetic"] else [])]
    lines += [*_scope(validation), "", *entry_lines(validation._rows, catalogue)]
    lines += ["", *(f"{role} (name, date, signature):" for role in SIGNATURES), ""]
    lines += ["Made by indexlib, which is independent of the index providers."]
    _add_sheet(book, "Verdict", [f"Validation: {manifest['title']}"], ([line] for line in lines))
    headings = ["entry", "verdict", "rule", "when", "subject", "found", "allowed", "explanation"]
    rows = [
        {**_row(validation, x), "entry": title}
        for title, alike in entries(validation._rows, catalogue).items()
        for x in alike
    ]
    tables = {
        "Failures and questions": pd.DataFrame(rows, columns=headings),
        "Readings": validation.readings,
        "Not checked": pd.DataFrame(_unchecked(validation), columns=["rules", "when", "why"]),
    }
    tables |= {title: table.reset_index() for title, table in validation._tables.items() if len(table)}
    for title, table in (tables | {"All findings": validation.findings}).items():
        _add_sheet(book, title, list(table.columns), table.itertuples(index=False))
    texts = {rule.id: rule.text for rule in catalogue.rules.values()}
    rules = ([x["rule"], *x["counts"].values(), texts.get(x["rule"].split()[0], "")] for x in _rules(validation))
    _add_sheet(book, "Rules", ["rule", *VERDICTS, "what holds"], rules)
    versions = [("software", f"{name} {version}", "") for name, version in manifest["versions"].items()]
    _add_sheet(book, "Inputs", ["role", "file", "SHA-256"], [*_inputs(validation), *versions])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _add_sheet(book: Any, title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text stays text: no cell becomes a formula."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font

    sheet, wrapped = book.create_sheet(title), Alignment(wrap_text=True, vertical="top")
    for row in (headings, *rows):
        cells = [None if pd.isna(x) else x.date() if isinstance(x, pd.Timestamp) else x for x in row]
        sheet.append([ILLEGAL_CHARACTERS_RE.sub(" ", x) if isinstance(x, str) else x for x in cells])
    for column in sheet.columns:
        longest = max(len(str(cell.value or "")) for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(longest + 3, 90 if len(headings) > 1 else 130)
        column[0].font = Font(bold=True)
        for cell in column:
            if cell.data_type in ("f", "e"):
                cell.data_type = "s"
            if longest > 87:
                cell.alignment = wrapped
    sheet.freeze_panes = "A2"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight, sheet.sheet_properties.pageSetUpPr.fitToPage = (
        "landscape",
        0,
        True,
    )
    if len(headings) > 1:
        sheet.auto_filter.ref = sheet.dimensions
