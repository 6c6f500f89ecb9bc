"""Guessing how long an arm will lead, for an index that we know nothing about.

A guess may be wrong: that costs time, and never changes what is played. It takes for granted that more reward
does an arm no harm, and that nothing happens between two rungs of a ladder of rounds.
"""

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.rewards import Family
from players.adapters.index_calls import Counts, IndexCalls

LADDER = np.array(
    [1.0, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987, 1597, 2584, 4181, PAGE_ROUNDS]
)
CHEAP = 2000  # rows times arms that cost about as much as the overhead of a call


class Guess:
    def __init__(self, calls: IndexCalls, counts: Counts, arms: Integers, rewards: Family) -> None:
        self._calls = calls
        self._counts = counts
        self._arms = arms
        self._rewards = rewards
        self._all = np.arange(len(arms))

    def plans(self, rounds_left: Integers) -> tuple[Integers, Floats | None]:
        """For each run, the rounds to plan and their floor. Bounded rewards need none: they have a worst."""
        most = rounds_left - 1.0
        if self._rewards.support == (0, 1):
            reach = self._reach(self._all, most, None)
            # A bonus for variance, as in UCB-V, makes a success the worse reward for a mean above one half.
            cells = self._all, self._arms
            rows = ((reach > 0) & (2 * self._counts.sums[cells] > self._counts.pulls[cells])).nonzero()[0]
            if len(rows):
                reach[rows] = self._reach(rows, reach, (np.zeros_like(most), np.ones_like(most)))[rows]
            return reach.astype(np.int64) + 1, None
        pulls = self._counts.pulls[self._all, self._arms]
        most = np.minimum(most, np.floor(np.minimum(pulls / 3 + 3, self._counts.t[:, 0] / 32 + 16)))
        intercept, slope, cushion = self._floors(pulls, np.maximum(most, 2))
        reach = self._reach(self._all, most, (intercept, slope))
        return reach.astype(np.int64) + 1, np.column_stack((intercept + cushion, slope))

    def _reach(self, rows: Integers, most: Floats, line: tuple[Floats, Floats] | None) -> Floats:
        """The highest rung up to which each leader leads, if its rewards follow the line."""
        reach, first = np.zeros(len(most)), 0
        while len(rows) and first < len(LADDER):
            rungs = LADDER[first : first + max(CHEAP // (len(rows) * self._counts.sums.shape[1]), 1)]
            ahead = np.minimum(rungs, most[rows, None])
            gains = None if line is None else line[0][rows, None] + line[1][rows, None] * ahead
            indices = self._indices(rows, ahead, gains)
            leads = indices.argmax(axis=2) == self._arms[rows, None]
            if np.isnan(indices.ravel()[indices.argmax()]):
                leads &= ~np.isnan(indices).any(axis=2)
            leads = np.logical_and.accumulate(leads, axis=1)
            reach[rows] = np.maximum(reach[rows], (ahead * leads).max(axis=1))
            rows, first = rows[leads[:, -1] & (ahead[:, -1] < most[rows])], first + len(rungs)
        return reach

    @np.errstate(all="ignore")
    def _floors(self, pulls: Floats, far: Floats) -> tuple[Floats, Floats, Floats]:
        """A line a little above the least gain that keeps the lead, and a cushion to raise the floor by.

        That least gain is found after 1 round and after `far` rounds, each by a secant.
        """
        means = self._counts.sums / self._counts.pulls
        mean = means[self._all, self._arms]
        deviation = np.sqrt(self._rewards.variance((mean + means.max(axis=1)) / 2))
        deviation = (np.where(deviation < np.inf, deviation, abs(mean)) + 1e-9 * abs(mean))[:, None]
        ahead = np.column_stack((np.ones_like(far), far))
        expected, step = mean[:, None] * ahead, deviation * np.sqrt(ahead)
        indices = self._indices(self._all, np.tile(ahead, 2), np.hstack((expected, expected + step))).copy()
        own = indices[self._all, :, self._arms]
        indices[self._all, :, self._arms] = -np.inf
        lead = own - indices.max(axis=2)
        lead, growth = lead[:, :2], lead[:, 2:] - lead[:, :2]
        limit = 4 * step[:, 1:]
        shortfall = np.where(growth > 0, -lead / growth * step, np.where(lead >= 0, -limit, limit))
        shortfall = np.fmax(np.fmin(shortfall, limit), -limit)
        least = expected + shortfall + 0.05 * abs(shortfall) + 0.01 * deviation
        slope = (least[:, 1] - least[:, 0]) / (far - 1)
        return least[:, 0] - slope, slope, 0.03 * deviation[:, 0]

    def _indices(self, rows: Integers, ahead: Floats, gains: Floats | None) -> Floats:
        """The indices after each leader has been pulled `ahead` more times, a row a run, and won `gains`."""
        now, (_, width), count = self._counts, ahead.shape, self._counts.sums.shape[1]
        owners, ahead = rows.repeat(width), ahead.ravel()
        t = now.t.take(owners, 0) + ahead[:, None]
        counts = Counts(now.runs.take(owners), now.sums.take(owners, 0), now.pulls.take(owners, 0), t)
        cells = np.arange(0, counts.sums.size, count) + self._arms.take(owners)
        counts.pulls.ravel()[cells] += ahead
        if gains is not None:
            counts.sums.ravel()[cells] += np.maximum(gains.ravel(), self._rewards.support[0])
        return self._calls.guess(counts).reshape(len(rows), width, count)
