"""Every message that may cross a link. docs/protocol.md describes them for other languages.

Each problem has a feedback type of its own, so a field that a problem forbids cannot be expressed.
"""

from typing import Annotated, Any, Literal, TypeVar

import msgpack
import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from mpb_dist.core import limits
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.problems import Problem

PROTOCOL = 1
INT32 = np.dtype("<i4")  # the type of every array but `rewards` and `arms`
ONE = (1).to_bytes(4, "little")

Count = Annotated[int, Field(ge=0)]
Seeds = list[Annotated[bytes, Field(min_length=16, max_length=16)]]


class Message(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, defer_build=True)


class Hello(Message):
    type: Literal["hello"] = "hello"
    protocol: int


class SeatMessage(Message):
    type: Literal["seat"] = "seat"
    protocol: int
    player: Count
    actions: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1, max_length=limits.PLAYERS)]
    problem: Problem
    horizon: Annotated[int, Field(ge=1, le=limits.HORIZON)]
    algorithm: str
    options: dict[str, Any]
    private_seeds: Seeds
    shared_seeds: Seeds


class Ready(Message):
    type: Literal["ready"] = "ready"
    notices: Annotated[list[Annotated[str, Field(max_length=1000)]], Field(max_length=10)] = []


class Failure(Message):
    type: Literal["failure"] = "failure"
    message: str
    refused: bool = False  # the seat is at fault, not the player
    run: Count | None = None
    round: Count | None = None


class _Feedback(Message):
    turn: Count
    runs: bytes
    rounds: bytes
    rewards: bytes


class FeedbackA(_Feedback):
    type: Literal["feedback_a"] = "feedback_a"


class FeedbackB(_Feedback):
    type: Literal["feedback_b"] = "feedback_b"
    arms: bytes


class FeedbackC(_Feedback):
    type: Literal["feedback_c"] = "feedback_c"


class Plan(Message):
    type: Literal["plan"] = "plan"
    turn: Count
    rounds: bytes
    actions: bytes
    periods: bytes | None = None
    expects: bytes | None = None


class Stop(Message):
    type: Literal["stop"] = "stop"


Feedback = FeedbackA | FeedbackB | FeedbackC
FEEDBACK: dict[Problem, type[Feedback]] = {"A": FeedbackA, "B": FeedbackB, "C": FeedbackC}

FromPlayer = Hello | Ready | Plan | Failure
FromCoordinator = SeatMessage | Feedback | Stop
FROM_PLAYER: TypeAdapter[FromPlayer] = TypeAdapter(Annotated[FromPlayer, Field(discriminator="type")])
FROM_COORDINATOR: TypeAdapter[FromCoordinator] = TypeAdapter(
    Annotated[FromCoordinator, Field(discriminator="type")]
)
Received = TypeVar("Received")


def encode(message: Message) -> bytes:
    return msgpack.packb(message.__dict__)


def decode(frame: bytes, sender: TypeAdapter[Received]) -> Received:
    """Any bytes give either a message that this sender may send, or ProtocolError."""
    try:
        # Bounded containers keep a small frame from unpacking into a huge object.
        fields = msgpack.unpackb(frame, max_array_len=limits.JOINT_ARMS, max_map_len=limits.JOINT_ARMS)
    except Exception as error:  # msgpack raises several unrelated types
        raise ProtocolError(f"a frame that is not one msgpack value ({error!r:.100})") from None
    # Before the fields, since another version may have others.
    if type(fields) is dict and fields.get("protocol", PROTOCOL) != PROTOCOL:
        raise ProtocolError(f"protocol version {fields['protocol']!r:.40}, and this end speaks {PROTOCOL}")
    try:
        message: Received = sender.validator.validate_python(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the message"
        raise ProtocolError(f"a malformed message: {place:.100}: {first['msg']:.200}") from None
    return message


def pack(values: Integers) -> bytes:
    return values.astype(INT32).tobytes()


def unpack(data: bytes, field: str, length: int, dtype: np.dtype[Any] = INT32) -> Integers:
    if len(data) != length * dtype.itemsize:
        raise ProtocolError(f"`{field}` of {len(data)} bytes where {length * dtype.itemsize} were due")
    return np.frombuffer(data, dtype)
