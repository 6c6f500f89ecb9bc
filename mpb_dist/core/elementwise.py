"""Lets one formula serve a number and an array, so that both get the same bits.

A *formula* takes either floats or flat float arrays of one length, which it must not change. It is written
with operators and the few functions here. It must never divide by zero, which raises with floats.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from mpb_dist.core.arms import Floats

Values = Any  # a float or an array of floats
SMALLEST = 5e-324  # the least positive float
CHUNK = 16000  # a formula gets this many elements at a time, so that its arrays stay in the processor's cache

# glibc hands freed memory back to the system, and pays page faults to get it again, until it has seen a large
# block freed. Allocating and freeing one here makes a formula on a chunk up to twice as fast.
np.empty(2**19)


def checked(name: str, value: Any, least: float | None = None, most: float = math.inf) -> Floats | float:
    """The argument `name` as a float or a float array. Without `least`, any number will do, also NaN."""
    if type(value) is float and (least is None or least <= value <= most):
        return value
    try:
        if isinstance(value, (float, int)) or (type(value) is not np.ndarray and isinstance(value, Real)):
            if least is None or least <= float(value) <= most:
                return float(value)
        elif (array := np.asarray(value)).dtype.kind in "biuf":
            array = array.astype(np.float64, copy=False)
            if least is None or not array.size or _within(array.ravel(), least, most):
                return array
            value = np.asarray(value)[~((array >= least) & (array <= most))][0].item()
    except (ValueError, OverflowError):  # a ragged list, or an integer beyond all floats
        pass
    span = "" if least is None else f" from {least:g} to {most:g}"
    raise ValueError(f"{name} must be a number{span}, not {value!r:.80}")


def _within(flat: Floats, least: float, most: float) -> bool:
    # Like min, argmin finds a NaN if there is one. It is several times faster on a short array.
    return bool(flat[flat.argmin()] >= least and flat[flat.argmax()] <= most)


def apply(formula: Callable[..., Values], first: Values, second: Values = None) -> Values:
    """Applies a formula, element by element, to one or two arguments that `checked` has returned."""
    if type(first) is float and (second is None or type(second) is float):
        return _on_floats(formula, first, second)
    if second is None:
        return _in_chunks(formula, first.ravel()).reshape(first.shape)
    shape = np.broadcast(first, second).shape
    return _in_chunks(formula, _flat(first, shape), _flat(second, shape)).reshape(shape)


@lru_cache(maxsize=4096)  # a rule asks about every arm in every round, and only one arm has changed
def _on_floats(formula: Callable[..., Values], first: float, second: float | None) -> Values:
    # Adding 0 takes the sign off a zero, which the cache would not tell apart.
    return formula(first + 0.0) if second is None else formula(first + 0.0, second + 0.0)


def _flat(values: Values, shape: tuple[int, ...]) -> Values:
    if type(values) is not float and values.shape == shape:
        return values.ravel()
    spread = np.empty(shape)
    spread[...] = values
    return spread.ravel()


@np.errstate(all="ignore")  # floats overflow and underflow in silence, and the formulas count on it
def _in_chunks(formula: Callable[..., Values], *arrays: Floats) -> Values:
    size = len(arrays[0])
    if size <= CHUNK:
        return formula(*arrays)
    result = np.empty(size)
    step = math.ceil(size / math.ceil(size / CHUNK))
    for start in range(0, size, step):
        result[start : start + step] = formula(*[array[start : start + step] for array in arrays])
    return result


def where(condition: Any, yes: Values, no: Values) -> Values:
    if type(condition) is bool:
        return yes if condition else no
    return np.where(condition, yes, no)


def minimum(values: Values, most: Values) -> Values:
    if type(values) is float:
        return most if values > most else values
    return np.minimum(values, most)


def maximum(values: Values, least: Values) -> Values:
    if type(values) is float:
        return least if values < least else values
    return np.maximum(values, least)


def clip(values: Values, least: float, most: float) -> Values:
    return min(max(values, least), most) if type(values) is float else values.clip(least, most)


def sqrt(values: Values) -> Values:
    return math.sqrt(values) if type(values) is float else np.sqrt(values)


def divide(values: Values, divisors: Values) -> Values:
    """Division in which zero gives an infinity or NaN, for floats as for arrays."""
    if type(divisors) is float and divisors == 0:
        return values * math.copysign(math.inf, divisors)
    return values / divisors
