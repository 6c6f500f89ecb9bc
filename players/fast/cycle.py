"""The desired set of the elimination algorithms, and how far ahead its cycle can be promised."""

import numpy as np

from mpb_dist.core import precise
from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.bounds import IntervalKind
from mpb_dist.core.precise import End
from players.fast.ragged import Booleans

# Interval ends are moved outwards by this much, which is far more than `_quiet_rounds` can round them.
SLACK = 1e-12


class Cycle:
    """Each run's desired arms in their order of play, from the next candidate on.

    A row repeats its `sizes[run]` arms to its end, so a maximum over a row needs no mask.
    """

    def __init__(self, runs: int, arms: int) -> None:
        self.order = np.tile(np.arange(arms), (runs, 1))
        self.sizes = np.full(runs, arms)

    def upcoming(self, runs: Integers) -> Integers:
        return self.order[runs, : self.sizes[runs].max()]

    def advance(self, runs: Integers, rounds: Integers, last_arms: Integers) -> None:
        """Move on by `rounds` candidates, and drop the last of them if it was not the arm played."""
        sizes = self.sizes[runs]
        dropped = (self.order[runs, (rounds - 1) % sizes] != last_arms) & (sizes > 1)
        self.sizes[runs] = left = sizes - dropped
        places = (np.arange(self.order.shape[1]) % left[:, None] + rounds[:, None]) % sizes[:, None]
        self.order[runs] = self.order[runs[:, None], places]

    def reset(self, runs: Integers) -> None:
        self.order[runs] = np.arange(self.order.shape[1])
        self.sizes[runs] = self.order.shape[1]


def _quiet_rounds(lower: Floats, upper: Floats, pulls: Integers, sizes: Integers) -> Integers:
    """For how many rounds of the cycle no rewards can put any lower end above the candidate's upper end.

    The rows follow `Cycle.upcoming`; `lower` may err upwards and `upper` downwards. Both divergences are
    jointly convex, so after j more pulls of an arm that has n, whatever they pay, its lower end is at most
    (n lower + j) / (n + j) and its upper end at least n upper / (n + j).
    """
    lower, upper = np.minimum(lower + SLACK, 1), np.maximum(upper - SLACK, 0)
    highest, lowest = lower.max(axis=1), upper.min(axis=1)
    # With the least n in both bounds, they meet at j = n (lowest - highest).
    laps = np.floor(pulls.min(axis=1) * np.maximum(lowest - highest, 0))[:, None]
    # In the lap after those, an arm has had j more pulls before its turn, and j + 1 after it.
    before = (pulls * lower + laps) / np.maximum(pulls + laps, 1)
    after = (pulls * lower + laps + 1) / (pulls + laps + 1)
    reach = np.maximum(before.max(axis=1, keepdims=True), np.maximum.accumulate(after, axis=1))
    safe = (pulls * upper > reach * (pulls + laps)) | (pulls == 0)
    more = np.where(safe.all(axis=1), sizes, np.minimum(safe.argmin(axis=1), sizes))
    rounds: Integers = laps[:, 0].astype(np.int64) * sizes + more
    return rounds


def _precisely_beaten(
    bound: IntervalKind, successes: Integers, pulls: Integers, rivals: Integers, horizon: int
) -> bool:
    """Whether the lower end at one of the places `rivals` of a row is above the upper end at place 0."""
    candidate, threshold = End(int(successes[0]), int(pulls[0])), precise.interval_threshold(horizon)
    ends = (End(int(successes[rival]), int(pulls[rival]), upper=False) for rival in rivals)
    return any(precise.compare(bound, end, candidate, threshold) > 0 for end in ends)


def judge(
    bound: IntervalKind, successes: Integers, pulls: Integers, sizes: Integers, horizons: Integers
) -> tuple[Booleans, Integers]:
    """Per row: whether the candidate is beaten, and for how many rounds no candidate can be."""
    thresholds = 2 * np.log(horizons)[:, None]
    lower_low, lower_high = bound.lower(successes, pulls, thresholds)
    upper_low, upper_high = bound.upper(successes, pulls, thresholds)
    lead_least = lower_low.max(axis=1) - upper_high[:, 0]
    lead_most = lower_high.max(axis=1) - upper_low[:, 0]
    beaten = lead_least > 0
    undecided = ~beaten & (lead_most > 0)
    precise.TALLY.note_lead(float(np.maximum(lead_least, -lead_most).min(where=~undecided, initial=np.inf)))
    for row in np.flatnonzero(undecided):
        rivals = np.flatnonzero(lower_high[row] > upper_low[row, 0])
        beaten[row] = _precisely_beaten(bound, successes[row], pulls[row], rivals, int(horizons[row]))
    return beaten, _quiet_rounds(lower_high, upper_low, pulls, sizes)
