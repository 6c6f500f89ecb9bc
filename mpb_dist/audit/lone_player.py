"""One player in a new process and a new sandbox, with this process in the coordinator's place."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from queue import Empty
from typing import Self, TypeVar

import zmq

from mpb_dist.core.errors import GameError, GameKind, ProtocolError, argument
from mpb_dist.core.link import Link
from mpb_dist.core.messages import (
    FROM_PLAYER,
    Building,
    Failure,
    Hello,
    Message,
    SeatMessage,
    Stop,
    decode,
    encode,
)
from mpb_dist.core.waiting import wait_for
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.command import PlayerSpec, start_players
from mpb_dist.launch.game_processes import START_SECONDS
from mpb_dist.launch.process import Process
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Settings

Expected = TypeVar("Expected", bound=Message)


class Broke(GameError):
    """The player gave no answer. The message says what it did instead."""

    def __init__(self, message: str, kind: GameKind, failure: Failure | None = None) -> None:
        super().__init__(message, kind=kind)
        self.failure = failure


class LonePlayer(ABC):
    """A context manager. A player that cannot start raises a plain GameError: no policy is to blame yet."""

    _process: Process

    def __init__(self, settings: Settings, check: Callable[[], None]) -> None:
        """`check` is called before each message and while waiting."""
        self.timeout_seconds = settings.timeout_seconds
        self._check = check
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    @abstractmethod
    def exchange(self, frame: bytes) -> bytes:
        """Sends a frame, unless it is empty, and returns the next one from the player."""

    def ask(self, message: Message, due: type[Expected]) -> Expected:
        frame = self.exchange(encode(message))
        for _ in message.private_seeds if isinstance(message, SeatMessage) else ():
            if not isinstance(self.read(frame, Building, due), Building):
                break
            frame = self.exchange(b"")  # it is still making its runs' players
        return self.read(frame, due)

    def read(self, frame: bytes, *due: type[Expected]) -> Expected:
        try:
            message = decode(frame, FROM_PLAYER)
        except ProtocolError as error:
            raise Broke(f"it broke the protocol with {error}", "protocol") from None
        if isinstance(message, due):
            return message
        if isinstance(message, Failure):
            self._process.status(1)
            raise self._process.explain(Broke(message.message[-8000:], "raised", message))
        raise Broke(f"it broke the protocol with a {message.type} message out of turn", "protocol")

    def report(self) -> bytes:
        """The next line of a talking player's standard output, or nothing if it is late."""
        try:
            return self._process.lines.get(timeout=START_SECONDS)
        except Empty:
            return b""

    def _left(self) -> GameError:
        return self._process.explain(Broke("it left the game", "left"))

    def _wait(self, attempt: Callable[[], bytes | None], seconds: float) -> bytes:
        if (answer := wait_for(attempt, seconds, self._check)) is None:
            cause = f"it did not answer within {seconds:g} seconds (see {argument('timeout_seconds')})"
            raise self._process.explain(Broke(cause, "timeout"))
        return answer


class LinkedPlayer(LonePlayer):
    """Any player, started and linked as in a game. One in the foreground has no timeout."""

    def __init__(
        self,
        spec: PlayerSpec,
        workspace: Workspace,
        settings: Settings,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(settings, check)
        if spec.foreground:
            self.timeout_seconds = math.inf
        self._unsent = b""
        with ExitStack() as stack:
            _, (address,) = local_links(1, stack)
            self._link = Link(stack.enter_context(zmq.Context()))
            stack.callback(self._link.close)
            (self._process,) = start_players([spec], [self._link.bind(address)], stack, workspace)
            try:
                self.read(self._wait(self._attempt, self.timeout_seconds + START_SECONDS), Hello)
            except Broke as error:
                raise GameError(f"a player could not be started alone: {error}") from None
            self._exit = stack.pop_all()

    def exchange(self, frame: bytes) -> bytes:
        self._check()
        self._unsent = frame
        return self._wait(self._attempt, self.timeout_seconds)

    def dismiss(self) -> None:
        """Lets the player exit by itself, and so run its exit handlers."""
        self._link.send(encode(Stop()))
        self._process.status(2)

    def _attempt(self) -> bytes | None:
        if self._unsent and self._link.send(self._unsent):
            self._unsent = b""
        answer = None if self._unsent else self._link.receive()
        if answer is None and (self._link.peer_left() or self._process.ending()):
            if last_words := self._link.receive():
                self.read(last_words, Stop)  # this raises the failure that the player reports
            raise self._left()
        return answer
