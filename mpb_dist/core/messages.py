"""Every message that may cross a link. docs/protocol.md describes them for other languages.

Each problem has a feedback type of its own, so a field that a problem forbids cannot be expressed.
"""

from itertools import count
from typing import Annotated, Any, ClassVar, Literal, TypeVar, cast

import msgpack
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from mpb_dist.core import limits
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.problems import Problem
from mpb_dist.core.rewards import Family, from_record

PROTOCOL = 2  # the newest version. Each end speaks every earlier one too
INT32 = np.dtype("<i4")  # the type of every array but `rewards`, `arms` and `floors`
FLOAT64 = np.dtype("<f8")
ONE = (1).to_bytes(4, "little")
UNREAD_OPTIONS = 100  # the most that a plan may name

Count = Annotated[int, Field(ge=0)]
Seeds = list[Annotated[bytes, Field(min_length=16, max_length=16)]]


class Message(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, defer_build=True)

    # The keys that version 2 added. They are left out while they are None, so version 1 never meets them.
    added_keys: ClassVar[tuple[str, ...]] = ()


class Hello(Message):
    type: Literal["hello"] = "hello"
    protocol: int


class OpenHello(Hello):
    """From a player that does not know the coordinator's version, and would learn it from its seat.

    It has the key `protocol` twice. A coordinator of version 1 refuses any other key or version in a hello,
    and of a repeated key it reads only the last value.
    """


class SeatMessage(Message):
    added_keys = ("rewards",)

    type: Literal["seat"] = "seat"
    protocol: int  # the lowest version that can read it, so that all Bernoulli games have the same seats
    player: Count
    actions: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1, max_length=limits.PLAYERS)]
    problem: Problem
    horizon: Annotated[int, Field(ge=1, le=limits.HORIZON)]
    algorithm: str
    options: dict[str, Any]
    private_seeds: Seeds
    shared_seeds: Seeds
    rewards: dict[str, Any] | None = None  # a `Family.record()`; None is Bernoulli

    @property
    def family(self) -> Family:
        return from_record(self.rewards)


class Building(Message):
    """Before `ready`: one run's player is made, and the next has a timeout of its own."""

    type: Literal["building"] = "building"


class Ready(Message):
    added_keys = ("on_arrays",)

    type: Literal["ready"] = "ready"
    notices: Annotated[list[Annotated[str, Field(max_length=1000)]], Field(max_length=10)] = []
    on_arrays: bool | None = None  # one instance of its rule plays all the runs of the batch


class Failure(Message):
    added_keys = ("look_ahead", "mixed_rows")

    type: Literal["failure"] = "failure"
    message: str
    refused: bool = False  # the seat is at fault, not the player
    run: Count | None = None
    round: Count | None = None
    look_ahead: bool | None = None  # it planned on a wrong guess, and asks for the batch to be played again
    mixed_rows: bool | None = None  # its rule on arrays let one run depend on another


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
    added_keys = ("floors", "unread")

    type: Literal["plan"] = "plan"
    turn: Count
    rounds: bytes
    actions: bytes
    periods: bytes | None = None
    expects: bytes | None = None
    floors: bytes | None = None
    unread: Annotated[list[str], Field(max_length=UNREAD_OPTIONS)] | None = None


class Stop(Message):
    type: Literal["stop"] = "stop"


Feedback = FeedbackA | FeedbackB | FeedbackC
FEEDBACK: dict[Problem, type[Feedback]] = {"A": FeedbackA, "B": FeedbackB, "C": FeedbackC}

FromPlayer = Hello | Building | Ready | Plan | Failure
FromCoordinator = SeatMessage | Feedback | Stop
FROM_PLAYER: TypeAdapter[FromPlayer] = TypeAdapter(Annotated[FromPlayer, Field(discriminator="type")])
FROM_COORDINATOR: TypeAdapter[FromCoordinator] = TypeAdapter(
    Annotated[FromCoordinator, Field(discriminator="type")]
)
Received = TypeVar("Received")


def encode(message: Message) -> bytes:
    fields = message.__dict__
    if message.added_keys:
        fields = fields.copy()
        for key in message.added_keys:
            if fields[key] is None:
                del fields[key]
    elif type(message) is OpenHello:
        return msgpack.Packer().pack_map_pairs([*fields.items(), ("protocol", 1)])
    return msgpack.packb(fields)


def decode(frame: bytes, sender: TypeAdapter[Received]) -> Received:
    """Any bytes give either a message that this sender may send, or ProtocolError."""
    try:
        fields = _unpack_from_player(frame) if sender is FROM_PLAYER else msgpack.unpackb(frame)
    except Exception as error:  # msgpack raises several unrelated types
        cause = str(error) or type(error).__name__
        raise ProtocolError(
            f"a frame that is not one msgpack value of a message's shape ({cause:.100})"
        ) from None
    # Before the fields, since another version may have others.
    if type(fields) is dict and "protocol" in fields and type(version := fields["protocol"]) is int:
        if not 1 <= version <= PROTOCOL:
            raise ProtocolError(f"protocol version {version}, and this end speaks 1 to {PROTOCOL}")
        if frame == encode(hello := OpenHello(protocol=PROTOCOL)) and sender is FROM_PLAYER:
            return cast(Received, hello)
    try:
        message: Received = sender.validator.validate_python(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the message"
        raise ProtocolError(f"a malformed message: {place:.100}: {first['msg']:.200}") from None
    return message


def _unpack_from_player(frame: bytes) -> Any:
    """A byte of msgpack can become 64 in memory, so a large frame may hold only a few lists and maps."""
    if len(frame) < 2**14:
        return msgpack.unpackb(frame)
    containers = count()

    def counted(container: Any) -> Any:
        if next(containers) > 4:
            raise ValueError("it has too many lists and maps")
        return container

    most = UNREAD_OPTIONS
    return msgpack.unpackb(
        frame, max_array_len=most, max_map_len=most, list_hook=counted, object_hook=counted
    )


def too_old(version: int, seat: SeatMessage) -> str | None:
    """Why a player that said hello with this version cannot take the seat, if it cannot."""
    if version >= seat.protocol:
        return None
    return (
        f"{seat.algorithm} speaks protocol {version}, which has only Bernoulli rewards, and this game's are "
        f"{seat.family}. Update player {seat.player}'s program to protocol {seat.protocol} "
        '(docs/protocol.md), or play rewards = "bernoulli".'
    )


def pack(values: Integers) -> bytes:
    return values.astype(INT32).tobytes()


def unpack(data: bytes, field: str, length: int, dtype: np.dtype[Any] = INT32) -> NDArray[Any]:
    if len(data) != length * dtype.itemsize:
        raise ProtocolError(f"`{field}` of {len(data)} bytes where {length * dtype.itemsize} were due")
    return np.frombuffer(data, dtype)
