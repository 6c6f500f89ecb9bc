"""The two comparisons that the paper's rules make, decided as in real arithmetic."""

import math
import operator
from collections.abc import Iterable, Sequence
from functools import lru_cache
from types import ModuleType
from typing import Any, SupportsIndex

import numpy as np

from mpb_dist.core import precise
from mpb_dist.core.arithmetic import log
from mpb_dist.core.bounds import KL, MARGIN, TIGHT_STEPS, Hoeffding, IntervalKind, Number, enclose
from mpb_dist.core.precise import TALLY, End
from mpb_dist.core.rewards import BERNOULLI, Family

Counts = tuple[int, int]  # an arm's successes and pulls

_LARGEST = 2**53 - 1  # floats hold every integer up to here, and the next


def best_arm(
    successes: Iterable[Any], pulls: Iterable[Any], t: SupportsIndex, *, hoeffding: float | None = None
) -> int:
    """The joint arm that mKL-UCB plays in round t, given each arm's successes and pulls before it.

    That is the first arm never pulled, if there is one. Otherwise it is the first arm of greatest index, the
    largest q with n kl(s/n, q) <= log(1 + t log(t)^2). The answer is that of real arithmetic, so it is the
    same on every machine. With `hoeffding=a`, the index is s/n + sqrt(a log(1 + t log(t)^2) / n).
    """
    counts, bound, round_number = _counts(successes, pulls), _bound(hoeffding), _round("t", t)
    if (0, 0) in counts:
        return counts.index((0, 0))
    return first_greatest(bound, counts, round_number)


def is_beaten(
    arm: int,
    sums: Sequence[float],
    pulls: Sequence[float],
    horizon: int,
    *,
    rewards: Family = BERNOULLI,
    hoeffding: float | None = None,
) -> bool:
    """Whether the confidence interval of one of these arms lies wholly above that of the one at place `arm`.

    An arm with a sum s from n pulls has the interval {q : n kl(s/n, q) <= c}, where c = 2 log(horizon) and kl
    is the divergence of `rewards`. With `hoeffding=a`, it has s/n +- sqrt(a c / n). An arm never pulled
    neither beats nor is beaten. The answer is the same on every machine, and for Bernoulli rewards it is that
    of real arithmetic.
    """
    bound, horizon = _bound(hoeffding), _round("horizon", horizon)
    if len(sums) != len(pulls) or arm not in range(len(pulls)):
        raise ValueError(f"arm {arm!r} is not a place in {len(sums)} sums and {len(pulls)} pulls")
    if rewards.family != BERNOULLI.family:
        ends = [_interval(rewards, hoeffding, s, n, horizon) for s, n in zip(sums, pulls, strict=True)]
        return max(ends)[0] > ends[arm][1]
    counts = _counts(sums, pulls)
    won, pulled = counts[arm]
    rivals = [(s, n) for s, n in counts if s * pulled > won * n]  # an interval holds its mean
    return any(_is_above(bound, rival, counts[arm], horizon) for rival in rivals)


@lru_cache(maxsize=2**14)
def _interval(
    rewards: Family, hoeffding: float | None, total: float, pulls: float, horizon: int
) -> tuple[float, float]:
    if not pulls:
        return rewards.support
    mean, level = total / pulls, 2 * log(horizon) / pulls
    if hoeffding is None:
        return rewards.kl_lower(mean, level), rewards.kl_upper(mean, level)
    width = math.sqrt(hoeffding * level)
    return mean - width, mean + width


def _is_above(bound: IntervalKind, rival: Counts, candidate: Counts, horizon: int) -> bool:
    if horizon > 1:  # otherwise the threshold is 0, where a width has no tangent
        # A lower end is 1 less the upper end of the failures.
        failures = _upper_end(bound, rival[1] - rival[0], rival[1], horizon)
        upper = _upper_end(bound, *candidate, horizon)
        least, most = 1 - failures[1] - upper[1] - MARGIN, 1 - failures[0] - upper[0] + MARGIN
        if least > 0 or most < 0:
            TALLY.note_lead(max(least, -most))
            return least > 0
    lower = End(*rival, upper=False)
    return precise.compare(bound, lower, End(*candidate), precise.interval_threshold(horizon)) > 0


