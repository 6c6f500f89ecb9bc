"""A seat for a user's `Policy`: an instance for each run, and plans of one round.

A player whose plans are all of one round hears of every run in every feedback. So this needs no arrays, and a
round costs little more than the policy's own two calls.
"""

import struct
from typing import Any, TypeVar

from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FEEDBACK, ONE, Feedback, Plan
from mpb_dist.core.moves import MoveReader
from mpb_dist.core.moves import PolicyError as PolicyError
from mpb_dist.core.policy import Policy
from mpb_dist.core.seating import Seating, shown_rows

Kind = TypeVar("Kind", bound=Policy)


def construct(seating: Seating, policy: type[Kind], run: int) -> Kind:
    seat = seating.seat(run)
    try:
        return policy(seat)
    except BaseException as error:
        raise PolicyError(run, None) from error


class PolicyAdapter:
    def __init__(self, seating: Seating, policy: type[Policy]) -> None:
        self.notices: list[str] = []
        self._seating = seating
        self._policies = [construct(seating, policy, run) for run in range(seating.runs)]
        self._pack = struct.Struct(f"<{seating.runs}i").pack
        self._ones = ONE * seating.runs
        self._due = FEEDBACK[seating.problem], self._pack(*range(seating.runs)), bytes(len(self._ones))
        self._t = 0
        self._reader = MoveReader(seating)

    def answer(self, feedback: Feedback) -> Plan:
        if (type(feedback), feedback.runs, feedback.rounds) != self._due or self._t > self._seating.horizon:
            raise ProtocolError("feedback that does not answer its plan of one round for every run")
        if self._t:
            self._observe(feedback)
        else:
            self._due = (*self._due[:2], self._ones)
        t = self._t = self._t + 1
        if t > self._seating.horizon:
            return Plan(turn=feedback.turn, rounds=b"", actions=b"")
        moves: list[Any] = []
        try:
            for policy in self._policies:
                moves.append(policy.act(t))
        except BaseException as error:
            raise PolicyError(len(moves), t) from error
        actions, expects = self._reader.read_list(moves, t)
        return Plan(turn=feedback.turn, rounds=self._ones, actions=actions, expects=expects)

    def _observe(self, feedback: Feedback) -> None:
        t, policies = self._t, self._policies
        read, arms = self._seating.read(feedback, len(policies))
        rewards, joint_actions = read.tolist(), shown_rows(self._seating.shown(arms))
        try:
            for policy, reward, joint_action in zip(policies, rewards, joint_actions):  # noqa: B905
                policy.observe(t, reward, joint_action)
        except BaseException as error:
            raise PolicyError([id(each) for each in policies].index(id(policy)), t) from error
