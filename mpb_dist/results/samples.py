"""A number for each run, with its mean and its errors: a final regret, or the difference of two."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from mpb_dist.core.arms import Floats
from mpb_dist.results.bands import band

LOPSIDED = "An interval is lopsided where a few runs lie far to one side: it is widened on that side."


class Sample(NamedTuple):
    labels: tuple[str, ...]  # of one algorithm, or of two whose difference this is
    values: Floats
    mean: float
    low: float  # the 95% interval. It and the errors are NaN with one run
    high: float

    @property
    def sd(self) -> float:
        return float(self.values.std(ddof=1)) if len(self.values) > 1 else math.nan

    @property
    def se(self) -> float:
        return self.sd / math.sqrt(len(self.values))

    @property
    def lopsided(self) -> bool:
        """Whether a reader would notice."""
        shorter, longer = sorted((self.mean - self.low, self.high - self.mean))
        return longer > 1.2 * shorter


def sample(labels: tuple[str, ...], values: Floats) -> Sample:
    mean, low, high = (float(end[0]) for end in band([values[:, None]], signed=len(labels) > 1))
    return Sample(labels, values, mean, low, high)


def final_regrets(regret: Mapping[str, Floats]) -> list[Sample]:
    return [sample((label,), values) for label, values in regret.items()]


def difference(first: Sample, second: Sample) -> Sample:
    """Run by run, over the runs that both have. They must have met the same draws."""
    runs = min(len(first.values), len(second.values))
    return sample((*first.labels, *second.labels), first.values[:runs] - second.values[:runs])
