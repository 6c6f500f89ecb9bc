"""The first process of each container: `python -m mpb_dist.deploy.container coordinator|player COMMAND...`.

Compose may stop every container as soon as one exits, so the coordinator's must be the first to.
The coordinator locks a file in each link's volume for as long as it lives, and the players wait on that lock.
This process stays beside each player, so it imports little.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from mpb_dist.core.waiting import wait_for

FOLDER = Path("/mpb/folder")  # holds the Compose file, and is mounted only for the coordinator
LINKS = Path("/mpb/links")  # the links, as the coordinator's container sees them
LINK = Path("/link")
SOCKET = "socket"
JOIN_SECONDS = 120
GRACE_SECONDS = 2
_ALIVE = "alive"
_BROKEN = 3


def start_coordinator(command: list[str]) -> NoReturn:
    import fcntl

    # A container's first process would lose this signal until it has a handler.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    for link in LINKS.iterdir():
        # Lock the file before giving it its name, so that no player finds it unlocked. exec keeps the lock.
        descriptor = os.open(link / f".{_ALIVE}", os.O_CREAT | os.O_RDONLY, 0o644)
        os.set_inheritable(descriptor, True)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        (link / f".{_ALIVE}").replace(link / _ALIVE)
    if _may_gain_capabilities():
        owner = FOLDER.stat()
        identity = [f"--reuid={owner.st_uid}", f"--regid={owner.st_gid}", "--clear-groups"]
        command = ["become-owner", *identity, "--bounding-set=-all", "--no-new-privs", *command]
    os.execvp(command[0], command)


def _may_gain_capabilities() -> bool:
    return f"CapBnd:\t{0:016}" not in Path("/proc/self/status").read_text()


def keep_player(command: list[str]) -> int:
    import fcntl

    started: list[subprocess.Popen[bytes]] = []
    signal.signal(signal.SIGTERM, lambda *_: _stop(started))
    if flaw := _flaw_in_seal():
        print(f"player: its container {flaw}. Write the file again with `mpb-dist compose`.", file=sys.stderr)
        return _BROKEN
    if not wait_for(lambda: (LINK / _ALIVE).exists() or None, JOIN_SECONDS, lambda: time.sleep(0.05)):
        print(f"player: no coordinator came within {JOIN_SECONDS} seconds", file=sys.stderr)
        return _BROKEN
    with (LINK / _ALIVE).open("rb") as alive:
        try:
            started.append(subprocess.Popen(command))
        except OSError as error:
            print(
                f"player: cannot start {command[0]}: {error.strerror}. Give it an `image`.", file=sys.stderr
            )
            return _BROKEN
        fcntl.flock(alive, fcntl.LOCK_SH)
    time.sleep(GRACE_SECONDS / 2)  # for Docker to record the coordinator's own exit first
    with suppress(subprocess.TimeoutExpired):
        status = started[0].wait(GRACE_SECONDS / 2)
        return status if status >= 0 else 128 - status
    return _BROKEN


def _stop(started: "list[subprocess.Popen[bytes]]") -> NoReturn:
    """Handles `docker stop`. The pause lets the coordinator name this player before Compose stops it too."""
    for player in started:
        player.kill()
    time.sleep(GRACE_SECONDS)
    os._exit(128 + signal.SIGTERM)


def _is_hosts_root() -> bool:
    """Under a rootless engine, root in a container is the ordinary user who runs the engine."""
    return os.getuid() == 0 and Path("/proc/self/uid_map").read_text().split()[:2] == ["0", "0"]


def _flaw_in_seal() -> str | None:
    """Why this container is not sealed, if an edit to the Compose file has opened it."""
    if len(Path("/proc/net/route").read_text().splitlines()) > 1:
        return "has a network"
    if not all(os.statvfs(path).f_flag & os.ST_RDONLY for path in ("/", LINK)):
        return "may write to its root or its link"
    if _is_hosts_root() or _may_gain_capabilities():
        return "has root's user or capabilities"
    return None


if __name__ == "__main__":
    role, *words = sys.argv[1:]
    sys.exit(keep_player(words) if role == "player" else start_coordinator(words))
