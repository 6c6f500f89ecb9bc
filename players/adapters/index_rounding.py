"""Indices whose last bits depend on the shape of the arrays, as those of `@` do.

A rule may turn a last bit into a large difference: kl(p, 1) is infinite, and kl(p, 1 - 1e-16) is not. So no
fixed margin tells which choices are safe. Nudging the counts does, since it moves whatever rounding could.
"""

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.core.index_policy import IndexPolicy, evaluate

NUDGE = 4e-6  # the share by which counts are moved. It is well above rounding, even in float32
PROBE_ROWS = (2, 7, 55)  # libraries choose their method by the size of the array
PROBE_CELLS = 16_000  # the most rows times arms in one probe


@np.errstate(all="ignore")
def depends_on_shape(policy: IndexPolicy, arms: int, horizon: int) -> bool:
    """Whether some row of made-up counts has other bits alone than among others.

    A game's own first counts are small whole numbers, on which most arithmetic is exact.
    """
    random = np.random.default_rng(0)
    for wanted in PROBE_ROWS:
        rows = max(2, min(wanted, PROBE_CELLS // arms))
        most_pulls = np.geomspace(max(horizon / arms, 1), 1, rows)[:, None]
        pulls = np.floor(1 + random.random((rows, arms)) * most_pulls)
        sums = np.floor(random.random((rows, arms)) * (pulls + 1))
        t = np.minimum(pulls.sum(axis=1, keepdims=True) + 1, horizon)
        try:
            together = evaluate(policy, sums, pulls, t).copy()
            for row in range(rows):
                if distance(evaluate(policy, sums[row], pulls[row], t[row]), together[row]).any():
                    return True
        except (Exception, SystemExit):  # a rule is free to fail on counts that it never meets
            continue
    return False


@np.errstate(all="ignore")
def sensitivity(policy: IndexPolicy, sums: Floats, pulls: Floats, t: Floats, indices: Floats) -> Floats:
    """For each row, the furthest that one of its indices moves when the counts are nudged up and down.

    It is infinite where a mean is exactly 1, which cannot be nudged up, and at which a divergence jumps.
    """
    shares = NUDGE * np.linspace(0.3, 1, sums.shape[-1])  # each arm has its own, which parts tied arms
    shares[1::2] *= -1
    furthest = np.where(sums == pulls, np.inf, 0.0)
    for share in (shares, -shares):
        nudged_sums, nudged_pulls = sums * (1 + share), pulls * (1 - share / 2)
        np.minimum(nudged_sums, nudged_pulls, out=nudged_sums, where=sums <= pulls)  # no mean passes 1
        try:
            moved = distance(evaluate(policy, nudged_sums, nudged_pulls, t), indices)
        except (Exception, SystemExit):
            moved = np.full_like(indices, np.inf)
        np.maximum(furthest, moved, out=furthest)
    result: Floats = furthest.max(axis=-1)
    return result


@np.errstate(all="ignore")
def distance(first: Floats, second: Floats) -> Floats:
    """It is 0 between equal infinities and between NaNs, and infinite between a NaN and a number."""
    gaps: Floats = abs(first - second)
    if np.isnan(gaps).any():
        gaps[np.isnan(gaps)] = np.inf
        gaps[(first == second) | (np.isnan(first) & np.isnan(second))] = 0
    return gaps
