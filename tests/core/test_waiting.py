from itertools import count
from types import SimpleNamespace

import pytest

from mpb_dist.core import waiting


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Each reading is a second later than the last."""
    seconds = count()
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=seconds.__next__))
    return seconds


def test_an_empty_frame_is_an_answer_and_a_prompt_one_does_not_read_the_clock(clock):
    assert waiting.wait_for(lambda: b"", 1, pytest.fail) == b""
    assert next(clock) == 0


@pytest.mark.parametrize(("failures", "result"), [(3, "answer"), (4, None)])
def test_it_checks_after_each_failed_attempt_until_the_time_is_up(failures, result):
    answers, checks = iter([None] * failures + ["answer"]), []
    assert waiting.wait_for(answers.__next__, 3, lambda: checks.append(1)) == result
    assert len(checks) == failures
