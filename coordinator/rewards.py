"""A reward depends on the seed, the run, the stream, the round and the joint arm, and on nothing else.

Each round has one variate per stream, drawn before the arm is known. The family turns it into a reward.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import seeds
from mpb_dist.core.arms import Integers, JointArms
from mpb_dist.core.means import run_means
from mpb_dist.core.orders import Order
from mpb_dist.core.rewards import Family


class Draws:
    def __init__(self, family: Family, seed: int, run: int, stream: int) -> None:
        self._family = family
        self._bits = seeds.bit_generator(seeds.reward_seed(seed, run, stream))

    def next_page(self, rounds: int) -> NDArray[Any]:
        """Only a run's last page may have an odd length."""
        return self._family.draw(self._bits, rounds)


class Means:
    """Each run's means, in the form in which the family's `pay` takes them."""

    def __init__(self, order: Order) -> None:
        means = run_means(order.means, JointArms(order.actions).count, order.seed, order.run_numbers)
        drawn = isinstance(order.means, dict)
        self._prepared = order.game.rewards.prepare(means.ravel() if drawn else means[0])
        self._starts = np.arange(order.runs) * means.shape[1] if drawn else None

    def of(self, arms: Integers, runs: Integers | int, rounds: Integers | None = None) -> NDArray[Any]:
        """`runs` are broadcast against `arms`. With `rounds`, each run stands for that many of the arms."""
        if self._starts is not None:
            starts = self._starts[runs]
            arms = arms + (starts if rounds is None else starts.repeat(rounds))
        return self._prepared.take(arms)
