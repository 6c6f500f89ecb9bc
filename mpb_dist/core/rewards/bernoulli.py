"""A reward of 1 with the mean as its probability, and otherwise 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import divergence
from mpb_dist.core.arms import Floats
from mpb_dist.core.elementwise import Values
from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards.family import Family


@dataclass(frozen=True)
class Bernoulli(Family):
    """A round's variate has 31 bits, from half a word. It pays when it is under the mean times 2^31."""

    family = "bernoulli"
    support = mean_range = (0.0, 1.0)
    dtype = np.dtype(np.uint8)
    variate_dtype = np.dtype(np.uint32)

    def check_mean(self, mean: float) -> None:
        if not 0 <= mean <= 1:
            hint = (
                f'If it is a percentage, write "{mean:g}%".'
                if 1 < mean <= 100
                else "A mean is a probability."
            )
            raise InputError(
                f'{mean:.15g} is outside [0, 1]. {hint} Other payoffs need a family: rewards = "gaussian".'
            )

    def variance(self, mean: Values) -> Values:
        return mean * (1 - mean)

    def draw(self, bits: "np.random.BitGenerator", rounds: int) -> Values:
        halves = bits.random_raw((rounds + 1) // 2).astype("<u8", copy=False).view("<u4")
        return halves[:rounds] >> 1

    def prepare(self, means: Floats) -> NDArray[Any]:
        return np.rint(means * 2**31).astype(np.uint32)

    def pay(self, variates: NDArray[Any], prepared: NDArray[Any]) -> NDArray[Any]:
        return (variates < prepared).view(np.uint8)

    def _kl(self, p: Values, q: Values) -> Values:
        return divergence.kl_formula(p, q)

    def _upper(self, mean: Values, level: Values) -> Values:
        return divergence.upper_formula(mean, level)

    def _lower(self, mean: Values, level: Values) -> Values:
        return divergence.lower_formula(mean, level)
