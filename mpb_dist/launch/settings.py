"""The arguments that every command shares. They say how processes are run, and change no result."""

import logging
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpb_dist.core.errors import argument, bad_argument
from mpb_dist.core.open_files import allow_open_files
from mpb_dist.launch import process_tree

TIMEOUT_SECONDS = 60.0
MOST_PROCESSES = 256
COMMAND_MEMORY_BYTES = 4 * 2**30  # the default for a `command` player; a Python player has none
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_SIZE = re.compile(r"\s*(\d{1,15}(?:\.\d+)?)\s*(?:([kmgt])i?)?b?\s*", re.IGNORECASE | re.ASCII)
_LEAST_MEMORY_BYTES = 2**20


@dataclass(frozen=True)
class Settings:
    jobs: int | None = None
    timeout_seconds: float = TIMEOUT_SECONDS
    sandbox: str = "auto"
    memory: str | int | None = None  # resident, for each player

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, int) and 1 <= self.jobs <= 1024):
            raise bad_argument("jobs", f"{self.jobs!r} is not a whole number from 1 to 1,024")
        check_seconds("timeout_seconds", self.timeout_seconds)
        if self.sandbox not in ("auto", "bwrap", "none"):
            raise bad_argument("sandbox", f"{self.sandbox!r} is not one of auto, bwrap and none")
        if self.memory_bytes and not process_tree.is_visible():
            logging.getLogger(__name__).warning("%s is enforced only on Linux.", argument("memory"))

    @property
    def memory_bytes(self) -> int | None:
        return read_memory(self.memory)

    def most_jobs(self, players: int) -> int:
        """How many games of that many players may be played at once."""
        processes = min(MOST_PROCESSES, allow_open_files() // 4)
        return self.jobs or max(1, min(cores(), processes // (players + 1)))


def check_seconds(name: str, seconds: object) -> None:
    if not (isinstance(seconds, int | float) and 0 < seconds < math.inf):
        raise bad_argument(name, f"{seconds!r} is not a number of seconds above 0")


def read_memory(size: object) -> int | None:
    """The bytes of a size such as `500M` or `2GiB`. Every unit is a power of 1,024, as Docker's are."""
    if size is None:
        return None
    if found := _SIZE.fullmatch(str(size)):
        power = {"k": 1, "m": 2, "g": 3, "t": 4}[found[2].lower()] if found[2] else 0
        count = int(float(found[1]) * 1024**power)
        if _LEAST_MEMORY_BYTES <= count < 2**63:
            return count
    raise bad_argument("memory", f"{size!r} is not a size of 1M or more. Give a unit, as in 500M or 2G")


def cores() -> int:
    """As many as this process may run on, and its container or its job has the time of."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *_quotas()])


def _quotas() -> Iterator[int]:
    """In whole cores, of our control groups and those above them. Linux has two versions of these files."""
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()):
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            top = GROUPS / "cpu" if controllers else GROUPS
            own = Path(name.lstrip("/"))
            for group in (own, *own.parents) if {"", "cpu"} & set(controllers.split(",")) else ():
                with suppress(OSError, ValueError):  # a group with no quota has "max" or -1
                    quota, period = " ".join((top / group / file).read_text() for file in files).split()
                    if int(quota) > 0:
                        yield math.ceil(int(quota) / int(period))
