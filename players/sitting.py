"""One seat, with no input or output: feedback in, plans out."""

from typing import Protocol

import numpy as np

from mpb_dist.core import limits
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FEEDBACK, Feedback, FeedbackB, Plan, pack, unpack
from players.planner import Planner, Seen

UINT8 = np.dtype(np.uint8)


class Sitting(Protocol):
    notices: list[str]

    def answer(self, feedback: Feedback) -> Plan: ...


class PlannerSitting:
    def __init__(self, planner: Planner) -> None:
        self.notices = planner.notices()
        self._planner = planner
        self._batch = planner.batch
        self._kind = FEEDBACK[self._batch.problem]
        # The last feedback's runs and rounds. In lockstep they repeat, and need no second check.
        self._fields = (b"", b"")
        self._runs: Integers = np.zeros(0, np.int64)
        self._rounds: Integers = self._runs
        self._total_rounds = self._most_rounds = 0
        self._safe_rounds = 0  # no run is nearer than this to the horizon

    def answer(self, feedback: Feedback) -> Plan:
        if type(feedback) is not self._kind:
            raise ProtocolError(f"{feedback.type} in Problem {self._batch.problem}")
        if (feedback.runs, feedback.rounds) != self._fields:
            self._read_runs(feedback)
        planner, runs = self._planner, self._runs
        planner.played[runs] += self._rounds
        self._safe_rounds -= self._most_rounds
        if self._safe_rounds <= 0:
            self._safe_rounds = self._batch.horizon - int(planner.played.max(initial=0))
            if self._safe_rounds < 0:
                raise ProtocolError("feedback past the horizon")
            runs = runs[planner.played[runs] < self._batch.horizon]
        seen = self._seen(feedback)
        if self._total_rounds:
            planner.observe(seen)
        if not len(runs):
            return Plan(turn=feedback.turn, rounds=b"", actions=b"")
        rounds, actions, expects, periods = planner.plan(runs)
        return Plan(
            turn=feedback.turn,
            rounds=pack(rounds),
            actions=pack(actions),
            periods=None if periods is None else pack(periods),
            expects=None if expects is None else pack(expects),
        )

    def _read_runs(self, feedback: Feedback) -> None:
        runs = unpack(feedback.runs, "runs", len(feedback.runs) // 4).astype(np.int64)
        rounds = unpack(feedback.rounds, "rounds", len(runs)).astype(np.int64)
        if (
            not len(runs)
            or runs[0] < 0
            or runs[-1] >= self._batch.runs
            or np.count_nonzero(runs[1:] <= runs[:-1])
        ):
            raise ProtocolError("feedback for runs that are not this seat's, in ascending order")
        self._most_rounds, self._total_rounds = int(rounds.max()), int(rounds.sum())
        if (self._most_rounds > limits.PAGE_ROUNDS or np.count_nonzero(rounds < 1)) and rounds.any():
            raise ProtocolError("feedback for a number of rounds that no plan can have played")
        runs.flags.writeable = rounds.flags.writeable = False
        self._fields, self._runs, self._rounds = (feedback.runs, feedback.rounds), runs, rounds

    def _seen(self, feedback: Feedback) -> Seen:
        rewards = unpack(feedback.rewards, "rewards", self._total_rounds, UINT8)
        if np.count_nonzero(rewards > 1):
            raise ProtocolError("a reward that is neither 0 nor 1")
        arms = None
        if isinstance(feedback, FeedbackB):
            arms = unpack(feedback.arms, "arms", self._total_rounds, self._batch.arms.dtype)
            if np.count_nonzero(arms >= self._batch.arms.count):
                raise ProtocolError("a joint arm that does not exist")
        return Seen(self._runs, self._rounds, rewards, arms)
