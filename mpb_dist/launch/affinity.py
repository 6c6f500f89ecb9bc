"""Keeping a game's processes on one core, for as long as that is the faster.

Waking a process on an idle core can cost several times as much as the rest of an exchange, most of all in a
virtual machine. But players that think for long do better on a core each. So both ways are timed.
"""

import os
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Lock

from mpb_dist.launch.process_tree import threads, tree

SLOW_EXCHANGE_SECONDS = 0.01  # waking is no part of an exchange this long
LONGEST_WAIT = 128  # windows between two trials

_taken: set[int] = set()  # the cores that this process's games are on
_lock = Lock()


class Tuner:
    """Chooses between two settings, off at first. It tries the other for one window, ever more rarely."""

    def __init__(self, switch: Callable[[bool], None]) -> None:
        self._switch = switch
        self._on = False
        self._last: tuple[float, int] | None = None
        self._to_beat: float | None = None  # during a trial
        self._wait, self._next_wait = 1, 8

    def tick(self, now: float, exchanges: int) -> None:
        """Ends a window: `exchanges` have been made by the time `now`."""
        last, self._last = self._last, (now, exchanges)
        if last is None or exchanges == last[1]:
            return
        seconds = (now - last[0]) / (exchanges - last[1])
        if self._to_beat is not None:
            if seconds > self._to_beat:
                self._flip()
                self._wait, self._next_wait = self._next_wait, min(2 * self._next_wait, LONGEST_WAIT)
            else:
                self._wait = 8  # soon, since one window can mislead
            self._to_beat = None
            return
        self._wait -= 1
        slow = seconds >= SLOW_EXCHANGE_SECONDS  # then only switching off is worth a trial, and at once
        if (slow and self._on) or (not slow and self._wait <= 0):
            self._to_beat = seconds
            self._flip()

    def _flip(self) -> None:
        self._on = not self._on
        self._switch(self._on)


class OneCore:
    """Some processes with all their threads and descendants. It does nothing without Linux's calls."""

    def __init__(self, pids: Sequence[int]) -> None:
        self._pids = pids
        self._cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
        self._core: int | None = None

    def switch(self, on: bool) -> None:
        """With more games than cores, the last ones stay free."""
        with _lock:
            if self._core is not None:
                _taken.remove(self._core)
                self._core = None
                self._allow(self._cores)
            if on and (free := self._cores - _taken):
                # At random, since other commands are choosing too. Not from the user's generator.
                self._core = random.SystemRandom().choice(sorted(free))
                _taken.add(self._core)
                self._allow({self._core})

    def _allow(self, cores: set[int]) -> None:
        for pid in (descendant for top in self._pids for descendant in tree(top)):
            for thread in threads(pid):
                with suppress(OSError):
                    os.sched_setaffinity(thread, cores)
