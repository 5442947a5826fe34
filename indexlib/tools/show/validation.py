"""A validation for a committee: one page that needs no network and prints, and the same as a workbook."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from indexlib.rulebooks import catalogue, sheet_of
from indexlib.tools.audit.validate import findings as found
from indexlib.tools.audit.validate.findings import Entry, Finding, Record, rule_title
from indexlib.tools.show import charts
from indexlib.tools.show.report import template
from indexlib.tools.show.tables import table_html

MOST_ROWS = 12
MOST_RULES_QUOTED = 2
SIGNATURES = ("Prepared by", "Reviewed by", "Approved by")


def validation_page(record: Record) -> str:
    manifest, readings = record.manifest, _readings(record)
    return template("validation.html").render(
        title=_title(record),
        synthetic=manifest["synthetic"],
        verdict=record.verdict,
        headline=found.headline(record),
        scope=_scope(record),
        entries=[_entry(record, entry) for entry in found.entries(record)],
        shown=readings[readings["evidence"] == "shown"].to_dict("records"),
        readings=readings[readings["evidence"] != "shown"].to_dict("records"),
        tables=[Markup(table_html(table, title)) for title, table in record._tables.items() if len(table)],
        charts=[Markup(_chart(record, name)) for name in record._gaps],
        rules=_rules(record),
        unchecked=list(_unchecked(record)),
        inputs=_inputs(record),
        manifest=manifest,
        signatures=SIGNATURES,
    )


def _title(record: Record) -> str:
    sheet = catalogue.sheets().get(sheet_of(record.manifest["rulebook"]))
    name = record.manifest["rulebook"]
    if sheet is None:
        return f"Validation: {name}"
    return f"Validation: {sheet.title}" + ("" if sheet.name == name else f" ({name})")


def _scope(record: Record) -> list[str]:
    manifest, sheet = record.manifest, catalogue.sheets().get(sheet_of(record.manifest["rulebook"]))
    lines = (
        [f"Rules: our restatement of {sheet.document.replace('*', '').rstrip('.')}."]
        if sheet and sheet.document
        else []
    )
    lines += [*record._scope, f"Data: {manifest['market'] or 'the market given'}. The provider's own may differ."]
    changed = [f"{each['parameter']}={each['value']}" for each in manifest["changed_parameters"]]
    for label, items in (("Parameters changed", changed), ("Rules switched off", manifest["waived"])):
        lines += [f"{label}: {', '.join(items)}."] if items else []
    return lines


def _prose(text: str) -> Markup:
    """A rule's wording, with each row of a table in it as a line."""
    text = re.sub(r"(?m)^\|[-|: ]+\|\n|^\| | \|$", "", text).replace(" | ", " · ")
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _subject(record: Record, finding: Finding) -> str:
    name = record._names.get(finding.subject)
    return f"{finding.subject} ({name})" if name else finding.subject.replace("_", " ")


def _entry(record: Record, entry: Entry) -> dict[str, Any]:
    rules = [catalogue.rules()[x] for x in dict.fromkeys(x.rule for x in entry.findings) if x in catalogue.rules()]
    first = entry.findings[0]
    distinct: dict[object, Finding] = {}
    for each in entry.findings:  # two rules may state one fact
        distinct.setdefault((each.month, each.date, each.subject, each.found, each.allowed), each)
    rows = list(distinct.values())
    return {
        "title": entry.title,
        "verdict": entry.verdict,
        "when": found.when(entry.findings),
        "lead": first.explanation,
        "rules": [{**vars(rule), "text": _prose(rule.text)} for rule in rules[:MOST_RULES_QUOTED]],
        "rows": [
            {**vars(x), "when": found.when([x]), "subject": _subject(record, x), "rule": rule_title(x.rule)}
            for x in rows[:MOST_ROWS]
        ],
        "more": max(len(rows) - MOST_ROWS, 0),
    }


def _readings(record: Record) -> pd.DataFrame:
    known = {reading.key: reading for reading in catalogue.readings()}
    about = [known[key] for key in record.readings["reading"]]
    table = record.readings.assign(
        title=[x.title for x in about], text=pd.Series([_prose(x.text) for x in about], dtype=object)
    )
    return table.sort_values("evidence", kind="stable")


