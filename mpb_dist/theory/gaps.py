"""The suboptimal arms of a game, as every formula of the theory takes them."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import InputError


class Gaps(NamedTuple):
    best: float
    arms: int  # all of them, the best included
    means: Floats  # each suboptimal mean once, ascending
    counts: Floats  # how many arms have it

    @property
    def sizes(self) -> Floats:
        return self.best - self.means

    @property
    def largest(self) -> float:
        return float(self.sizes.max(initial=0))

    def regret(self, pulls: Floats | float) -> float:
        """The cost of pulling each suboptimal arm that often."""
        with np.errstate(over="ignore"):
            return float((self.counts * self.sizes * pulls).sum())


def gaps_of(means: ArrayLike) -> Gaps:
    try:
        values = np.asarray(means, np.float64).ravel()
    except (TypeError, ValueError):
        values = np.zeros(0)
    if not values.size or not ((values >= 0) & (values <= 1)).all():
        raise InputError(f"means must be numbers from 0 to 1, one for each joint arm, not {means!r:.80}")
    distinct, counts = np.unique(values, return_counts=True)
    return Gaps(float(distinct[-1]), values.size, distinct[:-1], counts[:-1].astype(np.float64))


def whole_number(name: str, value: float) -> int:
    if not (isinstance(value, Real) and 1 <= value < math.inf and value == int(value)):
        raise InputError(f"{name} must be a whole number from 1 up, not {value!r:.80}")
    return int(value)


def kl_step(p: Floats | float, step: Floats) -> Floats:
    """kl(p, p + step), on whole arrays. Given as a step, a tiny gap does not cancel."""
    return _half(np.asarray(p), step) + _half(1 - np.asarray(p), -step)


def _half(p: Floats, step: Floats) -> Floats:
    with np.errstate(all="ignore"):
        x = np.maximum(step / p, -1)
        excess = np.where(abs(x) < 1e-4, x * x * (1 / 2 - x / 3 + x * x / 4), x - np.log1p(x))
        return np.where(p > abs(step) * 1e-300, p * excess, abs(step))
