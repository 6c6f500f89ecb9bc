"""The Bernoulli KL divergence and its two inverses, for policy authors.

They are right to their last few bits, and those are the same on every machine, for numbers and arrays alike.
`best_arm` is the exact decision. The other reward families build on `excess` and `distance`.
"""

import math
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from mpb_dist.core.arithmetic import (
    LEAST_NODE,
    LOG_INTEGRALS,
    LOGS,
    exp_formula,
    expm1_formula,
    log1p_formula,
    log_formula,
    look_up,
    nearest_node,
)
from mpb_dist.core.arms import Floats
from mpb_dist.core.elementwise import SMALLEST, Values, apply, checked, divide, maximum, minimum, sqrt, where

_FEW = 4000  # up to this many elements, calling numpy costs more than the arithmetic


@overload
def kl(p: float, q: float) -> float: ...
@overload
def kl(p: ArrayLike, q: ArrayLike) -> Floats | float: ...
def kl(p: ArrayLike, q: ArrayLike) -> Values:
    """p log(p/q) + (1-p) log((1-p)/(1-q)), with 0 log 0 = 0. Arrays are taken element by element."""
    return apply(kl_formula, checked("p", p, 0, 1), checked("q", q, 0, 1))


@overload
def kl_upper(mean: float, level: float) -> float: ...
@overload
def kl_upper(mean: ArrayLike, level: ArrayLike) -> Floats | float: ...
def kl_upper(mean: ArrayLike, level: ArrayLike) -> Values:
    """The largest q in [0, 1] with kl(mean, q) <= level. Arrays are taken element by element."""
    return apply(upper_formula, checked("mean", mean, 0, 1), checked("level", level, 0))


@overload
def kl_lower(mean: float, level: float) -> float: ...
@overload
def kl_lower(mean: ArrayLike, level: ArrayLike) -> Floats | float: ...
def kl_lower(mean: ArrayLike, level: ArrayLike) -> Values:
    """The smallest q in [0, 1] with kl(mean, q) <= level. Arrays are taken element by element."""
    return apply(lower_formula, checked("mean", mean, 0, 1), checked("level", level, 0))


def kl_formula(p: Values, q: Values) -> Values:
    if type(p) is float or len(p) > _FEW:
        return excess(p, q, p - q) + excess(1.0 - p, 1.0 - q, q - p)
    join = np.concatenate
    halves = excess(join((p, 1.0 - p)), join((q, 1.0 - q)), join((p - q, q - p)))
    return halves[: len(p)] + halves[len(p) :]


def excess(p: Values, q: Values, difference: Values) -> Values:
    """p log(p/q) + q - p, given p - q. It is never negative, so two of them add without cancelling."""
    if type(q) is float and q == 0:
        return _excess_beyond(p, q)
    ratio = p / q
    ratio += LEAST_NODE  # too little to matter, and it brings 0 within the tables
    node, index = nearest_node(ratio)
    try:
        slope, at_node = look_up(LOGS, index), look_up(LOG_INTEGRALS, index)
    except IndexError:
        if type(q) is float:
            return _excess_beyond(p, q)
        beyond = index >= len(LOGS)
        result = excess(where(beyond, 1.0, p), where(beyond, 1.0, q), difference)
        result[beyond] = _excess_beyond(p[beyond], q[beyond])
        return result
    # The result is q f(ratio) with f(x) = x log x - x + 1. Near 1, only `difference` has the digits.
    offset = difference / q
    offset -= ratio - 1.0
    offset *= ratio > 0.5
    offset += ratio - node
    # f's tangent at the node, plus a series from log(ratio / node) = 2 atanh(contrast).
    node += ratio
    contrast = offset / node
    square = contrast * contrast
    series = square * (2 / 5)
    series += 2 / 3
    series *= square
    series *= ratio
    series += offset
    series *= contrast
    slope *= offset
    slope += at_node
    series += slope
    series *= q
    return series


def _excess_beyond(p: Values, q: Values) -> Values:
    """For a q that is 0, or nothing beside p."""
    ratio = divide(p, abs(q))
    log_ratio = where(ratio < math.inf, log_formula(ratio), log_formula(p) - log_formula(q))
    return where(p == 0, 0.0, p * (log_ratio - 1.0))


def upper_formula(mean: Values, level: Values) -> Values:
    rest = 1.0 - mean
    divisor = maximum(rest, SMALLEST)
    return minimum(mean - rest * expm1_formula(-distance(mean / divisor, level / divisor)), 1.0)


def lower_formula(mean: Values, level: Values) -> Values:
    divisor = maximum(mean, SMALLEST)
    return mean * exp_formula(-distance((1.0 - mean) / divisor, level / divisor))


def distance(odds: Values, linear: Values) -> Values:
    """The z >= 0 at which q = 1 - (1 - mean) exp(-z) has kl(mean, q) = level, or about 750 if it is more.

    `odds` is mean / (1 - mean), and `linear` is level / (1 - mean). The equation is then
    z - odds log(1 + share / odds) = linear, where share = 1 - exp(-z). It is convex in z and has no pole.
    """
    odds = minimum(odds, 1e25)
    divisor = maximum(odds, SMALLEST)
    rest = 1.0 / (1.0 + odds)
    mean = odds * rest
    any_level = linear > 0
    linear = minimum(maximum(linear, SMALLEST), 750.0)
    # Within a twentieth: right as the level goes to 0 or to infinity, and for a mean of 0.
    bend = (1.0 + mean) / 3.0
    z = linear - linear * bend + sqrt(linear) * sqrt(2.0 * mean + linear * bend * bend)
    for _ in range(2):  # Householder's method of order 3 quadruples the digits with each step
        share = -expm1_formula(-z)
        q = rest * share
        q += mean
        step = log1p_formula(minimum(share / divisor, 1e18))
        step *= odds
        step += linear - z
        step *= q / share
        limit = z * 0.25  # which binds only where z is so small that Newton's step is all rounding
        step = maximum(minimum(step, limit), -limit)
        curve = (step / share) * (mean / q) * (1.0 - share)
        z += step * ((1.0 + 0.5 * curve) / (1.0 + curve * (1.0 - (step / q) * (2.0 - q) / 6.0)))
    return z * any_level
