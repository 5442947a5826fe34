import inspect

import pytest

from indexlib import book, parts
from indexlib.book import code, output
from tests.library import LIBRARY

MODULE = '''
@decorated
def split():
    """C-14: shares change."""

def mentions():
    """As in C-14: no rule of its own."""

class Holdings:
    """C-13 to C-15: holdings."""

    def drift(self):
        """C-14 and C-16: they drift."""

raise SystemExit("This module must not be imported.")
'''


@pytest.fixture
def small_library(tmp_path, monkeypatch):
    (tmp_path / "indexlib/levels").mkdir(parents=True)
    (tmp_path / "indexlib/levels/a.py").write_text(MODULE)
    (tmp_path / "indexlib/levels/b.py").write_text("def split(): ...")
    monkeypatch.setattr(code, "LIBRARY", tmp_path / "indexlib")
    monkeypatch.setattr(code, "specification", code.specification.__wrapped__)


@pytest.mark.parametrize(
    ("docstring", "rules"),
    [
        ("PAB-21: as in C-08: bounds.", "PAB-21"),
        ("PAB-08 to PAB-11: screens.", "PAB-08 PAB-09 PAB-10 PAB-11"),
        ("C-12 and C-13: levels.", "C-12 C-13"),
        ("GG-01, GG-03 to GG-04, and\nC-05: all.", "GG-01 GG-03 GG-04 C-05"),
        ("The bounds of C-08: joined.", ""),
        ("", ""),
    ],
)
def test_the_ids_are_those_before_the_first_colon(docstring, rules):
    assert code.opening_rules(docstring) == tuple(rules.split())


def test_a_rule_gives_all_its_code_once(small_library):
    split, holdings = code.of_rule("C-14")
    assert (split.module, holdings.name) == ("indexlib.levels.a", "Holdings")
    assert split.text == '@decorated\ndef split():\n    """C-14: shares change."""\n'
    assert code.of_rule("C-16") == [code.named("Holdings.drift")]
    assert code.named("b.split").text == "def split(): ...\n"


@pytest.mark.parametrize(
    ("asked", "words"),
    [("split", "levels.a.split, levels.b.split"), ("mention", "mentions")],
)
def test_what_is_missing_or_in_doubt_is_refused(small_library, asked, words):
    with pytest.raises(ValueError, match=words):
        code.named(asked)


def test_source_shows_a_functions_code(monkeypatch):
    shown = []
    monkeypatch.setattr(output, "publish", lambda data, metadata: shown.append(data["text/plain"]))
    book.source(parts.blend)
    assert shown == [f"# From indexlib.parts.scores\n{inspect.getsource(parts.blend)}"]


def test_docstrings_open_only_with_rules_that_exist():
    assert {rule for each in code.specification() for rule in each.rules} <= set(LIBRARY.rules)
