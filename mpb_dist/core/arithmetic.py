"""A logarithm and an exponential that give the same bits on every machine.

Those of `math` and numpy differ in their last bits between systems and processors. These use only
+ - * / and `frexp`, which IEEE 754 defines exactly, and tables that are computed with integers. Each looks up
a tabulated point near its argument, a *node*, and adds a short series for the rest of the way.

The operations and their order decide users' trajectories and the digests of games, so they must not change.
"""

import math
from itertools import accumulate
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from mpb_dist.core.arms import Floats
from mpb_dist.core.elementwise import Values, apply, checked, clip, where

_ONE = 1 << 120  # the tables are computed in fixed point
_NODES = 256  # the number of nodes from one power of two to the next
_REACH = 64  # the logarithm's nodes are the floats with 9 significant bits from 2^-64 to under 2^64
LEAST_NODE = 1 / 2**_REACH


def _split(fixed: int) -> tuple[float, float]:
    """A fixed-point number as two floats. The first has so few bits that its products here are exact."""
    head = (fixed + (1 << 87)) >> 88 << 88
    return head / _ONE, (fixed - head) / _ONE


# log((n + 1) / n) = 2 atanh(1 / (2n + 1)), so these are the logarithms of 256/256, 257/256, ..., 512/256.
_STEPS = (sum(2 * _ONE // (k * n**k) for k in (1, 3, 5, 7, 9, 11)) for n in range(513, 1024, 2))
*_FIXED_LOGS, _FIXED_LOG_2 = accumulate(_STEPS, initial=0)
_LOG_2_HEAD, _LOG_2_TAIL = _split(_FIXED_LOG_2)


def _log_tables() -> tuple[Floats, Floats]:
    heads, tails = np.array([_split(fixed) for fixed in _FIXED_LOGS]).T
    exponents = np.arange(-_REACH, _REACH, dtype=np.int32)[:, None]
    nodes = np.ldexp(np.arange(_NODES, 2 * _NODES) / _NODES, exponents)
    heads, tails = heads + exponents * _LOG_2_HEAD, tails + exponents * _LOG_2_TAIL
    return (heads + tails).ravel(), ((nodes * heads - (nodes - 1)) + nodes * tails).ravel()


LOGS, LOG_INTEGRALS = _log_tables()  # at each node x: log x, and its integral from 1, x log x - x + 1

# A float's bits, as an integer, rise with its value. Its node is those bits rounded to a multiple of 2^44.
_HALF, _KEPT, _DROPPED, _FIRST = (
    np.array(bits, np.uint64) for bits in (2**43, 2**64 - 2**44, 44, (1023 - _REACH) << 52)
)


def nearest_node(x: Values) -> tuple[Values, Any]:
    """The node nearest to x, and its index. If the tables do not reach x, the index is beyond their end."""
    if type(x) is float:
        if not LEAST_NODE / 2 < x < 2 / LEAST_NODE:
            return x, len(LOGS)
        fraction, exponent = math.frexp(x)
        digits = int(fraction * 512.0 + 0.5)
        index = (exponent + _REACH - 2) * _NODES + digits
        return math.ldexp(digits, exponent - 9), index if index >= 0 else len(LOGS)
    bits = x.view(np.uint64) + _HALF
    bits &= _KEPT
    indices = bits - _FIRST
    indices >>= _DROPPED
    return bits.view(np.float64), indices.view(np.int64)


def look_up(table: Floats, index: Any) -> Values:
    return table.item(index) if type(index) is int else table.take(index)


@overload
def log(x: float) -> float: ...
@overload
def log(x: ArrayLike) -> Floats | float: ...
def log(x: ArrayLike) -> Values:
    """The natural logarithm, within 2 units in the last place. It is -inf at 0, and NaN below."""
    return apply(log_formula, checked("x", x))


@overload
def exp(x: float) -> float: ...
@overload
def exp(x: ArrayLike) -> Floats | float: ...
def exp(x: ArrayLike) -> Values:
    """e to the power of x, within 1 unit in the last place. Beyond the range of floats it is 0 or inf."""
    return apply(exp_formula, checked("x", x))


def log_formula(x: Values) -> Values:
    node, index = nearest_node(x)
    try:
        return _log_from(look_up(LOGS, index), node, x - node)
    except IndexError:
        if type(x) is float:
            return _log_beyond(x)
    beyond = index >= len(LOGS)
    result = _log_from(LOGS.take(index, mode="clip"), node, x - node)
    result[beyond] = _log_beyond(x[beyond])
    return result


def log1p_formula(x: Values) -> Values:
    """log(1 + x), for x from -1/2 to 2^63."""
    node, index = nearest_node(x + 1.0)
    return _log_from(look_up(LOGS, index), node, x - (node - 1.0))


def _log_from(log_of_node: Values, node: Values, offset: Values) -> Values:
    """log(node + offset), by the series of log(1 + offset / node). It overwrites `offset`."""
    offset /= node
    series = offset * (-1 / 6)
    series += 1 / 5
    series *= offset
    series -= 1 / 4
    series *= offset
    series += 1 / 3
    series *= offset
    series -= 1 / 2
    series *= offset
    series *= offset
    series += offset
    series += log_of_node
    return series


def _log_beyond(x: Values) -> Values:
    """The logarithm where the tables do not reach: at very small and large x, and at 0, inf and NaN."""
    ordinary = (x > 0) & (x < math.inf)
    fraction, exponent = (math.frexp if type(x) is float else np.frexp)(where(ordinary, x, 1.0))
    result = exponent * _LOG_2_HEAD + (log_formula(fraction) + exponent * _LOG_2_TAIL)
    return where(ordinary, result, where(x == 0, -math.inf, where(x > 0, math.inf, math.nan)))


def _exp_tables() -> tuple[Floats, Floats]:
    root = 2 * _ONE
    for _ in range(8):
        root = math.isqrt(root * _ONE)
    exact = list(accumulate([root] * (2 * _NODES - 1), lambda power, by: power * by // _ONE, initial=_ONE))
    powers = [fixed / _ONE for fixed in exact]
    errors = [(fixed - int(power * _ONE)) / fixed for fixed, power in zip(exact, powers, strict=True)]
    return np.array(powers), np.array(errors)


# The powers 2^(j/256) for j under 512, and the relative error with which each was rounded.
_POWERS, _POWER_ERRORS = _exp_tables()
# The table holds 2^k at the index k modulo 2048. No argument needs a k below -600 or above 600.
_SCALES = np.roll(np.ldexp(1.0, np.arange(-1024, 1024, dtype=np.int32).clip(-600, 600)), 1024)
_NODES_PER_UNIT = _NODES * _ONE / _FIXED_LOG_2
_STEP_HEAD, _STEP_TAIL = _LOG_2_HEAD / _NODES, _LOG_2_TAIL / _NODES


def exp_formula(x: Values) -> Values:
    if type(x) is float and x != x:
        return x
    power, rest, scale = _exp_factors(clip(x, -750.0, 710.0))
    rest *= power
    rest += power
    # Two products stand in for `ldexp`, which rounds subnormal results differently on Windows.
    rest *= scale
    rest *= scale
    return rest


def expm1_formula(x: Values) -> Values:
    """exp(x) - 1, for x from -1,000 to 700."""
    power, rest, scale = _exp_factors(x)
    power *= scale
    power *= scale
    rest *= power
    power -= 1.0
    rest += power
    return rest


def _exp_factors(x: Values) -> tuple[Values, Values, Values]:
    """Returns (power, rest, scale), such that exp(x) = power (1 + rest) scale^2."""
    steps = x * _NODES_PER_UNIT
    if type(x) is float:
        whole = steps = round(steps)
    else:
        whole = np.rint(steps, steps).astype(np.int64)
    offset = x - steps * _STEP_HEAD
    offset -= steps * _STEP_TAIL
    index = whole & 511
    whole >>= 9
    whole &= 2047  # this also keeps the index of a NaN within the table
    rest = offset * (1 / 120)
    rest += 1 / 24
    rest *= offset
    rest += 1 / 6
    rest *= offset
    rest += 1 / 2
    rest *= offset
    rest *= offset
    rest += look_up(_POWER_ERRORS, index)
    rest += offset
    return look_up(_POWERS, index), rest, look_up(_SCALES, whole)
