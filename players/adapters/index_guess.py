"""Guessing how long an arm will lead, for an index that we know nothing about.

The index is tried on a ladder of later rounds, with the worst rewards that the plan would allow. That is
enough if a higher mean does an arm no harm, and more pulls at the same mean do it no good. Otherwise a guess
may be wrong, which costs time and never changes what is played.
"""

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.rewards import Family
from players.adapters.index_calls import Counts, IndexCalls

CHEAP = 1500  # rows times arms that cost about as much as the overhead of a call
FINE_RATIO = 1.25


def _ladder(ratio: float) -> Floats:
    """A column of rounds ahead. Each is at most `ratio` times the round that follows the one before."""
    rungs = [1]
    while rungs[-1] < PAGE_ROUNDS:
        rungs.append(int((rungs[-1] + 1) * ratio))
    return np.array(rungs, np.float64)[:, None]


COARSE, FINE = _ladder(1.4), _ladder(FINE_RATIO)
AFTER_FINE = np.vstack(([1.0], FINE[:-1] + 1))  # the first round that each rung stands for
Line = tuple[Floats, Floats]  # for each run, the intercept and the slope of its sum of rewards


class Guess:
    """For the leaders `arms` of the runs in `counts`."""

    def __init__(self, calls: IndexCalls, counts: Counts, arms: Integers, rewards: Family) -> None:
        self._calls = calls
        self._counts = counts
        self._arms = arms
        self._rewards = rewards
        self._all = np.arange(len(arms))
        self._sums, self._pulls = counts.sums[self._all, arms], counts.pulls[self._all, arms]

    def plans(self, rounds_left: Integers) -> tuple[Integers, Floats | None]:
        """For each run, the rounds to plan and their floor. Rewards from 0 to 1 need none."""
        most = rounds_left.astype(np.float64) - 1
        if self._rewards.support == (0, 1):
            reach = self._reach(self._all, most, 0.0)
            # A bonus for variance, as in UCB-V, makes 1 the worse reward for a mean above one half.
            rows = (2 * self._sums > self._pulls).nonzero()[0]
            if len(rows):
                reach[rows] = self._reach(rows[reach[rows] > 0], reach, 1.0)[rows]
            return reach.astype(np.int64) + 1, None
        far = np.floor(np.minimum(self._pulls / 3 + 3, self._counts.t[:, 0] / 32 + 16))
        line = self._line(far)
        reach = self._reach(self._all, np.minimum(most, far), line)
        return reach.astype(np.int64) + 1, np.column_stack(line)

    def _reach(self, rows: Integers, most: Floats, worst: float | Line) -> Floats:
        """The highest rung up to which each leader leads, on one reward in every round or along a line."""
        ladder = COARSE if isinstance(worst, float) else FINE
        reach, first = np.zeros(len(most)), 0
        while len(rows) and first < len(ladder):
            rungs = slice(first, first + max(CHEAP // (len(rows) * self._counts.sums.shape[1]), 1))
            limit, sums, pulls = most[rows], self._sums[rows], self._pulls[rows]
            ahead = np.minimum(ladder[rungs], limit)
            if not isinstance(worst, float):
                # A rung stands for all the rounds since the last one, so it takes the least of their means.
                ends = np.stack((np.minimum(AFTER_FINE[rungs], ahead), ahead))
                gains = np.maximum(worst[0][rows] + worst[1][rows] * ends, self._rewards.support[0])
                sums = ((sums + gains) / (pulls + ends)).min(axis=0) * (pulls + ahead)
            elif worst:
                sums = sums + worst * ahead
            indices = self._indices(rows, ahead, sums)
            leads = indices.argmax(axis=2) == self._arms[rows]
            if np.isnan(indices.item(indices.argmax())):
                leads &= ~np.isnan(indices).any(axis=2)
            if len(leads) > 1:
                leads = np.logical_and.accumulate(leads)
            reach[rows] = np.maximum(reach[rows], (ahead * leads).max(axis=0))
            rows, first = rows[leads[-1] & (ahead[-1] < limit)], rungs.stop
        return reach

    @np.errstate(all="ignore")
    def _line(self, far: Floats) -> Line:
        """A floor a little above the least gain that keeps the lead, found by secants at two rounds ahead."""
        mean, best = self._sums / self._pulls, (self._counts.sums / self._counts.pulls).max(axis=1)
        deviation = np.sqrt(self._rewards.variance((mean + best) / 2))
        deviation = np.where(deviation < np.inf, deviation, abs(mean)) + 1e-9 * abs(mean)
        ahead = np.stack((np.ones_like(far), far))
        sums, step = self._sums + mean * ahead, deviation * np.sqrt(ahead)
        indices = self._indices(self._all, np.vstack((ahead, ahead)), np.vstack((sums, sums + step))).copy()
        own = indices[:, self._all, self._arms]
        indices[:, self._all, self._arms] = -np.inf
        leads = own - indices.max(axis=2)
        lead, growth, limit = leads[:2], leads[2:] - leads[:2], 4 * step[1]
        shortfall = np.where(growth > 0, -lead / growth * step, np.where(lead >= 0, -limit, limit))
        shortfall = np.fmax(np.fmin(shortfall, limit), -limit)
        near, distant = shortfall + 0.05 * abs(shortfall) + 0.02 * deviation
        # The mean that the far round needs must be there from the first round that its rung stands for.
        sooner = far / FINE_RATIO
        slope = (distant * (self._pulls + sooner) / (self._pulls + far) - near) / (sooner - 1)
        return near - slope, mean + slope

    def _indices(self, rows: Integers, ahead: Floats, sums: Floats) -> Floats:
        """The indices when each leader has these sums, `ahead` rounds on. Both have a column for each run."""
        now, count = self._counts, self._counts.sums.shape[1]
        owners = rows if len(ahead) == 1 else rows[None].repeat(len(ahead), 0).ravel()
        t = now.t.take(owners, 0) + ahead.reshape(-1, 1)
        counts = Counts(now.runs.take(owners), now.sums.take(owners, 0), now.pulls.take(owners, 0), t)
        cells = np.arange(0, counts.sums.size, count) + self._arms.take(owners)
        counts.pulls.ravel()[cells] += ahead.ravel()
        if sums.ndim > 1:  # otherwise they are as now
            counts.sums.ravel()[cells] = sums.ravel()
        return self._calls.guess(counts).reshape(*ahead.shape, count)
