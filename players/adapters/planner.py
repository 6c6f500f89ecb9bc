"""A `Planner` holds a batch of runs in arrays and answers with plans. Its adapter speaks the protocol."""

from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits
from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.declarations import Options
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FEEDBACK, FLOAT64, Feedback, Plan, pack, unpack
from mpb_dist.core.seating import Seating
from mpb_dist.core.shown import NamedRows


class LookAheadFailed(Exception):
    """A plan was not the rule's own choice in this round, so the batch must be played without look-ahead."""

    def __init__(self, run: int | None = None, round: int | None = None) -> None:
        super().__init__("its look-ahead planned a move that its rule does not make")
        self.run = run
        self.round = round


class Observed(NamedTuple):
    """What came of the last plan of some runs. The per-round arrays hold one run's rounds after another's."""

    runs: Integers  # ascending
    rounds: Integers  # per run: at least 1, and fewer than planned if the plan was cut short
    rewards: NDArray[Any]  # per round, of the family's `dtype`
    arms: Integers | None  # per round, in a narrow unsigned type: the joint arm played; only in Problem B
    values: NamedRows | None = None  # per round: what was sensed, and what an environment showed


class Moves(NamedTuple):
    """A plan for each run asked: repeat a pattern of `periods` moves for `rounds` rounds.

    A plan is cut short at the next multiple of `limits.PAGE_ROUNDS`, so a longer pattern is wasted, and in
    Problem B after the first round whose joint arm is not the expected one. A floor ends it after its k-th
    round if the player's rewards in those k rounds sum to less than intercept + slope * k.
    """

    rounds: Integers  # per run: from 1 to the rounds left
    actions: Integers  # per move, one run's pattern after another's
    expects: Integers | None = None  # per move: the joint arm expected, or -1
    periods: Integers | None = None  # per run; None when every pattern is a single move
    floors: Floats | None = None  # per run: (intercept, slope), with an intercept of -inf for no floor
    until_collision: NDArray[np.bool_] | None = None  # per run: whether its first collision ends the plan


class Planner:
    """A run's actions may depend on nothing but that run's seat and feedback."""

    problems: ClassVar[str | tuple[str, ...]] = "ABC"
    options: ClassVar[type[Options]] = Options

    def __init__(self, seating: Seating) -> None:
        self.seating = seating
        # The rounds so far in each run. The adapter advances them just before it calls `observe`.
        self.played: Integers = np.zeros(seating.runs, np.int64)

    def notices(self) -> list[str]:
        """What users should be told about this seat, such as a player that cannot signal."""
        return []

    def plan(self, runs: Integers) -> Moves:
        """The next moves of these runs, of which there is at least one and none has reached the horizon."""
        raise NotImplementedError

    def observe(self, observed: Observed) -> None:
        raise NotImplementedError


class Adapter(Protocol):
    notices: list[str]

    def answer(self, feedback: Feedback) -> Plan: ...


class PlannerAdapter:
    def __init__(self, planner: Planner) -> None:
        self.notices = planner.notices()
        self._planner = planner
        self._seating = planner.seating
        self._kind = FEEDBACK[self._seating.problem]
        # The last feedback's runs and rounds. If the next has the same, they need no second check.
        self._fields = (b"", b"")
        self._runs: Integers = np.zeros(0, np.int64)
        self._rounds: Integers = self._runs
        self._total_rounds = self._most_rounds = 0
        self._safe_rounds = 0  # no run is nearer than this to the horizon

    def answer(self, feedback: Feedback) -> Plan:
        if type(feedback) is not self._kind:
            raise ProtocolError(f"{feedback.type} in Problem {self._seating.problem}")
        if (feedback.runs, feedback.rounds) != self._fields:
            self._read_runs(feedback)
        planner, runs = self._planner, self._runs
        planner.played[runs] += self._rounds
        self._safe_rounds -= self._most_rounds
        if self._safe_rounds <= 0:
            self._safe_rounds = self._seating.horizon - int(planner.played.max(initial=0))
            if self._safe_rounds < 0:
                raise ProtocolError("feedback past the horizon")
            runs = runs[planner.played[runs] < self._seating.horizon]
        observed = Observed(self._runs, self._rounds, *self._seating.read(feedback, self._total_rounds))
        if self._total_rounds:
            planner.observe(observed)
        if not len(runs):
            return Plan(turn=feedback.turn, rounds=b"", actions=b"")
        rounds, actions, expects, periods, floors, until_collision = planner.plan(runs)
        return Plan(
            turn=feedback.turn,
            rounds=pack(rounds),
            actions=pack(actions),
            periods=None if periods is None else pack(periods),
            expects=None if expects is None else pack(expects),
            floors=None if floors is None else floors.astype(FLOAT64, copy=False).tobytes(),
            until_collision=None if until_collision is None else until_collision.tobytes(),
        )

    def _read_runs(self, feedback: Feedback) -> None:
        runs = unpack(feedback.runs, "runs", len(feedback.runs) // 4).astype(np.int64)
        rounds = unpack(feedback.rounds, "rounds", len(runs)).astype(np.int64)
        if (
            not len(runs)
            or runs[0] < 0
            or runs[-1] >= self._seating.runs
            or np.count_nonzero(runs[1:] <= runs[:-1])
        ):
            raise ProtocolError("feedback for runs that are not this seat's, in ascending order")
        self._most_rounds, self._total_rounds = int(rounds.max()), int(rounds.sum())
        if (self._most_rounds > limits.PAGE_ROUNDS or np.count_nonzero(rounds < 1)) and rounds.any():
            raise ProtocolError("feedback for a number of rounds that no plan can have played")
        runs.flags.writeable = rounds.flags.writeable = False
        self._fields, self._runs, self._rounds = (feedback.runs, feedback.rounds), runs, rounds
