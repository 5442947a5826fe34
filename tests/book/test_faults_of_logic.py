import pytest

from tests.book.logic import Fault, faults
from tests.library import LIBRARY, SHEETS


@pytest.mark.parametrize("name", SHEETS)
def test_every_fault_still_fits_its_function_and_has_a_label_of_its_own(name):
    listed = faults(name)
    assert all(fault.faulty_code() and fault.rule in LIBRARY.rules for fault in listed)
    assert len({fault.label for fault in listed}) == len(listed)


@pytest.mark.parametrize(("old", "new"), [("no such text", "x"), ("/ 2", "/  2")])
def test_a_fault_that_changes_nothing_is_refused(old, new):
    with pytest.raises(ValueError, match="C-07"):
        Fault(rulebook="common", rule="C-07", function="Decision.turnover", what="", old=old, new=new).faulty_code()
