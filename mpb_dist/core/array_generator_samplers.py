"""Turns the states of `Streams` into draws, with arithmetic that gives the same bits on every machine.

Every array here is flat. An element's draw depends on its own state and parameters alone: a branch on a whole
array only skips work that no element needs. The operations decide trajectories, so they must not change.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arithmetic import LEAST_NODE, LOGS, exp_formula, log_formula, nearest_node
from mpb_dist.core.arms import Floats
from mpb_dist.core.array_generator_streams import GOLDEN, Words, attempt_step, hashed, word

# numpy uses an array with no axis faster than a Python number.
_ZERO, _THIRD, _HALF, _ONE = (np.array(value) for value in (0.0, 1 / 3, 0.5, 1.0))
_PER_53_BITS, _PER_64_BITS = np.array(1 / 2**53), np.array(1 / 2**64)
_LAST_BIT, _SIGN_BIT, _SPARE_BITS = word(1), word(2**63), word(11)

_ATTEMPTS_AT_ONCE = 4  # a gamma candidate is rejected at most once in 20 times, so four nearly always suffice
_ATTEMPT_STEPS = np.array([attempt_step(attempt) for attempt in range(_ATTEMPTS_AT_ONCE)])[:, None]


def words(states: Words) -> tuple[Words, Words]:
    return states, hashed(states)


def uniforms(states: Words) -> tuple[Floats]:
    """Multiples of 2^-53 from 0 to under 1."""
    return (_fraction(hashed(states)),)


def exponentials(states: Words) -> tuple[Floats]:
    return (-log_formula(_fraction(hashed(states), positive=True)),)


def normals(states: Words) -> tuple[Floats]:
    return (_normal(hashed(states)),)


def _fraction(bits: Words, positive: bool = False) -> Floats:
    leading = bits >> _SPARE_BITS
    if positive:
        leading |= _LAST_BIT
    fraction = leading.view(np.int64).astype(np.float64)
    fraction *= _PER_53_BITS
    return fraction


def integers_up_to(most: Words, states: Words, bits: Words) -> Words:
    """Integers from 0 to `most`, each exactly as likely. `most` is one number, or one for each element."""
    span = np.add(most, _LAST_BIT)
    # The words are cut into blocks of `span`, and a word is rejected if its block is incomplete. A span of
    # 2^64 has wrapped round to 0, and rightly gives one block that starts at 0.
    block_starts = bits // np.maximum(span, _LAST_BIT)
    block_starts *= span
    result: Words = bits - block_starts
    (rejected,) = (block_starts > ~most).nonzero()
    if len(rejected):
        moved = states[rejected] + attempt_step(1)
        result[rejected] = integers_up_to(most[rejected] if most.ndim else most, moved, hashed(moved))
    return result


def _normal(bits: Words) -> Floats:
    """Inverts the normal distribution function, to within 10^-11.

    A word, read with its sign, gives a side and the probability of the tail beyond the draw. The draw is a
    cubic around the nearest tabulated probability.
    """
    tail = (bits | _LAST_BIT).view(np.int64).astype(np.float64)
    np.abs(tail, tail)
    tail *= _PER_64_BITS
    node, index = nearest_node(tail)
    tail -= node
    cubics = _normal_cubics().take(index, axis=0)
    result: Floats = np.multiply(cubics[:, 0], tail, node)
    result += cubics[:, 1]
    result *= tail
    result += cubics[:, 2]
    result *= tail
    result += cubics[:, 3]
    signed = result.view(np.uint64)  # this is `copysign`, in a third of its time
    signed ^= bits & _SIGN_BIT
    return result


@cache
def _normal_cubics() -> Floats:
    """A row for each node p up to 1/2: the Taylor coefficients of the z whose tail is p, highest first."""
    nodes = np.ldexp(np.arange(256, 512) / 256 * LEAST_NODE, np.arange(64, dtype=np.int32)[:, None]).ravel()
    nodes = nodes[nodes <= 0.5]
    log_nodes = LOGS[: len(nodes)]
    z = np.sqrt(-2 * log_formula(2 * nodes))
    for _ in range(5):  # Newton's method on the logarithm of the tail
        ratio = _mills_ratio(z)
        z += ratio * (log_formula(ratio / math.sqrt(math.tau)) - z * z / 2 - log_nodes)
    slope = -ratio / nodes
    z[-1] = 0.0  # the median, where a rounding error could have the wrong sign
    return np.column_stack((slope * slope * slope * (2 * z * z + 1) / 6, slope * slope * z / 2, slope, z))


def _mills_ratio(z: Floats) -> Floats:
    """The normal upper tail over the density: by a series under 2.5, and a continued fraction from there."""
    is_near = z < 2.5
    near, far = z[is_near], z[~is_near]
    squares, series, fraction = near * near, np.ones_like(near), far
    for term in range(50, 0, -1):
        series = 1 + series * squares / (2 * term + 1)
        fraction = far + term / fraction
    ratio = np.empty_like(z)
    ratio[is_near] = math.sqrt(math.pi / 2) * exp_formula(squares / 2) - near * series
    ratio[~is_near] = 1 / fraction
    return ratio


def _candidates(states: Words) -> tuple[Floats, Floats]:
    """A third of a normal draw, and the uniform draw that decides whether a gamma sampler accepts it.

    Both come from one word. The pairs of a word and its product with GOLDEN are a lattice of 2^64 points that
    covers the square evenly, with gaps of about 2^-32.
    """
    bits = hashed(states)
    third = _normal(bits)
    third *= _THIRD
    bits *= GOLDEN
    return third, _fraction(bits, positive=True)


def gamma_candidates(states: Words) -> tuple[Words, Floats, Floats]:
    """The states, and the part of the first attempt that needs no shape: x and 3 x^4 / 4u, as below."""
    third, uniform = _candidates(states)
    hurdle = third * third
    hurdle *= hurdle
    hurdle *= 0.75
    hurdle /= uniform
    return states, third, hurdle


def _gamma_from_one(shapes: Floats, states: Words, third: Floats, hurdle: Floats) -> Floats:
    """Marsaglia and Tsang's method (2000), for shapes of at least 1.

    Let d = shape - 1/3, x be a third of a normal draw, w = x / sqrt(d), and u be uniform. The candidate
    d (1 + w)^3 is accepted if w > -1 and log(1 - u) < -3 d R, where R is the integral of s^3 / (1 + s) from 0
    to w. As R is at most w^4 / (4 min(1, 1 + w)), it is enough that d min(1, 1 + w) > 3 x^4 / 4u. That leaves
    about one element in 36 d in doubt, and only those need logarithms.
    """
    d = shapes - _THIRD
    root = np.sqrt(d)
    np.divide(third, root, root)
    root += _ONE
    result: Floats = d * root
    (doubtful,) = (np.minimum(result, d) <= hurdle).nonzero()
    result *= root
    result *= root
    if len(doubtful):
        result[doubtful] = _gamma_by_full_test(d.take(doubtful), states.take(doubtful))
    return result


def _gamma_by_full_test(d: Floats, states: Words) -> Floats:
    """Each element's first accepted candidate. Several attempts are made at once, to save calls of numpy."""
    count = len(d)
    third, uniform = _candidates((states + _ATTEMPT_STEPS).ravel())
    each_d = np.concatenate((d,) * _ATTEMPTS_AT_ONCE)
    w = third / np.sqrt(each_d)
    root = w + _ONE
    possible = root > _ZERO
    logs = log_formula(np.concatenate((np.where(possible, root, _ONE), _ONE - uniform)))
    integral = ((w * _THIRD - _HALF) * w + _ONE) * w - logs[: len(w)]
    accepted = possible & (logs[len(w) :] * _THIRD + each_d * integral < _ZERO)
    first = accepted.reshape(_ATTEMPTS_AT_ONCE, count).argmax(axis=0)
    chosen = first * count + np.arange(count)
    root = root.take(chosen)
    result: Floats = d * root * root * root
    (rejected,) = (~accepted.take(chosen)).nonzero()
    if len(rejected):
        moved = states[rejected] + attempt_step(_ATTEMPTS_AT_ONCE)
        result[rejected] = _gamma_by_full_test(d[rejected], moved)
    return result


