"""A process and all that it has started, as Linux's /proc shows them. Elsewhere they appear to be none."""

import os
import re
import signal
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_PROPORTIONAL = re.compile(rb"^Pss:\s*(\d+) kB", re.MULTILINE)


def is_visible() -> bool:
    return Path(f"/proc/self/task/{os.getpid()}/children").exists()


def threads(pid: int) -> list[int]:
    try:
        return list(map(int, os.listdir(f"/proc/{pid}/task")))  # noqa: PTH208
    except OSError:
        return []


def tree(pid: int) -> list[int]:
    """The process and its descendants, each after its parent."""
    found = [pid]
    for parent in found:
        for thread in threads(parent):
            found += map(int, _read(parent, f"task/{thread}/children").split())
    return found


def given(word: str, pids: Iterable[int]) -> int | None:
    """The first of these processes that has the word among its arguments."""
    return next((pid for pid in pids if os.fsencode(word) in _read(pid, "cmdline").split(b"\0")), None)


def holds_more_than(limit_bytes: int, pids: Iterable[int]) -> bool:
    """Of resident memory. A page that several of them share counts once."""
    pages = {pid: int(fields[1]) for pid in pids if (fields := _read(pid, "statm").split())}
    if not pages:
        return False
    resident = {pid: count * os.sysconf("SC_PAGE_SIZE") for pid, count in pages.items()}
    if sum(resident.values()) <= limit_bytes:  # this sum is far cheaper to read, and never the smaller
        return False
    shares = {pid: _PROPORTIONAL.search(_read(pid, "smaps_rollup")) for pid in resident}
    return (
        sum(int(share[1]) * 1024 if share else resident[pid] for pid, share in shares.items()) > limit_bytes
    )


def kill_descendants(pid: int) -> None:
    """Also those that have left its process group, and those that they start meanwhile."""
    killed = {pid}
    while fresh := [each for each in tree(pid) if each not in killed]:
        for each in reversed(fresh):
            with suppress(OSError):
                os.kill(each, signal.SIGKILL)
        killed.update(fresh)


def _read(pid: int, name: str) -> bytes:
    try:
        with open(f"/proc/{pid}/{name}", "rb", buffering=0) as file:  # noqa: PTH123
            return file.readall()
    except OSError:
        return b""
