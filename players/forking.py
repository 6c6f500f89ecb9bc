"""`python -m players.forking`, for the audit's replays: a new player for each run, without a new interpreter.

This process is alone in a sandbox. It imports what the players need, and never holds a policy, a seat or
feedback. For each socket that the audit sends it, it forks a player that speaks the protocol there, with each
frame after its length. It serves another only if the last one ended well and left nothing behind.
"""

import ctypes
import gc
import os
import socket
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

import numpy as np

from mpb_dist.core.messages import Plan, Ready
from players.__main__ import main
from players.conversation import LoadAdapter, converse
from players.written_files import stamps

_LIBC = ctypes.CDLL(None)
_PR_SET_DUMPABLE = 4
_MSG_INFO, _SHM_INFO, _SEM_INFO = 12, 14, 19


def serve(address: str, policies: Path | None, load: LoadAdapter, *_: bool, **__: bool) -> int:
    """Takes the place of `program.play`. Each request says whether its player may look ahead."""
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.dont_write_bytecode = True  # a cache beside the policy would count as left behind
    _LIBC.prctl(_PR_SET_DUMPABLE, 0, 0, 0, 0)  # so that no player can write to this process's memory
    # Build now what pydantic and numpy build on first use, or every forked player would build it again.
    Ready(), Plan(turn=0, rounds=b"", actions=b""), np.random.default_rng(0)
    for library in os.environ.pop("MPB_DIST_LIBRARIES", "").split():
        with suppress(Exception):  # the policy's own import will say what is wrong
            import_module(library)
    gc.freeze()
    with socket.socket(socket.AF_UNIX) as audit:
        audit.connect(address.removeprefix("ipc://"))
        untouched = _traces()
        while True:
            audit.sendall(b"\0")
            look_ahead, links, *_rest = socket.recv_fds(audit, 1, 1)
            if not links:
                return 0
            if (player := os.fork()) == 0:
                audit.close()
                _play(links[0], policies, load, look_ahead == b"\1")
            os.close(links[0])
            if status := os.waitstatus_to_exitcode(os.waitpid(player, 0)[1]):
                return status if status > 0 else 128 - status
            if _others_alive() or _traces() != untouched:
                return 0


def _play(link: int, policies: Path | None, load: LoadAdapter, look_ahead: bool) -> NoReturn:
    os.set_inheritable(link, False)
    _LIBC.prctl(_PR_SET_DUMPABLE, 1, 0, 0, 0)
    np.random.seed()  # as in a new interpreter; the `random` module reseeds itself after a fork
    read = os.fdopen(link, "rb").read

    def receive() -> bytes:
        size = int.from_bytes(read(4), "little")
        return read(size) or os._exit(0)  # the audit has closed the socket

    def send(frame: bytes) -> None:
        rest = len(frame).to_bytes(4, "little") + frame
        while rest:
            rest = rest[os.write(link, rest) :]

    status = 1
    try:
        status = converse(send, receive, policies, load, look_ahead)
    finally:
        os._exit(status)


def _others_alive() -> bool:
    """Signal 0 does nothing. It finds any process of this sandbox but its first and this one."""
    try:
        os.kill(-1, 0)
    except ProcessLookupError:
        return False
    return True


def _traces() -> object:
    """A value that changes if a player leaves a file or a System V object behind."""
    queues, memory, semaphores = (ctypes.create_string_buffer(256) for _ in range(3))
    _LIBC.msgctl(0, _MSG_INFO, queues)
    _LIBC.shmctl(0, _SHM_INFO, memory)
    _LIBC.semctl(0, 0, _SEM_INFO, semaphores)
    return queues.raw, memory.raw, semaphores.raw, stamps()


if __name__ == "__main__":
    sys.exit(main(play=serve))
