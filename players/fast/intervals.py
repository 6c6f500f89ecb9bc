"""The interval rules on arrays, for Bernoulli rewards. They plan as far as the intervals must overlap."""

from typing import ClassVar

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.bounds import KL, Hoeffding, IntervalKind
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.seating import Seating
from players.adapters.planner import Moves, Observed, Planner
from players.fast.cycle import Cycle, judge
from players.fast.ragged import Booleans, last_arms, tally, unroll


class IntervalsTwin(Planner):
    reward_families = ("bernoulli",)
    bound: ClassVar[IntervalKind] = KL

    def __init__(self, seating: Seating) -> None:
        super().__init__(seating)
        self.can_signal = seating.arms.actions[seating.player] > 1
        self.desired = Cycle(seating.runs, seating.arms.count)
        self.successes, self.pulls = np.zeros((2, seating.runs, seating.arms.count), np.int64)
        self.horizons = np.full(seating.runs, seating.horizon)  # the T of each run's threshold

    def plan(self, runs: Integers) -> Moves:
        arms, player = self.seating.arms, self.seating.player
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

    def observe(self, observed: Observed) -> None:
        learning = self._rewards_matter(observed.runs) & self.can_signal
        if learning.any():
            successes, pulls = tally(observed, learning, self.seating.arms.count)
            self.successes[observed.runs[learning]] += successes
            self.pulls[observed.runs[learning]] += pulls
        self.desired.advance(observed.runs, observed.rounds, last_arms(observed))

    def _rounds_left(self, runs: Integers) -> Integers:
        return self.seating.horizon - self.played[runs]

    def _rewards_matter(self, runs: Integers) -> Booleans:
        return self.desired.sizes[runs] > 1


class HoeffdingTwin(IntervalsTwin):
    bound = Hoeffding(1.0)


class TightTwin(IntervalsTwin):
    bound = Hoeffding(0.5)


class AnytimeTwin(IntervalsTwin):
    def __init__(self, seating: Seating) -> None:
        super().__init__(seating)
        self.keep_samples: bool = seating.options["keep_samples"]
        self.horizons[:] = 1  # the block's length, and its first round

    def observe(self, observed: Observed) -> None:
        super().observe(observed)
        runs = observed.runs[self.played[observed.runs] == self._block_end(observed.runs)]
        self.horizons[runs] *= 2
        self.desired.reset(runs)
        if not self.keep_samples:
            self.successes[runs] = self.pulls[runs] = 0

    def _block_end(self, runs: Integers) -> Integers:
        last_round: Integers = 2 * self.horizons[runs] - 1
        return last_round

    def _rounds_left(self, runs: Integers) -> Integers:
        left: Integers = np.minimum(self._block_end(runs), self.seating.horizon) - self.played[runs]
        return left

    def _rewards_matter(self, runs: Integers) -> Booleans:
        return super()._rewards_matter(runs) | self.keep_samples
