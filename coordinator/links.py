"""The coordinator's end of every link, with the deadlines."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import zmq

from mpb_dist.core import limits
from mpb_dist.core.curve import Authenticator
from mpb_dist.core.errors import GameError, GameKind, ProtocolError
from mpb_dist.core.link import Link
from mpb_dist.core.message_bound import MessageBound
from mpb_dist.core.messages import (
    FROM_PLAYER,
    Building,
    Failure,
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

Due = TypeVar("Due", bound=Message)
Interim = TypeVar("Interim", bound=Message)


class PlayerFailed(GameError):
    def __init__(self, player: int, failure: Failure) -> None:
        kind: GameKind = "raised"
        if failure.look_ahead:
            kind = "look-ahead"
        elif failure.mixed_rows:
            kind = cast(GameKind, "mixed-rows")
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
        for hello, seat in zip(self._hellos, seats, strict=True):
            if reason := too_old(hello.protocol, seat):
                raise PlayerFailed(seat.player, Failure(message=reason, refused=True))
        for hello, seat in zip(self._hellos, seats, strict=True):
            asked = isinstance(hello, OpenHello)
            self.send(seat.player, seat.model_copy(update={"protocol": hello.protocol}) if asked else seat)
        return [self._ready(seat.player, len(seat.private_seeds)) for seat in seats]

    def _ready(self, player: int, runs: int) -> Ready:
        for _ in range(runs - 1 if self._hellos[player].protocol >= 2 else 0):
            if isinstance(message := self.receive(player, Ready, Building), Ready):
                return message
        return self.receive(player, Ready)

    def send(self, player: int, message: Message) -> None:
        frame, since = encode(message), None
        if self.record:
            self.record(player, "coordinator", frame)
        while not self._links[player].send(frame):
            since = self._tick(player, since, "timeout", "read its link")

    def receive(self, player: int, due: type[Due], interim: type[Interim] | None = None) -> Due | Interim:
        """The next message, which must be the one that is due, or one that may come before it."""
        since = None
        while (frame := self._links[player].receive()) is None:
            if due is Hello:
                since = self._tick(player, since, "absent", "join the game")
            else:
                since = self._tick(player, since, "timeout", "answer")
        self._bound.heard(player)
        try:
            message = decode(frame, FROM_PLAYER)
        except ProtocolError as error:
            raise ProtocolError(str(error), player) from None
        if interim and isinstance(message, interim):
            return message
        if self.record:
            self.record(player, "player", frame)
        if player < len(self._hellos) and self._hellos[player].protocol < 2:
            for key in message.added_keys:
                if getattr(message, key) is not None:
                    raise ProtocolError(
                        f"the key `{key}` of protocol 2, after a hello with protocol 1", player
                    )
        if isinstance(message, due):
            return message
        if isinstance(message, Failure):
            raise PlayerFailed(player, message)
        raise ProtocolError(f"a {message.type} message out of turn: {due.__name__.lower()} was due", player)

    def _tick(self, player: int, since: float | None, kind: GameKind, awaited: str) -> float:
        """Returns when the wait began. The clock is not read until a tick has passed."""
        self._on_tick()
        self._bound.check(player)
        for other, link in enumerate(self._links):
            if link.peer_left():
                self._bound.check(player)
                self._raise_failure(other)
                cause = f"it left the game, or was cut off for a frame over {limits.FRAME_BYTES // 2**20} MiB"
                raise GameError(cause, other, kind="left")
        since = since or time.monotonic()
        seconds = self._setup.join_seconds if kind == "absent" else self._setup.timeout_seconds
        if time.monotonic() - since >= seconds:
            raise GameError(f"it did not {awaited} within {seconds:g} seconds", player, kind=kind)
        return since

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
