"""Confidence bounds on a mean, from an arm's successes and pulls and a threshold c.

Nothing here returns "the" end of an interval in floats. It returns two floats between which the true end
lies on any machine, and the end in `decimal` for when those leave a comparison open. docs/determinism.md
derives the enclosure and its margin.

Upper ends are ranked by a *score* that rises with them: base + width, where the base is the score of the
empirical mean and the width solves D(width) = c. D is the family's divergence times the pulls.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal
from types import ModuleType
from typing import ClassVar, TypeVar

import numpy as np

from mpb_dist.core.arms import Floats, Integers

# One formula serves a float, with `library=math`, and an array, with `library=numpy`.
Number = TypeVar("Number", float, Floats)

MARGIN = 2.0**-42  # of a score; over ten times its error when each logarithm is 8 units off in the last place
ABOVE = 1 + MARGIN
BELOW = 1 - MARGIN
TIGHT_STEPS = 3  # Newton steps after which only the margin is left of an enclosure


def enclose(tangent: tuple[Number, Number, Number, Number], threshold: Number) -> tuple[Number, Number]:
    """Floats below and above a score, from its tangent at this threshold or a smaller one."""
    base, width, offset, slope = tangent
    most = offset + slope * threshold
    return (base + width * (2.0 - width / most)) * BELOW, (base + most) * ABOVE


class IntervalKind(ABC):
    """One way to make confidence intervals. An arm never pulled has [0, 1]."""

    saturates: ClassVar[bool]
    """Whether an arm that has never failed has the greatest upper end possible, whatever its pulls."""

    @abstractmethod
    def tangent(
        self, successes: Number, pulls: Number, threshold: Number, steps: int, library: ModuleType
    ) -> tuple[Number, Number, Number, Number]:
        """(base, width, offset, slope): the line offset + slope * c touches the width, as a function of c.

        More steps bring the point of contact nearer to `threshold`. Pulls and threshold must be positive.
        A saturated arm has an infinite score, and gets the tangent that it will have after one failure.
        """

    @abstractmethod
    def fall(self, base: Number, width: Number, slope: Number, pulls: Number) -> Number:
        """The most that each further failure takes off a score, given a width no less than the true one."""

    @abstractmethod
    def enough(self, pulls: float, score: float, rise: float, threshold: float) -> float:
        """Successes in these pulls that put the upper end above that of `score + rise`, or else infinity.

        They are a little more than it takes. That end is taken from the tangent of `end_of` at `score`.
        """

    @abstractmethod
    def end_of(self, score: Floats) -> Floats:
        """The upper end that has this score."""

    @abstractmethod
    def precise_upper(self, successes: int, pulls: int, threshold: Decimal) -> Decimal:
        """The upper end in the current `decimal` context, for positive pulls and threshold."""

    def upper(self, successes: Integers, pulls: Integers, threshold: Floats | float) -> tuple[Floats, Floats]:
        """Floats (low, high) with low <= the upper end <= high. The threshold is 0, or 0.5 and more."""
        counted = np.maximum(pulls, 1.0)
        positive = np.where(threshold > 0, threshold, 1.0)
        tangent = self.tangent(successes.astype(np.float64), counted, positive, TIGHT_STEPS, np)
        low, high = (
            np.where(threshold > 0, self.end_of(score), successes / counted)
            for score in enclose(tangent, positive)
        )
        one = successes == pulls if self.saturates else pulls == 0
        return np.where(one, 1.0, low * BELOW), np.where(one, 1.0, high * ABOVE)

    def lower(self, successes: Integers, pulls: Integers, threshold: Floats | float) -> tuple[Floats, Floats]:
        """Floats (low, high) with low <= the lower end <= high: the failures' upper end, mirrored."""
        low, high = self.upper(pulls - successes, pulls, threshold)
        rounding = np.where(low == high, 0.0, MARGIN)
        return 1 - high - rounding, 1 - low + rounding


