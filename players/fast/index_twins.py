"""The twins of mkl-ucb and its two baselines. Their plans are proved, so they need no check."""

from typing import ClassVar

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.bounds import KL, Bound, Hoeffding
from players.adapters.index_opening import Leads, OpeningPlanner
from players.adapters.planner import Batch, Seen
from players.algorithms.mucb import Mucb, MucbTight
from players.fast.index_leaders import leaders_for


class MklUcbTwin(OpeningPlanner):
    reward_families = ("bernoulli",)
    bound: ClassVar[Bound] = KL

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.leaders = leaders_for(self.bound, batch.runs, batch.arms.count)

    def start(self, run: int, rewards: Floats) -> None:
        self.leaders.start(run, rewards.astype(np.int64), np.ones(len(rewards), np.int64))

    def lead(self, runs: Integers, played: Integers) -> Leads:
        return self.leaders.choose(runs, played + 1, self.batch.horizon - played)

    def record(self, seen: Seen) -> None:
        starts = seen.rounds.cumsum() - seen.rounds
        successes = np.add.reduceat(seen.rewards, starts, dtype=np.uint16)  # holds a page's worth
        self.leaders.record(seen.runs, successes, seen.rounds)


class MucbTwin(MklUcbTwin):
    bound = Hoeffding(Mucb.factor)


class MucbTightTwin(MklUcbTwin):
    bound = Hoeffding(MucbTight.factor)
