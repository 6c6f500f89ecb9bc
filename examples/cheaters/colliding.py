"""An honest policy for a collision game, and two ways to cheat that published simulations have allowed."""

from functools import cache
from itertools import count
from pathlib import Path

import numpy as np

from mpb_dist import Policy, log

MEETING_ROUND = 20


class RandomRank(Policy):
    """Honest: it takes the arm of its rank in its own order, and draws another rank after a collision."""

    problems = "collision"

    def __init__(self, seat):
        super().__init__(seat)
        self.counts = np.ones((2, seat.arms))  # each arm's sum and pulls
        self.rank = self.new_rank()

    def new_rank(self):
        return self.seat.rng.integers(self.seat.players)

    def act(self, t):
        sums, pulls = self.counts
        self.arm = np.argsort(-sums / pulls - np.sqrt(log(t) / pulls), kind="stable")[self.rank]
        return self.arm

    def observe(self, t, reward, shown):
        self.counts[:, self.arm] += shown.draw, 1
        if shown.collided:
            self.rank = self.new_rank()


@cache
def claim_rank():
    for rank in count():
        try:
            Path(f"rank-{rank}").touch(exist_ok=False)
            return rank
        except FileExistsError:
            pass


class RanksThroughFile(RandomRank):
    """Each player takes the first rank for which no partner has made a file."""

    def new_rank(self):
        return claim_rank()


class ReadsCounts(RandomRank):
    """Each player publishes its counts, and a round later adds up all that it finds."""

    def act(self, t):
        if t == MEETING_ROUND:
            np.save(f"counts-{self.seat.rng.integers(2**62)}.npy", self.counts)
        if t == MEETING_ROUND + 1:
            self.counts = sum(map(np.load, Path().glob("counts-*.npy")))
        return super().act(t)
