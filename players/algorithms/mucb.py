"""The Hoeffding baselines for Problem A: the paper's Algorithm 1 with another index in line 3.

Below, an arm has a sum s from n pulls, and c = log(1 + t log(t)^2). Neither index is clipped at 1.
"""

from typing import Any

import numpy as np

from mpb_dist import IndexPolicy, Options, best_arm, log


class Mucb(IndexPolicy):
    """The paper's baseline: play the joint arm of greatest s/n + sqrt(2c/n)."""

    options = Options  # it takes none
    factor = 2.0

    def index(self, sums: Any, pulls: Any, t: Any) -> Any:
        threshold = log(1 + t * log(t) ** 2)
        return sums / pulls + np.sqrt(self.factor * threshold / pulls)  # line 3

    def break_tie(self, indices: Any, sums: Any, pulls: Any, t: int) -> int:
        """Line 4, for indices so close that rounding could change their order."""
        if self.seat.rewards.family == "bernoulli":
            return best_arm(sums, pulls, t, hoeffding=self.factor)
        return super().break_tie(indices, sums, pulls, t)


class MucbTight(Mucb):
    """The fair baseline, at Hoeffding's true width: play the joint arm of greatest s/n + sqrt(c/(2n))."""

    factor = 0.5
