"""A count of events, given as a float."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arithmetic import exp, exp_formula, log
from mpb_dist.core.arms import Floats
from mpb_dist.core.divergence import distance, excess
from mpb_dist.core.elementwise import CHUNK, SMALLEST, Values, apply, maximum, where
from mpb_dist.core.rewards.family import LARGEST, Family, uniforms

_RARE = 1 / 2**80  # the Bernoulli divergence of means this small is Poisson's, to the last bit
_LARGE_MEAN = 16  # from here on rejection is quicker than a search


@dataclass(frozen=True)
class Poisson(Family):
    """A round's variate is one raw word, since the way to a count depends on the mean."""

    family = "poisson"
    mean_range = (0.0, LARGEST)
    variate_dtype = np.dtype(np.uint64)

    def variance(self, mean: Values) -> Values:
        return mean

    def draw(self, bits: "np.random.BitGenerator", rounds: int) -> NDArray[Any]:
        return bits.random_raw(rounds)

    def prepare(self, means: Floats) -> NDArray[Any]:
        prepared = np.empty(means.shape, [("mean", np.float64), ("chance_of_0", np.float64)])
        prepared["mean"], prepared["chance_of_0"] = means, exp(-means)
        return prepared

    def pay(self, variates: NDArray[Any], prepared: NDArray[Any]) -> NDArray[Any]:
        if variates.shape != prepared.shape:
            variates, prepared = np.broadcast_arrays(variates, prepared)
        words, means, chances = variates.ravel(), prepared["mean"].ravel(), prepared["chance_of_0"].ravel()
        counts = np.zeros(len(words))
        for start in range(0, len(words), CHUNK):
            part = slice(start, start + CHUNK)
            _search(counts[part], uniforms(words[part]), means[part], chances[part])
            _reject(counts[part], words[part], means[part])
        return counts.reshape(variates.shape)

    def _kl(self, p: Values, q: Values) -> Values:
        return excess(p, q, p - q)

    def _upper(self, mean: Values, level: Values) -> Values:
        return upper_formula(mean, level)

    def _lower(self, mean: Values, level: Values) -> Values:
        return mean * exp_formula(-distance(math.inf, level / maximum(mean, SMALLEST)))


def upper_formula(mean: Values, level: Values) -> Values:
    unit = maximum(maximum(level, mean), SMALLEST)
    finite = level < math.inf
    width = distance(mean / unit * _RARE, where(finite, level / unit, 1.0) * _RARE)
    return mean + width / _RARE * unit


def _search(counts: Floats, targets: Floats, means: Floats, chances: Floats) -> None:
    """For the small means, finds the first count at which the distribution function reaches the target."""
    cells = ((targets > chances) & (means < _LARGE_MEAN)).nonzero()[0]
    chances = totals = chances[cells]
    count = 1
    while len(cells):
        # Few cells try several counts at once. The operations on each cell are the same either way.
        block = 16 if len(cells) < 256 else 1
        steps = means[cells] / np.arange(count, count + block)[:, None]
        steps[0] *= chances
        steps = np.multiply.accumulate(steps) if block > 1 else steps
        sums = steps.copy()
        sums[0] += totals
        sums = np.add.accumulate(sums) if block > 1 else sums
        short = (sums < targets[cells]) & (steps > 1e-18)  # rounding may keep the sum under a target near 1
        counts[cells] = count + short.sum(axis=0)
        left = short[-1].nonzero()[0]
        cells, chances, totals = cells[left], steps[-1][left], sums[-1][left]
        count += block


def _reject(counts: Floats, words: NDArray[np.uint64], means: Floats) -> None:
    """For the large means, Hörmann's transformed rejection (PTRS, 1993), with the letters of his paper."""
    cells = (means >= _LARGE_MEAN).nonzero()[0]
    words = words[cells]
    while len(cells):
        mean, second = means[cells], _next_words(words)
        u, v = uniforms(words) - 0.5, uniforms(second)
        b = 0.931 + 2.53 * np.sqrt(mean)
        a = 0.02483 * b - 0.059
        us = 0.5 - abs(u)
        counts[cells] = k = np.floor((2.0 * a / us + b) * u + mean + 0.43)
        again = (us < 0.07) | (v > 0.9277 - 3.6224 / (b - 2.0))
        test = (again & (k >= 0)).nonzero()[0]
        if len(test):
            a, b, us = a[test], b[test], us[test]
            height = v[test] * (1.1239 + 1.1328 / (b - 3.4)) / (a / (us * us) + b)
            again[test] = height > apply(_chance, k[test], mean[test])
        cells, words = cells[again], _next_words(second[again])


def _next_words(words: NDArray[np.uint64]) -> Values:
    """SplitMix64's step. Rejection needs any number of words, and a round has only one of its stream."""
    words = words + 0x9E3779B97F4A7C15
    words = (words ^ (words >> 30)) * 0xBF58476D1CE4E5B9
    words = (words ^ (words >> 27)) * 0x94D049BB133111EB
    return words ^ (words >> 31)


# log k! - (k log k - k) - log(2 pi k) / 2, where Stirling's series for it is not yet accurate.
_STIRLING_ERRORS = np.array(
    [-log(math.tau) / 2] + [log(math.factorial(k) / k**k) + k - log(math.tau * k) / 2 for k in range(1, 16)]
)


def _chance(k: Floats, mean: Floats) -> Values:
    """Of the count k, in a form that does not cancel for a large mean."""
    positive = np.maximum(k, 1.0)
    square = 1.0 / (positive * positive)
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / positive
    error = np.where(k < 16, _STIRLING_ERRORS.take(np.minimum(k, 15).astype(np.intp)), series)
    return exp_formula(-excess(k, mean, k - mean) - error) / np.sqrt(math.tau * positive)
