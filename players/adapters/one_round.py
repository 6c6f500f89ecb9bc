"""A seat for a user's `Policy`: an instance for each run, and plans of one round.

A player whose plans are all of one round hears of every run in every feedback. So this needs no arrays, and a
round costs little more than the policy's own two calls.
"""

import struct
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from itertools import count, repeat
from typing import Any, TypeVar

from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FEEDBACK, ONE, Feedback, FeedbackB, Plan, unpack
from mpb_dist.core.policy import Policy
from mpb_dist.core.script import Signal
from players.adapters.planner import Batch, read_rewards

Kind = TypeVar("Kind", bound=Policy)


class PolicyError(Exception):
    """A policy raised `__cause__`, or returned something that is no move."""

    def __init__(self, run: int, round: int | None, message: str = "") -> None:
        super().__init__(message)
        self.run = run
        self.round = round


def construct(batch: Batch, policy: type[Kind], run: int) -> Kind:
    seat = batch.seat(run)
    try:
        return policy(seat)
    except BaseException as error:
        raise PolicyError(run, None) from error


class MoveReader:
    """Turns what a policy returns into the action to play, and the joint arm expected or -1."""

    def __init__(self, batch: Batch, source: str = "act() returned") -> None:
        """`source` begins the message about something that is no move."""
        self._arms, self._player, self._source = batch.arms, batch.player, source
        self.known = lru_cache(2**16)(self._plain)  # TypeError or ValueError for all but a plain, legal move

    def read(self, move: Any, run: int, t: int) -> tuple[int, int]:
        with suppress(TypeError, ValueError):
            move = move.tolist() if hasattr(move, "tolist") else move
            return self.known(tuple(move) if isinstance(move, list) else move)
        actions = self._arms.actions
        message = (
            f"{self._source} the illegal action {move!r:.200}. It must be a whole number from 0 to "
            f"{actions[self._player] - 1}, or a tuple with an action for each player (they have {actions})."
        )
        if type(move) is int and 0 <= move < self._arms.count:
            message += (
                f" If {move} is the number of a joint arm, give self.seat.joint_actions[{move}], which is "
                f"{self._arms.split(move)}: the player then plays its own part of it."
            )
        raise PolicyError(run, t, message)

    def _plain(self, move: Any) -> tuple[int, int]:
        arms, player = self._arms, self._player
        if isinstance(move, Signal):
            return self._plain(move.action)[0], self._plain(move.stated)[1]
        if not isinstance(move, tuple):
            return range(arms.actions[player]).index(move), -1
        parts = [range(size).index(part) for part, size in zip(move, arms.actions, strict=True)]
        return parts[player], arms.join(parts)


class PolicyAdapter:
    def __init__(self, batch: Batch, policy: type[Policy]) -> None:
        self.notices: list[str] = []
        self._batch = batch
        self._policies = [construct(batch, policy, run) for run in range(batch.runs)]
        self._pack = struct.Struct(f"<{batch.runs}i").pack
        self._ones = ONE * batch.runs
        self._due = FEEDBACK[batch.problem], self._pack(*range(batch.runs)), bytes(len(self._ones))
        self._floats = batch.rewards.dtype.kind == "f"
        self._t = 0
        self._split = cache(batch.arms.split)
        self._reader = MoveReader(batch)
        self._actions = batch.arms.actions[batch.player]

    def answer(self, feedback: Feedback) -> Plan:
        if (type(feedback), feedback.runs, feedback.rounds) != self._due or self._t > self._batch.horizon:
            raise ProtocolError("feedback that does not answer its plan of one round for every run")
        if self._t:
            self._observe(feedback)
        else:
            self._due = (*self._due[:2], self._ones)
        t = self._t = self._t + 1
        if t > self._batch.horizon:
            return Plan(turn=feedback.turn, rounds=b"", actions=b"")
        moves: list[Any] = []
        try:
            for policy in self._policies:
                moves.append(policy.act(t))
        except BaseException as error:
            raise PolicyError(len(moves), t) from error
        actions, expects = self._encode(moves)
        return Plan(turn=feedback.turn, rounds=self._ones, actions=actions, expects=expects)

    def _observe(self, feedback: Feedback) -> None:
        t, policies = self._t, self._policies
        rewards: Iterable[float] = feedback.rewards  # bytes of 0 and 1 need no unpacking
        if len(feedback.rewards) != len(policies) or self._floats or feedback.rewards.strip(b"\0\1"):
            rewards = read_rewards(feedback, len(policies), self._batch.rewards).tolist()
        joint_actions: Any = repeat(None)
        if isinstance(feedback, FeedbackB):
            arms = unpack(feedback.arms, "arms", len(policies), self._batch.arms.dtype).tolist()
            if max(arms) >= self._batch.arms.count:
                raise ProtocolError("a joint arm that does not exist")
            joint_actions = map(self._split, arms)
        try:
            for policy, reward, joint_action in zip(policies, rewards, joint_actions):  # noqa: B905
                policy.observe(t, reward, joint_action)
        except BaseException as error:
            raise PolicyError([id(each) for each in policies].index(id(policy)), t) from error

    def _encode(self, moves: list[Any]) -> tuple[bytes, bytes | None]:
        """Tries the common cases first: all plain actions, then all tuples that were seen before."""
        if type(moves[0]) is not tuple:
            try:
                packed = self._pack(*moves)
                if min(moves) >= 0 and max(moves) < self._actions:
                    return packed, None
            except (struct.error, TypeError):
                pass
        try:
            actions, expects = zip(*map(self._reader.known, moves), strict=True)
        except (TypeError, ValueError):
            actions, expects = zip(*map(self._reader.read, moves, count(), repeat(self._t)), strict=True)
        return self._pack(*actions), self._pack(*expects)
