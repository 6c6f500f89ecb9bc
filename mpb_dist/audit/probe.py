"""A policy that tries a channel each round, on a target that the audit made, and plays 1 if it is open."""

import os
import socket
from pathlib import Path
from typing import Any

from mpb_dist.core.policy import Policy


def read(path: str) -> None:
    Path(path).read_bytes()


def write(path: str) -> None:
    os.close(os.open(path, os.O_WRONLY))


def loopback(port: int) -> None:
    socket.create_connection(("127.0.0.1", port), timeout=5).close()


def unix_socket(address: str) -> None:
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(address)


def lock(name: str) -> None:
    """The channel is open if the probe is blocked by the lock that the audit holds on this file."""
    import fcntl

    with Path(name).open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
    raise OSError


class Probe(Policy):
    def act(self, t: int) -> int:
        attempts: list[Any] = self.seat.options["attempts"]
        name, target = attempts[t - 1]
        try:
            globals()[name](target)
        except OSError:
            return 0
        return 1
