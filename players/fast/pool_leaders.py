"""`best_arm` for a batch of runs in which only the arm last chosen changes its counts, in any direction."""

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.bounds import KL
from players.fast.index_leaders import leaders_for


class PoolLeaders:
    def __init__(self, successes: Integers, pulls: Integers) -> None:
        """The counts have shape (runs, arms), and their owner changes them in place."""
        self.successes, self.pulls = successes, pulls
        self.leaders = leaders_for(KL, *pulls.shape)
        self.started = np.zeros(len(pulls), bool)
        self.chosen, self.chosen_successes, self.chosen_pulls = np.zeros((3, len(pulls)), np.int64)

    def choose(self, runs: Integers, t: Integers) -> Integers:
        self._record(runs[self.started[runs]])
        opening = runs[~self.started[runs]]
        if len(opening):
            self.chosen[opening] = least = self.pulls[opening].argmin(axis=1)
            for run in opening[self.pulls[opening, least] > 0]:
                self.leaders.start(int(run), self.successes[run], self.pulls[run])
                self.started[run] = True
        ready = self.started[runs]
        if ready.any():
            self.chosen[runs[ready]] = self.leaders.choose(runs[ready], t[ready], np.ones_like(t[ready]))[0]
        cells = runs, self.chosen[runs]
        self.chosen_successes[runs], self.chosen_pulls[runs] = self.successes[cells], self.pulls[cells]
        return cells[1]

    def _record(self, runs: Integers) -> None:
        cells = runs, self.chosen[runs]
        successes, pulls = self.successes[cells], self.pulls[cells]
        old_successes, old_pulls = self.chosen_successes[runs], self.chosen_pulls[runs]
        self.leaders.record(runs, successes - old_successes, pulls - old_pulls)
        # The leaders assume that no failure is ever taken back, so a run in which all were starts afresh.
        self.started[runs] = (successes < pulls) | (old_successes == old_pulls)
