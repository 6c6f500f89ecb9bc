"""The Hoeffding baselines for Problem A: mKL-UCB's procedure with another index.

Below, an arm has s successes in n pulls, and c = log(1 + t log(t)^2). Neither index is clipped at 1.
"""

from mpb_dist.core.bounds import Hoeffding
from players.algorithms.mkl_ucb import MklUcb


class Mucb(MklUcb):
    """The paper's baseline: play the joint arm of greatest s/n + sqrt(2c/n)."""

    bound = Hoeffding(factor=2.0)


class MucbTight(MklUcb):
    """The fair baseline, at Hoeffding's true width: play the joint arm of greatest s/n + sqrt(c/(2n))."""

    bound = Hoeffding(factor=0.5)
