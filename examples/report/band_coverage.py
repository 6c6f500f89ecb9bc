"""How often a 95% interval from a few runs holds the true mean: python band_coverage.py RESULTS [RUNS ...]

The folder's runs, which should be thousands, stand for the whole population. Samples are drawn from them.
"""

import sys

import numpy as np

import mpb_dist
from mpb_dist.results.bands import band, hall_point, student_point

SAMPLES = 4000
RESAMPLES = 999
TAILS = (0.025, 0.975)


def standard_error(values):
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def bootstraps(sample, rng):
    """The percentile interval and the bootstrap-t interval of one sample."""
    resampled = rng.choice(sample, (len(sample), RESAMPLES))
    means = resampled.mean(axis=0)
    pivots = (means - sample.mean()) / np.maximum(standard_error(resampled), 1e-9)
    studentised = sample.mean() - standard_error(sample) * np.quantile(pivots, TAILS)[::-1]
    return np.quantile(means, TAILS), studentised


def intervals(samples, rng):
    """By method, the low and high ends for each column of `samples`."""
    runs, mean, error = len(samples), samples.mean(axis=0), standard_error(samples)
    point = student_point(runs - 1)
    skew = ((samples - mean) ** 3).mean(axis=0) / np.maximum(samples.std(axis=0), 1e-9) ** 3
    percentile, studentised = np.array([bootstraps(sample, rng) for sample in samples.T]).transpose(1, 2, 0)
    return {
        "percentile bootstrap": percentile,
        "Student's t": (mean - point * error, mean + point * error),
        "bootstrap-t": studentised,
        "Hall": [mean - error * hall_point(end, skew, runs) for end in (point, -point)],
        "mpb-dist": band([samples]).within(0, np.inf)[1:],
    }


def main(folder, *sizes):
    for label, regret in mpb_dist.load(folder).regret.items():
        truth = regret.mean()
        for runs in map(int, sizes or [10]):
            print(f"{label}: mean {truth:.1f}, samples of {runs} runs. Coverage, and width over the mean:")
            rng = np.random.default_rng(0)
            for method, (low, high) in intervals(rng.choice(regret, (runs, SAMPLES)), rng).items():
                median, widest = np.quantile((high - np.maximum(low, 0)) / truth, [0.5, 0.99])
                covered = np.mean((low <= truth) & (truth <= high))
                print(f"  {method:22}{covered:7.1%}   median {median:.2f}   99th percentile {widest:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
