"""What the launcher and the coordinator tell each other: JSON lines on the coordinator's standard streams.

No player sees these, and they are not a public interface.
"""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, PlainSerializer

from mpb_dist.core import limits, seeds
from mpb_dist.core.arms import Floats, JointArms
from mpb_dist.core.curve import Keys
from mpb_dist.core.errors import GameKind
from mpb_dist.core.means import run_means
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.problems import Problem
from mpb_dist.core.rewards import BERNOULLI, Family, from_record

# A path travels as its bytes: the two processes may decode file names differently, and JSON holds only text.
_AS_BYTES = PlainSerializer(lambda path: list(os.fsencode(path)), when_used="json")
_FROM_BYTES = BeforeValidator(lambda path: os.fsdecode(bytes(path)) if isinstance(path, list) else path)


class Setup(BaseModel):
    """The first line. The coordinator binds the links and reports `done` once each player has said hello."""

    addresses: list[str]
    keys: list[Keys] = []  # for each link, or for none
    timeout_seconds: float  # for one reply
    join_seconds: float  # for a player to start and say hello
    # Removed at exit, in case the launcher did not live to do it.
    scratch: Annotated[Path, _FROM_BYTES, _AS_BYTES] | None = None


class Assignment(BaseModel):
    algorithm: str
    options: dict[str, Any]


class Order(BaseModel):
    """One batch to play. With no runs, the players only say whether they accept their seats."""

    problem: Problem
    actions: list[int]
    means: list[float] | dict[str, list[float]]  # see `mpb_dist.core.means`
    rewards: dict[str, Any] | None = None  # a `Family.record()`; None is Bernoulli
    horizon: int
    seed: int
    first_run: int
    runs: int
    players: list[Assignment]
    sandbox: str = "none"  # only recorded
    transcript: Annotated[str, _FROM_BYTES, _AS_BYTES] | None = None
    # A file for every frame on every link, as msgpack [player, sender, bytes].
    frames: Annotated[str, _FROM_BYTES, _AS_BYTES] | None = None
    notices: list[str] = []  # the launcher's own, which are recorded with the players'

    @property
    def family(self) -> Family:
        return from_record(self.rewards)

    @property
    def family_record(self) -> dict[str, Any] | None:
        """As a seat and a transcript name the family: with every parameter, and Bernoulli not at all."""
        return None if self.family == BERNOULLI else self.family.record()

    def run_means(self) -> Floats:
        """(runs, joint arms)."""
        return run_means(self.means, JointArms(self.actions).count, self.seed, self.run_numbers)

    @property
    def run_numbers(self) -> range:
        return range(self.first_run, self.first_run + self.runs)

    @property
    def page_rounds(self) -> int:
        return min(self.horizon, limits.PAGE_ROUNDS)

    def seat(self, player: int) -> SeatMessage:
        return SeatMessage(
            protocol=2 if self.family_record else 1,
            player=player,
            actions=self.actions,
            problem=self.problem,
            horizon=self.horizon,
            algorithm=self.players[player].algorithm,
            options=self.players[player].options,
            private_seeds=[seeds.private_seed(self.seed, run, player) for run in self.run_numbers],
            shared_seeds=[seeds.shared_seed(self.seed, run) for run in self.run_numbers],
            rewards=self.family_record,
        )


class Report(BaseModel):
    """`refused` is bad input, and `broken` a broken game. The coordinator exits after either."""

    type: Literal["bound", "progress", "done", "refused", "broken"]
    addresses: list[str] = []  # bound: with any wildcard port filled in
    rounds: int = 0  # progress: summed over the batch's runs
    exchanges: int = 0
    notices: list[list[str]] = []  # done: each player's
    kind: GameKind = "environment"  # broken
    message: str = ""
    player: int | None = None
    run: int | None = None
    round: int | None = None
