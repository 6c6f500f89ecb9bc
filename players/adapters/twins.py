"""Which built-in rules have a twin: a planner in players/fast that plays the same, only sooner."""

from importlib import import_module
from typing import Any

from mpb_dist.core.declarations import lists_family
from mpb_dist.core.rewards import Family

# From a class in players/algorithms to its twin. These are names, so that a player imports only its own.
TWINS: dict[str, str] = {
    "mkl_ucb:MklUcb": "index_twins:MklUcbTwin",
    "mucb:Mucb": "index_twins:MucbTwin",
    "mucb:MucbTight": "index_twins:MucbTightTwin",
    "mkl_ucb_intervals:MklUcbIntervals": "intervals:IntervalsTwin",
    "mucb_intervals:MucbIntervals": "intervals:HoeffdingTwin",
    "mucb_intervals:MucbIntervalsTight": "intervals:TightTwin",
    "mkl_ucb_intervals_anytime:MklUcbIntervalsAnytime": "intervals:AnytimeTwin",
}


def twin_of(algorithm: type, rewards: Family) -> Any:
    """The twin's class, or None. A subclass or a copy of a rule has no twin, since it may differ."""
    package, _, module = algorithm.__module__.rpartition(".")
    name = TWINS.get(f"{module}:{algorithm.__qualname__}") if package == "players.algorithms" else None
    if name is None:
        return None
    module, _, attribute = name.partition(":")
    twin = getattr(import_module(f"players.fast.{module}"), attribute)
    return twin if lists_family(twin, rewards) else None
