"""The exact choice of the first arm of greatest index."""

import math
import operator
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any, SupportsIndex

import numpy as np

from mpb_dist.core import precise
from mpb_dist.core.bounds import KL, TIGHT_STEPS, Bound, Number, enclose
from mpb_dist.core.precise import TALLY, End

Counts = tuple[int, int]  # an arm's successes and pulls

_LARGEST = 2**53 - 1  # floats hold every integer up to here, and the next


def best_arm(successes: Iterable[SupportsIndex], pulls: Iterable[SupportsIndex], t: SupportsIndex) -> int:
    """The joint arm that mKL-UCB plays in round t, given each arm's successes and pulls before it.

    That is the first arm never pulled, if there is one. Otherwise it is the first arm of greatest index, the
    largest q with n kl(s/n, q) <= log(1 + t log(t)^2). The answer is that of real arithmetic, so it is the
    same on every machine.
    """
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
    round_number = _round(t)
    if 0 in pulled:
        return pulled.index(0)
    return first_greatest(KL, counts, round_number)


def threshold(t: Number, library: ModuleType) -> Number:
    """log(1 + t log(t)^2) in floats."""
    logarithm = library.log(t)
    value: Number = library.log1p(t * logarithm * logarithm)
    return value


def first_greatest(bound: Bound, counts: Sequence[Counts], t: int) -> int:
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


def _contenders(bound: Bound, counts: list[Counts], level: float, steps: int) -> list[Counts]:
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


def _round(t: Any) -> int:
    try:
        if 1 <= (whole := _whole(t)) <= _LARGEST:
            return whole
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"t must be a whole number with 1 <= t < 2**53, since rounds count from 1, not {t!r}")


def _whole(value: Any) -> int:
    if isinstance(value, float | np.floating) and value == int(value):
        return int(value)
    return operator.index(value)
