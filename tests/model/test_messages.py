"""A message is data, which the command and Python each word."""

import json
import pickle

import pytest

from ctrecon.model.errors import cause_of, refusal
from ctrecon.model.messages import Message, Setting, as_flags, as_records, from_record

WORDINGS = [
    (
        Message("add {method} and {upper_bound}", method="tv"),
        "add --method tv and --upper-bound",
        'add method="tv" and upper_bound=',
    ),
    (
        Message("try {arc}, or {center}.", arc=-360, center="auto"),
        "try --arc -360, or --center auto.",
        'try arc=-360, or center="auto".',
    ),
    (
        Message("removed ({rings}); add {resume}", rings=False, resume=True),
        "removed (--no-rings); add --resume",
        "removed (rings=False); add resume=True",
    ),
    (
        Message("give {layout} or change {output}", layout="bins,views"),
        "give --layout bins,views or change -o",
        'give layout="bins,views" or change output=',
    ),
    (Message("{classic} is the paper's", classic=True), "--classic is the paper's", "classic=True is the paper's"),
    (Message("{}; give more", Setting("p", 0.5, is_at_fault=True)), "--p is 0.5; give more", "p=0.5; give more"),
    (Message("In {:.1f}: {}", 2.25, Message("set {arc}")), "In 2.2: set --arc", "In 2.2: set arc="),
]


@pytest.mark.parametrize(("message", "flags", "keywords"), WORDINGS)
def test_each_edge_has_its_own_wording(message, flags, keywords):
    assert (as_flags(message), message) == (flags, keywords)
    stored = json.loads(json.dumps(as_records([message])), object_hook=from_record)[0]
    sent = cause_of(pickle.loads(pickle.dumps(refusal("{}", message))))
    assert [(as_flags(copy), copy) for copy in (stored, sent)] == [(flags, keywords)] * 2


@pytest.mark.parametrize(
    "name", ["a--p.npy", "--p.npy", "x/--size", "--colour 3", "scan --arc 3.npy", "{arc}", "{", "p="]
)
def test_a_users_text_stays_text(name):
    message = Message("Read {}", name)
    assert message == as_flags(message) == f"Read {name}"
    assert not any(isinstance(part, Setting) for part in message.parts)
