"""Live values as Python text."""

import copyreg
import math
from collections.abc import Callable
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from mpb_dist.core.errors import InputError

Write = Callable[[object], str]  # gives an expression for a part, which may be a function or a class


def literal(value: object, write: Write) -> str | None:
    """An expression for the value, if it is of a built-in type that needs no statement."""
    kind = type(value)
    if value is None or kind in (bool, int, str, bytes, range):
        return repr(value)
    if isinstance(value, float) and kind is float:
        return repr(value) if math.isfinite(value) else f"float('{value}')"
    if isinstance(value, list | tuple) and kind in (list, tuple):
        items = "".join(f"{write(item)}, " for item in value)
        return f"[{items}]" if kind is list else f"({items})"
    if isinstance(value, dict) and kind is dict:
        return "{" + ", ".join(f"{write(key)}: {write(item)}" for key, item in value.items()) + "}"
    if isinstance(value, set | frozenset) and kind in (set, frozenset):
        return f"{kind.__name__}({write(sorted(value, key=repr))})"
    if isinstance(value, Enum):
        named = kind.__members__.get(value.name) is value  # type: ignore[attr-defined]
        return f"{write(kind)}[{value.name!r}]" if named else f"{write(kind)}({write(value.value)})"
    if isinstance(value, staticmethod | classmethod) and kind in (staticmethod, classmethod):
        return f"{kind.__name__}({write(value.__func__)})"
    if isinstance(value, property) and kind is property:
        return f"property({write(value.fget)}, {write(value.fset)}, {write(value.fdel)})"
    if isinstance(value, PurePath):
        return f"{write(kind)}({str(value)!r})"
    # A subclass, such as a masked array, holds more than its items.
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":  # noqa: SIM102
        if kind in (np.ndarray, value.dtype.type):
            return (
                f"{write(np)}.array({write(value.tolist())}, {value.dtype.str!r}).reshape({value.shape})[()]"
            )
    return None


def reduced(value: Any) -> tuple[Any, ...]:
    """How the object says that it is made again, as it tells `copy` and `pickle`."""
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        parts = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # each class refuses in its own way
        parts = None
    if not isinstance(parts, tuple):
        raise InputError(f"a {type(value).__name__} cannot be written as text")
    return (*parts, *[None] * (6 - len(parts)))


def making(parts: tuple[Any, ...], write: Write) -> str:
    """The expression that makes a `reduced` object, which may still be empty."""
    function, arguments = parts[:2]
    if getattr(function, "__name__", None) == "__newobj__":
        return f"{write(arguments[0])}.__new__({', '.join(map(write, arguments))})"
    return f"{write(function)}({', '.join(map(write, arguments))})"


def filling(name: str, value: object, parts: tuple[Any, ...], write: Write) -> list[str]:
    """The statements that then give it its items and its state."""
    state, items, pairs, set_state = parts[2:]
    statements = [f"{name}.append({write(item)})" for item in items or ()]
    statements += [f"{name}[{write(key)}] = {write(item)}" for key, item in pairs or ()]
    if state is None:
        return statements
    if set_state:
        return [*statements, f"{write(set_state)}({name}, {write(state)})"]
    if hasattr(value, "__setstate__"):
        return [*statements, f"{name}.__setstate__({write(state)})"]
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    statements += [f"{name}.__dict__.update({write(attributes)})"] if attributes else []
    return statements + [f"object.__setattr__({name}, {key!r}, {write(item)})" for key, item in slots.items()]
