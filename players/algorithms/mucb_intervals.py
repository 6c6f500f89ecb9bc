"""The Hoeffding baselines for Problem B: mkl-ucb-intervals with other intervals, which are not clipped."""

from players.algorithms.mkl_ucb_intervals import MklUcbIntervals


class MucbIntervals(MklUcbIntervals):
    """The paper's baseline for Problem B: elimination with the intervals s/n +- sqrt(2 log(T) / n)."""

    needs_divergence = False
    hoeffding = 1.0


class MucbIntervalsTight(MucbIntervals):
    """The fair baseline for Problem B: elimination with Hoeffding's intervals, s/n +- sqrt(log(T) / n)."""

    hoeffding = 0.5
