"""The interval rules on arrays, for Bernoulli rewards. They plan as far as the intervals must overlap."""

from typing import ClassVar

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.bounds import KL, Bound, Hoeffding
from mpb_dist.core.limits import PAGE_ROUNDS
from players.adapters.planner import Batch, Moves, Planner, Seen
from players.fast.cycle import Cycle, judge
from players.fast.ragged import Booleans, last_arms, tally, unroll


class IntervalsTwin(Planner):
    reward_families = ("bernoulli",)
    bound: ClassVar[Bound] = KL

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.can_signal = batch.arms.actions[batch.player] > 1
        self.desired = Cycle(batch.runs, batch.arms.count)
        self.successes, self.pulls = np.zeros((2, batch.runs, batch.arms.count), np.int64)
        self.horizons = np.full(batch.runs, batch.horizon)  # the T of each run's threshold

    def plan(self, runs: Integers) -> Moves:
        arms, player = self.batch.arms, self.batch.player
        candidates, sizes = self.desired.upcoming(runs), self.desired.sizes[runs]
        rounds = np.minimum(self._rounds_left(runs), PAGE_ROUNDS)
        deviates = np.zeros(len(runs), bool)
        judging = (sizes > 1) & self.can_signal
        if judging.any():
            cells = runs[judging, None], candidates[judging]
            deviates[judging], quiet_rounds = judge(
                self.bound,
                self.successes[cells],
                self.pulls[cells],
                sizes[judging],
                self.horizons[runs[judging]],
            )
            rounds[judging] = np.clip(quiet_rounds, 1, rounds[judging])
        periods = np.minimum(sizes, rounds)
        rows, places = unroll(periods)
        expects = candidates[rows, places]
        actions = (arms.part(expects, player) + deviates[rows]) % arms.actions[player]
        return Moves(rounds, actions, expects, periods)

    def observe(self, seen: Seen) -> None:
        learning = self._rewards_matter(seen.runs) & self.can_signal
        if learning.any():
            successes, pulls = tally(seen, learning, self.batch.arms.count)
            self.successes[seen.runs[learning]] += successes
            self.pulls[seen.runs[learning]] += pulls
        self.desired.advance(seen.runs, seen.rounds, last_arms(seen))

    def _rounds_left(self, runs: Integers) -> Integers:
        return self.batch.horizon - self.played[runs]

    def _rewards_matter(self, runs: Integers) -> Booleans:
        return self.desired.sizes[runs] > 1


class HoeffdingTwin(IntervalsTwin):
    bound = Hoeffding(1.0)


class TightTwin(IntervalsTwin):
    bound = Hoeffding(0.5)


class AnytimeTwin(IntervalsTwin):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.keep_samples: bool = batch.options["keep_samples"]
        self.horizons[:] = 1  # the block's length, and its first round

    def observe(self, seen: Seen) -> None:
        super().observe(seen)
        runs = seen.runs[self.played[seen.runs] == self._block_end(seen.runs)]
        self.horizons[runs] *= 2
        self.desired.reset(runs)
        if not self.keep_samples:
            self.successes[runs] = self.pulls[runs] = 0

    def _block_end(self, runs: Integers) -> Integers:
        last_round: Integers = 2 * self.horizons[runs] - 1
        return last_round

    def _rounds_left(self, runs: Integers) -> Integers:
        left: Integers = np.minimum(self._block_end(runs), self.batch.horizon) - self.played[runs]
        return left

    def _rewards_matter(self, runs: Integers) -> Booleans:
        return super()._rewards_matter(runs) | self.keep_samples
