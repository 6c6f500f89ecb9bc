"""The mean plus normal noise of a known standard deviation. With `sd` 0 the payoffs are fixed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arithmetic import log
from mpb_dist.core.elementwise import Values, divide, sqrt, where
from mpb_dist.core.rewards.family import LARGEST, Family, uniforms


@dataclass(frozen=True)
class Gaussian(Family):
    family = "gaussian"
    support = (-math.inf, math.inf)
    mean_range = (-LARGEST, LARGEST)

    sd: float = 1.0

    def __post_init__(self) -> None:
        self._check_parameter(
            "sd", 0, "Give a standard deviation of 0 or more. With 0 the payoffs are fixed."
        )

    def variance(self, mean: Values) -> Values:
        return self.sd * self.sd + 0.0 * mean

    def draw(self, bits: "np.random.BitGenerator", rounds: int) -> NDArray[Any]:
        """Box and Muller's method: two words give a point, whose coordinates serve two rounds."""
        if self.sd == 0:
            return np.zeros(rounds)
        points = uniforms(bits.random_raw(rounds + rounds % 2)).reshape(-1, 2)
        radius = self.sd * np.sqrt(-2.0 * log(points[:, 0]))
        # A quarter of the angle is small enough for the sine's series, and is then doubled twice.
        angle = (points[:, 1] - 0.5) * (math.pi / 2)
        square, series = -angle * angle, np.zeros(len(points))
        for degree in range(17, 1, -2):
            series += 1 / math.factorial(degree)
            series *= square
        sine = angle + angle * series
        cosine = np.sqrt(1.0 - sine * sine)
        for _ in range(2):
            sine, cosine = 2.0 * sine * cosine, (cosine - sine) * (cosine + sine)
        points[:, 0], points[:, 1] = radius * cosine, radius * sine
        return np.ravel(points)[:rounds]

    def pay(self, variates: NDArray[Any], prepared: NDArray[Any]) -> Values:
        return variates + prepared

    def _kl(self, p: Values, q: Values) -> Values:
        gap = divide(p - q, self.sd)
        return 0.5 * gap * gap if self.sd else where(p == q, 0.0, math.inf)

    def _upper(self, mean: Values, level: Values) -> Values:
        return mean + self._width(level)

    def _lower(self, mean: Values, level: Values) -> Values:
        return mean - self._width(level)

    def _width(self, level: Values) -> Values:
        return self.sd * sqrt(2.0 * level) if self.sd else 0.0
