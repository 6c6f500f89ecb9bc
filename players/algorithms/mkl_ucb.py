"""mKL-UCB, the paper's Algorithm 1, for Problem A. The comments give its line numbers.

All players see the same rewards, so each keeps the same counts, picks the same joint arm and plays its own
part of it. Nobody checks on the others: one decision taken differently would split them for good.

`IndexPolicy` does the rest: it plays each arm once (line 1), then in each round (line 2) the first arm of
greatest index (line 4), and adds the reward to the counts (line 5).
"""

from typing import Any

from mpb_dist import IndexPolicy, Options, best_arm, log


class MklUcb(IndexPolicy):
    """Play the joint arm of greatest KL upper confidence bound."""

    options = Options  # it takes none
    needs_divergence = True

    def index(self, sums: Any, pulls: Any, t: Any) -> Any:
        threshold = log(1 + t * log(t) ** 2)
        return self.seat.rewards.kl_upper(sums / pulls, threshold / pulls)  # line 3

    def break_tie(self, indices: Any, sums: Any, pulls: Any, t: int) -> int:
        """Line 4, for indices so close that rounding could change their order."""
        if self.seat.rewards.family == "bernoulli":
            return best_arm(sums, pulls, t)
        return super().break_tie(indices, sums, pulls, t)
