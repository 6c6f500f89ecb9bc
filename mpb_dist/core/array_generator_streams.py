"""The random words behind `ArrayGenerator`, hashed so that no run's draws depend on the rest of its batch.

Each call of a method has a *key* for each run, which is a hash of the run's seed, the round and the number of
calls so far in that round. The key starts a SplitMix64 sequence, from which each element of the result takes
one *state*. An element's random *word* is the hash of its state. If it needs more words, it moves the state.

The constants and the layout decide users' trajectories, so they must not change.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Prepare = Callable[[Words], tuple[NDArray[Any], ...]]

WORDS_AHEAD = 8192  # the most that are kept for the coming rounds of one call
CALLS_AHEAD = 128  # later calls of a round keep nothing, which bounds the memory


def word(value: int) -> Words:
    """An integer modulo 2^64, as an array with no axis, which numpy uses faster than a Python integer."""
    return np.array(value % 2**64, np.uint64)


GOLDEN = word(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: the step between rounds, and between elements
_ASIDE = 0xD1342543DE82EF95  # the step between calls, and between the attempts of one element
_FIRST_FACTOR, _SECOND_FACTOR = word(0xBF58476D1CE4E5B9), word(0x94D049BB133111EB)
_FIRST_SHIFT, _SECOND_SHIFT, _THIRD_SHIFT = word(30), word(27), word(31)


def hashed(states: Words) -> Words:
    """SplitMix64's output function. No two states have the same hash."""
    words = states >> _FIRST_SHIFT
    words ^= states
    words *= _FIRST_FACTOR
    shifted = words >> _SECOND_SHIFT
    words ^= shifted
    words *= _SECOND_FACTOR
    words ^= np.right_shift(words, _THIRD_SHIFT, shifted)
    return words


def attempt_step(attempt: int) -> Words:
    """What an element adds to its state for another attempt. The first attempt is number 0."""
    return word(attempt * _ASIDE)


class _Prepared(NamedTuple):
    """What one call needs in some consecutive rounds. Each array has a row for each round."""

    request: tuple[Prepare, int, int]
    first: int
    end: int
    arrays: tuple[NDArray[Any], ...]


class Streams:
    """The states of a batch's runs, call by call."""

    def __init__(self, seeds: Sequence[bytes]) -> None:
        if not seeds or any(type(seed) is not bytes or len(seed) != 16 for seed in seeds):
            raise ValueError("a generator needs a seed of 16 bytes for each run, and at least one run")
        halves = np.frombuffer(b"".join(seeds), "<u8").reshape(-1, 2)
        self._starts, self._masks = halves.T.astype(np.uint64, order="C")
        self._round = self._calls = 0
        self._prepared: dict[int, _Prepared] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_prepared": {}}

    def start_round(self, t: int) -> None:
        if t != self._round:
            self._round, self._calls = int(t), 0

    def draw(self, prepare: Prepare, count: int, parts: int = 1) -> list[NDArray[Any]]:
        """`prepare` of the next call's states, which are a flattened array of (parts, runs, count).

        A rule makes the same calls in round after round, and numpy takes as long for one element as for
        hundreds. So a call that recurs is prepared for ever more rounds at once. That changes no draw, since
        `prepare` works element by element. The caller must not change the arrays that it gets.
        """
        t, call, request = self._round, self._calls, (prepare, count, parts)
        self._calls += 1
        kept, rounds = self._prepared.get(call), 1
        if kept is not None and kept.request == request:
            if kept.first <= t < kept.end:
                return [array[t - kept.first] for array in kept.arrays]
            if t == kept.end:
                rounds = 2 * (kept.end - kept.first)
        size = parts * len(self._starts) * count
        most_rounds = WORDS_AHEAD // max(size, 1)
        if most_rounds < 2 or call >= CALLS_AHEAD:
            return list(prepare(self._states(call, 1, count, parts)))
        rounds = min(rounds, most_rounds)
        flat = prepare(self._states(call, rounds, count, parts))
        arrays = tuple(array.reshape(rounds, size) for array in flat)
        self._prepared[call] = _Prepared(request, t, t + rounds, arrays)
        return [array[0] for array in arrays]

    def _states(self, call: int, rounds: int, count: int, parts: int) -> Words:
        steps = np.arange(self._round, self._round + rounds, dtype=np.uint64)
        steps *= GOLDEN
        steps += word(call * _ASIDE)
        keys = hashed(steps[:, None] + self._starts)
        keys ^= self._masks
        places = np.arange(count * parts, dtype=np.uint64)
        places *= GOLDEN
        # Broadcasting over a short last axis is slower than repeating both terms.
        runs = len(self._starts)
        states = keys[:, None].repeat(parts, axis=1).repeat(count).reshape(rounds, parts, runs, count)
        states += places.reshape(count, parts).T[:, None].repeat(runs, axis=1)
        return states.ravel()
