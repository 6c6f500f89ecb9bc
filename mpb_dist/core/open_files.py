"""The limit on a process's open files, which a shell on macOS sets to 256."""

import sys
from contextlib import suppress

from mpb_dist.core.errors import InputError

ENOUGH = 10_240  # also the most that macOS grants
# A link has a listener, a connection and three ZeroMQ sockets, each of which takes two files without eventfd.
_FOR_A_LINK = 5 if sys.platform == "linux" else 8
_FOR_THE_REST = 32


def allow_open_files() -> int:
    """Raises this process's limit, and so its children's, as far as is useful and permitted. Returns it."""
    try:
        import resource
    except ImportError:  # Windows, which does not count sockets
        return ENOUGH
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    soft, hard = (ENOUGH if each == resource.RLIM_INFINITY else min(each, ENOUGH) for each in limits)
    with suppress(ValueError, OSError):
        if soft < hard:
            resource.setrlimit(resource.RLIMIT_NOFILE, (hard, limits[1]))
            return hard
    return soft


def allow_links(players: int) -> None:
    """Call it before starting a coordinator. When ZeroMQ runs out of files, it aborts or hangs silently."""
    needed = _FOR_THE_REST + _FOR_A_LINK * players
    if (allowed := allow_open_files()) < needed:
        raise InputError(
            f"a game of {players} players needs {needed} open files, and this process may have {allowed}. "
            f"Run it from a shell in which `ulimit -Hn` prints {needed} or more."
        )
