"""What users subclass to write an index rule. `act` and `observe` define what the rule plays."""

import math
from typing import Any

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.core.policy import Policy, Seat

CLOSE = 1e-9  # indices that differ by no more than this share of the greatest go to `break_tie`


class IndexPolicy(Policy):
    """Rounds 1 to N play the N joint arms in order. Round t then plays the first arm of greatest index."""

    problems = "A"

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.sums, self.pulls = np.zeros((2, len(seat.joint_actions)))
        self.arm = 0  # the joint arm last chosen

    def index(self, sums: Floats, pulls: Floats, t: Floats) -> Any:
        """Each arm's index in round t, as an array of shape (..., N).

        `sums` and `pulls` have shape (..., N) and are from before round t. `t` has shape (..., 1). The
        leading axes may hold other rounds and other runs, so reduce with axis=-1. The method may read the
        seat's options, shape and horizon. It keeps no state, and draws no random numbers.
        """
        raise NotImplementedError(f"{type(self).__name__} must define index(self, sums, pulls, t)")

    def break_tie(self, indices: Floats, sums: Floats, pulls: Floats, t: int) -> int:
        """Which of the arms to play whose indices equal the greatest to nine digits: a place in these arrays.

        The arrays hold those arms alone, in order. If all have the same counts and index, the first is
        played and this is not called. Like `index`, it keeps no state and draws no random numbers.
        """
        return int(indices.argmax())

    def act(self, t: int) -> tuple[int, ...]:
        self.arm = t - 1 if t <= len(self.pulls) else choose(self, self.sums, self.pulls, t)
        return self.seat.joint_actions[self.arm]

    def observe(self, t: int, reward: float, joint_action: Any) -> None:
        self.sums[self.arm] += reward
        self.pulls[self.arm] += 1


class BadIndex(ValueError):
    """An `IndexPolicy` broke a rule of its kind. The message names the cause and the mend."""


def choose(policy: IndexPolicy, sums: Floats, pulls: Floats, t: int) -> int:
    """The arm for round t, from counts of shape (N,)."""
    indices = evaluate(policy, sums, pulls, np.array([float(t)]))
    arm = int(indices.argmax())  # or the first NaN
    greatest = indices.item(arm)
    if math.isnan(greatest):
        raise BadIndex(
            f"index() returned NaN for joint arm {arm}, which has a sum of {sums[arm]:g} from {pulls[arm]:g} "
            "pulls. Look for 0/0, 0 * log(0), inf - inf, or the root or logarithm of a negative number. "
            "mpb_dist.kl takes 0 log 0 as 0."
        )
    close = (indices >= (greatest - CLOSE * abs(greatest) if greatest < math.inf else greatest)).nonzero()[0]
    if len(close) == 1 or all((values[close] == values[arm]).all() for values in (indices, sums, pulls)):
        return arm
    place = policy.break_tie(indices[close], sums[close], pulls[close], t)
    if place not in range(len(close)):
        raise BadIndex(
            f"break_tie() returned {place!r:.80}. It must return a place from 0 to {len(close) - 1}."
        )
    return int(close[int(place)])


def evaluate(policy: IndexPolicy, sums: Floats, pulls: Floats, t: Floats) -> Floats:
    """`index` gets copies, which it is free to change."""
    result = policy.index(sums.copy(), pulls.copy(), t.copy())
    indices = np.asarray(result)
    if indices.dtype.kind not in "biuf":
        raise BadIndex(f"index() returned {result!r:.80}. It must return an array of real numbers.")
    if indices.shape != sums.shape:
        raise BadIndex(
            f"index() returned the shape {indices.shape} for counts of shape {sums.shape}. It must return an "
            "index for each arm, in the shape of `sums`. Reduce with axis=-1 and keepdims=True, and leave "
            "the argmax to mpb-dist."
        )
    return indices.astype(np.float64, copy=False)
