"""The first promise: a program that was written against a release keeps working."""

import pytest
from surface import READERS, breaks, recorded

from support import ROOT


@pytest.mark.parametrize("name", READERS)
def test_nothing_that_was_released_is_gone(name):
    assert breaks(recorded(name), set(READERS[name](ROOT))) == []


def test_a_lost_entry_and_a_new_demand_are_breaks_and_an_addition_is_not():
    released = {"f", "f(0: a)", "f demands a"}
    assert breaks(released, {"f", "f(0: a)", "f(1: b)", "g", "g demands c"}) == []
    assert breaks(released, {"f", "f(0: b)", "f demands b"}) == ["gone: f(0: a)", "new: f demands b"]
