"""Multiplayer bandits in which each player is a process that cannot talk to the others.

The names in `__all__` are the public interface. Each is imported when first used, so that a player that
needs only `Policy` loads neither the launcher nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpb_dist import theory
    from mpb_dist.core.arithmetic import exp, log
    from mpb_dist.core.array_policy import ArrayPolicy, ArraySeat
    from mpb_dist.core.best_arm import best_arm, is_beaten
    from mpb_dist.core.declarations import Options
    from mpb_dist.core.divergence import kl, kl_lower, kl_upper
    from mpb_dist.core.environment import Environment, Outcome
    from mpb_dist.core.errors import GameError, InputError
    from mpb_dist.core.index_policy import IndexPolicy
    from mpb_dist.core.policy import Policy, Seat
    from mpb_dist.core.schedule import DseeSchedule
    from mpb_dist.core.script import Play, Script
    from mpb_dist.experiment.model import Experiment
    from mpb_dist.launch.run import run
    from mpb_dist.results import Results, load

__version__ = "0.3.0"
__all__ = [
    "ArrayPolicy",
    "ArraySeat",
    "DseeSchedule",
    "Environment",
    "Experiment",
    "GameError",
    "IndexPolicy",
    "InputError",
    "Options",
    "Outcome",
    "Play",
    "Policy",
    "Results",
    "Script",
    "Seat",
    "best_arm",
    "exp",
    "is_beaten",
    "kl",
    "kl_lower",
    "kl_upper",
    "load",
    "log",
    "run",
    "theory",
]

_HOMES = {
    "core.arithmetic": ["exp", "log"],
    "core.array_policy": ["ArrayPolicy", "ArraySeat"],
    "core.best_arm": ["best_arm", "is_beaten"],
    "core.declarations": ["Options"],
    "core.index_policy": ["IndexPolicy"],
    "core.schedule": ["DseeSchedule"],
    "core.divergence": ["kl", "kl_lower", "kl_upper"],
    "core.environment": ["Environment", "Outcome"],
    "core.errors": ["GameError", "InputError"],
    "experiment.model": ["Experiment"],
    "core.policy": ["Policy", "Seat"],
    "core.script": ["Play", "Script"],
    "launch.run": ["run"],
    "results": ["Results", "load"],
}


def __getattr__(name: str) -> object:
    if name == "theory":
        return import_module(f"{__name__}.theory")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
