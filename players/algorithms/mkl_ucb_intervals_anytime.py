"""mkl-ucb-intervals with no known horizon: start again at each power of two.

Block r = 0, 1, 2, ... is the 2^r rounds from round 2^r on. It plays mkl-ucb-intervals with the threshold
2 log 2^r, from arm 0 and with every arm desired again. It forgets the earlier blocks' samples, unless
`keep_samples` is set.
"""

import numpy as np
from pydantic import Field

from mpb_dist.core.arms import Integers
from players.adapters.planner import Batch, Options, Seen
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals
from players.fast.ragged import Booleans


class AnytimeOptions(Options):
    keep_samples: bool = Field(False, description="Carry each arm's samples into the next block.")


class MklUcbIntervalsAnytime(MklUcbIntervals):
    """mkl-ucb-intervals with no known horizon: start again at each power of two."""

    options = AnytimeOptions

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
