"""The paper's algorithm for Problem C: explore on a fixed schedule, then play one's own best arm.

Phase 1 starts in round 1. A phase plays arm 0 f times, then arm 1 f times, and so on, with
f = ceil(scale * phase^power). Then each player plays its part of the arm that has given it most successes
in all phases, the first on ties, and discards the rewards. The next phase starts in the first free round
that is a power of two.

The rule ignores the others' actions, even where it sees them. In Problem B, once a round has surprised a
player, it states no expectation until exploration next starts or ends: each surprise costs an exchange.
"""

import numpy as np
from pydantic import Field

from mpb_dist.core.arms import Integers
from mpb_dist.core.limits import HORIZON, PAGE_ROUNDS
from mpb_dist.core.precise import TALLY
from mpb_dist.core.schedule import Schedule
from players.adapters.planner import Batch, Moves, Options, Planner, Seen
from players.fast.ragged import last_arms, unroll

# From this many pulls an arm, a plan for each arm is cheaper than listing the rounds of a phase.
LONG_PULLS = 128


class DseeOptions(Options):
    scale: float = Field(1, gt=0, le=HORIZON, description="A phase pulls each arm scale * phase^power times.")
    power: float = Field(1, ge=0, le=10, description="How fast the phases grow.")


class MklDsee(Planner):
    """The paper's algorithm for Problem C: explore on a fixed schedule, then play one's own best arm."""

    options = DseeOptions

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        # Stretch i follows round edges[i]. The even stretches explore, and the odd ones may be empty.
        phases = Schedule(**batch.options).phases(batch.arms.count, batch.horizon)
        pulls = [min(phase.pulls, batch.horizon) for phase in phases]
        starts = np.array([phase.first_round - 1 for phase in phases])
        edges = [*np.column_stack((starts, starts + np.array(pulls) * batch.arms.count)).flat, batch.horizon]
        self.edges = np.minimum(edges, batch.horizon)
        self.pulls = np.repeat(pulls, 2)
        self.successes = np.zeros((batch.runs, batch.arms.count), np.int64)
        self.surprised_in = np.full(batch.runs, -1)

    def plan(self, runs: Integers) -> Moves:
        played = self.played[runs]
        stretch = self._stretch(played)
        exploring, pulls = stretch % 2 == 0, self.pulls[stretch]
        choosing = self.successes[runs[~exploring & (played == self.edges[stretch])]]
        TALLY.ties += int(np.count_nonzero((choosing.max(axis=1) == choosing.T).sum(axis=0) > 1))
        rounds = self.edges[stretch + 1] - played
        listed = exploring & (pulls < LONG_PULLS)
        rounds = np.where(listed, np.minimum(rounds, PAGE_ROUNDS - played % PAGE_ROUNDS), rounds)
        rest_of_arm = pulls - (played - self.edges[stretch]) % pulls
        rounds = np.where(exploring & ~listed, np.minimum(rounds, rest_of_arm), rounds)
        periods = np.where(listed, rounds, 1)
        rows, ahead = unroll(periods)
        arms = self._arms(runs, played, rows, ahead)
        expects = np.where((self.surprised_in[runs] == stretch)[rows], -1, arms)
        return Moves(rounds, self.batch.arms.part(arms, self.batch.player), expects, periods)

    def observe(self, seen: Seen) -> None:
        before = self.played[seen.runs] - seen.rounds
        stretch = self._stretch(before)
        if seen.arms is not None:
            expected = self._arms(seen.runs, before, np.arange(len(before)), seen.rounds - 1)
            surprised = last_arms(seen) != expected
            self.surprised_in[seen.runs[surprised]] = stretch[surprised]
        exploring = stretch % 2 == 0
        if exploring.any():
            runs = seen.runs[exploring]
            rows, ahead = unroll(seen.rounds[exploring])
            won = seen.rewards[np.repeat(exploring, seen.rounds)] == 1
            arms = self._arms(runs, before[exploring], rows[won], ahead[won])
            np.add.at(self.successes, (runs[rows[won]], arms), 1)

    def _stretch(self, played: Integers) -> Integers:
        stretch: Integers = np.searchsorted(self.edges, played, side="right") - 1
        return stretch

    def _arms(self, runs: Integers, played: Integers, rows: Integers, ahead: Integers) -> Integers:
        """The arm of each of `rows`, `ahead` rounds after its round `played + 1` and in the same stretch."""
        stretch = self._stretch(played)
        explored = ((played - self.edges[stretch])[rows] + ahead) // self.pulls[stretch][rows]
        arms: Integers = np.where(stretch[rows] % 2, self.successes[runs].argmax(axis=1)[rows], explored)
        return arms
