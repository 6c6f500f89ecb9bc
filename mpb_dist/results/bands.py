"""95% confidence bands for a mean over runs.

Student's interval is too short on the long side of skewed data, which Problem C's regret is. Hall's cubic
transformation of the t statistic corrects for skew, but ten runs may show a skew of the wrong sign. So the
band spans both intervals. It needs three moments and no resampling: runs are streamed, and nothing is random.
"""

from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats

# Student's 97.5% points for 1 to 6 degrees of freedom. From there on a series is good to four decimals.
_FEW_DEGREES = (12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912)
_LEAST_UNIT = 2.0**-1000


class Band(NamedTuple):
    mean: Floats  # or the median, if the band is that of the quartiles
    low: Floats  # NaN with one run
    high: Floats

    def within(self, least: Floats | float, most: Floats | float) -> "Band":
        """Cuts the band off at the least and the greatest value that is possible."""
        low, high = np.maximum(self.low, least), np.minimum(self.high, most)
        return Band(self.mean, np.minimum(low, self.mean), np.maximum(high, self.mean))


def band(batches: Iterable[Floats]) -> Band:
    """Each batch is (runs, points)."""
    runs, origin, sums = 0, np.zeros(0), np.zeros((3, 1))
    unit = np.array(_LEAST_UNIT)
    for batch in batches:
        # Moments about the first run lose no digits to a large offset, and are exactly 0 for constant data.
        origin = origin if runs else batch[0]
        distance = batch - origin
        # Scaling keeps the cubes from overflowing or vanishing. The unit is a power of 2, which is exact.
        before, unit = unit, np.ldexp(0.5, np.frexp(np.maximum(abs(distance).max(axis=0), unit))[1])
        distance = distance / unit
        square = distance * distance
        sums = sums * (before / unit) ** np.array([[1], [2], [3]])
        sums = sums + np.array([power.sum(axis=0) for power in (distance, square, square * distance)])
        runs += len(batch)
    first, second, third = sums / runs
    mean = origin + first * unit
    if runs == 1:
        return Band(mean, mean * np.nan, mean * np.nan)
    variance = np.maximum(second - first**2, 0)
    cubed = variance**1.5
    skew = (third - 3 * first * second + 2 * first**3) / np.where(cubed > 0, cubed, np.inf)
    error, point = unit * np.sqrt(variance / (runs - 1)), student_point(runs - 1)
    # Hall's point jumps at a certain skew, which would put a step into a band. The skew itself is known only
    # to within a standard error of sqrt(6 / runs), so the point is averaged over that range.
    skews = skew + np.linspace(-1, 1, 101)[:, None] * np.sqrt(6 / runs)
    low = mean - error * np.maximum(point, hall_point(point, skews, runs).mean(axis=0))
    high = mean - error * np.minimum(-point, hall_point(-point, skews, runs).mean(axis=0))
    return Band(mean, low, high)


def student_point(degrees: int) -> float:
    """The 97.5% point of Student's distribution."""
    if degrees <= len(_FEW_DEGREES):
        return _FEW_DEGREES[degrees - 1]
    z = NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / degrees**order for order, term in enumerate(terms))


def hall_point(point: float, skew: Floats, runs: int) -> Floats:
    """The t that solves t + a t^2 + a^2 t^3 / 3 + a / 2 = point, where a = skew / (3 sqrt(runs))."""
    a = skew / (3 * np.sqrt(runs))
    shifted = point - a / 2
    root = np.cbrt(1 + 3 * a * shifted)
    solution: Floats = 3 * shifted / (root * root + root + 1)  # (root - 1) / a, which also holds at a = 0
    return solution
