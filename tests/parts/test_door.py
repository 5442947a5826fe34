"""What an author of a methodology, and an auditor of ours, can count on finding."""

import pytest

from indexlib import InputError, parts
from indexlib.book import code
from indexlib.rulebooks import NAMES
from tests.library import LIBRARY


@pytest.mark.parametrize("name", NAMES)
def test_each_rule_is_stated_by_a_function_of_its_rulebook(name):
    package = f"rulebooks.{name.replace('-', '_')}"
    stated = {rule for each in code.specification() if package in each.module for rule in each.rules}
    rules = {rule.id for rule in LIBRARY.rules.values() if rule.rulebook == name and not rule.describes}
    assert sorted(rules - stated) == []


@pytest.mark.parametrize("tests", [{}, {"at_least": 1, "at_most": 0}])
def test_a_screen_takes_exactly_one_test(tests):
    with pytest.raises(InputError, match="X-01: give out_when one of"):
        parts.out_when(None, "X-01", "score", **tests)
