"""The bound on a message of many frames, which ZeroMQ holds in memory, unreported, until its last one.

All that shows of such a message is that this process grows while bytes arrive on a link, and no frame comes.
A thread watches for that, since the sender need not be the player whose answer is awaited.
"""

import mmap
import select
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread

from mpb_dist.core import limits
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.link import Link

MOST_BYTES = 2 * limits.FRAME_BYTES
_LOOK_SECONDS = 0.02
_LISTEN_MILLISECONDS = 10
_LEAST_LOOKS = 3  # a single one may fall on an honest frame just after this process's own work made it grow


class MessageBound:
    """Its owner calls `heard` after each frame, and `check` while it waits."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links = links
        self._growth: list[list[int]] = [
            [] for _ in links
        ]  # in bytes, at each look since the link's last frame
        self._awaited: int | None = None
        self._cut_off: int | None = None
        self._over = Event()
        self._thread = Thread(target=self._watch, daemon=True)
        self._thread.start()

    def heard(self, player: int) -> None:
        self._growth[player] = []
        self.check(None)

    def check(self, awaited: int | None) -> None:
        self._awaited = awaited
        if self._cut_off is not None:
            raise ProtocolError(
                f"more than {MOST_BYTES // 2**20} MiB in a message without end", self._cut_off
            )

    def stop(self) -> None:
        """Before the links are closed."""
        self._over.set()
        self._thread.join()

    def _watch(self) -> None:
        size = resident_bytes()
        while size and not self._over.wait(_LOOK_SECONDS):
            before, size = size, resident_bytes()
            if size - before < 2**16:
                continue
            senders = self._senders()
            for player in senders:
                growth = self._growth[player]
                growth.append((size - before) // len(senders))
                if len(growth) >= _LEAST_LOOKS and sum(growth) > MOST_BYTES:
                    self._cut(player)

    def _senders(self) -> list[int]:
        """Those whose bytes are seen to arrive; else the one that has long been awaited."""
        players = {end: player for player, link in enumerate(self._links) for end in link.connections}
        poller = select.poll()
        for end in players:
            poller.register(end, select.POLLIN)
        seen, awaited = {players[end] for end, _ in poller.poll(_LISTEN_MILLISECONDS)}, self._awaited
        return sorted(seen) or ([] if awaited is None else [awaited])

    def _cut(self, player: int) -> None:
        self._cut_off = player
        for end in self._links[player].connections:
            with suppress(OSError), socket.socket(fileno=socket.dup(end)) as connection:
                connection.shutdown(socket.SHUT_RDWR)


def resident_bytes() -> int:
    """This process's memory, or its peak on macOS. On Windows it is 0, and only timeouts bound a message."""
    if not hasattr(select, "poll"):
        return 0
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    try:
        import resource
    except ImportError:
        return 0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
