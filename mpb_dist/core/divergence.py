"""The Bernoulli KL divergence and its two inverses, for policy authors.

These return floats, whose last bits may differ between machines. `best_arm` is the exact decision.
"""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from mpb_dist.core.arms import Floats

_NEWTON_STEPS = 12  # the first guess is within a twentieth, so five are enough
_ODD_RECIPROCALS = tuple(1 / odd for odd in range(37, 1, -2))


@overload
def kl(p: float, q: float) -> float: ...
@overload
def kl(p: ArrayLike, q: ArrayLike) -> Floats | float: ...
def kl(p: ArrayLike, q: ArrayLike) -> Floats | float:
    """p log(p/q) + (1-p) log((1-p)/(1-q)), with 0 log 0 = 0. Arrays are taken element by element."""
    return _apply(_kl, _checked("p", p, 1), _checked("q", q, 1))


@overload
def kl_upper(mean: float, level: float) -> float: ...
@overload
def kl_upper(mean: ArrayLike, level: ArrayLike) -> Floats | float: ...
def kl_upper(mean: ArrayLike, level: ArrayLike) -> Floats | float:
    """The largest q in [0, 1] with kl(mean, q) <= level. Arrays are taken element by element."""
    return _apply(_upper, _checked("mean", mean, 1), _checked("level", level, math.inf))


@overload
def kl_lower(mean: float, level: float) -> float: ...
@overload
def kl_lower(mean: ArrayLike, level: ArrayLike) -> Floats | float: ...
def kl_lower(mean: ArrayLike, level: ArrayLike) -> Floats | float:
    """The smallest q in [0, 1] with kl(mean, q) <= level. Arrays are taken element by element."""
    return _apply(_lower, _checked("mean", mean, 1), _checked("level", level, math.inf))


def _checked(name: str, value: Any, most: float) -> Floats | float:
    try:
        if isinstance(value, (float, int, Real)):  # the first two are found much faster
            if 0 <= float(value) <= most:
                return float(value)
        elif (array := np.asarray(value)).dtype.kind in "biuf":
            outside = array[~((array >= 0) & (array <= most))]
            if not outside.size:
                return array.astype(np.float64)
            value = outside[0].item()
    except (ValueError, OverflowError):  # a ragged list, or an integer beyond all floats
        pass
    raise ValueError(f"{name} must be a number from 0 to {most}, not {value!r:.80}")


def _apply(
    function: Callable[[float, float], float], first: Floats | float, second: Floats | float
) -> Floats | float:
    if isinstance(first, float) and isinstance(second, float):
        return function(first, second)
    with np.errstate(all="ignore"):  # numpy would report the overflows that the scalar code expects
        values: Floats = np.vectorize(function, otypes=[np.float64])(first, second)
    return values


def _kl(p: float, q: float) -> float:
    return _excess(p, q, q - p) + _excess(1 - p, 1 - q, p - q)


def _excess(p: float, q: float, difference: float) -> float:
    """p log(p/q) + q - p, given q - p. It is never negative, so two of them add without cancelling."""
    if p == 0:
        return q
    if q == 0:
        return math.inf
    ratio = difference / (p + q)
    if abs(ratio) < 1 / 3:  # the series of log(q/p) = 2 atanh(ratio), whose first term cancels on paper
        series = 0.0
        for reciprocal in _ODD_RECIPROCALS:
            series = (series + reciprocal) * ratio * ratio
        return ratio * (difference - 2 * p * series)
    if 1e-300 < p / q < 1e300:
        return p * math.log(p / q) + difference
    return p * (math.log(p) - math.log(q)) + difference


def _upper(mean: float, level: float) -> float:
    if mean == 1 or level == 0:
        return mean
    return min(1.0, mean - (1 - mean) * math.expm1(-_distance(mean, 1 - mean, level)))


def _lower(mean: float, level: float) -> float:
    if mean == 0 or level == 0:
        return mean
    return min(mean, mean * math.exp(-_distance(1 - mean, mean, level)))


def _distance(mean: float, rest: float, level: float) -> float:
    """The z >= 0 at which q = 1 - rest exp(-z) has kl(mean, q) = level, where rest = 1 - mean.

    The divergence is convex in z and has no pole there, so Newton's method needs no safeguard.
    """
    linear = level / rest
    if mean == 0 or linear > 800:  # exp(-800) is 0 in floats
        return linear
    root = math.sqrt(2 * mean) * math.sqrt(linear)
    distance = linear * (1 + rest) / 3 + math.hypot(root, linear * (1 + mean) / 3)
    for _ in range(_NEWTON_STEPS):
        share = -math.expm1(-distance)
        q = mean + rest * share
        # Both halves of the divergence are divided by `rest`, which may be too small to multiply by.
        second_half = distance - share if distance > 1 else _excess(1, 1 - share, -share)
        first_half = _excess(mean, q, rest * share) / rest
        step = (linear - first_half - second_half) / share * q
        distance += step
        if abs(step) <= 1e-9 * distance:
            break
    return distance
