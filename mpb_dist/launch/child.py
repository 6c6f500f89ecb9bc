"""A process that we started: its last output, how it ended, and a sure way to end it."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from io import BufferedReader
from threading import Thread

from mpb_dist.core.errors import GameError

KEPT_BYTES = 4000
KEPT_LINES = 20


class Child:
    """Its standard input is a pipe that ends when we do. With `talks`, we read its standard output."""

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str], *, talks: bool = False
    ) -> None:
        try:
            self.process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE if talks else subprocess.STDOUT,
                # Ctrl-C then reaches the launcher alone, and whatever the child starts can be ended with it.
                process_group=0 if hasattr(os, "setpgid") else None,
            )
        except OSError as error:
            raise GameError(f"cannot start {command[0]}: {error.strerror}") from None
        self._tail = b""
        output = self.process.stderr or self.process.stdout
        self._drain = Thread(target=self._keep_tail, args=(output,), daemon=True)
        self._drain.start()

    def _keep_tail(self, output: BufferedReader) -> None:
        with output:
            while chunk := output.read1(2**16):
                self._tail = (self._tail + chunk)[-KEPT_BYTES:]

    def last_output(self) -> str:
        return "\n".join(self._tail.decode(errors="replace").rstrip().splitlines()[-KEPT_LINES:])

    def ending(self, wait_seconds: float = 0) -> str | None:
        """How it ended, or None if it still runs after the wait."""
        try:
            status = self.process.wait(wait_seconds)
        except subprocess.TimeoutExpired:
            return None
        self._drain.join(0.2)
        # A sandbox reports a signal as a shell does.
        with suppress(ValueError):
            return f"it was killed by {signal.Signals(-status if status < 0 else status - 128).name}"
        return f"it exited with status {status}"

    def close_input(self) -> None:
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()

    def end(self, grace_seconds: float = 0) -> None:
        self.ending(grace_seconds)
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        self.close_input()
        self._drain.join(0.2)
