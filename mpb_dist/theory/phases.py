"""What the schedule of mkl-dsee costs, and the paper's bound for Problem C."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpb_dist.core.arms import Floats
from mpb_dist.core.schedule import DseeSchedule
from mpb_dist.theory.finite import Bound, judged
from mpb_dist.theory.gaps import Gaps, gaps_of, kl_step, whole_number

_SUMMED_BLOCKS = 5  # later blocks are integrated
_MOST_BLOCKS = 1000  # 2^1000 is near the largest float


class Exploration(NamedTuple):
    """What mkl-dsee's exploration comes to within the horizon."""

    phases: int  # how many begin
    samples: int  # the pulls of the arm that is explored least
    cost: float  # the regret of these rounds, which is the same in every run


def exploration(
    means: ArrayLike | Gaps,
    horizon: float,
    *,
    scale: float = 1,
    power: float = 1,
    rewards: object = "bernoulli",
) -> Exploration:
    """The exploration that mkl-dsee plays with these options."""
    gaps, horizon = gaps_of(means, rewards), whole_number("horizon", horizon)
    *finished, last = DseeSchedule(scale, power).phases(gaps.arms, horizon)
    left = horizon + 1 - last.first_round - np.arange(gaps.arms, dtype=np.float64) * last.pulls
    samples = sum(phase.pulls for phase in finished) + np.clip(left, 0, last.pulls)
    return Exploration(len(finished) + 1, int(samples[-1]), float(gaps.by_arm @ samples))


def bound_c(
    means: ArrayLike | Gaps, horizon: float, *, players: int, scale: float = 1, power: float = 1
) -> Bound:
    """The paper's bound for mkl-dsee in Problem C, as printed. Measured regret can exceed it.

    It falls as an arm's tolerance grows, so each is half the arm's gap. It is infinite if several arms share
    the best mean, which the theorem rules out.
    """
    gaps, horizon = gaps_of(means), whole_number("horizon", horizon)
    players, schedule = whole_number("players", players), DseeSchedule(scale, power)
    if not gaps.means.size:
        return Bound(0.0, False)
    if gaps.tied:
        return Bound(math.inf, True)
    exploring = schedule.pulls(horizon.bit_length() - 1) * (horizon - 1).bit_length()
    tolerance = gaps.sizes / 2
    below = np.where(gaps.means < tolerance, np.inf, kl_step(gaps.means - tolerance, tolerance))
    above = kl_step(gaps.means + tolerance, -tolerance)
    erring = _series(np.concatenate([below, above]), schedule).reshape(2, -1).sum(axis=0)
    with np.errstate(over="ignore"):
        return judged(gaps.regret(exploring + players * erring), gaps, horizon)


def _series(divergences: Floats, schedule: DseeSchedule) -> Floats:
    """The sum over t of t^-(K(t) divergence / (2 log 2)), where K is constant from 2^k to 2^(k+1) - 1."""
    totals, samples = np.ones(len(divergences)), 0.0
    unsettled = np.isfinite(divergences).nonzero()[0]
    for block in range(1, _MOST_BLOCKS):
        samples += schedule.pulls(block)
        terms = _block_sum(block, samples * divergences[unsettled] / (2 * math.log(2)))
        totals[unsettled] += terms
        unsettled = unsettled[terms > 1e-12 * totals[unsettled]]
        if not unsettled.size:
            break
    totals[unsettled] = np.inf
    return totals


def _block_sum(block: int, exponents: Floats) -> Floats:
    """The sum of t^-exponent over one block. The terms are convex, so the integral is a little above it."""
    if block < _SUMMED_BLOCKS:
        return sum((float(t) ** -exponents for t in range(2**block, 2 ** (block + 1))), exponents * 0)
    start, stop = 2.0**block - 0.5, 2.0 ** (block + 1) - 0.5
    rise = np.where(exponents == 1, 1e-100, 1 - exponents)
    integral: Floats = start**rise * np.expm1(rise * math.log(stop / start)) / rise
    return integral
