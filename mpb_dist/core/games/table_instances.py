"""Other means for a game, on which the audit and the stress test try a policy."""

import math
from collections.abc import Sequence

import numpy as np

from mpb_dist.core.arms import JointArms
from mpb_dist.core.rewards import BERNOULLI, Family

ALL_EQUAL, ALL_ZERO, ALL_ONE = "all means equal", "all means 0", "all means 1"


def tied_means(arms: int, family: Family) -> dict[str, tuple[float, ...]]:
    """Means by the instance's name. With very few arms some instances coincide, and are listed once."""
    others = [0.25] * (arms - 1)
    instances = {
        ALL_EQUAL: [0.5 if family == BERNOULLI else 0.3] * arms,  # sums of 0.3 are rounded
        ALL_ZERO: [0.0] * arms,
        ALL_ONE: [1.0] * arms,
        # The first and the last arm differ in every player's action, so a mixture of the two is neither.
        "two best arms": [0.75, *others[1:], 0.75][:arms],
        "the best arm first": [0.75, *others],
        "the best arm last": [*others, 0.75],
    }
    if family.mean_range[0] > 0:
        del instances[ALL_ZERO]
    first_names: dict[tuple[float, ...], str] = {}
    for name, means in instances.items():
        first_names.setdefault(tuple(means), name)
    return {name: means for means, name in first_names.items()}


def easy_means(means: Sequence[float], arms: JointArms, family: Family) -> tuple[float, ...]:
    """Means in which the best of the given arms are the worst, and one other arm is clearly the best."""
    was_best = np.array(means) == max(means)
    # If it can, the new best arm takes another action of every player.
    parts = arms.split(int(was_best.argmax()))
    opposite = arms.join([(part + 1) % count for part, count in zip(parts, arms.actions, strict=True)])
    low, middle, high = clear_levels(family, min(means), max(means))
    easy = np.where(was_best, low, middle)
    easy[was_best.argmin() if was_best[opposite] else opposite] = high
    return tuple(easy.tolist())


def clear_levels(family: Family, least: float, most: float) -> tuple[float, float, float]:
    """Three means that a few rewards tell apart, for a game whose own go from `least` to `most`."""
    if family.support[1] < math.inf:
        return 0.05, 0.25, 0.95
    if family.support[0] > -math.inf:
        high = max(most, 8.0)
        return high / 20, high / 4, high
    span = max(most - least, 4 * math.sqrt(family.variance(most)), 1.0)
    low = max(most - span, family.mean_range[0])
    return low, low + (most - low) / 4, most
