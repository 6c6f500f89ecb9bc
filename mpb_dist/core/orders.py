"""What the launcher and the coordinator tell each other: JSON lines on the coordinator's standard streams.

No player sees these, and they are not a public interface.
"""

import os
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, InstanceOf, PlainSerializer

from mpb_dist.core import limits, seeds
from mpb_dist.core.curve import Keys
from mpb_dist.core.errors import GameError, GameKind
from mpb_dist.core.files import PARTIAL
from mpb_dist.core.games import Bandit, EnvironmentGame, Game, game_from_record
from mpb_dist.core.games.environment import OUTSIDE, PLACE, Location
from mpb_dist.core.messages import SeatMessage, Shown

# A path travels as its bytes: the two processes may decode file names differently, and JSON holds only text.
_AS_BYTES = PlainSerializer(lambda path: list(os.fsencode(path)), when_used="json")
_FROM_BYTES = BeforeValidator(lambda path: os.fsdecode(bytes(path)) if isinstance(path, list) else path)


def _send_game(game: Game) -> dict[str, Any]:
    """Its record, and where its environment lies."""
    if not (isinstance(game, EnvironmentGame) and game.location):
        return game.record()
    algorithm, *paths = game.location
    return game.record() | {
        "location": [algorithm, *(path and list(os.fsencode(str(path))) for path in paths)]
    }


def _receive_game(sent: Any) -> Any:
    game = game_from_record(sent) if isinstance(sent, dict) else sent
    if isinstance(sent, dict) and isinstance(game, EnvironmentGame) and "location" in sent:
        algorithm, *paths = sent["location"]
        return replace(
            game, location=Location(algorithm, *(path and Path(os.fsdecode(bytes(path))) for path in paths))
        )
    return game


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

    game: Annotated[InstanceOf[Game], BeforeValidator(_receive_game), PlainSerializer(_send_game)]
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
    def run_numbers(self) -> range:
        return range(self.first_run, self.first_run + self.runs)

    @property
    def page_rounds(self) -> int:
        return min(self.horizon, limits.PAGE_ROUNDS)

    @property
    def place_file(self) -> Path | None:
        """While an environment plays, this file says where it is, so that even a crash can be placed."""
        if not (self.transcript and isinstance(self.game, EnvironmentGame)):
            return None
        return Path(self.transcript).with_name(f".{Path(self.transcript).name}.place{PARTIAL}")

    def environment_crash(self, cause: str) -> GameError | None:
        """For a coordinator that has died: the error, if that happened in the environment's code."""
        if self.place_file and isinstance(self.game, EnvironmentGame):
            with suppress(OSError, struct.error):
                place = PLACE.unpack(self.place_file.read_bytes())
                self.place_file.unlink()
                if "most recent call first" in cause:  # faulthandler's, which ends a hang in compiled code
                    cause = cause.replace("exited with status 1", "did not return in time (see --timeout)", 1)
                return None if place == OUTSIDE else self.game.fault(cause, *place)
        return None

    def bandit(self) -> Bandit:
        return self.game.bandit(self.seed, self.run_numbers, self.horizon)

    def seats(self, bandit: Bandit) -> list[SeatMessage]:
        """Starts the bandit's runs, and returns each player's seat."""
        shown = bandit.start() or [None for _ in self.players]
        return [self.seat(player, each) for player, each in enumerate(shown)]

    def seat(self, player: int, shown: Shown | None = None) -> SeatMessage:
        return self.game.seat(
            player,
            shown=shown,
            horizon=self.horizon,
            algorithm=self.players[player].algorithm,
            options=self.players[player].options,
            private_seeds=[seeds.private_seed(self.seed, run, player) for run in self.run_numbers],
            shared_seeds=[seeds.shared_seed(self.seed, run) for run in self.run_numbers],
        )


class Status(BaseModel):
    """A line from the coordinator. It exits after `refused` (bad input) or `broken` (a broken game)."""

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
