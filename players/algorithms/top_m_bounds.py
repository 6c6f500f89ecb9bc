"""Bounds that show, at little cost, that a run's arm is still in Top. They save time, and change no move.

Call an index less its arm's mean the *width*. For the "ucb" index, and for a divergence that is convex in its
two means together, two facts hold. An arm's width is concave in log t, so it grows at most in proportion to
that. And its width times its pulls never falls, whatever the arm pays.
"""

from typing import Any

import numpy as np

from mpb_dist import ArraySeat

CONVEX_FAMILIES = ("bernoulli", "gaussian", "poisson")
MARGIN = 1e-9  # a share of the index that is far more than its rounding


class TopBounds:
    def __init__(self, seat: ArraySeat) -> None:
        self.holds = seat.options["index"] == "ucb" or seat.rewards.family in CONVEX_FAMILIES
        self.spare_arms = seat.arms - seat.players
        # An arm's index is at most its base plus its slope times log t. The runs are the faster, last axis.
        self.bases = np.full((seat.arms, seat.runs), np.inf)
        self.slopes = np.zeros_like(self.bases)
        self.slack = np.zeros(seat.runs)  # at most the present arm's width times its pulls

    def surely_in_top(self, sums: Any, pulls: Any, log_t: float) -> Any:
        """Whether K - M arms must be behind the present arm, whose sum and pulls these are."""
        least = (sums - MARGIN * abs(sums) + self.slack) / pulls
        return (self.bases + self.slopes * log_t < least).sum(axis=0) >= self.spare_arms

    def renew(self, runs: Any, arm: Any, sums: Any, pulls: Any, indices: Any, log_t: float) -> None:
        """Takes the indices of these runs, and the arm that each will now stay on."""
        if self.holds and log_t:
            means, rows = sums / np.maximum(pulls, 1), np.arange(len(runs))
            widths = indices - means
            self.bases[:, runs], self.slopes[:, runs] = means.T, widths.T / log_t
            self.bases[arm, runs] = np.inf
            own_pulls = pulls[rows, arm]
            self.slack[runs] = np.where(own_pulls > 0, widths[rows, arm], 0) * own_pulls * (1 - MARGIN)
