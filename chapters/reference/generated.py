"""A Sphinx extension that writes the reference pages' tables from the code, in place of a line `% generated: NAME`."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args, get_type_hints

import pandas as pd
from sphinx.application import Sphinx

import indexlib
from chapters.reference import measurements
from indexlib.book import project
from indexlib.book.site import contents, sections
from indexlib.book.site.boxes import linked
from indexlib.engine.catalogue import COMMON
from indexlib.levels.overlays import Decrement, RiskControl
from indexlib.parameters import describe, value_in_words
from indexlib.tools.files import schema
from indexlib.tools.results.layout import FILES
from indexlib.tools.show.tables import cell_text, with_unit

Blocks = Iterator[str]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _generate)
    return {"parallel_read_safe": True}


def _generate(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = filled_in(source[0], project.root())


def filled_in(page: str, root: Path) -> str:
    writers: dict[str, Callable[[], Blocks]] = {
        "rules": lambda: rules(root),
        "data-tables": lambda: tables(schema.TABLES.values()),
        "input-files": lambda: tables(schema.INPUTS.values()),
        "result-files": result_files,
        **measurements.writers(_table),
        "readings": lambda: readings(root),
        "sections": lambda: source_sections(root),
    }
    return re.sub(r"^% generated: (\S+)$", lambda line: linked("\n\n".join(writers[line[1]]())), page, flags=re.M)


def rules(root: Path) -> Blocks:
    chapter_of = dict(contents.boxes(root, "rule"))
    rulebooks = contents.rulebooks(root)
    for name in contents.sheets(root):
        sheet = project.catalogues(root)[name]
        is_shared = sheet is COMMON
        yield f"## {sheet.title}"
        yield f"Source: {sheet.document}"
        rows = [
            (
                rule.id,
                rule.title + " *(unconfirmed)*" * rule.unconfirmed,
                f"{{doc}}`/{chapter_of[rule.id]}`" if rule.id in chapter_of else "",
                rule.source,
            )
            for rule in sheet.own_rules
        ]
        yield _table(("Rule", "What it covers", "Chapter", "Source section"), rows)
        if not is_shared and name not in rulebooks:
            continue  # a legal standard builds no index, and its figures are in its rules
        records = [Decrement(), RiskControl()] if is_shared else [rulebooks[name].parameters]
        yield f"### Parameters of {'the overlays' if is_shared else f'`{sheet.name}`'}"
        settings = sorted((row for record in records for row in _settings(record)), key=lambda row: row[0])
        yield _table(("Rule", "Parameter", "Default", "Meaning"), settings)


def tables(described: Iterable[schema.Table]) -> Blocks:
    for table in described:
        yield f"### `{table.name}`"
        yield f"{table.meaning} No two rows share {value_in_words([f'`{name}`' for name in table.key])}."
        rows = [
            (
                f"`{column.name}`" + " *(optional)*" * _is_optional(table, column),
                ": ".join(filter(None, ("fraction" if column.fraction else column.kind, column.range))),
                column.meaning,
            )
            for column in table.columns
        ]
        yield _table(("Column", "Holds", "Meaning"), rows)


def _is_optional(table: schema.Table, column: schema.Column) -> bool:
    """Whether an attribute may be absent depends on the index."""
    return not column.required and (table.name != "attributes" or column.name == "released")


def result_files() -> Blocks:
    rows = [(f"`{file.name}`", f"`{', '.join(file.columns)}`" * bool(file.columns), file.meaning) for file in FILES]
    yield _table(("File", "First columns", "Meaning"), rows)


def readings(root: Path) -> Blocks:
    """For each index, its own readings and the shared ones that bear on it, the costliest first."""
    for name, rulebook in contents.rulebooks(root).items():
        table = indexlib.readings(contents.own_rulebook(root).get(name, name))
        yield f"## {project.catalogues(root)[name].title}"
        measured, others = [], []
        for row in table.itertuples():
            reading = f"{{reading}}`{row.reading}`" + (" *(unconfirmed)*" if row.kind == "unconfirmed" else "")
            rules = row.rules.split()
            about = ", ".join(rules) if len(rules) < 4 else f"{rules[0]} and {len(rules) - 1} more"
            switch = f"`{row.parameter}={row.other or 'VALUE'}`" if hasattr(rulebook.parameters, row.parameter) else ""
            if pd.isna(row.weight_moved):
                others.append((about, reading, switch))
                continue
            words = "<br>".join(filter(None, (reading, switch, row.remark and f"({row.remark})")))
            points = f"{row.bp_a_year:+z.1f} in `{row.series}`".replace("-", "−") if row.series else "0"
            measured.append((about, words, cell_text(row.weight_moved, percent=True), points))
        if measured:
            head = ("Rules", "Our reading, and the switch to the other", "Weight moved", "Basis points a year")
            yield _table(head, measured)
        yield _table(("Rules", "Readings whose effect is not measured", "Switch"), others)


def source_sections(root: Path) -> Blocks:
    for name in contents.indexes(root):
        sheet = project.catalogues(root)[name]
        yield f"## {sheet.title}"
        yield f"Source: {_prose(sheet.document)}"
        yield _table(
            ("Section", "Rules"), [(_prose(section), _prose(text)) for section, text in sections.look_up(sheet)]
        )


def _settings(record: Any) -> Iterator[tuple[str, str, str, str]]:
    """Each parameter's rule, name, default and meaning, with its unit or its choices."""
    types = get_type_hints(type(record))
    for row in describe(record):
        name, unit, meaning = row["parameter"], row["unit"], row["meaning"]
        if unit == "choice":
            meaning += ": " + " or ".join(f"`{choice}`" for choice in get_args(types[name]))
        yield row["rule"], f"`{name}`", _prose(value_in_words(row["value"], unit)), with_unit(meaning, unit)


def _prose(text: str) -> str:
    """Plain text as Markdown, with its `code` kept, and options set as code so that their dashes survive."""
    pieces = text.split("`")
    pieces[::2] = [re.sub(r"--[a-z-]+", r"`\g<0>`", re.sub(r"[*<$\[]", r"\\\g<0>", piece)) for piece in pieces[::2]]
    return "`".join(pieces)


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(" ".join(c.replace("|", r"\|").split()) for c in line) + " |" for line in lines)
