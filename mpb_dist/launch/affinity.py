"""Keeping each of a game's processes on one core, for as long as that is faster.

Waking a thread on an idle core can cost several times as much as the rest of an exchange, most of all in a
virtual machine. Whether the processes should share a core depends on how long the players think, and on what
else the machine does. So each placement is timed.
"""

import os
import random
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Lock
from typing import Literal

from mpb_dist.launch.process_tree import threads, tree

# Left to the system; each process with its threads on one core; or all the processes on the same core.
Placement = Literal["anywhere", "apart", "together"]
SLOW_EXCHANGE_SECONDS = 0.01  # in an exchange this long, the time to wake a process does not matter
HANDICAP = 1.1  # of "anywhere", which seldom is the fastest, and would often win a trial by noise
LONGEST_WAIT = 128  # the most windows between two trials

_held: Counter[int] = Counter()  # for each core, the processes of this launcher's games that are kept on it
_lock = Lock()


class Tuner:
    """Finds the fastest placement. It starts with "anywhere".

    Time is cut into windows. Now and then a trial takes another placement for one window, and keeps it if
    that was faster. Each failed trial doubles the wait for the next.
    """

    def __init__(self, place: Callable[[Placement], None]) -> None:
        self._place = place
        self._best: Placement = "anywhere"
        self._others: list[Placement] = ["apart", "together"]  # in the order of their next trials
        self._last: tuple[float, int] | None = None
        self._to_beat: float | None = None  # during a trial: the seconds per exchange just before it
        self._wait, self._next_wait = 1, 1

    def tick(self, now: float, exchanges: int) -> None:
        """Ends a window: `exchanges` have been made by the time `now`."""
        last, self._last = self._last, (now, exchanges)
        if last is None or exchanges == last[1]:
            return
        seconds = (now - last[0]) / (exchanges - last[1])
        if self._to_beat is not None:
            loser = self._others.pop(0)
            if _score(loser, seconds) < _score(self._best, self._to_beat):
                self._best, loser = loser, self._best
                self._next_wait = min(self._next_wait, 4)  # try again soon, since one window can mislead
            else:
                self._place(self._best)
            self._others.append(loser)
            self._wait, self._next_wait = self._next_wait, min(max(2 * self._next_wait, 4), LONGEST_WAIT)
            self._to_beat = None
            return
        self._wait -= 1
        due = self._wait <= 0
        if seconds >= SLOW_EXCHANGE_SECONDS:  # only "anywhere" is worth a trial, and it need not wait
            self._others.sort(key=lambda placement: placement != "anywhere")
            due = self._best != "anywhere"
        if due:
            self._to_beat = seconds
            self._place(self._others[0])


def _score(placement: Placement, seconds: float) -> float:
    return seconds * HANDICAP if placement == "anywhere" and seconds < SLOW_EXCHANGE_SECONDS else seconds


class Cores:
    """Moves some processes, with their threads and descendants, among the cores. Only on Linux."""

    def __init__(self, pids: Sequence[int]) -> None:
        self._pids = pids
        self._allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
        self._chosen: list[int] = []  # a core for each process, unless they may be anywhere

    def place(self, placement: Placement) -> None:
        """A process takes a core that holds the fewest others. Only two free cores keep processes apart."""
        if len(self._allowed) < 2 or (placement == "anywhere" and not self._chosen):
            return
        # Other commands choose cores too, so ties are broken at random, leaving `random`'s state alone.
        cores = random.SystemRandom().sample(sorted(self._allowed), len(self._allowed))
        with _lock:
            _held.subtract(self._chosen)
            self._chosen = []
            together = placement == "together" or sum(not _held[core] for core in cores) < 2
            for pid in self._pids:
                allowed = self._allowed
                if placement != "anywhere":
                    core = self._chosen[0] if together and self._chosen else min(cores, key=_held.__getitem__)
                    _held[core] += 1
                    self._chosen.append(core)
                    allowed = {core}
                for thread in (thread for descendant in tree(pid) for thread in threads(descendant)):
                    with suppress(OSError):
                        os.sched_setaffinity(thread, allowed)
