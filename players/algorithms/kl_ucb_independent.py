"""mKL-UCB, the paper's Algorithm 1, carried over to Problem B with nothing to keep the players together.

Each player plays its part of the arm of greatest index on its own rewards, and credits the reward to the
joint arm that it saw played. When their choices differ, that arm may be nobody's choice. The chosen arms then
get no pull, their indices stay on top, and the same miss repeats.
"""

from mpb_dist import Policy, Seat, best_arm, log


class KlUcbIndependent(Policy):
    """An honest failure: each player runs mKL-UCB on its own rewards in Problem B, and they disagree."""

    problems = "B"
    needs_divergence = True

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.arms = seat.joint_actions
        self.sums: list[float] = [0] * len(self.arms)
        self.pulls = [0] * len(self.arms)

    def act(self, t: int) -> tuple[int, ...]:
        rewards = self.seat.rewards
        if 0 in self.pulls:
            return self.arms[self.pulls.index(0)]  # line 1
        if rewards.family == "bernoulli":
            return self.arms[best_arm(self.sums, self.pulls, t)]  # lines 3 and 4, in real arithmetic
        threshold = log(1 + t * (log(t) * log(t)))
        indices = [rewards.kl_upper(s / n, threshold / n) for s, n in zip(self.sums, self.pulls, strict=True)]
        return self.arms[indices.index(max(indices))]

    def observe(self, t: int, reward: float, joint_action: tuple[int, ...] | None) -> None:
        played = self.arms.index(joint_action)  # line 5
        self.sums[played] += reward
        self.pulls[played] += 1
