"""One instance of an `IndexPolicy` serves all the runs of a batch. This keeps it from depending on any."""

import math
import random
from collections import deque
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from mpb_dist.core.index_policy import BadIndex, IndexPolicy
from mpb_dist.core.moves import PolicyError
from mpb_dist.core.seating import Seating

_ONE_RUN = ("sums", "pulls", "arm")  # the attributes in which the reference keeps its run


class _NoGenerator:
    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return f"<seat.{self._name}, which an IndexPolicy may not use>"

    def __getattr__(self, attribute: str) -> NoReturn:
        if attribute.startswith("_"):  # copying the seat asks for such names
            raise AttributeError(attribute)
        raise BadIndex(
            f"an IndexPolicy may not use seat.{self._name}: its index depends on the counts and t alone. "
            "For a rule that draws random numbers, subclass mpb_dist.ArrayPolicy or mpb_dist.Policy."
        )


def shared_instance(seating: Seating, rule: type[IndexPolicy]) -> IndexPolicy | None:
    """None if the constructor changes how it plays, as by starting from counts of its own."""
    generators: dict[str, Any] = {name: _NoGenerator(name) for name in ("rng", "shared_rng")}
    try:
        policy = rule(replace(seating.seat(0), **generators))
    except BaseException as error:
        raise PolicyError(0, None, explain(error, None)) from error
    attributes = vars(policy)
    if not attributes.keys() >= {"seat", *_ONE_RUN}:
        raise PolicyError(0, None, f"{rule.__name__}.__init__ must call super().__init__(seat) first.")
    counts, zeros = (policy.sums, policy.pulls), np.zeros(seating.arms.count)
    plain = all(
        getattr(each, "dtype", None) is zeros.dtype and np.array_equal(each, zeros) for each in counts
    )
    if not plain or attributes.keys() & {"act", "observe", "break_tie"}:
        return None
    for each in counts:
        each.fill(math.nan)  # a rule that kept these arrays under another name now gets NaN, and is told
    for name in _ONE_RUN:
        del attributes[name]
    return policy


def explain(error: BaseException, policy: IndexPolicy | None) -> str:
    """The message for a known mistake. It is empty for any other error, whose traceback says more."""
    if isinstance(error, AttributeError) and error.obj is policy is not None and error.name in _ONE_RUN:
        return (
            f"index() reads self.{error.name}, which belongs to one run. Use its arguments: sums, pulls, t."
        )
    return str(error) if isinstance(error, BadIndex) else ""


class State:
    """What a policy and its classes hold, as it was before the first call of `index`."""

    def __init__(self, policy: IndexPolicy) -> None:
        self._policy = policy
        self._classes = [each for each in type(policy).__mro__ if each not in IndexPolicy.__mro__]
        self._modules = {each.__module__ for each in self._classes}
        self._first = self._now()

    def change(self) -> str | None:
        now = self._now()
        for name in self._first | now:
            if self._first.get(name) != now.get(name):
                return (
                    f"index() changed {name}. It must keep no state, since one call serves many rounds and "
                    "runs, and some that never happen. Set constants in __init__. For a rule with a memory, "
                    "subclass mpb_dist.ArrayPolicy or mpb_dist.Policy."
                )
        return None

    def _now(self) -> dict[str, object]:
        policy = self._policy
        held = {f"{each.__name__}.{name}": value for each in self._classes for name, value in _held(each)}
        held |= {f"self.{name}": value for name, value in _held(policy) if name != "seat"}
        held["seat.options"] = policy.seat.options
        return {name: self._summary(value, 6) for name, value in held.items()}

    def _summary(self, value: Any, depth: int) -> object:
        """Other libraries' objects count by identity, because they may fill caches of their own."""
        if isinstance(value, float | complex | np.generic):
            return repr(value)  # a NaN differs from itself
        if isinstance(value, int | str | bytes):
            return value
        if isinstance(value, np.ndarray):
            return value.shape, hash(value.tobytes())
        if isinstance(value, random.Random):
            return hash(repr(value.getstate()))
        if isinstance(value, np.random.Generator):
            return repr(value.bit_generator.state)
        if isinstance(value, dict):
            parts: Any = dict.items(value)  # `value.items()` would mark the seat's options as read
        elif isinstance(value, list | tuple | set | deque):
            parts = value
        elif isinstance(value, SimpleNamespace) or type(value).__module__ in self._modules:
            parts = _held(value)
        else:
            return id(value)
        return [self._summary(part, depth - 1) for part in parts] if depth else None


def _held(owner: object) -> list[tuple[str, Any]]:
    return [
        (name, value)
        for name, value in getattr(owner, "__dict__", {}).items()
        if not name.startswith("__") and not isinstance(getattr(type(owner), name, None), cached_property)
    ]
