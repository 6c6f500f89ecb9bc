"""The former name of the engine, until its last user has moved."""

from coordinator.engine import Engine as Game

__all__ = ["Game"]
