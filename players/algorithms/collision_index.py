"""What the index rules for collision games share: the counts, the index, and the order of the arms.

After t rounds, an arm with a sum of s from n pulls has the index U, the largest q with n kl(s/n, q) <= log t.
It is infinite while n = 0. *The order* is by falling U. Ties are shuffled with the private generator, or else
players with equal counts would stay alike and collide in every round.
"""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from mpb_dist import ArrayPolicy, ArraySeat, InputError, Options, log


class IndexOptions(Options):
    index: Literal["kl", "ucb"] = Field(
        "kl", description='"ucb" takes s/n + sqrt(2 log(t) / n) as the index.'
    )


class CollisionIndexRule(ArrayPolicy):
    problems = ("collision",)
    options: ClassVar[type[Options]] = IndexOptions

    def __init__(self, seat: ArraySeat) -> None:
        super().__init__(seat)
        self.uses_kl = seat.options["index"] == "kl"
        if self.uses_kl and not seat.rewards.has_divergence:
            raise InputError(
                f"{seat.rewards.family} rewards have no KL divergence, which this rule's index needs. "
                'Give it the option index = "ucb", or change `rewards`.'
            )
        self.sums, self.pulls = np.zeros((2, seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)
        self.arm: Any = np.zeros(seat.runs, int)  # the arm that each run names

    def count(self, values: Any) -> tuple[Any, Any]:
        """Adds a pull to each run's arm, and returns that arm's sum and pulls."""
        cells = self.rows * self.seat.arms + self.arm
        self.sums.ravel()[cells] = sums = self.sums.take(cells) + values
        self.pulls.ravel()[cells] = pulls = self.pulls.take(cells) + 1
        return sums, pulls

    def indices(self, sums: Any, pulls: Any, log_t: Any) -> Any:
        divisors = np.maximum(pulls, 1)
        means, levels = sums / divisors, log_t / divisors
        indices = self.seat.rewards.kl_upper(means, levels) if self.uses_kl else means + np.sqrt(2 * levels)
        return np.where(pulls > 0, indices, np.inf)

    def indices_before(self, t: int) -> Any:
        return self.indices(self.sums, self.pulls, log(max(t - 1, 1)))

    def shuffle(self) -> Any:
        """A random number for each arm, which decides its ties."""
        return self.seat.rng.random(self.sums.shape)

    def collided(self, rewards: Any, shown: Any) -> Any:
        """A player that senses only its draw knows of a collision whenever that draw is not 0."""
        return shown.collided if "collision" in self.seat.senses else rewards != shown.draw


def order(indices: Any, shuffle: Any) -> Any:
    """Each run's arms by falling index."""
    return np.lexsort((shuffle, -indices))