def _rules(record: Record) -> list[dict[str, Any]]:
    """For each rule, the reviews with each verdict. A review counts once, under its worst."""
    order = {
        verdict: place for place, verdict in enumerate((found.FAIL, found.QUESTION, found.PASS, found.NOT_CHECKED))
    }
    rows = record.findings.sort_values("verdict", key=lambda x: x.map(order)).drop_duplicates(["rule", "month"])
    counts = pd.crosstab(rows["rule"], rows["verdict"]).reindex(columns=list(found.VERDICTS), fill_value=0)
    rules = sorted(counts.index, key=lambda rule: (rule.startswith("C-"), rule))
    return [{"rule": rule_title(rule), "counts": counts.loc[rule].to_dict()} for rule in rules]


def _unchecked(record: Record) -> Iterator[dict[str, str]]:
    """One line for each reason, with the rules that share it in the same reviews."""
    rows = [each for each in record._rows if each.verdict == found.NOT_CHECKED]
    months: dict[tuple[str, str], list[Finding]] = {}
    for each in rows:
        months.setdefault((each.explanation, each.rule), []).append(each)
    rules: dict[tuple[str, str], list[str]] = {}
    for (why, rule), alike in months.items():
        rules.setdefault((why, found.when(alike)), []).append(rule_title(rule))
    return ({"why": why, "when": when, "rules": "; ".join(titles)} for (why, when), titles in rules.items())


def _inputs(record: Record) -> list[tuple[str, str, str]]:
    given = [(role, each["file"], each["sha256"]) for role, each in record.manifest["given"].items()]
    rows = given + [("data", file, digest) for file, digest in record.manifest["inputs"].items()]
    return [(role, file, digest or "given in memory") for role, file, digest in rows]


def _chart(record: Record, name: str) -> str:
    gaps = record._gaps[name] * 1e4
    with charts.drawing(2.3) as figure:
        axes = figure.subplots()
        axes.plot(gaps.index, gaps["gap"].to_numpy(), label="published less ours")
        band = gaps["allowed"].to_numpy()
        axes.fill_between(gaps.index, -band, band, color=charts.GREY, alpha=0.3, lw=0, label="what rounding allows")
        charts.label_axes(axes, y="basis points")
        charts.add_legend(figure)
        note = "Synthetic data." if record.manifest["synthetic"] else ""
        alt = "The gap in basis points, by date, with the band that rounding allows."
        return charts.chart_html(figure, f"The published {name} beside ours, on the provider's own weights", alt, note)


def validation_workbook(record: Record) -> bytes:
    from openpyxl import Workbook

    manifest, entries, book = record.manifest, found.entries(record), Workbook()
    book.remove(book.active)
    label = ["Synthetic data: it describes no real security, and these results are no real index."]
    lines = [found.headline(record), *(label if manifest["synthetic"] else []), *_scope(record), ""]
    lines += [
        f"{x.verdict.capitalize()}: {x.title} ({found.when(x.findings)}). {x.findings[0].explanation}" for x in entries
    ]
    lines += ["", *(f"{role} (name, date, signature):" for role in SIGNATURES), ""]
    lines += ["Made by indexlib, which is independent of the index providers."]
    _add_sheet(book, "Verdict", [_title(record)], ([line] for line in lines))
    _add_sheet(
        book,
        "Failures and questions",
        ["entry", "verdict", "rule", "when", "subject", "found", "allowed", "explanation"],
        (
            [
                entry.title,
                x.verdict,
                rule_title(x.rule),
                found.when([x]),
                _subject(record, x),
                x.found,
                x.allowed,
                x.explanation,
            ]
            for entry in entries
            for x in entry.findings
        ),
    )
    tables = {
        "Readings": record.readings,
        "Not checked": pd.DataFrame(_unchecked(record), columns=["rules", "when", "why"]),
    }
    tables |= {title: table.reset_index() for title, table in record._tables.items() if len(table)}
    for title, table in (tables | {"All findings": record.findings}).items():
        _add_sheet(book, title, list(table.columns), table.itertuples(index=False))
    texts = {rule.id: rule.text for rule in catalogue.rules().values()}
    rules = ([x["rule"], *x["counts"].values(), texts.get(x["rule"].split()[0], "")] for x in _rules(record))
    _add_sheet(book, "Rules", ["rule", *found.VERDICTS, "what holds"], rules)
    versions = [("software", f"{name} {version}", "") for name, version in manifest["versions"].items()]
    _add_sheet(book, "Inputs", ["role", "file", "SHA-256"], [*_inputs(record), *versions])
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
