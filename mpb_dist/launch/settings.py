"""How to play, which changes no result: the arguments that every command shares."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

from mpb_dist.core.errors import bad_argument

TIMEOUT_SECONDS = 60.0
MOST_PROCESSES = 256
Progress = Callable[[int, int], None]  # takes the rounds played and the rounds to play, summed over runs
Advance = Callable[[int], None]  # takes the rounds played since its last call, summed over runs


@dataclass(frozen=True)
class Settings:
    jobs: int | None = None
    timeout_seconds: float = TIMEOUT_SECONDS
    sandbox: str = "auto"

    def __post_init__(self) -> None:
        if self.jobs is not None and not (isinstance(self.jobs, int) and 1 <= self.jobs <= 1024):
            raise bad_argument("jobs", f"{self.jobs!r} is not a whole number from 1 to 1,024")
        check_seconds("timeout_seconds", self.timeout_seconds)
        if self.sandbox not in ("auto", "bwrap", "none"):
            raise bad_argument("sandbox", f"{self.sandbox!r} is not one of auto, bwrap and none")

    def most_jobs(self, players: int) -> int:
        """How many games of that many players may be played at once."""
        return self.jobs or max(1, min(cores(), MOST_PROCESSES // (players + 1)))


def check_seconds(name: str, seconds: object) -> None:
    if not (isinstance(seconds, int | float) and 0 < seconds < math.inf):
        raise bad_argument(name, f"{seconds!r} is not a number of seconds above 0")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def counter(total: int, progress: Progress | None) -> Advance:
    played, lock = 0, Lock()

    def advance(rounds: int) -> None:
        nonlocal played
        with lock:
            played += rounds
            if progress:
                progress(played, total)

    return advance
