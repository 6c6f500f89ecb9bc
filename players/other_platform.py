"""Stand-ins for another machine's logarithms and exponentials.

Like the real ones, each is a fixed function of its argument and gives a scalar what it gives an array. A
result that is a whole number, such as log 1 or log2 8, stays as it is, and none is moved past a whole number.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

FUNCTIONS = ("log", "log1p", "log2", "log10", "exp", "expm1", "exp2")
UNITS = 8  # in the last place: the error for which docs/determinism.md derives the margin


@contextmanager
def other_platform(number: int) -> Iterator[None]:
    """Inside, math's and numpy's functions are that platform's, and so are those imported from them."""
    originals = [(library, name, getattr(library, name)) for library in (math, np) for name in FUNCTIONS]
    salt = 7919 * (number % 2**20) + 104_729
    for library, name, function in originals:
        # numpy brings its own code for these functions, so it need not agree with math.
        setattr(library, name, _MovedUfunc(function, salt + 2) if library is np else _moved(function, salt))
    try:
        yield
    finally:
        for library, name, function in originals:
            setattr(library, name, function)


def _direction(mantissa: Any, salt: int) -> Any:
    """-1, 0 or 1, for an integer or for each of an array of them."""
    return (mantissa % 1_000_003 + 1) * salt % 1_000_033 % 3 - 1


def _move(value: float, salt: int) -> float:
    if not math.isfinite(value) or value.is_integer():
        return value
    moved = value + _direction(int(math.frexp(value)[0] * 2**53), salt) * UNITS * math.ulp(value)
    return moved if moved // 1 == value // 1 and not moved.is_integer() else value


def _move_array(values: Any, salt: int, where: Any) -> None:
    with np.errstate(all="ignore"):
        mantissas = (np.frexp(values)[0].astype(np.float64) * 2**53).astype(np.int64)
        moved = values + _direction(mantissas, salt).astype(values.dtype) * UNITS * np.spacing(abs(values))
        floor = np.floor(values)
        np.copyto(values, moved, where=(floor < values) & (floor < moved) & (moved < floor + 1) & where)


def _moved(function: Callable[..., float], salt: int) -> Callable[..., float]:
    def moved(argument: float, /, *base: float) -> float:
        if base:  # Python divides two natural logarithms, and that quotient is exact nowhere
            function(argument, *base)  # for its errors
            return moved(argument) / moved(*base)
        return _move(function(argument), salt)

    return moved


class _MovedUfunc:
    def __init__(self, ufunc: np.ufunc, salt: int) -> None:
        self._ufunc = ufunc
        self._salt = salt

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_ufunc"), name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        result = self._ufunc(*arguments, **keywords)
        if isinstance(result, np.float64):
            return np.float64(_move(float(result), self._salt))
        if isinstance(result, np.ndarray | np.generic) and result.dtype.kind == "f":
            values = np.asarray(result)  # a view, so that `out=` is honoured
            _move_array(values, self._salt, keywords.get("where", True))
            return result if isinstance(result, np.ndarray) else values[()]
        return result