@dataclass(frozen=True)
class Kl(IntervalKind):
    """{q : n kl(s/n, q) <= c}. The score of q is -log(1 - q), which keeps ends near 1 apart."""

    saturates = True

    def tangent(
        self, successes: Number, pulls: Number, threshold: Number, steps: int, library: ModuleType
    ) -> tuple[Number, Number, Number, Number]:
        pulls = pulls + (successes == pulls)
        failures = pulls - successes
        divisor = successes + (successes == 0.0)
        mean = successes / pulls
        linear = threshold / failures
        bend = linear * (1.0 + mean) / 3.0
        # Within 5% of the width: right as the threshold goes to 0 or infinity, and with no successes.
        better = linear - bend + library.sqrt(2.0 * mean * linear + bend * bend)
        for _ in range(steps):
            width = better
            surplus = -failures * library.expm1(-width)  # n q - s
            divergence = failures * width - successes * library.log1p(surplus / divisor)
            slope = (successes + surplus) / (surplus * pulls)
            offset = width - divergence * slope
            better = offset + slope * threshold
        return library.log1p(successes / failures), width, offset, slope

    def fall(self, base: Number, width: Number, slope: Number, pulls: Number) -> Number:
        return width * slope

    def enough(self, pulls: float, score: float, rise: float, threshold: float) -> float:
        rest = math.exp(-score) * (1.0 - rise) * BELOW
        failing = pulls * rest
        paying = pulls - failing
        if failing <= 0.0:
            return math.inf
        threshold -= MARGIN * (pulls + threshold)  # for the rounding of the divergence
        # A normal approximation with its first correction, one Newton step with a cushion, and the proof.
        won = paying - math.sqrt(2.0 * threshold * paying * rest) + threshold * (2.0 * rest - 1.0) / 3.0
        won = won if 0.1 < won < paying else min(0.1, paying / 2.0)
        lost = pulls - won
        below, above = math.log(won / paying), math.log(lost / failing)
        step = (won * below + lost * above - threshold) / (above - below)
        won += step + (step * step * pulls / (won * lost)) / (above - below) + 1e-3
        if won >= paying:
            return paying
        won = max(won, 1e-9)
        lost = pulls - won
        proved = won * math.log(won / paying) + lost * math.log(lost / failing) < threshold
        return won if proved else math.inf

    def end_of(self, score: Floats) -> Floats:
        return -np.expm1(-score)

    def precise_upper(self, successes: int, pulls: int, threshold: Decimal) -> Decimal:
        failures = pulls - successes
        if failures == 0:
            return Decimal(1)
        # Floats only give the start. Each step doubles the digits, from 7 at the very least to over 100.
        width = Decimal(self.tangent(float(successes), float(pulls), float(threshold), TIGHT_STEPS, math)[1])
        for _ in range(4):
            surplus = failures * (1 - (-width).exp())
            divergence = failures * width - successes * (1 + surplus / max(successes, 1)).ln()
            width += (threshold - divergence) * (successes + surplus) / (surplus * pulls)
        return 1 - failures * (-width).exp() / pulls


@dataclass(frozen=True)
class Hoeffding(IntervalKind):
    """s/n +- sqrt(factor * c / n), not clipped to [0, 1]. An upper end is its own score."""

    factor: float  # 1/2 is Hoeffding's inequality for rewards in [0, 1]
    saturates = False

    def tangent(
        self, successes: Number, pulls: Number, threshold: Number, steps: int, library: ModuleType
    ) -> tuple[Number, Number, Number, Number]:
        width = library.sqrt(self.factor * threshold / pulls)
        offset = width / 2.0
        return successes / pulls, width, offset, offset / threshold

    def fall(self, base: Number, width: Number, slope: Number, pulls: Number) -> Number:
        return (base + width / 2.0) / pulls

    def enough(self, pulls: float, score: float, rise: float, threshold: float) -> float:
        return pulls * (score + rise) * ABOVE - math.sqrt(self.factor * threshold * pulls) * BELOW

    def end_of(self, score: Floats) -> Floats:
        return score

    def precise_upper(self, successes: int, pulls: int, threshold: Decimal) -> Decimal:
        return Decimal(successes) / pulls + (Decimal(self.factor) * threshold / pulls).sqrt()


KL = Kl()
