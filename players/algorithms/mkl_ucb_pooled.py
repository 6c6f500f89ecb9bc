"""mKL-UCB for Problem B on samples that the players pool by signalling with their actions.

All players hold the same pooled successes and pulls of each arm, and repeat two stages.

Epoch. Play mKL-UCB's arm on the pooled counts, for 4 rounds plus an eighth of that arm's rounds so far.

Report on that arm. Each *reporter*, a player with two or more actions, adds its new pulls to the pool and is
credited with the successes that the pooled mean predicts for them, rounded down. It then corrects its credit
in whole *steps* of about one standard deviation. The *base* is the arm with most pooled successes. A reporter
says "k steps" with the action that gives the k-th best of the base's neighbours, and "none" with its part of
the base. Steps go up until nobody says any or the pool is full, and then down likewise. What is left of an
error waits for the arm's next report, as do the rewards of the reporting rounds.
"""

import numpy as np

from mpb_dist.core.arms import Integers
from players.adapters.planner import Batch, Moves, Planner, Seen
from players.fast.pool_leaders import PoolLeaders
from players.fast.ragged import last_arms

SHORTEST_EPOCH = 4
EPOCH_DIVISOR = 8
UP, EPOCH, DOWN = 1, 0, -1


class MklUcbPooled(Planner):
    """mKL-UCB for Problem B on samples that the players pool by signalling with their actions."""

    problems = "B"

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        runs, arms = batch.runs, batch.arms
        self.actions, self.strides = np.array(arms.actions), np.array(arms.strides)
        self.reporters = int(np.count_nonzero(self.actions > 1))
        # Only two things are private: `uncredited`, this player's successes less its credit, and `owed`,
        # the part of that which the current report is about.
        self.successes, self.pulls, self.rounds, self.uncredited = np.zeros((4, runs, arms.count), np.int64)
        self.stage, self.arm, self.epoch_end, self.base, self.step, self.owed = np.zeros((6, runs), np.int64)
        self.alphabets = np.zeros((runs, arms.players, max(arms.actions)), np.int64)
        self.leaders = PoolLeaders(self.successes, self.pulls)

    def notices(self) -> list[str]:
        if self.actions[self.batch.player] > 1:
            return []
        return [f"Player {self.batch.player} has one action and cannot signal: its rewards are not pooled."]

    def plan(self, runs: Integers) -> Moves:
        player, played, stage = self.batch.player, self.played[runs], self.stage[runs]
        left = self.batch.horizon - played
        if not self.reporters:  # there is one joint arm
            return Moves(left, self.arm[runs], self.arm[runs])
        in_epoch = stage == EPOCH
        starting = runs[in_epoch & (self.epoch_end[runs] <= played)]
        if len(starting):
            self._start_epoch(starting)
        arm = self.arm[runs]
        steps = np.maximum(stage * self.owed[runs], 0) // np.maximum(self.step[runs], 1)
        signal = self.alphabets[runs, player, np.minimum(steps, self.actions[player] - 1)]
        return Moves(
            rounds=np.where(in_epoch, np.minimum(self.epoch_end[runs] - played, left), 1),
            actions=np.where(in_epoch, self.batch.arms.part(arm, player), signal),
            expects=np.where(in_epoch, arm, self.base[runs]),
        )

    def observe(self, seen: Seen) -> None:
        runs, ends, last = seen.runs, np.cumsum(seen.rounds), last_arms(seen)
        # Every round but a plan's last went as expected, and only an epoch's plan has more than one.
        self.rounds[runs, last] += 1
        self.uncredited[runs, last] += seen.rewards[ends - 1]
        if len(seen.rewards) > len(runs):
            won = np.add.reduceat(seen.rewards, ends - seen.rounds, dtype=np.int64)
            self.rounds[runs, self.arm[runs]] += seen.rounds - 1
            self.uncredited[runs, self.arm[runs]] += won - seen.rewards[ends - 1]
        reporting, ended = self.stage[runs] != EPOCH, self.played[runs] == self.epoch_end[runs]
        if np.count_nonzero(reporting):
            self._read_signals(runs[reporting], last[reporting])
        if np.count_nonzero(ended):
            self._start_report(runs[ended])

    def _start_epoch(self, runs: Integers) -> None:
        played = self.played[runs]
        self.arm[runs] = arm = self.leaders.choose(runs, played + 1)
        self.epoch_end[runs] = played + SHORTEST_EPOCH + self.rounds[runs, arm] // EPOCH_DIVISOR

    def _start_report(self, runs: Integers) -> None:
        cell, reporters = (runs, self.arm[runs]), self.reporters
        successes, pulls = self.successes[cell], self.pulls[cell]
        # The limits on the horizon and the arms (so 19 reporters) keep this product below 2^63.
        credit = (self.rounds[cell] - pulls // reporters) * successes // np.maximum(pulls, 1)
        self.successes[cell] = successes = successes + credit * reporters
        self.pulls[cell] = pulls = self.rounds[cell] * reporters
        self.uncredited[cell] -= credit
        self.owed[runs] = self.uncredited[cell]
        # IEEE 754 rounds square roots correctly, so this floor is exact on every machine.
        self.step[runs] = 1 + np.sqrt(np.minimum(successes, pulls - successes) // reporters).astype(np.int64)
        self.base[runs] = self.successes[runs].argmax(axis=1)
        self.alphabets[runs] = self._ranked_actions(runs)
        self.stage[runs] = UP

    def _ranked_actions(self, runs: Integers) -> Integers:
        """Each player's actions, by falling pooled successes of the base with that one part changed."""
        base, action = self.base[runs, None, None], np.arange(self.alphabets.shape[2])
        actions, strides = self.actions[:, None], self.strides[:, None]
        neighbours = base + (action % actions - base // strides % actions) * strides
        merit = np.where(action < actions, self.successes[runs[:, None, None], neighbours], -1)
        return np.argsort(-merit, axis=2, kind="stable")

    def _read_signals(self, runs: Integers, played: Integers) -> None:
        cell, stage = (runs, self.arm[runs]), self.stage[runs]
        joint_action = played[:, None] // self.strides % self.actions
        steps = (self.alphabets[runs] == joint_action[..., None]).argmax(axis=2)
        changes = steps * (stage * self.step[runs])[:, None]
        own, total, pulls = changes[:, self.batch.player], changes.sum(axis=1), self.pulls[cell]
        self.owed[runs] -= own
        self.uncredited[cell] -= own
        # Only a partner that follows another rule can push the pool past its limits.
        self.successes[cell] = successes = np.minimum(np.maximum(self.successes[cell] + total, 0), pulls)
        over = (total == 0) | (successes == np.where(stage == UP, pulls, 0))
        self.stage[runs] = np.where(over, np.where(stage == UP, DOWN, EPOCH), stage)