@lru_cache(maxsize=2**14)
def _upper_end(bound: IntervalKind, successes: int, pulls: int, horizon: int) -> list[float]:
    """Floats below and above it, for an arm that has failed at least once."""
    level = 2 * math.log(horizon)
    scores = enclose(bound.tangent(float(successes), float(pulls), level, TIGHT_STEPS, math), level)
    ends: list[float] = bound.end_of(np.array(scores)).tolist()
    return ends


def _bound(hoeffding: float | None) -> IntervalKind:
    if hoeffding is None:
        return KL
    if not 0 < hoeffding < math.inf:
        raise ValueError(f"hoeffding must be a positive number, such as 0.5, not {hoeffding!r}")
    return Hoeffding(float(hoeffding))


def _counts(successes: Iterable[Any], pulls: Iterable[Any]) -> list[Counts]:
    won, pulled = _integers("successes", successes), _integers("pulls", pulls)
    if len(won) != len(pulled) or not won:
        raise ValueError(
            f"successes and pulls need an entry for each of 1 or more arms, not {len(won)} and {len(pulled)}"
        )
    counts = list(zip(won, pulled, strict=True))
    for arm, (s, n) in enumerate(counts):
        if not 0 <= s <= n <= _LARGEST:
            raise ValueError(
                f"arm {arm} has {s} successes in {n} pulls; counts need 0 <= successes <= pulls < 2**53"
            )
    return counts


def threshold(t: Number, library: ModuleType) -> Number:
    """log(1 + t log(t)^2) in floats."""
    logarithm = library.log(t)
    value: Number = library.log1p(t * logarithm * logarithm)
    return value


def first_greatest(bound: IntervalKind, counts: Sequence[Counts], t: int) -> int:
    """The position of the first arm of greatest upper end in round t. Every arm has been pulled."""
    if bound.saturates and (saturated := [arm for arm, (s, n) in enumerate(counts) if s == n]):
        TALLY.ties += len(saturated) > 1
        return saturated[0]
    contenders = list(dict.fromkeys(counts))
    if t > 1:  # in round 1 the threshold is 0, where a width has no tangent
        level = threshold(float(t), math)
        for steps in (1, TIGHT_STEPS):
            if len(contenders) > 1:
                contenders = _contenders(bound, contenders, level, steps)
    best = contenders[0]
    for rival in contenders[1:]:
        if precise.compare(bound, End(*rival), End(*best), precise.index_threshold(t)) > 0:
            best = rival
    TALLY.ties += counts.count(best) > 1
    return counts.index(best)


def _contenders(bound: IntervalKind, counts: list[Counts], level: float, steps: int) -> list[Counts]:
    """Those of two or more counts that floats cannot rule out, in their order."""
    tangent = bound.tangent
    scores = [enclose(tangent(float(s), float(n), level, steps, math), level) for s, n in counts]
    floor = max(scores)[0]
    kept = [pair for pair, (_, high) in zip(counts, scores, strict=True) if high >= floor]
    if len(kept) == 1:
        TALLY.note_lead(floor - max([high for _, high in scores if high < floor]))
    return kept


def _integers(name: str, values: Any) -> list[int]:
    try:
        entries = values.tolist() if isinstance(values, np.ndarray) else list(values)
        try:
            return list(map(operator.index, entries))
        except TypeError:  # counts are often kept in an array of floats
            return [_whole(entry) for entry in entries]
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a flat sequence of whole numbers, not {values!r:.80}") from None


def _round(name: str, t: Any) -> int:
    try:
        if 1 <= (whole := _whole(t)) <= _LARGEST:
            return whole
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"{name} must be a whole number with 1 <= {name} < 2**53, since rounds count from 1, not {t!r}"
    )


def _whole(value: Any) -> int:
    if isinstance(value, float | np.floating) and value == int(value):
        return int(value)
    return operator.index(value)
