"""Each run's means: the same in every run, or drawn afresh from the experiment's seed and the run alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from mpb_dist.core import seeds
from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.rewards.family import uniforms

# A mean for each joint arm, or {"uniform": [low, high]}, or {"shuffle": a mean for each joint arm}.
Means = Sequence[float] | Mapping[str, Sequence[float]]


def run_means(means: Means, arms: int, seed: int, runs: Sequence[int], rows: int = 1) -> Floats:
    """An array of (runs, arms). For fixed means it is a read-only view of a single row.

    Means that are drawn may have several `rows` for each run, which follow one another.
    """
    if not isinstance(means, Mapping):
        return np.broadcast_to(np.array(means, np.float64), (len(runs), arms))
    words = np.empty((len(runs), rows * arms), np.uint64)
    for row, run in zip(words, runs, strict=True):
        row[:] = seeds.bit_generator(seeds.means_seed(seed, run)).random_raw(rows * arms)
    words = words.reshape(len(runs) * rows, arms)
    if "shuffle" in means:
        return np.array(means["shuffle"], np.float64)[words.argsort(axis=1, kind="stable")]
    low, high = means["uniform"]
    drawn: Floats = np.minimum(low + (high - low) * uniforms(words), high)
    return drawn


def pull_totals(pulls: Integers, drawn_means: Floats | None) -> dict[str, list[int]]:
    """The header's counts, from each run's pulls of each arm, and its means if it drew them."""
    totals = {"pulls": pulls.sum(axis=0).tolist()}
    if drawn_means is not None:
        ranks = np.argsort(-drawn_means, axis=1, kind="stable")
        totals["ranked_pulls"] = np.take_along_axis(pulls, ranks, axis=1).sum(axis=0).tolist()
    return totals
