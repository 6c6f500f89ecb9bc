"""The constants that multiply log T."""

import numpy as np
from numpy.typing import ArrayLike

from mpb_dist.core.arms import Floats
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.theory.gaps import Gaps, gaps_of, kl_step

_BISECTIONS = 44


def lai_robbins(means: ArrayLike | Gaps, *, rewards: object = "bernoulli") -> float:
    """The sum of gap / kl(mean, best). With one reward a round, no consistent rule has a smaller constant."""
    gaps = gaps_of(means, rewards)
    with np.errstate(divide="ignore", over="ignore"):
        return gaps.regret(1 / gaps.divergences)


def paper_constant_b(means: ArrayLike | Gaps, *, rewards: object = "bernoulli") -> float:
    """The paper's constant for mkl-ucb-intervals, the sum of 2 gap / kl(mean, best). Regret exceeds it."""
    return 2 * lai_robbins(means, rewards=rewards)


def constant_b(means: ArrayLike | Gaps, *, rewards: object = "bernoulli") -> float:
    """The constant that mkl-ucb-intervals follows: the sum of 2 gap / kl(mean, x).

    An arm and the best arm are pulled equally often, and both intervals must shrink. So they part at the x
    with kl(mean, x) = kl(best, x).
    """
    gaps = gaps_of(means, rewards)
    return gaps.regret(parting_pulls(gaps))


def parting_pulls(gaps: Gaps) -> Floats:
    """For each suboptimal mean, the pulls after which its interval parts from the best arm's, over log T."""
    with np.errstate(all="ignore"):
        if gaps.rewards != BERNOULLI:
            return 2 / _divergence_at_parting(gaps)
        # kl(mean, x) - kl(best, x) is linear in the logit of x.
        logit = (_entropy(gaps.means) - _entropy(gaps.best)) / gaps.sizes
        step = 1 / (1 + np.exp(-logit)) - gaps.means
        close = gaps.sizes < 1e-5 * np.minimum(gaps.best, 1 - gaps.means)  # where the entropies cancel
        return 2 / kl_step(gaps.means, np.where(close, gaps.sizes / 2, step))


def _divergence_at_parting(gaps: Gaps) -> Floats:
    """By bisection: from the mean to the best, kl(mean, x) rises from 0 and kl(best, x) falls to 0."""
    kl, low, high = gaps.rewards.kl, gaps.means, gaps.best
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = np.less(kl(gaps.means, middle), kl(gaps.best, middle))
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray(kl(gaps.means, high))


def _entropy(p: Floats) -> Floats:
    return np.where((p > 0) & (p < 1), -p * np.log(p) - (1 - p) * np.log1p(-p), 0.0)
