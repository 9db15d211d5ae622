"""Numbers and messages on their way to the user."""

import pytest

from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting, as_flags
from ctrecon.pipeline.volume.result import doubtful_slices
from ctrecon.runtime.text import ranges


def test_indices_are_given_as_ranges():
    assert ranges([12, 3, 4, 5, 4, 7]) == "3-5, 7, 12"
    assert ranges([0, 2, 4, 5, 6], most=2) == "0, 2 and 3 more"


def test_a_warning_of_many_slices_leads_with_the_problem_and_ends_with_their_range():
    done = {index: {"warnings": [Message("Too few; raise {tau}")] if index > 4 else []} for index in range(40)}
    [warning] = as_flags(doubtful_slices(done))
    assert warning.startswith("Too few; raise --tau.") and warning.endswith("slices 5-39")


@pytest.mark.parametrize(
    ("option", "ending"),
    [
        (Setting("rings"), "To set it yourself, give --rings"),
        (Setting("rings", False), "To turn this off, give --no-rings"),
        (Message("To force it, give {rings}", rings=True), "To force it, give --rings"),
    ],
)
def test_a_statement_says_what_its_option_would_do(option, ending):
    statement = Finding(None, "A {brace} stays", option).statement
    assert as_flags(statement) == f"A {{brace}} stays. {ending}"
