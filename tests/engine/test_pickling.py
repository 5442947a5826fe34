import pickle

import pytest

import indexlib
from indexlib.rulebooks import NAMES, methodology


@pytest.mark.parametrize("name", NAMES)
def test_a_methodology_comes_back_from_a_pickle_as_ours_or_as_a_users(name):
    for rulebook in (indexlib.rulebook(name), indexlib.rulebook(methodology(name))):
        again = pickle.loads(pickle.dumps(rulebook))
        assert (again.name, again.ladder()) == (name, rulebook.ladder())
        assert again.calendar(2025).equals(rulebook.calendar(2025))
