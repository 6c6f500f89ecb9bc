"""How long the leading arm keeps the greatest score, at the worst. docs/determinism.md has the argument."""

import math

from mpb_dist.core.bounds import IntervalKind, Number

WORKING_STEPS = 2  # Newton steps for a tangent. They narrow its enclosure to 3e-8 of the width or less

Floor = tuple[float, float]  # its intercept and slope
NO_FLOOR = (-math.inf, 0.0)


def spare_rounds(
    bound: IntervalKind,
    tangent: tuple[Number, Number, Number, Number],
    pulls: Number,
    lead: Number,
    unfailed: Number,
    steepest: Number,
    t: Number,
    threshold: Number,
) -> Number:
    """For how many rounds after round t the leader stays ahead if it earns nothing. Not yet rounded down.

    `lead` is the leader's low score less its rivals' highest, and no rival's tangent has a slope above
    `steepest`. `unfailed` is 1 if the leader has never failed, since its tangent then counts one failure.
    """
    base, width, offset, slope = tangent
    most = offset + slope * threshold
    fall = bound.fall(base, most + abs(width - most), slope, pulls)
    # From round t on, the threshold grows by less than (1 + 4/c)/t a round.
    rise = steepest * (1.0 + 4.0 / threshold) / t
    return (lead + unfailed * fall) / (fall + rise)


def floor(
    bound: IntervalKind,
    counts: tuple[int, int],
    tangent: tuple[float, float, float, float],
    low: float,
    rival: float,
    rise: float,
    rounds: float,
    t: float,
    threshold: float,
) -> tuple[float, Floor]:
    """A number of rounds after round t, and a floor above which the leader stays ahead through them.

    `low` is under the leader's score. For `rounds` rounds, its rivals' are under `rival` plus `rise` a round.
    The counts with which it leads form a convex set, so the line between two of them is safe: the last that
    failures alone can reach, and one far ahead.
    """
    successes, pulls = counts
    base, width, offset, slope = tangent
    most = offset + slope * threshold
    spare = (low - rival) / (bound.fall(base, most + abs(width - most), slope, pulls) + rise)
    if spare + 1 >= rounds:
        return min(spare, rounds), NO_FLOOR
    far = min(rounds, spare + pulls // 3 + 4)
    # The threshold grows by more than 1/t a round.
    needed = bound.enough(
        pulls + far, rival + rise * spare, rise * (far - spare), threshold + far / (t + far)
    )
    if needed == math.inf:
        return spare, NO_FLOOR
    pace = max(needed - successes, 0.0) / (far - spare)
    return far, (1e-9 - pace * spare, pace) if pace else NO_FLOOR
