"""Twins: planners that play exactly what a built-in rule plays, on arrays, where the benchmark needs that."""

from importlib import import_module
from typing import Any

from mpb_dist.core.declarations import lists_family
from mpb_dist.core.rewards import Family

# From a class of players/algorithms to its twin in this package. Names, so that a player imports only its own.
TWINS: dict[str, str] = {}


def twin_of(algorithm: type, rewards: Family) -> Any:
    """The twin's class, or None. A subclass or a copy of a rule has no twin, since it may differ."""
    package, _, module = algorithm.__module__.rpartition(".")
    name = TWINS.get(f"{module}:{algorithm.__qualname__}") if package == "players.algorithms" else None
    if name is None:
        return None
    module, _, attribute = name.partition(":")
    twin = getattr(import_module(f"{__name__}.{module}"), attribute)
    return twin if lists_family(twin, rewards) else None
