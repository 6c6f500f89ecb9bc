"""Lone players that are cheap to start: `players.forking` forks each, and it talks over a plain socket."""

import os
import socket
import struct
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Self

from mpb_dist.audit.lone_player import Broke, LinkedPlayer, LonePlayer
from mpb_dist.core import limits
from mpb_dist.core.errors import GameError
from mpb_dist.core.link import TICK_MILLISECONDS
from mpb_dist.core.waiting import wait_for
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.command import PlayerSpec, start_players
from mpb_dist.launch.game_processes import START_SECONDS
from mpb_dist.launch.process import Process
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Settings

LEAVE_SECONDS = 2  # how long to wait for the last player to exit, before making a new sandbox instead
_READ_BYTES = 400  # enough for a plan of one round, and little enough to be allocated quickly


class ForkedPlayer(LonePlayer):
    def __init__(
        self, link: socket.socket, parent: Process, settings: Settings, check: Callable[[], None]
    ) -> None:
        super().__init__(settings, check)
        self._process = parent  # the parent carries the player's output, and exits with its status
        self._received = b""
        self._link = self._exit.enter_context(link).fileno()
        # With the kernel's own timeouts, a round costs one call to write and one to read.
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            link.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", 0, 1000 * TICK_MILLISECONDS))

    def exchange(self, frame: bytes) -> bytes:
        self._check()
        self._unsent = frame and len(frame).to_bytes(4, "little") + frame
        return (self._received and self._whole_frame()) or self._wait(self._attempt, self.timeout_seconds)

    def _attempt(self) -> bytes | None:
        """Each frame on the socket follows its length, in four bytes."""
        try:
            while self._unsent:
                self._unsent = self._unsent[os.write(self._link, self._unsent) :]
            more = os.read(self._link, 2**16 if self._received else _READ_BYTES)
        except BlockingIOError:
            if self._process.ending():
                raise self._left() from None
            return None
        except OSError:
            more = b""
        if not more:
            raise self._left()
        self._received += more
        return self._whole_frame()

    def _whole_frame(self) -> bytes | None:
        end = 4 + int.from_bytes(self._received[:4], "little")
        if end > 4 + limits.FRAME_BYTES:
            raise Broke("it broke the protocol with bytes that are not one frame", "protocol")
        if len(self._received) < end:
            return None
        frame, self._received = self._received[4:end], self._received[end:]
        return frame


class LonePlayers:
    """A context manager that starts players for one seat, one after another.

    The next player uses the same sandbox only if the last one left no file or process in it.
    """

    def __init__(
        self, spec: PlayerSpec, workspace: Workspace, settings: Settings, libraries: Sequence[str] = ()
    ) -> None:
        """`libraries` are imported once for all the players that are forked."""
        self._variables = {**spec.variables, "MPB_DIST_LIBRARIES": " ".join(libraries)}
        self._spec, self._workspace, self._settings = spec, workspace, settings
        self._forking: tuple[Process, socket.socket] | None = None
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def start(self, check: Callable[[], None] = lambda: None, *, look_ahead: bool = True) -> LonePlayer:
        if self._spec.sandbox == "none" or self._spec.runtime or self._spec.talking:
            spec = replace(self._spec, look_ahead=look_ahead)
            return LinkedPlayer(spec, self._workspace, self._settings, check)
        parent, requests = self._ready() or self._new_sandbox(check)
        ours, theirs = socket.socketpair()
        with theirs, suppress(OSError):  # if the parent has died, the first exchange says how
            socket.send_fds(requests, [bytes([look_ahead])], [theirs.fileno()])
        ours.setblocking(True)  # whatever default the caller's program has set
        return ForkedPlayer(ours, parent, self._settings, check)

    def _ready(self) -> tuple[Process, socket.socket] | None:
        with suppress(OSError):
            if self._forking and self._forking[0].status() is None and self._forking[1].recv(1):
                return self._forking
        return None

    def _new_sandbox(self, check: Callable[[], None]) -> tuple[Process, socket.socket]:
        self._exit.close()
        self._forking = None
        _, (address,) = local_links(1, self._exit)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address.removeprefix("ipc://"))
            listener.listen()
            listener.settimeout(TICK_MILLISECONDS / 1000)
            spec = replace(self._spec, module="players.forking", variables=self._variables)
            (parent,) = start_players([spec], [address], self._exit, self._workspace)

            def attempt() -> tuple[Process, socket.socket] | str | None:
                with suppress(TimeoutError):
                    if self._forking is None:
                        self._forking = parent, self._exit.enter_context(listener.accept()[0])
                        self._forking[1].settimeout(LEAVE_SECONDS)
                return self._ready() or parent.ending()

            found = wait_for(attempt, self._settings.timeout_seconds + START_SECONDS, check)
        if isinstance(found, tuple):
            return found
        cause = found or "it did not join in time"
        raise GameError(f"a player could not be started alone: {cause}{parent.last_output()}")
