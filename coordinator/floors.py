"""Floors: a plan ends after its k-th round if the player's own k rewards sum to under intercept + slope * k.

That end follows from nothing but the player's plan and rewards, so it tells the player nothing new. Each run
has a row of its own, and its rewards are added one at a time, so no other run or plan can change a sum.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits
from mpb_dist.core.arms import Floats, Integers

# Rounds are looked at in ever wider windows, since most plans meet their floor long before their last round.
_CELLS = 3000  # in a window that is worth the calls to numpy
_NARROWEST = 12
_STEPS = np.arange(1.0, limits.PAGE_ROUNDS + 1)

# (runs, rounds to skip, width) -> a new array with a row of rewards for each. It may run past a plan's end.
Window = Callable[[Integers, int, int], NDArray[Any]]


def rounds_above(
    window: Window,
    runs: Integers,
    lines: Floats,
    rounds: Integers,
    before: tuple[Integers, Floats] | None = None,
) -> Integers:
    """How many of each plan's next `rounds` are played before the first that ends under its floor.

    `before` holds each plan's rounds so far and their sum. The sum is moved on by the rounds returned.
    """
    above = rounds.copy()
    rows = ((lines[:, 0] > -np.inf) & (rounds > 0)).nonzero()[0]
    sums, skipped = None if before is None else before[1][rows], 0
    while len(rows):
        left, line = rounds[rows] - skipped, lines[rows]
        width = min(int(left.max()), max(_CELLS // len(rows), _NARROWEST, 2 * skipped))
        totals = window(runs[rows], skipped, width).astype(np.float64, copy=False)
        if sums is not None:
            totals[:, 0] += sums
        np.add.accumulate(totals, axis=1, out=totals)
        steps = _STEPS[skipped : skipped + width]
        floor = line[:, 1:] * (steps if before is None else steps + before[0][rows, None])
        floor += line[:, :1]
        under = np.ones((len(rows), width + 1), np.bool_)
        np.less(totals, floor, out=under[:, :-1])
        counts = np.minimum(under.argmax(axis=1), left)
        above[rows] = counts + skipped
        if before is not None:
            moved = counts.nonzero()[0]
            before[1][rows[moved]] = totals[moved, counts[moved] - 1]
        going = ((counts == width) & (left > width)).nonzero()[0]
        rows, sums, skipped = rows[going], totals[going, -1], skipped + width
    return above


class Floors:
    """One player's floors in each run, for plans that are played a part at a time."""

    def __init__(self, runs: int) -> None:
        self._lines = np.tile([-np.inf, 0.0], (runs, 1))
        self._rounds = np.zeros(runs, np.int64)
        self._sums = np.zeros(runs)

    def begin(self, runs: Integers, lines: Floats | None) -> None:
        self._lines[runs] = (-np.inf, 0.0) if lines is None else lines
        self._rounds[runs] = self._sums[runs] = 0

    def rounds_above(self, window: Window, runs: Integers, rounds: Integers) -> Integers:
        return rounds_above(window, runs, self._lines[runs], rounds, (self._rounds[runs], self._sums[runs]))

    def advance(self, window: Window, runs: Integers, rounds: Integers) -> None:
        sums = self._sums[runs]
        rounds_above(window, runs, self._lines[runs], rounds, (self._rounds[runs], sums))
        self._sums[runs] = sums
        self._rounds[runs] += rounds
