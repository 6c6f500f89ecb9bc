"""A waiting time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arithmetic import exp_formula, log
from mpb_dist.core.divergence import distance, excess
from mpb_dist.core.elementwise import Values, divide, where
from mpb_dist.core.rewards import poisson
from mpb_dist.core.rewards.family import Family, uniforms


@dataclass(frozen=True)
class Exponential(Family):
    """Its divergence p/q - 1 - log(p/q) is Poisson's from 1 to p/q."""

    family = "exponential"

    def variance(self, mean: Values) -> Values:
        return mean * mean

    def draw(self, bits: "np.random.BitGenerator", rounds: int) -> Values:
        return -log(uniforms(bits.random_raw(rounds)))

    def pay(self, variates: NDArray[Any], prepared: NDArray[Any]) -> Values:
        return variates * prepared

    def _kl(self, p: Values, q: Values) -> Values:
        return where(p == q, 0.0, divide(excess(q, p, q - p), abs(q)))

    def _upper(self, mean: Values, level: Values) -> Values:
        factor = exp_formula(distance(math.inf, level))
        return where((mean > 0) | (level == math.inf), where(factor < math.inf, mean * factor, math.inf), 0.0)

    def _lower(self, mean: Values, level: Values) -> Values:
        return mean / poisson.upper_formula(1.0, level)
