"""A process and its descendants, as Linux's /proc shows them. On other systems none are found.

psutil would read every process on the machine to find them, which is too slow to do many times a second.
"""

import mmap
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


def with_argument(word: str, pids: Iterable[int]) -> int | None:
    """The first of these processes that has the word among its arguments."""
    return next((pid for pid in pids if os.fsencode(word) in _read(pid, "cmdline").split(b"\0")), None)


def holds_more_than(limit_bytes: int, pids: Iterable[int]) -> bool:
    """Whether their resident memory passes the limit. A page that several of them share counts once."""
    resident = {}
    for pid in pids:
        if fields := _read(pid, "statm").split():
            resident[pid] = int(fields[1]) * mmap.PAGESIZE
    # This sum counts shared pages repeatedly, but it is far cheaper to read than each process's share.
    if sum(resident.values()) <= limit_bytes:
        return False
    for pid in resident:
        if share := _PROPORTIONAL.search(_read(pid, "smaps_rollup")):
            resident[pid] = int(share[1]) * 1024
    return sum(resident.values()) > limit_bytes


def kill_descendants(pid: int) -> None:
    """This includes descendants that have left its process group, and any that start meanwhile."""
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
