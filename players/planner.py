"""What the fast built-in algorithms are: one object that holds a batch of runs and answers with plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from mpb_dist.core.arms import Integers, JointArms
from mpb_dist.core.problems import Problem


class Options(BaseModel):
    """An algorithm's options. Subclasses declare them as fields, each with a default and a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Batch:
    """A player's seat for several independent runs, which it knows as 0 to `runs - 1`."""

    player: int
    arms: JointArms
    problem: Problem
    horizon: int
    options: dict[str, Any]  # already checked against the planner's `options`, with the defaults filled in
    private_seeds: Sequence[bytes]
    shared_seeds: Sequence[bytes]

    @property
    def runs(self) -> int:
        return len(self.private_seeds)


class Seen(NamedTuple):
    """What came of the last plan of some runs. The per-round arrays hold one run's rounds after another's."""

    runs: Integers  # ascending
    rounds: Integers  # per run: at least 1, and fewer than planned if the plan was cut short
    rewards: Integers  # per round, uint8
    arms: Integers | None  # per round, in a narrow unsigned type: the joint arm played; only in Problem B


class Moves(NamedTuple):
    """A plan for each run asked: repeat a pattern of `periods` moves for `rounds` rounds.

    A plan is cut short at the next multiple of `limits.PAGE_ROUNDS`, so a longer pattern is wasted, and in
    Problem B after the first round whose joint arm is not the expected one.
    """

    rounds: Integers  # per run: from 1 to the rounds left
    actions: Integers  # per move, one run's pattern after another's
    expects: Integers | None = None  # per move: the joint arm expected, or -1
    periods: Integers | None = None  # per run; None when every pattern is a single move


class Planner:
    """A run's actions may depend on nothing but that run's seat and feedback."""

    problems: ClassVar[str] = "ABC"
    options: ClassVar[type[Options]] = Options

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        # Rounds so far in each run. The program advances it just before it calls `observe`.
        self.played: Integers = np.zeros(batch.runs, np.int64)

    def notices(self) -> list[str]:
        """What users should be told about this seat, such as a player that cannot signal."""
        return []

    def plan(self, runs: Integers) -> Moves:
        """The next moves of these runs, of which there is at least one and none has reached the horizon."""
        raise NotImplementedError

    def observe(self, seen: Seen) -> None:
        raise NotImplementedError
