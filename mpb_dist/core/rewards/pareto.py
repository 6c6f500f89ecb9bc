"""Heavy tails: a reward exceeds x with probability (scale / x)^shape. The scale follows from the mean."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arithmetic import exp, log
from mpb_dist.core.elementwise import Values
from mpb_dist.core.rewards.family import Family, uniforms


@dataclass(frozen=True)
class Pareto(Family):
    family = "pareto"
    has_divergence = False

    shape: float = field(metadata={"example": 2.5})

    def __post_init__(self) -> None:
        self._check_parameter(
            "shape", math.nextafter(1, 2), "Give one above 1: otherwise the mean is infinite."
        )

    def variance(self, mean: Values) -> Values:
        return mean * mean * (1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf)

    def draw(self, bits: "np.random.BitGenerator", rounds: int) -> Values:
        return exp(log(uniforms(bits.random_raw(rounds))) / -self.shape) * ((self.shape - 1) / self.shape)

    def pay(self, variates: NDArray[Any], prepared: NDArray[Any]) -> Values:
        return variates * prepared
