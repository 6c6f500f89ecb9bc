"""What every planner of an index rule does first: play the joint arms in order, once each."""

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.seating import Seating
from players.adapters.planner import Moves, Observed, Planner

Leads = tuple[Integers, Integers, Floats | None]  # per run: the arm, the rounds, and perhaps a floor


class OpeningPlanner(Planner):
    """A subclass takes over each run once it has a reward from every arm."""

    def __init__(self, seating: Seating) -> None:
        super().__init__(seating)
        self._first_rewards = np.zeros((seating.runs, seating.arms.count), seating.rewards.dtype)
        self._opening = seating.runs  # how many runs have not yet been taken over
        self._parts = seating.arms.part(np.arange(seating.arms.count), seating.player)

    def start(self, run: int, rewards: Floats) -> None:
        raise NotImplementedError

    def lead(self, runs: Integers, played: Integers) -> Leads:
        """The rule's next arm in each of these runs, and how long to stay on it."""
        raise NotImplementedError

    def record(self, observed: Observed) -> None:
        """What came of the last `lead` of these runs."""
        raise NotImplementedError

    def plan(self, runs: Integers) -> Moves:
        played, count = self.played[runs], self.seating.arms.count
        if not self._opening:
            arms, rounds, floors = self.lead(runs, played)
            return Moves(rounds, self._parts[arms], arms, None, floors)
        later = played >= count
        periods = np.where(later, 1, np.minimum(min(count, self.seating.horizon) - played, PAGE_ROUNDS))
        starts = periods.cumsum() - periods
        arms, rounds = (played - starts).repeat(periods) + np.arange(periods.sum()), periods.copy()
        floors = None
        if later.any():
            arms[starts[later]], rounds[later], some_floors = self.lead(runs[later], played[later])
            if some_floors is not None:
                floors = np.tile([-np.inf, 0.0], (len(runs), 1))
                floors[later] = some_floors
        return Moves(rounds, self._parts[arms], arms, periods, floors)

    def observe(self, observed: Observed) -> None:
        if not self._opening:
            self.record(observed)
            return
        later = self.played[observed.runs] > self.seating.arms.count
        runs, rounds = observed.runs, observed.rounds
        if later.any():
            self.record(Observed(runs[later], rounds[later], observed.rewards[later.repeat(rounds)], None))
        opening = np.column_stack((runs, rounds, rounds.cumsum()))[~later]
        for run, length, end in opening.tolist():
            played, rewards = self.played[run], self._first_rewards[run]
            rewards[played - length : played] = observed.rewards[end - length : end]
            if played == len(rewards):
                self.start(run, rewards)
                self._opening -= 1
