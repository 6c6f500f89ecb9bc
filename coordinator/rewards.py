"""A reward depends on the seed, the run, the stream, the round and the joint arm, and on nothing else.

Each round has one 31-bit draw per stream, and pays when the draw is under the mean times 2^31. The draws are
halves of PCG64's raw output, which numpy keeps the same across its versions.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpb_dist.core import seeds
from mpb_dist.core.arms import Integers


def thresholds(means: Sequence[float]) -> Integers:
    return np.array(np.rint(np.array(means) * 2**31), np.uint32)


class Draws:
    def __init__(self, seed: int, run: int, stream: int) -> None:
        self._bits = seeds.bit_generator(seeds.reward_seed(seed, run, stream))

    def next_page(self, rounds: int) -> Integers:
        """Only a run's last page may have an odd length."""
        halves: Integers = self._bits.random_raw((rounds + 1) // 2).astype("<u8", copy=False).view("<u4")
        return halves[:rounds] >> 1


# pay(draws, thresholds): the rewards, of arrays or of one draw.
pay: Callable[[Any, Any], Any] = operator.lt
