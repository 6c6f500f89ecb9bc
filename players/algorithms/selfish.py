"""Selfish, from Besson and Kaufmann (2018). The option `noise` is from Trinh and Combes.

It needs no sensing. In a few runs two players lock into colliding for good, which the noise prevents.
"""

from typing import Any

from pydantic import Field

from players.algorithms.collision_index import CollisionIndexRule, IndexOptions, order


class SelfishOptions(IndexOptions):
    noise: bool = Field(False, description="Add a fresh standard normal over t to each index in round t.")


class Selfish(CollisionIndexRule):
    """Play the arm of greatest index as if alone, and count a collision as a reward of 0."""

    options = SelfishOptions

    def act(self, t: int) -> Any:
        indices = self.indices_before(t)
        if self.seat.options["noise"]:
            indices += self.seat.rng.standard_normal(indices.shape) / t
        self.arm = order(indices, self.shuffle())[:, 0]
        return self.arm

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        self.count(rewards)
