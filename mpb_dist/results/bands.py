"""95% confidence bands for a mean over runs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats

RESAMPLES = 2000


class Band(NamedTuple):
    mean: Floats
    low: Floats  # NaN with one run
    high: Floats


def band(batches: Iterable[Floats]) -> Band:
    """Each batch is (runs, points). A percentile bootstrap over the runs."""
    values = np.vstack(list(batches))
    runs = len(values)
    weights = np.random.default_rng(0).multinomial(runs, np.full(runs, 1 / runs), RESAMPLES) / runs
    low, high = np.quantile(weights @ values, [0.025, 0.975], axis=0) * (1 if runs > 1 else np.nan)
    return Band(values.mean(axis=0), low, high)
