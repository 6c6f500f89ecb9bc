"""mKL-UCB for Problem B on samples that the players pool by signalling with their actions.

All players hold the same pooled successes and pulls of each arm, and repeat two steps.

Epoch. Play mKL-UCB's arm on the pooled counts, for 4 rounds plus an eighth of that arm's rounds so far.

Report on that arm. Each *reporter*, a player with two or more actions, adds its new pulls to the pool and is
credited with the successes that the pooled mean predicts for them. Then all play the *base*, the arm with
most pooled successes. A reporter whose true successes exceed its credit by a *step*, about one standard
deviation, plays its next action instead, and all add a step to the pool for each reporter who did. That goes
on until nobody does or the pool is full, and then likewise downwards. What is left of a reporter's error
waits for the arm's next report, as do the rewards of the reporting rounds.
"""

import numpy as np

from mpb_dist.core.arms import Integers
from players.lookahead.pool_leaders import PoolLeaders
from players.lookahead.ragged import last_arms, tally
from players.planner import Batch, Moves, Planner, Seen

SHORTEST_EPOCH = 4
EPOCH_DIVISOR = 8
UP, EPOCH, DOWN = 1, 0, -1


class MklUcbPooled(Planner):
    """mKL-UCB for Problem B on samples that the players pool by signalling with their actions."""

    problems = "B"

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.reporters = [player for player, count in enumerate(batch.arms.actions) if count > 1]
        # Per run and arm. Only `uncredited`, this player's successes less its credit, is private.
        self.successes, self.pulls, self.rounds, self.uncredited = np.zeros(
            (4, batch.runs, batch.arms.count), np.int64
        )
        # Per run. Only `owed`, what was uncredited when the epoch ended and still is, is private.
        self.stage, self.arm, self.epoch_end, self.base, self.step, self.owed = np.zeros(
            (6, batch.runs), np.int64
        )
        self.leaders = PoolLeaders(self.successes, self.pulls)

    def notices(self) -> list[str]:
        if self.batch.player in self.reporters:
            return []
        return [f"Player {self.batch.player} has one action and cannot signal: its rewards are not pooled."]

    def plan(self, runs: Integers) -> Moves:
        arms, player, played = self.batch.arms, self.batch.player, self.played[runs]
        left = self.batch.horizon - played
        if not self.reporters:
            return Moves(left, self.arm[runs], self.arm[runs])
        in_epoch = self.stage[runs] == EPOCH
        starting = runs[in_epoch & (self.epoch_end[runs] <= played)]
        if len(starting):
            self._start_epoch(starting)
        expects = np.where(in_epoch, self.arm[runs], self.base[runs])
        signals = ~in_epoch & (self.stage[runs] * self.owed[runs] >= self.step[runs])
        rounds = np.where(in_epoch, np.minimum(self.epoch_end[runs] - played, left), 1)
        return Moves(rounds, (arms.part(expects, player) + signals) % arms.actions[player], expects)

    def observe(self, seen: Seen) -> None:
        if not self.reporters:
            return
        runs, stage = seen.runs, self.stage[seen.runs]
        successes, rounds = tally(seen, np.ones(len(runs), bool), self.batch.arms.count)
        self.uncredited[runs] += successes
        self.rounds[runs] += rounds
        reporting, ended = stage != EPOCH, (stage == EPOCH) & (self.played[runs] == self.epoch_end[runs])
        if reporting.any():
            self._read_signals(runs[reporting], last_arms(seen)[reporting])
        if ended.any():
            self._start_report(runs[ended])

    def _start_epoch(self, runs: Integers) -> None:
        played = self.played[runs]
        self.arm[runs] = arm = self.leaders.choose(runs, played + 1)
        self.epoch_end[runs] = played + SHORTEST_EPOCH + self.rounds[runs, arm] // EPOCH_DIVISOR

    def _start_report(self, runs: Integers) -> None:
        cell, reporters = (runs, self.arm[runs]), len(self.reporters)
        successes, pulls = self.successes[cell], self.pulls[cell]
        # Rounding down keeps the pool within its pulls. With at most 19 reporters, the product is below 2^63.
        credit = (self.rounds[cell] - pulls // reporters) * successes // np.maximum(pulls, 1)
        self.successes[cell] = successes = successes + credit * reporters
        self.pulls[cell] = pulls = self.rounds[cell] * reporters
        self.uncredited[cell] -= credit
        self.owed[runs] = self.uncredited[cell]
        # IEEE 754 rounds square roots correctly, so this floor is exact on every machine.
        self.step[runs] = 1 + np.sqrt(np.minimum(successes, pulls - successes) // reporters).astype(np.int64)
        self.base[runs] = self.successes[runs].argmax(axis=1)
        self.stage[runs] = UP

    def _read_signals(self, runs: Integers, played: Integers) -> None:
        arms, cell, stage = self.batch.arms, (runs, self.arm[runs]), self.stage[runs]
        base, change = self.base[runs], stage * self.step[runs]
        signalled = {
            player: arms.part(played, player) != arms.part(base, player) for player in self.reporters
        }
        signals = np.sum(list(signalled.values()), axis=0)
        own = change * signalled.get(self.batch.player, 0)
        self.owed[runs] -= own
        self.uncredited[cell] -= own
        # Only a partner that follows another rule can push the pool past its limits.
        self.successes[cell] = successes = np.clip(
            self.successes[cell] + change * signals, 0, self.pulls[cell]
        )
        over = (signals == 0) | (successes == np.where(stage == UP, self.pulls[cell], 0))
        self.stage[runs] = np.where(over, np.where(stage == UP, DOWN, EPOCH), stage)
