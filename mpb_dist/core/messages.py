"""Every message that may cross a link. docs/protocol.md describes them for other languages.

Each problem has a feedback type of its own, so a field that a problem forbids cannot be expressed.
"""

import math
from collections.abc import Mapping
from itertools import count
from typing import Annotated, Any, ClassVar, Literal, TypeVar, cast

import msgpack
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from mpb_dist.core import limits
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.problems import Problem
from mpb_dist.core.rewards import Family, from_record

PROTOCOL = 3  # the newest version. Each end speaks every earlier one too
INT32 = np.dtype("<i4")  # the type of every array but those that docs/protocol.md gives another
FLOAT64 = np.dtype("<f8")
ONE = (1).to_bytes(4, "little")
UNREAD_OPTIONS = 100  # the most that a plan may name

Count = Annotated[int, Field(ge=0)]
Actions = Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1, max_length=limits.PLAYERS)]
Seeds = list[Annotated[bytes, Field(min_length=16, max_length=16)]]
SHOWN_TYPES: dict[str, np.dtype[Any]] = {"bool": np.dtype("?"), "int64": np.dtype("<i8"), "float64": FLOAT64}


class ShownValue(TypedDict):
    type: Literal["bool", "int64", "float64"]
    shape: list[Count]  # of one row
    values: bytes  # a row for each run in a seat, and for each round in feedback


Shown = dict[str, ShownValue]  # what an environment shows one player, by name


