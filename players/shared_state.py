"""Naming what a policy changes outside its instances, since all the runs of a process share that.

`python -m players.shared_state` is a player for the audit. Whenever it gets a seat without runs, it writes
`StateWatch.changes` to its standard output, as a line of JSON.
"""

import gc
import inspect
import json
import os
import random
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from mpb_dist.core.loading.user_modules import Loader
from mpb_dist.core.messages import SeatMessage
from players.__main__ import main
from players.adapters import adapt
from players.adapters.planner import Adapter
from players.loading import find

MOST_OBJECTS = 100_000  # that are read below one name, and elements of one array
_NOT_STATE = ("logging", "_io", "threading", "typing", "pydantic", "pathlib")


class StateWatch:
    def __init__(self, algorithm: type) -> None:
        """Make it after the policy's import, and before its first instance."""
        self._algorithm = algorithm
        self._first = self._hashes()

    def changes(self) -> dict[str, list[str]]:
        """The names of the generators that were drawn from, and of the other state that has changed."""
        now, nothing = self._hashes(), (hash(()), hash(()))
        changed = {name: self._first.get(name, nothing) for name in now if self._first.get(name) != now[name]}
        generators = [name for name, (draws, _) in changed.items() if draws != now[name][0]]
        return {"generators": generators, "state": [name for name in changed if name not in generators]}

    def _hashes(self) -> dict[str, tuple[int, int]]:
        places = {"`random`": random.random.__self__, "`np.random`": np.random.random.__self__}  # type: ignore[attr-defined]
        ours = {kind.__module__ for kind in self._algorithm.__mro__}
        for name, module in list(sys.modules.items()):
            installed = name in ours and name.partition(".")[0] not in ("mpb_dist", "players", "builtins")
            if installed or isinstance(getattr(module, "__dict__", {}).get("__loader__"), Loader):
                places.update(_places(module))
        hashes = {}
        for name, value in places.items():
            with suppress(Exception):  # a library's object may refuse to be read
                hashes[name] = _hash(value)
        return hashes


def _places(owner: Any, prefix: str = "") -> Iterator[tuple[str, object]]:
    """The variables of a module or class, and what its own classes and functions hold."""
    module = owner.__module__ if prefix else owner.__name__
    for key, value in list(vars(owner).items()):
        value = value.__func__ if type(value) in (classmethod, staticmethod) else value
        if type(value) is FunctionType and value.__module__ == module:
            for name, parameter in inspect.signature(value, follow_wrapped=False).parameters.items():
                yield f"the default of `{name}` in `{prefix}{key}()`", parameter.default
            yield f"what `{prefix}{key}()` keeps", (value.__closure__, vars(value))
        elif (
            issubclass(type(value), type)
            and value.__module__ == module
            and value.__qualname__ == prefix + key
        ):
            yield from _places(value, f"{prefix}{key}.")
        elif not key.startswith(("__", "_abc_")):
            yield f"the {'class attribute' if prefix else 'global'} `{prefix}{key}`", value


def _hash(root: object) -> tuple[int, int]:
    """One hash of the generators that a value holds, and one of all its other data."""
    draws: list[object] = []
    data: list[object] = []
    waiting, seen = [root], set[int]()
    while waiting and len(data) < MOST_OBJECTS:
        value = waiting.pop()
        if isinstance(value, int | float | str | bytes | np.generic):
            data.append(repr(value))
        elif id(value) in seen or isinstance(value, type | ModuleType | FunctionType):
            continue
        elif isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
            draws.append(value.getstate())
        elif isinstance(value, np.random.Generator):
            draws.append(repr(value.bit_generator.state))
        elif isinstance(value, np.random.RandomState):
            draws.append(repr(value.get_state(legacy=False)))
        elif isinstance(value, np.ndarray):
            data.append(hash(value.flat[:MOST_OBJECTS].tobytes()))
        elif not str(type(value).__module__).startswith(_NOT_STATE):
            seen.add(id(value))
            getattr(value, "__dict__", None)  # Python makes this dict on first use, which is no change
            waiting += gc.get_referents(value)
    return hash(tuple(draws)), hash(tuple(data))


def play() -> int:
    reports = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(2, 1)  # what the policy prints goes to standard error
    watches: list[StateWatch] = []

    def load(seat: SeatMessage, policies: Path | None, look_ahead: bool) -> Adapter:
        algorithm = find(seat.algorithm, policies)
        if seat.private_seeds:
            watches.append(StateWatch(algorithm))
        else:
            print("\n" + json.dumps(watches[0].changes()), file=reports, flush=True)
        return adapt(seat, algorithm, look_ahead)

    return main(load)


if __name__ == "__main__":
    sys.exit(play())
