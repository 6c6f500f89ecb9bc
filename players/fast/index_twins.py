"""The twins of mkl-ucb and its two baselines. Their plans are proved, so they need no check."""

from typing import ClassVar

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.bounds import KL, Hoeffding, IntervalKind
from mpb_dist.core.seating import Seating
from players.adapters.index_opening import Leads, OpeningPlanner
from players.adapters.planner import Observed
from players.algorithms.mucb import Mucb, MucbTight
from players.fast.index_leaders import leaders_for


class MklUcbTwin(OpeningPlanner):
    reward_families = ("bernoulli",)
    bound: ClassVar[IntervalKind] = KL

    def __init__(self, seating: Seating) -> None:
        super().__init__(seating)
        self.leaders = leaders_for(self.bound, seating.runs, seating.arms.count)

    def start(self, run: int, rewards: Floats) -> None:
        self.leaders.start(run, rewards.astype(np.int64), np.ones(len(rewards), np.int64))

    def lead(self, runs: Integers, played: Integers) -> Leads:
        return self.leaders.choose(runs, played + 1, self.seating.horizon - played)

    def record(self, observed: Observed) -> None:
        starts = observed.rounds.cumsum() - observed.rounds
        successes = np.add.reduceat(observed.rewards, starts, dtype=np.uint16)  # at most a page
        self.leaders.record(observed.runs, successes, observed.rounds)


class MucbTwin(MklUcbTwin):
    bound = Hoeffding(Mucb.factor)


class MucbTightTwin(MklUcbTwin):
    bound = Hoeffding(MucbTight.factor)
