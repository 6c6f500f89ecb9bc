"""Keeping a game's processes on one core, for as long as that is faster.

Waking a process on an idle core can cost several times as much as the rest of an exchange, most of all in a
virtual machine. But players that think for long do better on a core each. So both ways are timed.
"""

import os
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Lock

from mpb_dist.launch.process_tree import threads, tree

SLOW_EXCHANGE_SECONDS = 0.01  # in an exchange this long, the time to wake a process does not matter
LONGEST_WAIT = 128  # the most windows between two trials

_taken: set[int] = set()  # the cores that this process's games are on
_lock = Lock()


class Tuner:
    """Finds out whether a switch is faster on or off. It starts off.

    Time is cut into windows. Now and then a trial flips the switch for one window, and keeps it so if that
    was faster. Each failed trial doubles the wait for the next.
    """

    def __init__(self, switch: Callable[[bool], None]) -> None:
        self._switch = switch
        self._on = False
        self._last: tuple[float, int] | None = None
        self._to_beat: float | None = None  # during a trial: the seconds per exchange just before it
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
                self._wait = 8  # try again soon, since one window can mislead
            self._to_beat = None
            return
        self._wait -= 1
        # With slow exchanges, only switching off is worth a trial, and it need not wait.
        due = self._on if seconds >= SLOW_EXCHANGE_SECONDS else self._wait <= 0
        if due:
            self._to_beat = seconds
            self._flip()

    def _flip(self) -> None:
        self._on = not self._on
        self._switch(self._on)


class OneCore:
    """Moves some processes, with their threads and descendants, to one core and back. Only on Linux."""

    def __init__(self, pids: Sequence[int]) -> None:
        self._pids = pids
        self._cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
        self._core: int | None = None

    def switch(self, on: bool) -> None:
        """A game that finds every core taken by another stays on all of them."""
        with _lock:
            if self._core is not None:
                _taken.remove(self._core)
                self._core = None
                self._allow(self._cores)
            if on and (free := self._cores - _taken):
                # Other commands choose cores too, so choose at random, leaving `random`'s state alone.
                self._core = random.SystemRandom().choice(sorted(free))
                _taken.add(self._core)
                self._allow({self._core})

    def _allow(self, cores: set[int]) -> None:
        for pid in (descendant for top in self._pids for descendant in tree(top)):
            for thread in threads(pid):
                with suppress(OSError):
                    os.sched_setaffinity(thread, cores)
