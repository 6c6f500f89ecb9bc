"""What a process prints. A thread reads it, so that the process never blocks, and keeps its start and end."""

import os
import select
import textwrap
from pathlib import Path
from threading import Lock, Thread
from typing import IO

from mpb_dist.core.files import write_whole

KEPT_BYTES = 2**20  # for one player in one batch, half from the start and half from the end
SHOWN_BYTES = 4000
SHOWN_LINES = 20
_CHUNK_BYTES = 2**16
_PIPE_CHUNKS = 16  # the most chunks that a pipe holds


class Output:
    def __init__(self, pipe: IO[bytes] | None) -> None:
        self._pipe = pipe
        self._head, self._tail, self._left_out = bytearray(), bytearray(), 0
        self._last = b""
        self._path: Path | None = None
        self._lock = Lock()
        self._reader = Thread(target=self._read_all, daemon=True)
        self._reader.start()

    def last(self) -> str:
        """The last lines, to append to an error message."""
        self._catch_up()
        lines = self._last.decode(errors="replace").rstrip().splitlines()[-SHOWN_LINES:]
        return "\nIts last output:\n" + textwrap.indent("\n".join(lines), "  ") if lines else ""

    def begin(self, path: Path) -> None:
        """Further output goes to this file. The first file also gets all earlier output."""
        if self._path not in (None, path):
            self.save()
            with self._lock:
                self._head, self._tail, self._left_out = bytearray(), bytearray(), 0
        self._path = path

    def save(self) -> None:
        """Writes the file as it now stands. There is none if nothing was printed."""
        if self._path is None:
            return
        self._catch_up()
        with self._lock:
            gap = f"\n[{self._left_out:,} bytes are left out here]\n".encode() if self._left_out else b""
            content = bytes(self._head + gap + self._tail)
        if content:
            write_whole(self._path, content)
        elif self._path.exists():  # left by an earlier try at the batch
            self._path.unlink()

    def _read_all(self) -> None:
        if self._pipe is None:
            return
        if hasattr(select, "poll"):
            while self._waiting(None) and self._read_waiting():
                pass
        else:
            while chunk := os.read(self._pipe.fileno(), _CHUNK_BYTES):
                with self._lock:
                    self._keep(chunk)
        with self._lock:
            self._pipe.close()

    def _catch_up(self) -> None:
        """Takes in all that has been printed so far, even if the reading thread has had no turn."""
        if hasattr(select, "poll"):
            self._read_waiting()
        else:
            self._reader.join(0.05)

    def _read_waiting(self) -> bool:
        """Reads what the pipe holds now. Returns False once the pipe has ended."""
        with self._lock:
            if self._pipe is None or self._pipe.closed:
                return False
            for _ in range(_PIPE_CHUNKS):
                if not self._waiting(0):
                    break
                if not (chunk := os.read(self._pipe.fileno(), _CHUNK_BYTES)):
                    return False
                self._keep(chunk)
        return True

    def _waiting(self, milliseconds: int | None) -> bool:
        assert self._pipe
        poller = select.poll()
        poller.register(self._pipe, select.POLLIN)
        return bool(poller.poll(milliseconds))

    def _keep(self, chunk: bytes) -> None:
        self._last = (self._last + chunk[-SHOWN_BYTES:])[-SHOWN_BYTES:]
        room = KEPT_BYTES // 2 - len(self._head)
        self._head += chunk[:room]
        self._tail += chunk[room:]
        if (excess := len(self._tail) - KEPT_BYTES // 2) > 0:
            del self._tail[:excess]
            self._left_out += excess
