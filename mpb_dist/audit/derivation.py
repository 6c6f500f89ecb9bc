"""The information check's own derivation of each run's seeds, means and rewards from the experiment's seed.

Each family is written here a second time, from the textbook and with numpy's functions. Those agree with the
coordinator's only to about 12 digits, and the last digits of a float could carry a message. So floats are
also drawn by the family itself, from the seeds and means derived here, and must then be equal in every bit.
A family that is not listed here has that second check alone.
"""

import math
from collections.abc import Callable
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats
from mpb_dist.core.orders import Order

Words = NDArray[np.uint64]
Derived = tuple[NDArray[Any], Floats | float]  # the rewards, and how far from each a true one may lie
ROUNDING = 1e-12
DOUBT = 1e-9  # rounding may decide a comparison this close, so such a Poisson count is not checked


def derive_seed(order: Order, purpose: str) -> bytes:
    return blake2b(purpose.encode(), key=order.seed.to_bytes(16, "little"), digest_size=16).digest()


class DerivedDraws:
    """The draws of one run and stream."""

    def __init__(self, order: Order, run: int, stream: int) -> None:
        record = order.game.record()
        self._float_family = order.game.rewards if "rewards" in record else None
        self._parameters = dict(record.get("rewards", {"family": "bernoulli"}))
        self._derive = FAMILIES.get(self._parameters.pop("family"))
        self._bits, self._again = (_bits(order, f"reward {run} {stream}") for _ in range(2))

    def wrong(self, means: Floats, rewards: NDArray[Any]) -> NDArray[np.bool_]:
        """Which rewards differ from what the stream's next draws pay with these means."""
        right = np.ones(len(means), np.bool_)
        if self._derive:
            due, margin = self._derive(self._bits, means, **self._parameters)
            right &= np.abs(rewards - due) <= margin
        if family := self._float_family:
            exact = family.pay(family.draw(self._again, len(means)), family.prepare(means))
            right &= (rewards == exact) & (np.signbit(rewards) == np.signbit(exact))
        return ~right


def _bits(order: Order, purpose: str) -> "np.random.PCG64":
    return np.random.PCG64(int.from_bytes(derive_seed(order, purpose), "little"))


def derive_means(order: Order, run: int, player: int) -> Floats:
    """The mean of each joint arm. In a collision game, this player's mean of each arm."""
    game, means = order.game, order.game.record()["means"]
    if isinstance(means, list):
        return np.array(means[player] if isinstance(means[0], list) else means)
    count = game.actions[0] if game.problem == "collision" else math.prod(game.actions)
    row = player if means.get("per_player") else 0
    words = _bits(order, f"means {run}").random_raw((row + 1) * count)[-count:]
    if shuffled := means.get("shuffle"):
        return np.array(shuffled, float)[np.argsort(words, kind="stable")]
    low, high = map(float, means["uniform"])
    return np.clip(low + (high - low) * _unit(words), None, high)


def _unit(words: Words) -> Floats:
    """The middle of one of 2^52 equal parts of the interval from 0 to 1."""
    return (words // 2**12 + 0.5) / 2**52


def _bernoulli(bits: "np.random.PCG64", means: Floats) -> Derived:
    words = bits.random_raw(math.ceil(len(means) / 2))
    draws = np.column_stack((words % 2**32, words // 2**32)).ravel()[: len(means)] // 2
    return (draws < np.rint(means * 2**31)).astype(np.int8), 0


def _gaussian(bits: "np.random.PCG64", means: Floats, sd: float) -> Derived:
    first, second = _unit(bits.random_raw(2 * math.ceil(len(means) / 2))).reshape(-1, 2).T
    points = sd * np.sqrt(-2 * np.log(first)) * np.exp(2j * np.pi * (second - 0.5))
    noise = np.column_stack((points.real, points.imag)).ravel()[: len(means)]
    return means + noise, ROUNDING * (np.abs(means) + sd) + np.finfo(float).tiny


def _exponential(bits: "np.random.PCG64", means: Floats) -> Derived:
    rewards = -means * np.log(_unit(bits.random_raw(len(means))))
    return rewards, ROUNDING * rewards


def _pareto(bits: "np.random.PCG64", means: Floats, shape: float) -> Derived:
    rewards = means * (shape - 1) / shape * _unit(bits.random_raw(len(means))) ** (-1 / shape)
    return rewards, ROUNDING * rewards


def _poisson(bits: "np.random.PCG64", means: Floats) -> Derived:
    words = bits.random_raw(len(means))
    counts, doubtful = np.zeros(len(means)), np.zeros(len(means), np.bool_)
    for rounds, method in ((means < 16, _by_inversion), (means >= 16, _by_rejection)):
        counts[rounds], doubtful[rounds] = method(words[rounds], means[rounds])
    return counts, np.where(doubtful, np.inf, 0)


def _by_inversion(words: Words, means: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    left, chance = _unit(words), np.exp(-means)
    counts, doubtful = np.zeros(len(words)), np.zeros(len(words), np.bool_)
    for count in range(1, 100):
        left -= chance
        doubtful |= np.abs(left) < DOUBT
        if not np.any(left > 0):
            break
        counts += left > 0
        chance *= means / count
    return counts, doubtful


def _by_rejection(words: Words, means: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Hörmann's PTRS. A round's further words come from its first by SplitMix64."""
    counts, doubtful = np.full(len(words), -1.0), np.zeros(len(words), np.bool_)
    b = 0.931 + 2.53 * np.sqrt(means)
    a = 0.02483 * b - 0.059
    while np.any(waiting := counts < 0):
        second = _split_mix(words)
        u, v = _unit(words) - 0.5, _unit(second)
        words, edge = _split_mix(second), 0.5 - np.abs(u)
        k = np.floor((2 * a / edge + b) * u + means + 0.43)
        height = np.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b))
        room = _log_chance(np.maximum(k, 0), means) - height
        sure = (edge >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2))
        doubtful |= waiting & (np.abs(room) < DOUBT)
        counts = np.where(waiting & (k >= 0) & (sure | (room >= 0)), k, counts)
    return counts, doubtful


def _split_mix(words: Words) -> Words:
    words = words + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ words // np.uint64(2**shift)) * np.uint64(factor)
    return words


_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(1000)])


def _log_chance(k: Floats, means: Floats) -> Floats:
    """The log probability of the count k. For a large k its terms would cancel, so Stirling's is used."""
    small = k * np.log(means) - means - _LOG_FACTORIALS[np.minimum(k, 999).astype(int)]
    large = np.maximum(k, 1000)
    d = (large - means) / means
    near = np.clip(d, -0.01, 0.01)
    series = sum((-near) ** power / (power * (power - 1)) for power in range(9, 1, -1))
    deviance = np.where(d == near, means * series, large * np.log(large / means) - (large - means))
    stirling: Floats = -deviance - np.log(2 * np.pi * large) / 2 - 1 / (12 * large)
    return np.where(k < 1000, small, stirling)


FAMILIES: dict[str, Callable[..., Derived]] = {
    "bernoulli": _bernoulli,
    "gaussian": _gaussian,
    "exponential": _exponential,
    "pareto": _pareto,
    "poisson": _poisson,
}
