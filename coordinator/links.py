"""The coordinator's end of every link, with the deadlines."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import zmq

from mpb_dist.core import limits
from mpb_dist.core.curve import Authenticator
from mpb_dist.core.errors import GameError, GameKind, ProtocolError
from mpb_dist.core.link import Link
from mpb_dist.core.message_bound import MessageBound
from mpb_dist.core.messages import (
    FROM_PLAYER,
    PROTOCOL,
    Building,
    Failure,
    Feedback,
    Hello,
    Message,
    OpenHello,
    Ready,
    SeatMessage,
    Stop,
    decode,
    encode,
    too_old,
)
from mpb_dist.core.orders import Setup
from mpb_dist.core.waiting import wait_for

Due = TypeVar("Due", bound=Message)
Result = TypeVar("Result")
Interim = TypeVar("Interim", bound=Message)


class PlayerFailed(GameError):
    def __init__(self, player: int, failure: Failure) -> None:
        kind: GameKind = "raised"
        if failure.look_ahead:
            kind = "look-ahead"
        elif failure.mixed_rows:
            kind = "mixed-rows"
        super().__init__(failure.message[-8000:], player, kind=kind)
        self.failure = failure


class Links:
    def __init__(self, setup: Setup, on_tick: Callable[[], None]) -> None:
        """`on_tick` is called while waiting, and may raise to end the wait."""
        self._setup = setup
        self._on_tick = on_tick
        self._context = zmq.Context()
        self._authenticator = Authenticator(self._context, setup.keys) if setup.keys else None
        self._links = [Link(self._context) for _ in setup.addresses]
        self._bound = MessageBound(self._links)
        self._hellos: list[Hello] = []
        self._seats: list[SeatMessage] = []
        self.record: Callable[[int, str, bytes], None] | None = None

    def bind(self) -> list[str]:
        addresses, keys = self._setup.addresses, self._setup.keys
        return [
            link.bind(addresses[player], keys[player] if keys else None, domain=str(player))
            for player, link in enumerate(self._links)
        ]

    def greet(self) -> None:
        for player in range(len(self._links)):
            self._hellos.append(self.receive(player, Hello))

    def seat(self, seats: list[SeatMessage]) -> list[Ready]:
        self._seats = seats
        for player in range(len(seats)):
            self._refuse_old(player)
        for player, (hello, seat) in enumerate(zip(self._hellos, seats, strict=True)):
            asked = isinstance(hello, OpenHello)
            self.send(player, seat.model_copy(update={"protocol": hello.protocol}) if asked else seat)
        return [self._ready(player, len(seat.private_seeds)) for player, seat in enumerate(seats)]

    def tell(self, player: int, feedback: Feedback) -> None:
        if feedback.shown:
            self._refuse_old(player, shown=True)
        self.send(player, feedback)

    def _refuse_old(self, player: int, *, shown: bool = False) -> None:
        if reason := too_old(self._hellos[player].protocol, self._seats[player], player, shown=shown):
            raise PlayerFailed(player, Failure(message=reason, refused=True))

    def _ready(self, player: int, runs: int) -> Ready:
        for _ in range(runs - 1 if self._hellos[player].protocol >= 2 else 0):
            if isinstance(message := self.receive(player, Ready, Building), Ready):
                return message
        return self.receive(player, Ready)

    def send(self, player: int, message: Message) -> None:
        frame = encode(message)
        if self.record:
            self.record(player, "coordinator", frame)
        link = self._links[player]
        if not link.send(frame):
            self._wait(player, lambda: link.send(frame) or None, "timeout", "read its link")

    def receive(self, player: int, due: type[Due], interim: type[Interim] | None = None) -> Due | Interim:
        """The next message, which must be the one that is due, or one that may come before it."""
        link = self._links[player]
        if due is Hello:
            frame = self._wait(player, link.receive, "absent", "join the game")
        else:
            frame = self._wait(player, link.receive, "timeout", "answer")
        self._bound.heard(player)
        try:
            message = decode(frame, FROM_PLAYER)
        except ProtocolError as error:
            raise ProtocolError(str(error), player) from None
        if interim and isinstance(message, interim):
            return message
        if self.record:
            self.record(player, "player", frame)
        if player < len(self._hellos) and (spoken := self._hellos[player].protocol) < PROTOCOL:
            for key, version in message.added_keys.items():
                if version > spoken and getattr(message, key) is not None:
                    fault = f"the key `{key}` of protocol {version}, after a hello with protocol {spoken}"
                    raise ProtocolError(fault, player)
        if isinstance(message, due):
            return message
        if isinstance(message, Failure):
            raise PlayerFailed(player, message)
        raise ProtocolError(f"a {message.type} message out of turn: {due.__name__.lower()} was due", player)

    def _wait(
        self, player: int, attempt: Callable[[], Result | None], kind: GameKind, awaited: str
    ) -> Result:
        seconds = self._setup.join_seconds if kind == "absent" else self._setup.timeout_seconds
        if (result := wait_for(attempt, seconds, lambda: self._check(player))) is None:
            raise GameError(f"it did not {awaited} within {seconds:g} seconds", player, kind=kind)
        return result

    def _check(self, player: int) -> None:
        """Raises if anything has gone wrong on any link while we wait for this player."""
        self._on_tick()
        self._bound.check(player)
        for other, link in enumerate(self._links):
            if link.peer_left():
                self._bound.check(player)
                self._raise_failure(other)
                cause = f"it left the game, or was cut off for a frame over {limits.FRAME_BYTES // 2**20} MiB"
                raise GameError(cause, other, kind="left")

    def _raise_failure(self, player: int) -> None:
        frame = self._links[player].receive()
        with suppress(ProtocolError):
            if frame and isinstance(message := decode(frame, FROM_PLAYER), Failure):
                raise PlayerFailed(player, message)

    def close(self, *, finished: bool) -> None:
        self._bound.stop()
        for link in self._links:
            if finished:
                link.send(encode(Stop()))
            link.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()
