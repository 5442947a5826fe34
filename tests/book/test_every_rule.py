"""Every rule has a box and an assertion, and every reading has a box."""

from collections import Counter
from pathlib import Path

import pytest

import indexlib
from indexlib.book import baseline
from indexlib.book.site import contents
from indexlib.parameters import describe
from indexlib.rulebooks import NAMES
from tests.library import COMMON, LIBRARY, SHEETS

ROOT = Path(__file__).parents[2]


def without_exactly_one_box(kind, names):
    boxes = Counter(name for name, _ in contents.boxes(ROOT, kind))
    return {name: boxes[name] for name in names if boxes[name] != 1}


@pytest.mark.parametrize("sheet", SHEETS)
def test_every_rule_has_one_box(sheet):
    ids = [rule.id for rule in LIBRARY.rules.values() if rule.rulebook == sheet]
    assert without_exactly_one_box("rule", ids) == {}


@pytest.mark.parametrize("sheet", SHEETS)
def test_every_reading_has_one_box(sheet):
    keys = [reading.key for reading in LIBRARY.readings.values() if reading.rulebook == sheet]
    assert without_exactly_one_box("reading", keys) == {}


def test_every_box_has_an_assertion_that_holds_in_its_own_chapter():
    """The baselines record each verdict, and nbval keeps them true."""
    unchecked = []
    for rule, page in contents.boxes(ROOT, "rule"):
        path = baseline.path_of(ROOT, ROOT / f"{page}.md")
        _, verdicts = (baseline.read(path) if path.exists() else {}).get(baseline.ASSERTIONS, ("exact", {}))
        if "passed" not in verdicts.get(rule, ()) and not LIBRARY.rules[rule].describes:
            unchecked.append(f"{rule} in {page}")
    assert unchecked == []


def test_the_contents_the_chapters_and_the_baselines_match():
    chapters = set((ROOT / "chapters").rglob("*.md"))
    assert chapters == {ROOT / f"{page}.md" for page in contents.pages(ROOT)}
    baselines = {baseline.path_of(ROOT, chapter) for chapter in chapters if contents.is_notebook(chapter)}
    assert set((ROOT / "tests/book/baselines").rglob("*.txt")) == baselines


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_belongs_to_a_rule(name):
    assert {row["rule"] for row in describe(indexlib.rulebook(name).parameters)} <= set(LIBRARY.rules)


@pytest.mark.parametrize(
    "reading", [r for r in LIBRARY.readings.values() if r.parameter], ids=lambda reading: reading.key
)
def test_a_readings_switch_exists_and_changes_something(reading):
    names = NAMES if reading.rulebook == COMMON else [reading.rulebook]
    having = [name for name in names if hasattr(indexlib.rulebook(name).parameters, reading.parameter)]
    assert having
    for name in having if reading.other is not None else ():
        switched = indexlib.rulebook(name, **{reading.parameter: reading.other})
        assert switched.parameters != indexlib.rulebook(name).parameters
