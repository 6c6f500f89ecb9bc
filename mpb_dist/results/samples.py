"""A number for each run, with its mean and its errors: a final value, or the difference of two."""

import math
from typing import Literal, NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import bad_argument
from mpb_dist.results.bands import band

Error = Literal["ci", "se", "sd", "quartiles"]
# For each way to show the error, the fields of a `Sample` that it shows.
FIELDS = {
    "ci": ("mean", "low", "high"),
    "se": ("mean", "se"),
    "sd": ("mean", "sd"),
    "quartiles": ("median", "lower_quartile", "upper_quartile"),
}
LOPSIDED = "An interval is lopsided where a few runs lie far to one side: it is widened on that side."


class Sample(NamedTuple):
    """Whatever needs more runs than it has is NaN: the errors with one run, and everything with none."""

    labels: tuple[str, ...]  # of one algorithm, or of two whose difference this is
    by_run: Floats  # NaN for a run that has no value, as agreement has none if nothing was stated
    mean: float
    low: float  # the 95% interval
    high: float
    limits: tuple[float, float] = (-math.inf, math.inf)  # no run's value can lie outside
    runs_left_out: int = 0  # of a difference: the runs that only one of the two has

    @property
    def values(self) -> Floats:
        return self.by_run[~np.isnan(self.by_run)]

    @property
    def runs(self) -> int:
        return len(self.values)

    @property
    def sd(self) -> float:
        if self.runs < 2:
            return math.nan
        # Scaled by a power of 2, which rounds nothing, the squares of tiny values do not vanish.
        unit = math.ldexp(0.5, math.frexp(abs(self.values).max())[1])
        return float((self.values / unit).std(ddof=1)) * unit

    @property
    def se(self) -> float:
        return self.sd / math.sqrt(self.runs or 1)

    def quantile(self, share: float) -> float:
        return float(np.quantile(self.values, share)) if self.runs else math.nan

    @property
    def median(self) -> float:
        return self.quantile(0.5)

    @property
    def lower_quartile(self) -> float:
        return self.quantile(0.25)

    @property
    def upper_quartile(self) -> float:
        return self.quantile(0.75)

    @property
    def lopsided(self) -> bool:
        """Whether one side of the interval is visibly longer, and not just because a limit cut the other."""
        shorter, longer = sorted((self.mean - self.low, self.high - self.mean))
        return longer > 1.2 * shorter and self.high < self.limits[1]


def sample(labels: tuple[str, ...], by_run: Floats, limits: tuple[float, float]) -> Sample:
    values = by_run[~np.isnan(by_run)]
    ends = band([values[:, None]]).within(*limits) if len(values) else np.full((3, 1), np.nan)
    mean, low, high = (float(end[0]) for end in ends)
    return Sample(labels, by_run, mean, low, high, limits)


def difference(first: Sample, second: Sample) -> Sample:
    """Run by run, over the runs that both have. They must have met the same draws."""
    runs, span = min(len(first.by_run), len(second.by_run)), first.limits[1] - first.limits[0]
    found = sample((*first.labels, *second.labels), first.by_run[:runs] - second.by_run[:runs], (-span, span))
    return found._replace(runs_left_out=max(first.runs, second.runs) - found.runs)


def pairing_notes(differences: list[Sample]) -> list[str]:
    return [
        f"{each.labels[0]} minus {each.labels[1]} uses only the {each.runs:,} of "
        f"{each.runs + each.runs_left_out:,} runs that both have."
        for each in differences
        if each.runs_left_out
    ]


def check_error(error: str) -> None:
    """For figures and rows. A table's text may also show "se" or "sd"."""
    if error not in ("ci", "quartiles"):
        raise bad_argument("error", f"give 'ci' for the 95% interval, or 'quartiles', not {error!r}.")
