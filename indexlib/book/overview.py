"""The parts of the page that opens an index: its figures, construction, timeline, constraints and readings."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from html import escape
from typing import Any

import pandas as pd

import indexlib
from indexlib.book import assertions, output, project, prose
from indexlib.book.site import sections
from indexlib.book.subject import Chapter
from indexlib.engine.catalogue import COMMON
from indexlib.errors import did_you_mean
from indexlib.limits.problem import Problem
from indexlib.parameters import describe, in_words, value_in_words
from indexlib.tools.audit import needs
from indexlib.tools.results.wording import quoted
from indexlib.tools.show.tables import as_text, cell_text, table_html, with_unit


def published(rulebook: str, figures: Mapping[str, Mapping[str, Any]]) -> None:
    """Asserts that the rulebook's defaults are these figures, and that none is left out. It needs no market.

    Each key says where its figures come from: a section of the source, `our reading` or `our own choice`.
    """
    defaults = indexlib.rulebook(project.located(rulebook)).parameters
    about = {row["parameter"]: row for row in describe(defaults)}
    times_stated = Counter(name for values in figures.values() for name in values)
    for name, times in times_stated.items():
        if name not in about:
            raise ValueError(f"{rulebook} has no parameter {name}.{did_you_mean(name, about)}")
        if times > 1:
            raise ValueError(f"The parameter {name} is stated {times} times. State it once.")
    agrees, rows = {f"{name} is not stated": False for name in about if name not in times_stated}, []
    for source, values in figures.items():
        for name, value in values.items():
            default, row = getattr(defaults, name), about[name]
            agrees[f"{name} is {default} in the library"] = bool(default == value)
            meaning = f"{with_unit(row['meaning'], row['unit'])} ({name})"
            rows.append((row["rule"], meaning, value_in_words(value, row["unit"]), source))
    table = pd.DataFrame(rows, columns=["Rule", "Figure", "Value", "Source"]).sort_values("Rule", kind="stable")
    stated = {"title": "the published figures", "kind": "exact", "values": {"stated": len(table)}}
    html = output.folded(
        f"All {len(table)} figures and switches, each with its source", table_html(table), "book-fold book-published"
    )
    output.show(html, table.to_string(index=False), figures=stated)
    prose.revisions(defaults)
    claim = "Every default of the library is the figure that this page states."
    assertions.announce(assertions.judge((), claim, pd.Series(agrees, dtype=bool)), raise_if_broken=True)


def construction(steps: Mapping[str, tuple[int, str]], title: str = "From the parent to the index") -> None:
    """A diagram with a row for each step: its name, the count of securities after it, and what it does."""
    most = max(1, *(count for count, _ in steps.values()))
    rows = [
        f"<li><div><strong>{escape(name)}</strong> <span>{escape(words)}</span></div>"
        f'<div class="book-count" style="--share:{count / most:.1%}">{count:,} securities</div></li>'
        for name, (count, words) in steps.items()
    ]
    text = [f"{name}: {count:,}. {words}" for name, (count, words) in steps.items()]
    _show_list("book-construction", title, rows, text)


def timeline(days: Mapping[str, tuple[date, str]], title: str = "One review, day by day") -> None:
    """A line through these days, in order of date: each with its name, its date, and what happens on it."""
    in_order = sorted(
        (pd.Timestamp(day), place, name, words) for place, (name, (day, words)) in enumerate(days.items())
    )
    rows = [
        f"<li><time>{day:%a} {day.day} {day:%b %Y}</time><div><strong>{escape(name)}</strong> "
        f"<span>{escape(words)}</span></div></li>"
        for day, _, name, words in in_order
    ]
    _show_list("book-timeline", title, rows, [f"{day:%Y-%m-%d} {name}: {words}" for day, _, name, words in in_order])


def constraints(
    chapter: Chapter, problem: Problem, rules: Iterable[str] = (), title: str = "Every screen and constraint"
) -> None:
    """One table of these rules, and of every other that sets a limit in `problem`, each in the words of its box.

    `rules` may be a dictionary that gives words of its own, where `{name}` is a parameter's value.
    """
    parameters, rows = chapter.rulebook.parameters, []
    catalogue = quoted(chapter.rulebook.methodology.catalogue, parameters)
    for name in dict.fromkeys([*rules, *(limit.rule for limit in problem.limits)]):
        rule, waived = catalogue.rules[name], "Waived. " if name in chapter.rulebook.waived else ""
        source, words = rule.source, rule.text
        if rule.rulebook == COMMON.name:  # whose source names the documents of other indexes too
            source = ", ".join(sections.cited_by(rule, catalogue)) or "a shared rule"
        if isinstance(rules, Mapping) and name in rules:
            words = rules[name].format_map(in_words(parameters))
        rows.append((f"{name} {rule.title}", waived + _in_one_cell(words), source))
    table = pd.DataFrame(rows, columns=["Rule", "What it requires", "Source"])
    output.show(table_html(as_text(table), title), f"{title}\n{table.to_string(index=False)}")


def data_needed(chapter: Chapter, title: str = "The data that the index needs") -> None:
    """Each table and column that the rules read, as `indexlib needs` lists them."""
    table = needs.data_needed(chapter.rulebook, chapter.market)
    table.insert(0, "table and columns", table.pop("table") + ": " + table.pop("columns"))
    prose.table(table.rename(columns=str.capitalize), title, most=len(table))


def main_readings(rulebook: str, most: int = 5) -> None:
    """The readings whose other choice moves most weight on the sample market, shared readings included."""
    table = indexlib.readings(project.located(rulebook))
    rules = indexlib.rulebook(project.located(rulebook)).methodology.catalogue.rules
    rows, text = [], []
    for row in table[table["weight_moved"] > 0].head(most).itertuples():
        effect = f"The other reading moves {cell_text(row.weight_moved, True, 1)} of the weight in the average review"
        if row.series:
            effect += f", and changes the yearly return of the series “{row.series}” by"
            effect += f" {cell_text(row.bp_a_year, digits=1)} basis points"
        rule = rules[row.rules.split()[0]]
        title = f"{rule.title} ({rule.id}): {row.title}"
        rows.append(f"<li>{output.link('reading', row.reading, title)} <span>{escape(effect)}.</span></li>")
        text.append(f"{title}. {effect}.")
    _show_list("book-readings", "The readings that move the index most, on the synthetic sample", rows, text)


def _in_one_cell(text: str) -> str:
    """Each row of a table becomes a phrase that names its columns."""
    lines = [line for line in text.replace("`", "").splitlines() if line.strip("|-: ")]
    rows = {line: [cell.strip() for cell in line.strip("|").split("|")] for line in lines if line.startswith("|")}
    heading = rows.pop(next(iter(rows))) if rows else []
    phrases = {line: "; ".join(map(": ".join, zip(heading, row, strict=False))) + "." for line, row in rows.items()}
    return "\n".join(phrases.get(line, line) for line in lines if line in rows or not line.startswith("|"))


def _show_list(kind: str, title: str, rows: list[str], text: list[str]) -> None:
    html = f'<div class="book-diagram"><p class="book-title">{escape(title)}</p><ol class="{kind}">{"".join(rows)}</ol>'
    output.show(html + "</div>", "\n".join([title, *text]))
