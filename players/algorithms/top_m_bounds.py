"""Bounds that show that a run's arm is still in Top, and estimates. They save time, and change no move.

Call an index less its arm's mean the *width*. For the "ucb" index, and for a divergence that is convex in its
two means together, two facts hold. An arm's index is concave in log t, so it stays under its tangent. And its
width times its pulls never falls, whatever the arm pays.
"""

from typing import Any

import numpy as np

from mpb_dist import ArraySeat
from mpb_dist.core.bounds import TIGHT_STEPS, Kl

CONVEX_FAMILIES = ("bernoulli", "gaussian", "poisson")
MARGIN = 1e-9  # a share of the index that is far more than its rounding
LEAST_WIDTH = 1e-5  # as a share of the mean


class TopBounds:
    def __init__(self, seat: ArraySeat, rule: type) -> None:
        self.variance = seat.rewards.variance if seat.options["index"] == "kl" else None
        self.holds = not self.variance or seat.rewards.family in CONVEX_FAMILIES
        self.holds &= rule.__module__ == "players.algorithms.top_m"  # a user's variant may have another index
        self.has_estimate = self.holds and bool(self.variance) and seat.rewards.family == "bernoulli"
        self.spare_arms = seat.arms - seat.players
        # An arm's index is at most its base plus its slope times log t. The runs are the faster, last axis.
        self.bases = np.full((seat.arms, seat.runs), np.inf)
        self.slopes = np.zeros_like(self.bases)
        self.slack = np.zeros(seat.runs)  # at most the present arm's width times its pulls

    def surely_in_top(self, sums: Any, pulls: Any, log_t: float) -> Any:
        """Whether K - M arms must be behind the present arm, whose sum and pulls these are."""
        least = (sums - MARGIN * abs(sums) + self.slack) / pulls
        return (self.bases + self.slopes * log_t < least).sum(axis=0) >= self.spare_arms

    def estimates(self, sums: Any, pulls: Any, log_t: Any) -> Any:
        """Indices by numpy's quick logarithm, if those are in the same order on every machine. Else None."""
        if not (self.has_estimate and log_t.all()):
            return None
        unfailed, unpulled = sums == pulls, pulls == 0
        base, _, offset, slope = Kl().tangent(sums, pulls, log_t, TIGHT_STEPS, np)
        indices, counts = Kl().end_of(base + offset + slope * log_t), pulls * pulls + sums
        np.copyto(indices, 1.0 + unpulled, where=unfailed)
        np.negative(indices, counts, where=unfailed)
        # Arms with equal counts must tie, and no others may come near each other.
        ranked, counts = np.sort(indices), np.sort(counts)
        gaps, ties = ranked[..., 1:] - ranked[..., :-1], np.count_nonzero(counts[..., 1:] == counts[..., :-1])
        if not np.count_nonzero(gaps < MARGIN) == ties == np.count_nonzero(gaps == 0):
            return None
        indices[unpulled] = np.inf
        return indices

    def renew(self, runs: Any, arm: Any, sums: Any, pulls: Any, indices: Any, log_t: float) -> None:
        """Takes the indices of these runs, and the arm that each will now stay on."""
        if not self.holds:
            return
        with np.errstate(invalid="ignore", divide="ignore"):  # an arm never pulled gives NaN
            slacks = indices * pulls - sums
            slopes = (self.variance(indices) if self.variance else 1) / slacks
            bases = indices - slopes * log_t
        # A width that is mostly rounding gives no tangent.
        usable = slacks > LEAST_WIDTH * abs(sums)
        self.slopes[:, runs] = np.where(usable, slopes, 0).T
        self.bases[:, runs] = np.where(usable, bases, np.inf).T
        self.bases[arm, runs] = np.inf
        self.slack[runs] = np.fmax(slacks[np.arange(len(runs)), arm], 0) * (1 - MARGIN)
