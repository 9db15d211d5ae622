import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from ctrecon.runtime import shared_work
from ctrecon.runtime.cancelling import Cancelled, cancelled_by, checkpoint
from ctrecon.runtime.shared_work import SharedResults


def test_callers_share_one_computation_and_the_oldest_result_goes():
    results = SharedResults(2)
    calls = []

    def get(key):
        return results.get(key, lambda: calls.append(key) or key.upper())

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(get, "aaa")) == ["A"] * 3
    assert [get(key) for key in "baca"] == list("BACA")
    assert calls == list("abc") and not results.has("b")


def test_a_failure_is_tried_again():
    results = SharedResults(2)
    with pytest.raises(ZeroDivisionError):
        results.get("key", lambda: 1 / 0)
    assert results.get("key", lambda: 3) == 3


@pytest.mark.parametrize(("grace", "expected"), [(60, "first"), (0, "second")])
def test_work_goes_on_for_a_caller_that_follows_and_else_ends(monkeypatch, grace, expected):
    monkeypatch.setattr(shared_work, "_GRACE_SECONDS", grace)
    results = SharedResults(2)
    hung_up, may_finish, ended = (threading.Event() for _ in range(3))

    def slow():
        hung_up.set()
        try:
            while not may_finish.wait(0.01):
                checkpoint()
        finally:
            ended.set()
        return "first"

    with cancelled_by(hung_up), pytest.raises(Cancelled):
        results.get("key", slow)
    assert ended.wait(0.1 if grace else 30) == (not grace)
    may_finish.set()
    assert results.get("key", lambda: "second") == expected
