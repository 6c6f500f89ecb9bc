"""mKL-UCB, the paper's algorithm for Problem A.

All players see the same rewards, so each keeps the same counts, picks the same joint arm and plays its own
part of it. Nobody checks on the others: one decision taken differently would split them for good.
"""

from typing import ClassVar

import numpy as np

from mpb_dist.core import limits
from mpb_dist.core.arms import Integers
from mpb_dist.core.bounds import KL, Bound
from players.adapters.planner import Batch, Moves, Planner, Seen
from players.fast.index_leaders import leaders_for


class MklUcb(Planner):
    """Play the joint arm of greatest KL upper confidence bound.

    Rounds 1 to N play the N joint arms in order. Round t then plays the first arm of greatest index. After s
    successes in n pulls, the index is the largest q in [0, 1] with n kl(s/n, q) <= log(1 + t log(t)^2).
    """

    problems = "A"
    bound: ClassVar[Bound] = KL

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.leaders = leaders_for(self.bound, batch.runs, batch.arms.count)
        self.first_rewards = np.zeros((batch.runs, batch.arms.count), np.uint8)

    def plan(self, runs: Integers) -> Moves:
        played = self.played[runs]
        opening = played < self.batch.arms.count
        if not np.count_nonzero(opening):
            arms, rounds = self._greatest_index(runs, played)
            return Moves(rounds, self.batch.arms.part(arms, self.batch.player), arms)
        plans = [
            self._in_order(int(played[i])) if opening[i] else self._greatest_index(runs[[i]], played[[i]])
            for i in range(len(runs))
        ]
        arms, rounds = (np.concatenate(column) for column in zip(*plans, strict=True))
        periods = np.where(opening, rounds, 1)
        return Moves(rounds, self.batch.arms.part(arms, self.batch.player), arms, periods)

    def _in_order(self, played: int) -> tuple[Integers, Integers]:
        stop = min(self.batch.arms.count, self.batch.horizon, played + limits.PAGE_ROUNDS)
        return np.arange(played, stop), np.array([stop - played])

    def _greatest_index(self, runs: Integers, played: Integers) -> tuple[Integers, Integers]:
        """Each run's arm for the next round, and for how many rounds it leads whatever the rewards."""
        return self.leaders.choose(runs, played + 1, self.batch.horizon - played)

    def observe(self, seen: Seen) -> None:
        starts = seen.rounds.cumsum() - seen.rounds
        successes = np.add.reduceat(seen.rewards, starts, dtype=np.uint16)  # holds a page's worth
        opening = self.played[seen.runs] <= self.batch.arms.count
        if not np.count_nonzero(opening):
            self.leaders.record(seen.runs, successes, seen.rounds)
            return
        self.leaders.record(seen.runs[~opening], successes[~opening], seen.rounds[~opening])
        for run, start, rounds in zip(seen.runs[opening], starts[opening], seen.rounds[opening], strict=True):
            played, rewards = self.played[run], self.first_rewards[run]
            rewards[played - rounds : played] = seen.rewards[start : start + rounds]
            if played == len(rewards):
                self.leaders.start(int(run), rewards, np.ones_like(rewards))
