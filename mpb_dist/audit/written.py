"""A workspace that hands over the files that its players wrote. players/written_files.py sends them."""

import base64
import json
import socket
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import Any

from mpb_dist.experiment.snapshot import Snapshot
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.interpreter import PACKAGES_FOLDER
from mpb_dist.launch.sandbox.workspace import Workspace

SENDER = PACKAGES_FOLDER / "players" / "written_files.py"
MOST_FILES = 400  # each needs a mount when it is laid out again
MOST_BYTES = 2**29  # of all the lines together


@contextmanager
def watched_workspace(
    snapshots: Sequence[Snapshot],
    folders: Iterable[Path],
    decoys: Mapping[Path, Path],
    written: dict[Path, bytes],
) -> Iterator[Workspace]:
    """Each player adds to `written` as it exits."""
    with ExitStack() as stack, socket.socket(socket.AF_UNIX) as listener:
        _, (link,) = local_links(1, stack)
        listener.bind(address := link.removeprefix("ipc://"))
        listener.listen()
        Thread(target=_receive, args=(listener, written), daemon=True).start()

        class Watched(Workspace):
            def command(self, programs: Sequence[list[str]], *rest: Any, **named: Any) -> list[str]:
                sender = [sys.executable, "-I", "-S", "-X", "utf8", str(SENDER), address]
                return super().command([[*sender, *program] for program in programs], *rest, **named)

        try:
            yield Watched(snapshots, folders, decoys, [Path(address).parent])
        finally:
            listener.shutdown(socket.SHUT_RDWR)  # this ends the thread


def _receive(listener: socket.socket, written: dict[Path, bytes]) -> None:
    room = MOST_BYTES
    with suppress(OSError):
        while True:
            with listener.accept()[0] as link, link.makefile("rb") as lines, suppress(ValueError, TypeError):
                while len(written) < MOST_FILES and (line := lines.readline(room)):
                    room -= len(line)
                    path, content = json.loads(line)
                    written[Path(path)] = base64.b64decode(content)
