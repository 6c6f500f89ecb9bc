"""The third argument of `observe`: what a round shows a player beside its reward."""

from collections.abc import Iterator
from itertools import count, repeat
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Integers

# By name, what was sensed and what an environment showed. Each array has a row for each run or round.
NamedRows = dict[str, NDArray[Any]]


def not_sensed(name: str, sense: str) -> AttributeError:
    return AttributeError(f'{name} is not sensed in this game. Add "{sense}" to `senses` in the experiment.')


class ShownValues(SimpleNamespace):
    """What an environment shows, as attributes."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{name!r} is not shown. The game shows: {', '.join(vars(self)) or 'nothing'}.")


class SensedValues(ShownValues):
    """In a collision game: `collided` and `draw` if they are sensed, and what an environment shows."""

    def __getattr__(self, name: str) -> NoReturn:
        if sense := {"collided": "collision", "draw": "draw"}.get(name):
            raise not_sensed(f"shown.{name}", sense)
        super().__getattr__(name)


class ShownJointAction(tuple[int, ...]):
    """In Problem B: the joint action, with what an environment shows as attributes."""

    __getattr__ = ShownValues.__getattr__


class ShownJointActions(np.ndarray[Any, np.dtype[np.int64]]):
    """The same for an `ArrayPolicy`. A shown name such as `size` or `mean` hides numpy's."""

    def __getattribute__(self, name: str) -> Any:
        shown = super().__getattribute__("__dict__")
        return shown[name] if name in shown else super().__getattribute__(name)


def for_all_runs(values: NamedRows, joint_actions: Integers | None = None, collision: bool = False) -> Any:
    """In the form that an `ArrayPolicy` gets. The arrays are its own, and draws are floats like rewards."""
    if not values and not collision:
        return joint_actions
    shown: Any = (SensedValues if collision else ShownValues)()
    if joint_actions is not None:
        shown = joint_actions.view(ShownJointActions)
    for name, rows in values.items():
        vars(shown)[name] = rows.astype(np.float64) if rows.dtype == np.uint8 else rows.copy()
    return shown


def for_each_run(
    values: NamedRows, joint_actions: Integers | None = None, collision: bool = False
) -> Iterator[Any]:
    """Each row in the form that a `Policy` gets. With nothing to show, the iterator has no end."""
    kind = SensedValues if collision else ShownValues
    if not values and joint_actions is not None:
        return map(tuple, joint_actions.tolist())
    if not values:
        return (kind() for _ in count()) if collision else repeat(None)
    columns = [rows.tolist() if rows.ndim == 1 else rows.copy() for rows in values.values()]
    rows = zip(*columns, strict=True)
    if joint_actions is None:
        return (_holding(kind(), values, row) for row in rows)
    return map(_holding, map(ShownJointAction, joint_actions.tolist()), repeat(values), rows)


def _holding(shown: Any, names: NamedRows, row: tuple[Any, ...]) -> Any:
    vars(shown).update(zip(names, row, strict=True))
    return shown
