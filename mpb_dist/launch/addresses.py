"""Addresses for the links of a game on this machine."""

import os
import shutil
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import zmq

from mpb_dist.core.errors import InputError
from mpb_dist.core.open_files import allow_links

LOOPBACK = "tcp://127.0.0.1:*"
_LONGEST_PARENT = 66  # a socket's path holds about a hundred bytes


def local_links(players: int, stack: ExitStack) -> tuple[Path | None, list[str]]:
    """Returns a private folder, which the stack removes, and the addresses, each in its own subfolder.

    On a platform without ipc there is no folder, and the ports are chosen when the links are bound.
    """
    allow_links(players)
    if sys.platform == "win32" or not zmq.has(
        "ipc"
    ):  # pyzmq 26.0 and 26.1 have an ipc that crashes on Windows
        return None, [LOOPBACK] * players
    for parent in (tempfile.gettempdir(), "/tmp", "/dev/shm"):
        if len(os.fsencode(parent)) <= _LONGEST_PARENT and parent.isascii():
            with suppress(OSError):
                folder = Path(tempfile.mkdtemp(prefix="mpb-links-", dir=parent))
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                # The names are random, since in a collision game a player may not know its rank.
                return folder, [
                    f"ipc://{tempfile.mkdtemp(prefix='', dir=folder)}/socket" for _ in range(players)
                ]
    raise InputError("there is no temporary folder for the links: set TMPDIR to a short path that has room")
