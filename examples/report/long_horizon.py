"""mkl-ucb-intervals on the paper's Problem B at horizons too long to play: python long_horizon.py [T ...]

Regret stops once every suboptimal arm is dropped, which takes pulls in proportion to log T. So only those
are drawn, in one process, a few cycles through the arms at a time. The signalling rounds are left out.
"""

import math
import sys

import numpy as np

from mpb_dist import Experiment, theory

RUNS = 400
STRIDE = 20  # cycles between two looks at the intervals
GAME = Experiment.read("paper-b")
MEANS = np.array(GAME.means)
SIGNALLERS = sum(count > 1 for count in GAME.actions)


def entropy(p):
    return -p * np.log(p) - (1 - p) * np.log1p(-p)


def pulls_until_dropped(threshold, rng):
    """For each arm. Two intervals are apart when they do not reach the point equally far from both means."""
    cycles = np.arange(STRIDE, 2000 * threshold, STRIDE)
    shape = len(MEANS), SIGNALLERS, len(cycles)
    successes = rng.binomial(STRIDE, MEANS[:, None, None], shape).cumsum(axis=2)
    means = np.clip(successes / cycles, 1e-12, 1 - 1e-12)
    leader = means[MEANS.argmax()]  # no other arm is likely to drop one sooner
    with np.errstate(all="ignore"):
        logit = (entropy(means) - entropy(leader)) / (leader - means)
        divergence = np.logaddexp(0, logit) - means * logit - entropy(means)
    apart = ((leader > means) & (cycles * divergence > threshold)).any(axis=1)
    assert apart[MEANS.max() > MEANS].any(axis=1).all(), "an arm outlasted the cycles drawn"
    return cycles[apart.argmax(axis=1)]


def main(*horizons):
    print(
        f"The paper's constant: {theory.paper_constant_b(MEANS):.1f}. Ours: {theory.constant_b(MEANS):.1f}."
    )
    for horizon in map(float, horizons or (1e5, 1e18)):
        rng, log = np.random.default_rng(1), math.log(horizon)
        ratios = [(MEANS.max() - MEANS) @ pulls_until_dropped(2 * log, rng) / log for _ in range(RUNS)]
        error = np.std(ratios, ddof=1) / math.sqrt(RUNS)
        print(f"T = {horizon:.0e}: regret / log T = {np.mean(ratios):.1f}, standard error {error:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
