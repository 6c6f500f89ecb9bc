"""A user's `Policy` as a planner: an instance for each run, and plans of one round."""

import operator
from array import array
from copy import deepcopy
from functools import cache, lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from mpb_dist.core import seeds
from mpb_dist.core.arms import Integers
from mpb_dist.core.policy import Policy, Seat
from players.planner import Batch, Moves, Planner, Seen


class PolicyError(Exception):
    """A policy raised `__cause__`, or returned something that is no move."""

    def __init__(self, run: int, round: int | None, message: str = "") -> None:
        super().__init__(message)
        self.run = run
        self.round = round


class RoundByRound(Planner):
    def __init__(self, batch: Batch, policy: type[Policy]) -> None:
        super().__init__(batch)
        self._policies = [self._seat(policy, run) for run in range(batch.runs)]
        self._ones = np.ones(batch.runs, np.int32)
        self._split = cache(batch.arms.split)
        self._known_move = lru_cache(2**16, typed=True)(self._joint_move)

    def _seat(self, policy: type[Policy], run: int) -> Policy:
        batch = self.batch
        rng = np.random.Generator(seeds.bit_generator(batch.private_seeds[run]))
        shared_rng = np.random.Generator(seeds.bit_generator(batch.shared_seeds[run]))
        options = deepcopy(batch.options)  # a policy that changes them must not reach the other runs
        try:
            return policy(
                Seat(batch.player, batch.arms.actions, batch.problem, batch.horizon, options, rng, shared_rng)
            )
        except BaseException as error:
            raise PolicyError(run, None) from error

    def plan(self, runs: Integers) -> Moves:
        policies, moves = self._policies, []
        asked = list(zip(runs.tolist(), self.played[runs].tolist(), strict=True))
        try:
            for run, played in asked:
                moves.append(policies[run].act(played + 1))
        except BaseException as error:
            raise PolicyError(run, played + 1) from error
        rounds = self._ones[: len(moves)]
        try:
            return Moves(rounds, np.frombuffer(array("i", moves), np.intc))
        except (TypeError, OverflowError):
            pairs = [
                self._read(move, run, played + 1) for move, (run, played) in zip(moves, asked, strict=True)
            ]
            return Moves(rounds, *np.array(pairs).T)

    def observe(self, seen: Seen) -> None:
        policies = self._policies
        joint_actions = repeat(None) if seen.arms is None else map(self._split, seen.arms.tolist())
        runs, rewards = seen.runs.tolist(), seen.rewards.tolist()
        rounds = zip(runs, self.played[seen.runs].tolist(), rewards, joint_actions, strict=False)
        try:
            for run, t, reward, joint_action in rounds:
                policies[run].observe(t, reward, joint_action)
        except BaseException as error:
            raise PolicyError(run, t) from error

    def _read(self, move: Any, run: int, t: int) -> tuple[int, int]:
        """The action to play, and the joint arm expected or -1."""
        actions, player = self.batch.arms.actions, self.batch.player
        try:
            if isinstance(move, tuple | list) or getattr(move, "ndim", 0) == 1:
                return self._known_move(*move)
            return range(actions[player]).index(operator.index(move)), -1
        except (TypeError, ValueError):
            raise PolicyError(
                run,
                t,
                f"act() returned the illegal action {move!r:.200}. It must return a whole number from 0 to "
                f"{actions[player] - 1}, or a tuple with an action for each player (they have {actions}).",
            ) from None

    def _joint_move(self, *move: Any) -> tuple[int, int]:
        arms = self.batch.arms
        parts = [
            range(count).index(operator.index(part)) for part, count in zip(move, arms.actions, strict=True)
        ]
        return parts[self.batch.player], arms.join(parts)
