"""Live values as Python expressions."""

import math
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from functools import partial
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any

import numpy as np

from mpb_dist.core.errors import InputError


def literal(value: object, write: Callable[[object], str]) -> str:
    """An expression for plain data. `write` gives one for each part, which may be a function or a class."""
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
    if isinstance(value, Enum):
        return f"{write(kind)}({write(value.value)})"
    if isinstance(value, partial):
        return f"{write(partial)}({write(value.func)}, *{write(value.args)}, **{write(value.keywords)})"
    if isinstance(value, SimpleNamespace):
        return f"{write(SimpleNamespace)}(**{write(vars(value))})"
    if isinstance(value, np.ndarray | np.generic) and _is_plain_array(value):
        return f"{write(np)}.array({write(value.tolist())}, {value.dtype.str!r}).reshape({value.shape})[()]"
    return f"{write(kind)}({', '.join(map(write, _arguments(value)))})"


def _is_plain_array(value: Any) -> bool:
    """A subclass, such as a masked array, holds more than its items."""
    return value.dtype.kind in "biufU" and type(value) in (np.ndarray, value.dtype.type)


def _arguments(value: object) -> list[object]:
    """What makes an equal value when passed to its type."""
    kind = type(value)
    if isinstance(value, set | frozenset) and kind in (set, frozenset):
        return [sorted(value, key=repr)]
    if isinstance(value, Fraction | Decimal | PurePath | complex):
        return [str(value)]
    if isinstance(value, defaultdict) and kind is defaultdict:
        return [value.default_factory, dict(value)]
    if isinstance(value, dict) and kind in (Counter, OrderedDict):
        return [dict(value)]
    if isinstance(value, deque) and kind is deque:
        return [list(value), value.maxlen]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return list(value)
    raise InputError(f"a {kind.__name__} cannot be written as text")
