"""Whatever bytes arrive, they parse or raise the one error that names the fault."""

import json
import struct

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpb_dist import InputError
from mpb_dist.core.errors import ProtocolError
from tests import fuzz

QUICK = settings(max_examples=200, deadline=None, derandomize=True)


def int32(*values):
    return struct.pack(f"<{len(values)}i", *values)


PLAN = {"type": "plan", "turn": 1, "rounds": int32(1, 1), "actions": int32(0, 2)}
FEEDBACK = {"type": "feedback_b", "turn": 1, "runs": int32(0, 1), "rounds": int32(1, 1)}
FEEDBACK |= {"rewards": b"\0\1", "arms": b"\0\5"}

numbers = st.sampled_from([-(2**31), -2, -1, 0, 1, 2, 3, 5, 6, 9, 10, 2**31 - 1])
arrays = st.lists(numbers, min_size=1, max_size=4).map(lambda values: int32(*values))
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=5)
values = arrays | st.binary(max_size=9) | scalars | st.lists(scalars, max_size=2)


def altered(message, *further):
    changes = st.dictionaries(st.sampled_from([*message, *further, "protocol", "other"]), values, max_size=2)
    return changes.map(lambda change: msgpack.packb({**message, **change})) | st.binary(max_size=40)


@QUICK
@given(altered(PLAN, "periods", "expects"))
def test_any_frame_from_a_player_is_played_or_is_a_protocol_error(frame):
    error = fuzz.frame_from_player(frame)
    assert error is None or 0 < len(str(error)) < 400


@QUICK
@given(altered(FEEDBACK), st.sampled_from([fuzz.Stay, fuzz.MklUcbIntervals]))
def test_any_frame_from_the_coordinator_is_answered_or_is_a_protocol_error(frame, algorithm):
    error = fuzz.frame_from_coordinator(frame, algorithm)
    assert error is None or 0 < len(str(error)) < 400


def test_the_unaltered_frames_are_accepted():
    assert fuzz.frame_from_player(msgpack.packb(PLAN)) is None
    assert fuzz.frame_from_coordinator(msgpack.packb(FEEDBACK)) is None
    assert fuzz.frame_from_coordinator(msgpack.packb(FEEDBACK), fuzz.Stay) is None


@pytest.mark.parametrize(
    ("change", "cause", "run", "round_"),
    [
        ({"type": "feedback_b"}, "malformed message", None, None),
        ({"rounds": [1, 1]}, "plan.rounds: Input should be a valid bytes", None, None),
        ({"turn": True}, "plan.turn", None, None),
        ({"greeting": "psst"}, "plan.greeting: Extra inputs", None, None),
        ({"protocol": 4}, "protocol version 4", None, None),
        ({"turn": 2}, "out of turn", 0, 1),
        ({"rounds": b"", "actions": b""}, "`rounds` of 0 bytes where 8 were due", 0, 1),
        ({"actions": b"\0" * 7}, "`actions` of 7 bytes where 8 were due", 0, 1),
        ({"expects": b""}, "`expects` of 0 bytes", 0, 1),
        ({"rounds": int32(1, 0)}, "an empty plan", 1, 1),
        ({"periods": int32(2, 0)}, "an empty plan", 1, 1),
        ({"periods": int32(2**31 - 1, 2**31 - 1)}, "`actions` of 8 bytes", 0, 1),
        ({"rounds": int32(9, 10)}, "past the horizon: 10 rounds with 9 left", 1, 1),
        ({"actions": int32(0, 3)}, "the illegal action 3 (0 to 2 exist)", 1, 1),
        ({"actions": int32(-1, 0)}, "the illegal action -1", 0, 1),
        ({"rounds": int32(5, 5), "periods": int32(1, 3), "actions": int32(0, 0, 0, 7)}, "action 7", 1, 3),
        ({"expects": int32(6, 0)}, "illegal joint arm 6", 0, 1),
        ({"expects": int32(0, -2)}, "illegal joint arm -2", 1, 1),
    ],
)
def test_a_bad_plan_is_named_with_its_place(change, cause, run, round_):
    error = fuzz.frame_from_player(msgpack.packb({**PLAN, **change}))
    assert isinstance(error, ProtocolError)
    assert cause in str(error)
    assert (error.run, error.round) == (run, round_)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"type": "feedback_a"}, "feedback_a.arms: Extra inputs"),
        ({"runs": int32(1, 0)}, "ascending"),
        ({"runs": int32(0, 2)}, "not this seat's"),
        ({"rounds": int32(0, 2)}, "no plan can have played"),
        ({"rounds": int32(1, 10)}, "past the horizon"),
        ({"rewards": b"\0\2"}, "neither 0 nor 1"),
        ({"arms": b"\0\6"}, "does not exist"),
    ],
)
def test_the_player_checks_its_feedback(change, cause):
    frame = msgpack.packb({**FEEDBACK, **change})
    assert cause in str(fuzz.frame_from_coordinator(frame))
    assert isinstance(fuzz.frame_from_coordinator(frame, fuzz.Stay), ProtocolError)


@QUICK
@given(st.data())
def test_a_transcript_with_changed_bytes_reads_the_same_or_is_called_damaged(data):
    sound = fuzz.sound_game()[1]
    start = data.draw(st.integers(0, len(sound)))
    rest = sound[start + data.draw(st.sampled_from([0, 1, 4, len(sound)])) :]
    read = fuzz.transcript_file(sound[:start] + data.draw(st.binary(max_size=4)) + rest)
    assert "is damaged" in str(read) if isinstance(read, InputError) else read == fuzz.transcript_file(sound)


def test_a_transcript_whose_rounds_were_rewritten_fails_its_digest():
    page = {"arms": bytes(9), "rewards": bytes(4), "stated": [False, False]}
    error = fuzz.transcript_file(fuzz.with_entry("0/1", msgpack.packb(page)))
    assert "run 0 does not match its digest" in str(error)


def test_a_transcript_of_a_newer_format_is_not_called_damaged():
    error = fuzz.transcript_file(fuzz.with_entry("batch.json", json.dumps({"format": 4})))
    assert str(error).endswith("has format 4, and this mpb-dist reads up to 3: upgrade mpb-dist")