def _shrinking(states: Words) -> Floats:
    """An exponential draw E that no attempt uses. Gamma(a) is distributed as Gamma(a + 1) exp(-E / a)."""
    return exponentials(states + attempt_step(-1))[0]


def gamma(shapes: Floats, states: Words, third: Floats, hurdle: Floats) -> Floats:
    is_small = shapes < _ONE
    (small,) = is_small.nonzero()
    if not len(small):
        return _gamma_from_one(shapes, states, third, hurdle)
    result = _gamma_from_one(shapes + is_small, states, third, hurdle)
    with np.errstate(all="ignore"):  # a shape of 0, or near it, gives exp(-inf) = 0
        result[small] *= exp_formula(-_shrinking(states[small]) / np.abs(shapes[small]))
    return result


def beta(shapes: Floats, states: Words, third: Floats, hurdle: Floats) -> Floats:
    """X / (X + Y) for two gamma draws. The first half of each array is for X, and the second half for Y."""
    count = len(shapes) // 2
    is_small = shapes < _ONE
    if not np.count_nonzero(is_small):
        draws = _gamma_from_one(shapes, states, third, hurdle)
        return draws[:count] / (draws[:count] + draws[count:])
    draws = _gamma_from_one(shapes + is_small, states, third, hurdle)
    with np.errstate(all="ignore"):
        _shrink_pairs(draws, shapes, states, is_small)
        return draws[:count] / (draws[:count] + draws[count:])


def _shrink_pairs(draws: Floats, shapes: Floats, states: Words, is_small: NDArray[np.bool_]) -> None:
    """Both factors exp(-E / a) of a pair may underflow to 0, so only their ratio is applied, to one draw."""
    count = len(shapes) // 2
    (left,) = (is_small[:count] | is_small[count:]).nonzero()
    pairs = np.concatenate((left, left + count))
    both = shapes.take(pairs).reshape(2, -1)
    least = np.minimum(both[0], both[1])
    # Each exponent is multiplied by the lesser shape at first, so that it cannot overflow.
    exponents = (_shrinking(states.take(pairs)) * is_small.take(pairs)).reshape(2, -1) * (least / both)
    lead = (exponents[0] - exponents[1]) / least
    draws[left + count * (lead < _ZERO)] *= exp_formula(-np.abs(lead))
