"""One player in a new process and a new sandbox, with this process in the coordinator's place."""

import shutil
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self, TypeVar

import zmq

from mpb_dist.audit.last_words import with_output
from mpb_dist.audit.room import Room
from mpb_dist.core.errors import GameError, ProtocolError
from mpb_dist.core.link import Link
from mpb_dist.core.messages import FROM_PLAYER, Failure, Hello, Message, Stop, decode, encode
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.child import Child
from mpb_dist.launch.table import START_SECONDS, Cancelled

Due = TypeVar("Due", bound=Message)


class Broke(Exception):
    """The player gave no answer. The message says what it did instead."""

    def __init__(self, message: str, failure: Failure | None = None) -> None:
        super().__init__(message)
        self.failure = failure


class Foreground:
    """A Child's stand-in that has our standard streams, so that a debugger can talk to the terminal."""

    def __init__(self, command: list[str], environment: dict[str, str]) -> None:
        self.process = subprocess.Popen(command, env=environment)

    def last_output(self) -> str:
        return ""

    def ending(self, wait_seconds: float = 0) -> str | None:
        try:
            return f"it exited with status {self.process.wait(wait_seconds)}"
        except subprocess.TimeoutExpired:
            return None

    def end(self, grace_seconds: float = 0) -> None:
        self.ending(grace_seconds)
        self.process.kill()
        self.process.wait()


class Alone:
    """A context manager. A player that cannot start is a GameError, since its policy is not yet loaded."""

    def __init__(
        self,
        room: Room,
        sandbox: str,
        timeout_seconds: float,
        *,
        foreground: bool = False,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        self.timeout_seconds = timeout_seconds
        self._cancelled = cancelled
        with ExitStack() as stack:
            scratch, (address,) = local_links(1)
            if scratch:
                stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            self._link = Link(stack.enter_context(zmq.Context()))
            stack.callback(self._link.close)
            address = self._link.bind(address)
            if sandbox == "none":
                command = room.recipe.command(room.bundles[0], address)
                command += [] if foreground else ["--with-parent"]
            else:
                command = room.command([address])
            self._child = (Foreground if foreground else Child)(command, room.environment())
            stack.callback(self._child.end)
            try:
                self._receive(Hello, timeout_seconds + START_SECONDS)
            except Broke as error:
                raise GameError(f"a player could not be started alone: {error}") from None
            self._exit = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def ask(self, message: Message, due: type[Due]) -> Due:
        if self._cancelled():
            raise Cancelled
        frame, since = encode(message), None
        while not self._link.send(frame):
            since = self._tick(since, self.timeout_seconds)
        return self._receive(due, self.timeout_seconds)

    def dismiss(self) -> None:
        """Lets the player exit by itself, and so run its exit handlers."""
        self._link.send(encode(Stop()))
        self._child.ending(2)

    def _receive(self, due: type[Due], seconds: float) -> Due:
        since = None
        while (frame := self._link.receive()) is None:
            since = self._tick(since, seconds)
        return self._read(frame, due)

    def _read(self, frame: bytes, due: type[Due]) -> Due:
        try:
            message = decode(frame, FROM_PLAYER)
        except ProtocolError as error:
            raise Broke(f"it broke the protocol with {error}") from None
        if isinstance(message, due):
            return message
        if isinstance(message, Failure):
            self._child.ending(1)
            raise Broke(with_output(message.message[-8000:], self._child.last_output()), message)
        raise Broke(f"it broke the protocol with a {message.type} message out of turn")

    def _tick(self, since: float | None, seconds: float) -> float:
        """Returns when the wait began."""
        if self._cancelled():
            raise Cancelled
        if self._link.peer_left() or self._child.ending():
            if frame := self._link.receive():
                self._read(frame, Stop)  # raises its last words
            cause = self._child.ending(1) or "it left the game"
        elif since and time.monotonic() - since >= seconds:
            cause = f"it did not answer within {seconds:g} seconds (see --timeout)"
        else:
            return since or time.monotonic()
        raise Broke(with_output(cause, self._child.last_output()))
