"""A reward depends on the seed, the run, the stream, the round and the joint arm, and on nothing else.

Each round has one variate per stream, drawn before the arm is known. The family turns it into a reward.
"""

from typing import Any

from numpy.typing import NDArray

from mpb_dist.core import seeds
from mpb_dist.core.rewards import Family


class Draws:
    def __init__(self, family: Family, seed: int, run: int, stream: int) -> None:
        self._family = family
        self._bits = seeds.bit_generator(seeds.reward_seed(seed, run, stream))

    def next_page(self, rounds: int) -> NDArray[Any]:
        """Only a run's last page may have an odd length."""
        return self._family.draw(self._bits, rounds)
