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

import math
from collections.abc import Generator, Sequence
from typing import Any

from mpb_dist import Options, Play, Script, best_arm

SHORTEST_EPOCH = 4
EPOCH_DIVISOR = 8


class MklUcbPooled(Script):
    """mKL-UCB for Problem B on samples that the players pool by signalling with their actions."""

    problems = "B"
    options = Options  # it takes none
    reward_families = ("bernoulli",)

    @classmethod
    def seat_notices(cls, player: int, actions: Sequence[int]) -> list[str]:
        if actions[player] > 1:
            return []
        return [f"Player {player} has one action and cannot signal: its rewards are not pooled."]

    def play(self) -> Generator[Play, Any, None]:
        self.arms = arms = self.seat.joint_actions
        self.numbers = {arm: number for number, arm in enumerate(arms)}
        self.reporters = sum(count > 1 for count in self.seat.actions)
        # Only `uncredited` is private: this player's successes less its credit.
        self.successes, self.pulls, self.rounds, self.uncredited = ([0] * len(arms) for _ in range(4))
        while not self.reporters:  # there is one joint arm
            yield Play(arms[0], rounds=self.seat.horizon)
        while True:
            arm = best_arm(self.successes, self.pulls, sum(self.rounds) + 1)
            left = SHORTEST_EPOCH + self.rounds[arm] // EPOCH_DIVISOR
            while left:  # only a partner that follows another rule ends the Play early
                seen = yield Play(arms[arm], rounds=left)
                self.count(arm, seen)
                left -= seen.rounds
            yield from self.report(arm)

    def count(self, arm: int, seen: Any) -> None:
        """Every round of a Play but the last was on the arm that it stated."""
        last = self.numbers[seen.joint_action]
        self.rounds[arm] += seen.rounds - 1
        self.uncredited[arm] += seen.total - seen.last_reward
        self.rounds[last] += 1
        self.uncredited[last] += seen.last_reward

    def report(self, arm: int) -> Generator[Play, Any, None]:
        player, reporters, successes = self.seat.player, self.reporters, self.successes
        new_rounds = self.rounds[arm] - self.pulls[arm] // reporters
        credit = new_rounds * successes[arm] // max(self.pulls[arm], 1)
        successes[arm] += credit * reporters
        self.pulls[arm] = pulls = self.rounds[arm] * reporters
        self.uncredited[arm] = owed = self.uncredited[arm] - credit
        step = 1 + math.isqrt(min(successes[arm], pulls - successes[arm]) // reporters)
        base = self.arms[successes.index(max(successes))]
        alphabets = [self.alphabet(base, each) for each in range(len(base))]
        for sign, limit in ((1, pulls), (-1, 0)):
            while True:
                steps = min(max(sign * owed, 0) // step, len(alphabets[player]) - 1)
                seen = yield Play(base, signal=alphabets[player][steps] if steps else None)
                self.count(arm, seen)
                owed -= sign * step * steps
                self.uncredited[arm] -= sign * step * steps
                total = sum(map(list.index, alphabets, seen.joint_action))
                # Only a partner that follows another rule can push the pool past its limits.
                successes[arm] = min(max(successes[arm] + sign * step * total, 0), pulls)
                if not total or successes[arm] == limit:
                    break

    def alphabet(self, base: tuple[int, ...], player: int) -> list[int]:
        """A player's actions, by falling pooled successes of the base with that one part changed."""
        neighbours = [
            (*base[:player], action, *base[player + 1 :]) for action in range(self.seat.actions[player])
        ]
        merits = [self.successes[self.numbers[neighbour]] for neighbour in neighbours]
        return sorted(range(len(merits)), key=lambda action: -merits[action])
