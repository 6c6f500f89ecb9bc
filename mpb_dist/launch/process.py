"""A process that we started: its last output, how it ended, and a sure way to end it."""

import os
import select
import signal
import subprocess
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from threading import Thread
from typing import IO, Any, Literal, Self

from mpb_dist.core.errors import CUT_OFF_STATUS, DEBUGGER_STATUS, GameError

KEPT_BYTES = 4000
KEPT_LINES = 20

# In the first two, standard input is a pipe that ends when we do. In the second we read standard output.
Streams = Literal["captured", "talking", "terminal"]
_STREAMS: dict[Streams, dict[str, Any]] = {
    "captured": {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT},
    "talking": {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE},
    "terminal": {},
}


class Process:
    def __init__(
        self, popen: "subprocess.Popen[bytes]", output: IO[bytes] | None, status: IO[bytes] | None = None
    ) -> None:
        """With `status` it is a child of `popen`, which writes its exit status to that pipe."""
        self.popen = popen
        self._status_pipe = status
        self._status: int | None = None
        self._tail = b""
        self._drain = Thread(target=self._keep_tail, args=(output,), daemon=True)
        self._drain.start()

    @classmethod
    def start(
        cls,
        command: Sequence[str],
        environment: Mapping[str, str],
        streams: Streams = "captured",
        pass_fds: Sequence[int] = (),
    ) -> Self:
        # In a group of its own, Ctrl-C reaches the launcher alone, and its children can be ended with it.
        group = 0 if hasattr(os, "setpgid") and streams != "terminal" else None
        try:
            popen = subprocess.Popen(
                command, env=environment, process_group=group, pass_fds=pass_fds, **_STREAMS[streams]
            )
        except OSError as error:
            raise GameError(f"cannot start {command[0]}: {error.strerror}") from None
        return cls(popen, popen.stderr or popen.stdout)

    def _keep_tail(self, output: IO[bytes] | None) -> None:
        if output:
            with output:
                while chunk := os.read(output.fileno(), 2**16):
                    self._tail = (self._tail + chunk)[-KEPT_BYTES:]

    def status(self, wait_seconds: float = 0) -> int | None:
        """Its exit status, or None if it still runs after the wait."""
        pipe = self._status_pipe
        if pipe is None:
            with suppress(subprocess.TimeoutExpired):
                self._status = self.popen.wait(wait_seconds)
        elif not pipe.closed and select.select([pipe], [], [], wait_seconds)[0]:
            with pipe:
                self._status = int(pipe.read(8) or self.popen.wait())
        return self._status

    def ending(self, wait_seconds: float = 0) -> str | None:
        """How it ended, or None if it still runs after the wait."""
        if (status := self.status(wait_seconds)) is None:
            return None
        self._drain.join(0.2)
        with suppress(ValueError):  # a sandbox reports a signal as a shell does
            return f"it was killed by {signal.Signals(-status if status < 0 else status - 128).name}"
        return f"it exited with status {status}"

    def last_output(self) -> str:
        """To append to a message."""
        lines = self._tail.decode(errors="replace").rstrip().splitlines()[-KEPT_LINES:]
        return "\nIts last output:\n" + textwrap.indent("\n".join(lines), "  ") if lines else ""

    def explain(self, error: GameError) -> GameError:
        """Ends this player, and adds to the error what only the player's parent can know."""
        cause = str(error)
        if error.kind == "left" and self.status(1) not in (None, CUT_OFF_STATUS):
            cause = self.ending() or cause
            error.kind = "debugger" if self.status() == DEBUGGER_STATUS else "left"
        self.end(0.1)
        error.args = (cause + self.last_output(),)
        return error

    def close_input(self) -> None:
        if self.popen.stdin:
            with suppress(OSError):
                self.popen.stdin.close()

    def end(self, grace_seconds: float = 0) -> None:
        self.status(grace_seconds)
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.kill()
        self.popen.wait()
        self.status(1)  # which closes its pipe
        self.close_input()
        self._drain.join(0.2)
