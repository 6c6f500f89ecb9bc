"""The paper's algorithm for Problem B: cycle through the arms, and signal to drop one that is beaten.

Each player keeps, from its own rewards, the interval {q : n kl(s/n, q) <= 2 log T} of each arm. The
candidate is the next arm of the desired set, cyclically, starting at arm 0. A player for whom some desired
arm's lower end is strictly above the candidate's upper end plays its next action, and otherwise its part of
the candidate. If the joint arm played is not the candidate, all drop the candidate. The reward counts for
the joint arm really played.

The last desired arm is never dropped. Only a partner that follows another rule can deviate from it.
"""

from typing import ClassVar

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.bounds import KL, Bound
from mpb_dist.core.limits import PAGE_ROUNDS
from players.adapters.planner import Batch, Moves, Planner, Seen
from players.fast.cycle import Cycle, judge
from players.fast.ragged import Booleans, last_arms, tally, unroll


class MklUcbIntervals(Planner):
    """The paper's algorithm for Problem B: cycle through the arms, and signal to drop one that is beaten."""

    problems = "B"
    bound: ClassVar[Bound] = KL

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.can_signal = batch.arms.actions[batch.player] > 1
        self.desired = Cycle(batch.runs, batch.arms.count)
        self.successes, self.pulls = np.zeros((2, batch.runs, batch.arms.count), np.int64)
        self.horizons = np.full(batch.runs, batch.horizon)  # the T of each run's threshold

    def notices(self) -> list[str]:
        if self.can_signal:
            return []
        return [f"Player {self.batch.player} has one action and cannot signal: its rewards drop no arm."]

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
