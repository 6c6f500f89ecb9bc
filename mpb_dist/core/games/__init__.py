"""The kinds of game. To add one, subclass `Game` and `Bandit` in a file here, and choose it below."""

from collections.abc import Mapping
from typing import Any

from mpb_dist.core.games.collision import CollisionGame
from mpb_dist.core.games.environment import EnvironmentGame
from mpb_dist.core.games.game import Bandit, Game
from mpb_dist.core.games.table import TableGame

__all__ = ["GAME_KEYS", "Bandit", "CollisionGame", "EnvironmentGame", "Game", "TableGame", "game_from_record"]

# Every key of an experiment that a game's record may hold.
GAME_KEYS = ("problem", "actions", "rewards", "means", "environment", "senses", "knows")


def game_from_record(record: Mapping[str, Any]) -> Game:
    """The inverse of `Game.record`. Other keys are ignored, so an experiment's record will do."""
    if record.get("environment"):
        return EnvironmentGame.from_record(record)
    return (CollisionGame if record["problem"] == "collision" else TableGame).from_record(record)