class Message(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", frozen=True, defer_build=True)

    # The keys that are left out while they are None, each with the first version in which that is allowed.
    # So an earlier version never meets a later key, and what a game withholds is absent.
    added_keys: ClassVar[dict[str, int]] = {}


class Hello(Message):
    type: Literal["hello"] = "hello"
    protocol: int


class OpenHello(Hello):
    """From a player that does not know the coordinator's version, and would learn it from its seat.

    It has the key `protocol` twice. A coordinator of version 1 refuses any other key or version in a hello,
    and of a repeated key it reads only the last value.
    """


class SeatMessage(Message):
    added_keys = {"rewards": 2} | dict.fromkeys(
        ("player", "actions", "shared_seeds", "arms", "senses", "knows", "shown"), 3
    )

    type: Literal["seat"] = "seat"
    protocol: int  # the lowest version that can read it, so that all Bernoulli games have the same seats
    player: Count | None = None
    actions: Actions | None = None
    problem: Problem
    horizon: Annotated[int, Field(ge=1, le=limits.HORIZON)]
    algorithm: str
    options: dict[str, Any]
    private_seeds: Seeds
    shared_seeds: Seeds | None = None
    rewards: dict[str, Any] | None = None  # a `Family.record()`; None is Bernoulli
    # Only a collision game has these three. It withholds `player`, `actions` and `shared_seeds`, unless
    # `knows` has "rank", "players" and "shared-seed".
    arms: Annotated[int, Field(ge=1, le=limits.COLLISION_ARMS)] | None = None
    senses: list[str] | None = None
    knows: list[str] | None = None
    shown: Shown | None = None  # before round 1

    @property
    def family(self) -> Family:
        return from_record(self.rewards)


class Building(Message):
    """Before `ready`: one run's player is made, and the next has a timeout of its own."""

    type: Literal["building"] = "building"


class Ready(Message):
    added_keys = {"on_arrays": 2}

    type: Literal["ready"] = "ready"
    notices: Annotated[list[Annotated[str, Field(max_length=1000)]], Field(max_length=10)] = []
    on_arrays: bool | None = None  # one instance of its rule plays all the runs of the batch


class Failure(Message):
    added_keys = {"look_ahead": 2, "mixed_rows": 2}

    type: Literal["failure"] = "failure"
    message: str
    refused: bool = False  # the seat is at fault, not the player
    run: Count | None = None
    round: Count | None = None
    look_ahead: bool | None = None  # it planned on a wrong guess, and asks for the batch to be played again
    mixed_rows: bool | None = None  # its rule on arrays let one run depend on another


class _Feedback(Message):
    added_keys = {"shown": 3}

    turn: Count
    runs: bytes
    rounds: bytes
    rewards: bytes
    shown: Shown | None = None


class FeedbackA(_Feedback):
    type: Literal["feedback_a"] = "feedback_a"


class FeedbackB(_Feedback):
    type: Literal["feedback_b"] = "feedback_b"
    arms: bytes


class FeedbackC(_Feedback):
    type: Literal["feedback_c"] = "feedback_c"


class FeedbackCollision(_Feedback):
    added_keys = {"shown": 3, "collisions": 3, "draws": 3}

    type: Literal["feedback_collision"] = "feedback_collision"
    collisions: bytes | None = None
    draws: bytes | None = None


class Plan(Message):
    added_keys = {"floors": 2, "unread": 2, "until_collision": 3}

    type: Literal["plan"] = "plan"
    turn: Count
    rounds: bytes
    actions: bytes
    periods: bytes | None = None
    expects: bytes | None = None
    floors: bytes | None = None
    unread: Annotated[list[str], Field(max_length=UNREAD_OPTIONS)] | None = None
    until_collision: bytes | None = None


class Stop(Message):
    type: Literal["stop"] = "stop"


Feedback = FeedbackA | FeedbackB | FeedbackC | FeedbackCollision
FEEDBACK: dict[Problem, type[Feedback]] = {
    "A": FeedbackA,
    "B": FeedbackB,
    "C": FeedbackC,
    "collision": FeedbackCollision,
}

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
        for newest in range(2, PROTOCOL + 1) if sender is FROM_PLAYER else ():
            if frame == encode(hello := OpenHello(protocol=newest)):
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


def too_old(version: int, seat: SeatMessage, player: int, *, shown: bool = False) -> str | None:
    """Why a player that said hello with this version cannot play in the seat, if it cannot.

    `shown` says that the game has turned out to show it something, which its seat did not tell.
    """
    needed, other_mend = 3 if shown else seat.protocol, ""
    if version >= needed:
        return None
    if seat.problem == "collision":
        lack = "no collision games"
    elif shown or seat.shown:
        lack = "no place for what the environment shows"
    elif needed == 3:
        lack = f"no games of more than {limits.JOINT_ARMS:,} joint actions"
    else:
        lack = f"only Bernoulli rewards, and this game's are {seat.family}"
        other_mend = ', or play rewards = "bernoulli"'
    return (
        f"{seat.algorithm} speaks protocol {version}, which has {lack}. Update player {player}'s program to "
        f"protocol {needed} (docs/protocol.md){other_mend}."
    )


def pack_shown(arrays: Mapping[str, NDArray[Any]]) -> Shown:
    """Each array has one of `SHOWN_TYPES`, and its first axis holds the runs or the rounds."""
    return {
        name: {"type": cast(Any, rows.dtype.name), "shape": list(rows.shape[1:]), "values": rows.tobytes()}
        for name, rows in arrays.items()
    }


def unpack_shown(shown: Shown, rows: int) -> dict[str, NDArray[Any]]:
    """The inverse of `pack_shown`. The arrays are read-only."""
    arrays = {}
    for name, value in shown.items():
        shape = rows, *value["shape"]
        values = unpack(value["values"], f"shown.{name}", math.prod(shape), SHOWN_TYPES[value["type"]])
        arrays[name] = values.reshape(shape)
    return arrays


def pack(values: Integers) -> bytes:
    return values.astype(INT32).tobytes()


def unpack(data: bytes, field: str, length: int, dtype: np.dtype[Any] = INT32) -> NDArray[Any]:
    if len(data) != length * dtype.itemsize:
        raise ProtocolError(f"`{field}` of {len(data)} bytes where {length * dtype.itemsize} were due")
    return np.frombuffer(data, dtype)
