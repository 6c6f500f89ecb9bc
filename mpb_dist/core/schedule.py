"""When mkl-dsee explores. Its players, the theory and the report all follow this one schedule."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError


class Phase(NamedTuple):
    first_round: int
    pulls: int  # of each arm


@dataclass(frozen=True)
class DseeSchedule:
    """A phase plays each arm in turn, always finishes, and starts in a round that is a power of two."""

    scale: float = 1
    power: float = 1

    def __post_init__(self) -> None:
        numbers = isinstance(self.scale, Real) and isinstance(self.power, Real)
        if not (numbers and 0 < self.scale <= limits.HORIZON and 0 <= self.power <= 10):
            raise InputError(
                f"scale must be above 0 and at most {limits.HORIZON:,}, and power from 0 to 10; "
                f"these are {self.scale!r} and {self.power!r}"
            )

    @lru_cache(256)  # noqa: B019 (every run of a batch asks the same)
    def pulls(self, phase: int) -> int:
        """f(phase), with the options read as the decimals written: in floats, 2.2 * 25 exceeds 55."""
        scale, power = (Decimal(repr(float(option))) for option in (self.scale, self.power))
        with localcontext(Context(prec=400)):  # tells 2^power from 1 for the least float
            return math.ceil(scale * phase**power)

    def phases(self, arms: int, horizon: int) -> list[Phase]:
        """Those that start by the horizon, each with its `first_round` and its `pulls` of every arm."""
        phases: list[Phase] = []
        first_round = 1
        while first_round <= horizon:
            phases.append(Phase(first_round, self.pulls(len(phases) + 1)))
            first_round = 2 ** (first_round - 1 + arms * phases[-1].pulls).bit_length()
        return phases
