"""The two ways to play an `IndexPolicy` on arrays: a round at a time, or with look-ahead.

To look ahead is to guess how long the leading arm will lead, and afterwards to check every round played.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.index_policy import IndexPolicy
from mpb_dist.core.lockstep import Adapted
from mpb_dist.core.messages import pack
from mpb_dist.core.moves import PackedMoves, PolicyError
from mpb_dist.core.seating import Seating
from players.adapters.index_calls import CHUNK, Counts, IndexCalls
from players.adapters.index_guess import Guess
from players.adapters.index_opening import Leads, OpeningPlanner
from players.adapters.planner import Observed

UNCHECKED = 4 * CHUNK  # plans are checked together once their rounds times the arms reach this


class IndexRows(Adapted):
    """An `IndexPolicy` without look-ahead: one call of `index` in each round serves all the runs."""

    def __init__(self, seating: Seating, policy: IndexPolicy) -> None:
        self._seating = seating
        self._calls = IndexCalls(policy, trusts_ties=False)
        self._runs = np.arange(seating.runs)
        self._sums, self._pulls = np.zeros((2, seating.runs, seating.arms.count))

    def act(self, t: int) -> PackedMoves:  # type: ignore[override]
        arms, runs = self._seating.arms, self._runs
        self._arms: Integers = np.full(len(runs), t - 1)
        if t > arms.count:
            rounds = np.full((len(runs), 1), float(t))
            self._arms = self._calls.choose(Counts(runs, self._sums, self._pulls, rounds))
        return PackedMoves(pack(arms.part(self._arms, self._seating.player)), pack(self._arms))

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        self._sums[self._runs, self._arms] += rewards
        self._pulls[self._runs, self._arms] += 1
        if t == self._seating.horizon:
            self._calls.check_state(0, t)


class Stretches(NamedTuple):
    """Plans that have been played, each with the counts from before it."""

    runs: Integers
    sums: Floats
    pulls: Floats
    t: Floats
    arms: Integers
    rounds: Integers
    rewards: Floats  # per round


class IndexPlanner(OpeningPlanner):
    def __init__(self, seating: Seating, policy: IndexPolicy) -> None:
        super().__init__(seating)
        self._calls = IndexCalls(policy, trusts_ties=True)
        self._sums = np.zeros((seating.runs, seating.arms.count))
        self._pulls = np.ones_like(self._sums)
        self._arms = np.zeros(seating.runs, np.int64)
        self._unchecked: list[Stretches] = []
        self._unchecked_rounds = 0
        self._rounds_left = seating.runs * (seating.horizon - seating.arms.count)

    def start(self, run: int, rewards: Floats) -> None:
        self._sums[run] += rewards

    def lead(self, runs: Integers, played: Integers) -> Leads:
        t = played[:, None].astype(np.float64) + 1
        counts = Counts(runs, self._sums.take(runs, 0), self._pulls.take(runs, 0), t)
        with self._errors_after_checks():
            self._arms[runs] = arms = self._calls.choose(counts)
            guess = Guess(self._calls, counts, arms, self.seating.rewards)
            return arms, *guess.plans(self.seating.horizon - played)

    @contextmanager
    def _errors_after_checks(self) -> Iterator[None]:
        """Checks the guesses before raising an error, since a wrong one leads to counts that never occur."""
        try:
            yield
        except PolicyError:
            self._check()
            raise

    def record(self, observed: Observed) -> None:
        runs, rounds, rewards = observed.runs, observed.rounds, observed.rewards
        arms = self._arms[runs]
        if len(rewards) > len(runs):
            before = self._sums.take(runs, 0), self._pulls.take(runs, 0), self.played[runs] - rounds + 1.0
            self._unchecked.append(Stretches(runs, *before, arms, rounds, rewards))
            self._unchecked_rounds += len(rewards)
        cells = runs * self.seating.arms.count + arms
        if rewards.dtype.kind == "f":  # one reward at a time, since a sum of floats depends on its order
            np.add.at(self._sums.ravel(), cells.repeat(rounds), rewards)
        else:
            self._sums.ravel()[cells] += np.add.reduceat(rewards, rounds.cumsum() - rounds, dtype=np.uint16)
        self._pulls.ravel()[cells] += rounds
        self._rounds_left -= len(rewards)
        if self._unchecked_rounds * self.seating.arms.count >= UNCHECKED or not self._rounds_left:
            self._check()
        if not self._rounds_left:
            self._calls.check_state(int(runs[0]), self.seating.horizon)

    def _check(self) -> None:
        if self._unchecked:
            stretches = Stretches(*map(np.concatenate, zip(*self._unchecked, strict=True)))
            self._unchecked, self._unchecked_rounds = [], 0
            for counts, arms in _guessed_rounds(stretches):
                self._calls.confirm(counts, arms)


def _guessed_rounds(played: Stretches) -> Iterator[tuple[Counts, Integers]]:
    """The counts before every round but each stretch's first, in order, and the arms that were played."""
    count, guessed = played.sums.shape[1], played.rounds - 1
    stretches = np.arange(len(guessed))
    owners = stretches.repeat(guessed)
    ahead = np.arange(1.0, len(owners) + 1) - (guessed.cumsum() - guessed).repeat(guessed)
    sums = _running_sums(played.sums[stretches, played.arms], played.rounds, played.rewards)
    pulls = played.pulls[stretches, played.arms].repeat(guessed) + ahead
    t = (played.t.repeat(guessed) + ahead)[:, None]
    runs, arms = played.runs.repeat(guessed), played.arms.repeat(guessed)
    chunks = math.ceil(len(owners) * count / CHUNK)
    step = math.ceil(len(owners) / chunks)
    first_cells = np.arange(step) * count
    for start in range(0, len(owners), step):
        rows = slice(start, start + step)
        counts = Counts(
            runs[rows], played.sums.take(owners[rows], 0), played.pulls.take(owners[rows], 0), t[rows]
        )
        cells = first_cells[: len(counts.runs)] + arms[rows]
        counts.sums.ravel()[cells], counts.pulls.ravel()[cells] = sums[rows], pulls[rows]
        yield counts, arms[rows]


def _running_sums(totals: Floats, rounds: Integers, rewards: Floats) -> Floats:
    """Each stretch's total after each of its rounds but the last."""
    ends = rounds.cumsum()
    starts, sums = ends - rounds, rewards.astype(np.float64)
    if rewards.dtype.kind == "f":
        sums[starts] += totals
        for start, end in np.column_stack((starts, ends))[rounds > 2].tolist():
            np.add.accumulate(sums[start:end], out=sums[start:end])
    else:  # whole numbers add exactly, so one pass serves all the stretches
        totals_after = totals + np.add.reduceat(sums, starts)
        sums[starts] += totals
        sums[starts[1:]] -= totals_after[:-1]
        sums = sums.cumsum()
    return np.delete(sums, ends - 1)
