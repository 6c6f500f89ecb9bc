"""What the launcher and the coordinator tell each other: JSON lines on the coordinator's standard streams.

No player sees these, and they are not a public interface.
"""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from mpb_dist.core import limits, seeds
from mpb_dist.core.curve import Keys
from mpb_dist.core.errors import GameKind
from mpb_dist.core.messages import PROTOCOL, SeatMessage
from mpb_dist.core.problems import Problem


class Setup(BaseModel):
    """The first line. The coordinator binds the links and reports `done` once each player has said hello."""

    addresses: list[str]
    keys: list[Keys] = []  # for each link, or for none
    timeout_seconds: float  # for one reply
    join_seconds: float  # for a player to start and say hello
    scratch: Path | None = None  # removed at exit, in case the launcher did not live to do it


class Assignment(BaseModel):
    algorithm: str
    options: dict[str, Any]


class Order(BaseModel):
    """One batch to play. With no runs, the players only say whether they accept their seats."""

    problem: Problem
    actions: list[int]
    means: list[float]
    horizon: int
    seed: int
    first_run: int
    runs: int
    players: list[Assignment]
    sandbox: str = "none"  # only recorded
    transcript: str | None = None
    frames: str | None = None  # a file for every frame on every link, as msgpack [player, sender, bytes]

    @property
    def run_numbers(self) -> range:
        return range(self.first_run, self.first_run + self.runs)

    @property
    def page_rounds(self) -> int:
        return min(self.horizon, limits.PAGE_ROUNDS)

    def seat(self, player: int) -> SeatMessage:
        return SeatMessage(
            protocol=PROTOCOL,
            player=player,
            actions=self.actions,
            problem=self.problem,
            horizon=self.horizon,
            algorithm=self.players[player].algorithm,
            options=self.players[player].options,
            private_seeds=[seeds.private_seed(self.seed, run, player) for run in self.run_numbers],
            shared_seeds=[seeds.shared_seed(self.seed, run) for run in self.run_numbers],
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
