"""A process that we started: its output, its memory, how it ended, and a sure way to end it."""

import os
import select
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from queue import SimpleQueue
from threading import Event, Thread
from typing import IO, Any, Literal, Self

from mpb_dist.core.errors import CUT_OFF_STATUS, DEBUGGER_STATUS, GameError, argument
from mpb_dist.launch import process_tree
from mpb_dist.launch.output import Output
from mpb_dist.launch.supervisor import LEFT_CHILDREN_STATUS

WATCH_SECONDS = 0.05
EXIT_SECONDS = 10  # the longest wait for a player that is on its way out, on a busy machine
PLAYER_PROCESSES = 256  # the most that a player with a memory limit may have at once

# A "captured" or "talking" process has a pipe as its standard input, which closes when the launcher exits.
# A "talking" one sends the launcher lines on its standard output. A "terminal" one shares our own streams.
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
        """With `status`, this stands for a child of `popen`, whose exit status arrives on that pipe."""
        self.popen = popen
        self.output = Output(output)
        self._status_pipe = status
        self._status: int | None = None
        self._excess: str | None = None  # why it was killed, if it passed a limit
        self._ended = Event()
        self.lines: SimpleQueue[bytes] = SimpleQueue()  # a "talking" process's standard output, then b""

    @classmethod
    def start(
        cls,
        command: Sequence[str],
        environment: Mapping[str, str],
        streams: Streams = "captured",
        pass_fds: Sequence[int] = (),
    ) -> Self:
        options = dict(_STREAMS[streams])
        # In a process group of its own, it gets no Ctrl-C, and its children can be killed with it.
        if streams != "terminal" and hasattr(os, "setpgid"):
            options["process_group"] = 0
        elif streams != "terminal":
            options["creationflags"] = getattr(subprocess, "CREATE_NO_WINDOW", 0)
        try:
            popen = subprocess.Popen(command, env=environment, pass_fds=pass_fds, **options)
        except OSError as error:
            raise GameError(f"cannot start {command[0]}: {error.strerror}") from None
        process = cls(popen, popen.stderr or popen.stdout)
        if streams == "talking":
            Thread(target=process._read_lines, daemon=True).start()
        return process

    def _read_lines(self) -> None:
        assert self.popen.stdout
        with self.popen.stdout as lines:
            for line in lines:
                self.lines.put(line)
        self.lines.put(b"")

    def limit(self, memory_bytes: int, address: str) -> None:
        """Kills this player if it and its children use more memory. In a workspace, `address` finds it.

        A limit on address space would be simpler, but runtimes reserve far more of that than they use.
        """

        def watch() -> None:
            top = None if self._status_pipe else self.popen.pid
            while not self._ended.wait(WATCH_SECONDS) and self.popen.returncode is None:
                top = top or process_tree.with_argument(address, process_tree.tree(self.popen.pid))
                if top and (excess := _excess(process_tree.tree(top), memory_bytes)):
                    self._excess = excess
                    process_tree.kill_descendants(top)
                    with suppress(OSError):
                        os.kill(top, signal.SIGKILL)
                    return

        if process_tree.is_visible():
            Thread(target=watch, daemon=True).start()

    def status(self, wait_seconds: float = 0) -> int | None:
        """Its exit status, or None if it still runs after the wait."""
        pipe = self._status_pipe
        if pipe is None:
            with suppress(subprocess.TimeoutExpired):
                self._status = self.popen.wait(wait_seconds)
        elif not pipe.closed:
            poller = select.poll()  # select.select fails on a descriptor above 1,023
            poller.register(pipe, select.POLLIN)
            if poller.poll(1000 * wait_seconds):
                with pipe:
                    self._status = int(pipe.read(8) or self.popen.wait())
        return self._status

    def ending(self, wait_seconds: float = 0) -> str | None:
        """How it ended, or None if it still runs after the wait."""
        if (status := self.status(wait_seconds)) is None:
            return None
        if self._excess:
            return self._excess
        if status == LEFT_CHILDREN_STATUS:
            return "it exited and left children running, which were killed. A program must wait for its own"
        number = -status if status < 0 else status - 128  # a sandbox reports signal n as status 128 + n
        with suppress(ValueError):
            return f"it was killed by {signal.Signals(number).name}"
        return f"it exited with status {status}"

    def last_output(self) -> str:
        """Its last lines of output, to append to an error message."""
        return self.output.last()

    def explain(self, error: GameError) -> GameError:
        """Ends this player, and adds to the error how the process ended and what it last printed."""
        cause = str(error)
        if self._excess:
            cause, error.kind = self._excess, "memory"
        elif error.kind == "left" and self.status(EXIT_SECONDS) not in (None, CUT_OFF_STATUS):
            cause = self.ending() or cause
            has_terminal = self.popen.stdin is None
            error.kind = "debugger" if has_terminal and self.status() == DEBUGGER_STATUS else "left"
        self.end(0.1)
        error.args = (cause + self.last_output(),)
        return error

    def close_input(self) -> None:
        if self.popen.stdin:
            with suppress(OSError):
                self.popen.stdin.close()

    def end(self, grace_seconds: float = 0) -> None:
        self.status(grace_seconds)
        self._ended.set()
        if self.popen.returncode is None:
            process_tree.kill_descendants(self.popen.pid)
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self.popen.pid, signal.SIGKILL)
        elif self.popen.stdin:  # Windows has no process groups, so let a supervisor end its program first
            self.close_input()
            self.status(EXIT_SECONDS)
        self.popen.kill()
        self.popen.wait()
        self.status(1)  # reading the status closes its pipe
        self.close_input()


def _excess(pids: Sequence[int], memory_bytes: int) -> str | None:
    if len(pids) > PLAYER_PROCESSES:
        return f"it was killed for having more than {PLAYER_PROCESSES} processes"
    if process_tree.holds_more_than(memory_bytes, pids):
        return (
            f"it was killed for holding more than {memory_bytes / 2**20:,.0f} MiB (see {argument('memory')})"
        )
    return None
