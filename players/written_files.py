"""Runs a player in the audit's workspace, and then sends the audit the files that were written there.

It is a script, for a quick start. Its arguments are the audit's socket and the player's command. Each file
is sent as a line of JSON: its path, and its content in base 64.
"""

import base64
import json
import os
import socket
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress

MOST_FILES = 200
MOST_BYTES = 2**27


def stamps() -> set[tuple[str, int]]:
    """The ctime of all that a player could write. Unlike the mtime, a process cannot set it back."""
    return {stamp for top in ("/", "/tmp", "/dev/shm", "/policies") for stamp in _stamps(top)}


def _stamps(top: str) -> Iterator[tuple[str, int]]:
    device, waiting = os.lstat(top).st_dev, [top]
    while waiting:
        path = waiting.pop()
        with suppress(OSError):
            if (found := os.lstat(path)).st_dev == device:
                yield path, found.st_ctime_ns
                if stat.S_ISDIR(found.st_mode):
                    waiting += [entry.path for entry in os.scandir(path)]


def _lines(paths: list[str]) -> Iterator[bytes]:
    files, room = MOST_FILES, MOST_BYTES
    for path in paths:
        with suppress(OSError):
            found = os.lstat(path)
            if stat.S_ISREG(found.st_mode) and "__pycache__" not in path and files and found.st_size < room:
                files, room = files - 1, room - found.st_size
                with open(path, "rb") as file:  # noqa: PTH123 (pathlib is slow to import)
                    yield json.dumps([path, base64.b64encode(file.read()).decode()]).encode() + b"\n"


def main(address: str, *command: str) -> int:
    before = stamps()
    status = os.spawnv(os.P_WAIT, command[0], command)
    newest_first = sorted(stamps() - before, key=lambda stamp: -stamp[1])
    with suppress(OSError), socket.socket(socket.AF_UNIX) as audit:
        audit.connect(address)
        for line in _lines([path for path, _ in newest_first]):
            audit.sendall(line)
        audit.shutdown(socket.SHUT_WR)
        audit.recv(1)  # the audit closes the socket when it has read them all
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))
