"""A changed cap, a changed score weight and a cell that raises each turn nbval red."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FRONT = "---\nfile_format: mystnb\nkernelspec: {name: python3, display_name: Python 3}\n---\n\n"
CELL = "```{{code-cell}} python\n{}\n```\n\n"
CHANGE = """from dataclasses import replace
from indexlib.rulebooks import paris_aligned
changed = replace(paris_aligned.METHODOLOGY.parameters, {}={})
paris_aligned.METHODOLOGY = replace(paris_aligned.METHODOLOGY, parameters=changed)
from indexlib import book
book.parameters = lambda *shown, **named: None  # the table of parameters must not be what catches it"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Two real chapters with their real baselines, each after a first cell that changes the library."""
    root = tmp_path_factory.mktemp("book")
    shutil.copytree(ROOT / "data", root / "data")
    shutil.copytree(ROOT / "tests/book/baselines", root / "tests/book/baselines")
    (folder := root / "chapters/paris-aligned").mkdir(parents=True)
    for name, change in {"optimisation": ("large_multiple", 10.1), "score": ("value_weight", 0.251)}.items():
        text = (ROOT / f"chapters/paris-aligned/{name}.md").read_text(encoding="utf-8")
        first = text.index("```{code-cell}")
        (folder / f"{name}.md").write_text(text[:first] + CELL.format(CHANGE.format(*change)) + text[first:], "utf-8")
    (folder / "raises.md").write_text(FRONT + CELL.format("1 / 0"))
    command = [sys.executable, "-m", "pytest", "-p", "indexlib.book.plugin", "--rootdir", root, "-rfp", "chapters"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "COLUMNS": "200"}
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(("chapter", "words"), [("optimisation", "broken: PAB-21"), ("score", "PAB-12")])
def test_a_small_change_in_the_library_fails_its_chapter(report, chapter, words):
    assert f"PASSED chapters/paris-aligned/{chapter}.md::Cell 1" in report
    assert f"FAILED chapters/paris-aligned/{chapter}.md::Cell" in report
    assert words in report


def test_a_cell_that_raises_fails(report):
    assert "FAILED chapters/paris-aligned/raises.md::Cell 0" in report
    assert "ZeroDivisionError" in report
