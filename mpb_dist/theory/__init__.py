"""What theory says of a game: the Lai-Robbins constant, and the paper's constants, thresholds and bounds.

`means` has one number for each joint arm, flat or nested. A constant multiplies the natural log of T.
`rewards` names a family as an experiment does. The finite bounds are for Bernoulli rewards alone.
"""

from mpb_dist.theory.constants import constant_b, lai_robbins, paper_constant_b
from mpb_dist.theory.finite import Bound, Separation, bound_a, bound_b, separation
from mpb_dist.theory.phases import Exploration, bound_c, exploration

__all__ = [
    "Bound",
    "Exploration",
    "Separation",
    "bound_a",
    "bound_b",
    "bound_c",
    "constant_b",
    "exploration",
    "lai_robbins",
    "paper_constant_b",
    "separation",
]
