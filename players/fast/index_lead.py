"""How long a lead in score lasts at the worst. docs/determinism.md has the argument."""

from mpb_dist.core.bounds import Bound, Number

WORKING_STEPS = 2  # Newton steps for an everyday tangent, whose enclosure is then 3e-8 of the width at most


def spare_rounds(
    bound: Bound,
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
    `steepest`. `unfailed` is 1 if the leader is saturated, when its tangent already counts one failure.
    """
    base, width, offset, slope = tangent
    most = offset + slope * threshold
    fall = bound.fall(base, most + abs(width - most), slope, pulls)
    # From round t on, the threshold grows by less than (1 + 4/c)/t a round.
    rise = steepest * (1.0 + 4.0 / threshold) / t
    return (lead + unfailed * fall) / (fall + rise)
