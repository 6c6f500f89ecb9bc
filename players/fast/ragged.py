"""Arrays that hold one run's rounds or moves after another's."""

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Integers
from players.adapters.planner import Observed

Booleans = NDArray[np.bool_]


def unroll(lengths: Integers) -> tuple[Integers, Integers]:
    """For each item of consecutive rows of these lengths: its row, and its place in the row."""
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]


def last_arms(observed: Observed) -> Integers:
    """Each run's latest joint arm in Problem B: the only one that can differ from what the plan expected."""
    assert observed.arms is not None
    return observed.arms[np.cumsum(observed.rounds) - 1].astype(np.int64)


def tally(observed: Observed, wanted: Booleans, arms: int) -> tuple[Integers, Integers]:
    """The successes and the pulls of each joint arm in Problem B, with a row for each wanted run."""
    assert observed.arms is not None
    played, rewards = observed.arms, observed.rewards
    if not wanted.all():
        keep = np.repeat(wanted, observed.rounds)
        played, rewards = played[keep], rewards[keep]
    rounds = observed.rounds[wanted]
    cells = np.repeat(np.arange(len(rounds)) * arms, rounds)
    cells += played
    cells *= 2
    cells += rewards
    counts = np.bincount(cells, minlength=len(rounds) * arms * 2).reshape(-1, arms, 2)
    return counts[..., 1], counts[..., 0] + counts[..., 1]
