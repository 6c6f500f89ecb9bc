"""Comparisons that floats leave open, settled in `decimal`, whose logarithm is the same on every machine.

Call `precise.compare` through the module, so that a test can replace it.
"""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_EVEN, Context, Decimal, DivisionByZero, InvalidOperation, localcontext
from functools import lru_cache
from typing import NamedTuple

from mpb_dist.core.bounds import IntervalKind

# Every field is given, because those left out are copied from a default that a user's code may change.
CONTEXT = Context(
    prec=90,
    rounding=ROUND_HALF_EVEN,
    Emin=-999_999,
    Emax=999_999,
    capitals=1,
    clamp=0,
    flags=[],
    traps=[InvalidOperation, DivisionByZero],
)
TIE = Decimal("1e-65")  # ends nearer than this are equal; their rounding errors are below 1e-75


@dataclass
class Tally:
    """How close this process's decisions have come."""

    ties: int = 0  # decisions between ends that are truly equal
    settled: int = 0  # comparisons made in `decimal`
    narrowest: float = math.inf  # the least lead by which one end was shown to beat another

    def note_lead(self, lead: float) -> None:
        if lead < self.narrowest:
            self.narrowest = lead


TALLY = Tally()


class End(NamedTuple):
    """One end of an arm's confidence interval. The counts are Python integers."""

    successes: int
    pulls: int
    upper: bool = True


def compare(bound: IntervalKind, first: End, second: End, threshold: Decimal) -> int:
    """1 if the first end is above the second, -1 if it is below, and 0 if they are equal."""
    with localcontext(CONTEXT):
        lead = _value(bound, first, threshold) - _value(bound, second, threshold)
        TALLY.settled += 1
        if abs(lead) < TIE:
            TALLY.ties += 1
            return 0
        TALLY.note_lead(float(abs(lead)))
        return 1 if lead > 0 else -1


@lru_cache(maxsize=4096)
def _value(bound: IntervalKind, end: End, threshold: Decimal) -> Decimal:
    successes, pulls, upper = end
    if not upper:
        return 1 - _value(bound, End(pulls - successes, pulls), threshold)
    if pulls == 0:
        return Decimal(1)
    if threshold == 0:
        return Decimal(successes) / pulls
    return bound.precise_upper(successes, pulls, threshold)


@lru_cache(maxsize=256)
def index_threshold(t: int) -> Decimal:
    """log(1 + t log(t)^2), the threshold of an index in round t."""
    with localcontext(CONTEXT):
        return (1 + t * Decimal(t).ln() ** 2).ln()


@lru_cache(maxsize=256)
def interval_threshold(horizon: int) -> Decimal:
    """2 log T, the threshold of Problem B's intervals."""
    with localcontext(CONTEXT):
        return 2 * Decimal(horizon).ln()
