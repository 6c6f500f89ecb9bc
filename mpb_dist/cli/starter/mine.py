"""A policy to start from: epsilon-greedy over the joint actions, for Problem A."""

from itertools import product

from mpb_dist import Policy, Seat


class Mine(Policy):
    """All players see the same rewards and draw the same numbers, so all choose the same joint action."""

    problems = "A"

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.arms = list(product(*map(range, seat.actions)))
        self.successes = [0] * len(self.arms)
        self.pulls = [0] * len(self.arms)
        self.chosen = 0

    def act(self, t: int) -> tuple[int, ...]:
        # Try seat.rng here instead, and see what `mpb-dist audit` says.
        rng = self.seat.shared_rng
        if t <= len(self.arms):
            self.chosen = t - 1
        elif rng.random() < self.seat.options.get("exploration", 20) / t:
            self.chosen = int(rng.integers(len(self.arms)))
        else:
            # max() takes the first of equals, in every process alike.
            self.chosen = max(range(len(self.arms)), key=lambda arm: self.successes[arm] / self.pulls[arm])
        return self.arms[self.chosen]

    def observe(self, t: int, reward: int, joint_action: tuple[int, ...] | None) -> None:
        self.successes[self.chosen] += reward
        self.pulls[self.chosen] += 1
