"""mKL-UCB carried over to Problem B with nothing to keep the players together.

Each player plays its part of the arm of greatest index on its own rewards, and credits the reward to the
joint arm that it saw played. When their choices differ, that arm may be nobody's choice. The chosen arms then
get no pull, their indices stay on top, and the same miss repeats.
"""

from mpb_dist.core.arms import JointArms
from mpb_dist.core.best_arm import best_arm
from mpb_dist.core.policy import Policy, Seat


class KlUcbIndependent(Policy):
    """An honest failure: each player runs mKL-UCB on its own rewards in Problem B, and they disagree."""

    problems = "B"

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.arms = JointArms(seat.actions)
        self.successes = [0] * self.arms.count
        self.pulls = [0] * self.arms.count

    def act(self, t: int) -> tuple[int, ...]:
        return self.arms.split(best_arm(self.successes, self.pulls, t))

    def observe(self, t: int, reward: int, joint_action: tuple[int, ...] | None) -> None:
        assert joint_action is not None
        played = self.arms.join(joint_action)
        self.successes[played] += reward
        self.pulls[played] += 1
