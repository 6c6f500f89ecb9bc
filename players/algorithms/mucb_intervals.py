"""The Hoeffding baselines for Problem B: the rule of mkl-ucb-intervals, with other intervals.

The intervals are not clipped to [0, 1]. Their factors multiply the threshold c = 2 log T.
"""

from mpb_dist.core.bounds import Hoeffding
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals


class MucbIntervals(MklUcbIntervals):
    """The paper's baseline for Problem B: elimination with the intervals s/n +- sqrt(2 log(T) / n)."""

    bound = Hoeffding(1.0)


class MucbIntervalsTight(MklUcbIntervals):
    """The fair baseline for Problem B: elimination with Hoeffding's intervals, s/n +- sqrt(log(T) / n)."""

    bound = Hoeffding(0.5)
