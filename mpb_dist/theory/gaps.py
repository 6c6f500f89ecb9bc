"""The suboptimal arms of a game, as every formula of the theory takes them."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards import BERNOULLI, Family
from mpb_dist.experiment.complaints import about
from mpb_dist.experiment.rewards import read_rewards

ROUNDING = 1e-14  # a smaller relative difference between two means is taken for an error of rounding


class Gaps(NamedTuple):
    """The suboptimal arms of one game, or of several runs. For several, a formula gives the average."""

    rewards: Family
    means: Floats  # each suboptimal mean once, from the greatest gap to the least
    best: Floats  # the best mean that goes with each
    counts: Floats  # how many arms of a run have that mean
    by_arm: Floats  # the gap of each joint arm
    largest: float
    tied: bool  # several arms share the best mean

    @property
    def arms(self) -> int:
        return len(self.by_arm)

    @property
    def sizes(self) -> Floats:
        return self.best - self.means

    @property
    def divergences(self) -> Floats:
        """kl(mean, best)."""
        if self.rewards == BERNOULLI:
            return kl_step(self.means, self.sizes)
        return np.asarray(self.rewards.kl(self.means, self.best))

    def regret(self, pulls: Floats | float) -> float:
        """The cost of pulling each suboptimal arm that often."""
        with np.errstate(over="ignore"):
            return float((self.counts * self.sizes * pulls).sum())


def gaps_of(means: ArrayLike | Gaps, rewards: object = BERNOULLI) -> Gaps:
    """Checks a user's arguments. `rewards` is written as in an experiment."""
    if isinstance(means, Gaps):
        return means
    with about("rewards"):
        family = read_rewards(rewards)
    try:
        values = np.asarray(means, np.float64).ravel()
    except (TypeError, ValueError):
        values = np.zeros(0)
    least, most = family.mean_range
    if not values.size or not ((values >= least) & (values <= most)).all():
        raise InputError(
            f"means must be numbers from {least:g} to {most:g}, one for each joint arm, not {means!r:.80}"
        )
    return gaps_of_runs(values[None], family)


def are_best(means: Floats) -> NDArray[np.bool_]:
    """Which means along the last axis equal the greatest, up to rounding, as 0.3 equals 0.1 + 0.2."""
    best = means.max(axis=-1, keepdims=True)
    close: NDArray[np.bool_] = best - means <= ROUNDING * abs(best)
    return close


def gaps_of_runs(means: Floats, rewards: Family) -> Gaps:
    """`means` is (runs, joint arms). One that differs from the best only by rounding counts as the best."""
    best = np.broadcast_to(means.max(axis=1, keepdims=True), means.shape)
    worse = ~are_best(means)
    sizes = np.where(worse, best - means, 0)
    # A complex number holds a mean and its run's best mean, so that np.unique can count equal pairs.
    pairs, counts = np.unique(means[worse] + 1j * best[worse], return_counts=True)
    order = np.argsort(pairs.real - pairs.imag, kind="stable")
    return Gaps(
        rewards,
        means=pairs.real[order],
        best=pairs.imag[order],
        counts=counts[order] / len(means),
        by_arm=sizes.mean(axis=0),
        largest=float(sizes.max(axis=1).mean()),
        tied=bool((~worse).sum() > len(means)),
    )


def whole_number(name: str, value: float) -> int:
    if not (isinstance(value, Real) and 1 <= value < math.inf and value == int(value)):
        raise InputError(f"{name} must be a whole number from 1 up, not {value!r:.80}")
    return int(value)


def kl_step(p: Floats | float, step: Floats) -> Floats:
    """kl(p, p + step), on whole arrays. Taking the step itself keeps a tiny gap from being rounded away."""
    return _half(np.asarray(p), step) + _half(1 - np.asarray(p), -step)


def _half(p: Floats, step: Floats) -> Floats:
    """step - p log(1 + step / p), by a series where the two terms nearly cancel."""
    with np.errstate(all="ignore"):
        x = np.maximum(step / p, -1)
        excess = np.where(abs(x) < 1e-4, x * x * (1 / 2 - x / 3 + x * x / 4), x - np.log1p(x))
        return np.where(p > abs(step) * 1e-300, p * excess, abs(step))
