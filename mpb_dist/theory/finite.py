"""The paper's finite bounds for Problems A and B, and the separation thresholds behind the second."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import InputError
from mpb_dist.theory.gaps import Gaps, gaps_of, kl_step, whole_number

MOST_SEARCHED = 64  # the tolerances are optimised for at most this many distinct means
_SEARCH_STEPS = 100

# A theorem's bound on an arm's pulls, from its mean, the best, and the pieces that tolerances cut its gap in.
Pulls = Callable[[Floats, Floats, Floats], Floats]


class Bound(NamedTuple):
    """An upper bound on expected regret. It is vacuous if playing the worst arm in every round costs less."""

    value: float
    vacuous: bool


class Separation(NamedTuple):
    """The pulls after which two KL intervals are disjoint: the paper's n0 and n0*."""

    suboptimal: int
    optimal: int


def judged(value: float, gaps: Gaps, horizon: int) -> Bound:
    return Bound(value, value > horizon * gaps.largest)


def bound_a(means: ArrayLike | Gaps, horizon: float) -> Bound:
    """The paper's bound for mkl-ucb in Problem A, minimised over each arm's two tolerances."""
    gaps, horizon = gaps_of(means), whole_number("horizon", horizon)
    threshold = math.log(1 + horizon * math.log(horizon) ** 2)

    def pulls(mean: Floats, best: Floats, pieces: Floats) -> Floats:
        first, between, second = pieces
        total: Floats = threshold / kl_step(mean + first, between) + 1 / (2 * first**2) + 2 / second**2
        return total

    return judged(gaps.regret(_minimise(pulls, gaps, 3)[0]), gaps, horizon)


def bound_b(means: ArrayLike | Gaps, horizon: float, *, players: int) -> Bound:
    """The paper's bound for mkl-ucb-intervals in Problem B, minimised over each arm's three tolerances."""
    gaps, horizon = gaps_of(means), whole_number("horizon", horizon)
    players = whole_number("players", players)
    pulls, _ = least_pulls_b(gaps, horizon, players)
    return judged(gaps.regret(pulls) + 2 * players * gaps.arms * gaps.largest, gaps, horizon)


def least_pulls_b(gaps: Gaps, horizon: int, players: int) -> tuple[Floats, Floats]:
    """For each suboptimal mean, the least bound on its pulls; and the two rows of tolerances that give it."""
    threshold = 2 * math.log(horizon)

    def pulls(mean: Floats, best: Floats, pieces: Floats) -> Floats:
        first, between, rest_of_second, delta = pieces
        total: Floats = (
            threshold / kl_step(mean + first, between)
            + 1 / (players * kl_step(mean + first, -first))
            + threshold / kl_step(best - delta, -rest_of_second)
            + 1 / (2 * delta**2)
        )
        return total

    least, pieces = _minimise(pulls, gaps, 4)
    return least, np.array([pieces[0], pieces[2] + pieces[3]])


def separation(mean: float, best: float, horizon: float, *, tolerances: tuple[float, float]) -> Separation:
    """The thresholds of the paper's Problem B lemma, for its tolerances (epsilon 1, epsilon 2)."""
    gaps_of([mean, best])
    first, second = tolerances
    if not (first > 0 and second > 0 and first + second < best - mean):
        raise InputError(
            f"tolerances must be positive, and sum to less than best - mean = {best - mean:.6g}; "
            f"these are {first} and {second}"
        )
    pulls = thresholds(np.array(mean), best, whole_number("horizon", horizon), np.array(tolerances))
    if not np.isfinite(pulls).all():
        raise InputError(f"the tolerances {first} and {second} give thresholds too large to compute")
    return Separation(*map(int, pulls))


def thresholds(means: Floats, best: Floats | float, horizon: int, tolerances: Floats) -> Floats:
    """Two rows: n0 and n0* for each mean."""
    first, second = tolerances
    divergences = np.array([kl_step(means + first, best - means - first - second), kl_step(best, -second)])
    with np.errstate(all="ignore"):
        return np.ceil(2 * math.log(horizon) / divergences)


def _minimise(pulls: Pulls, gaps: Gaps, pieces: int) -> tuple[Floats, Floats]:
    """The least of `pulls` for each mean, and the pieces of its gap at which it is reached.

    Any tolerances give a true bound. So with very many means only some are searched, and the others take
    their neighbours' proportions.
    """
    if not gaps.means.size:
        return np.zeros(0), np.zeros((pieces, 0))
    searched = np.unique(np.linspace(0, gaps.means.size - 1, MOST_SEARCHED).round().astype(int))
    with np.errstate(all="ignore"):
        found = _search(pulls, gaps.means[searched], gaps.best[searched], pieces)
        shares = np.array([np.interp(-gaps.sizes, -gaps.sizes[searched], row) for row in found])
        least = pulls(gaps.means, gaps.best, shares * gaps.sizes)
    return np.where(np.isnan(least), np.inf, least), shares * gaps.sizes


def _search(pulls: Pulls, means: Floats, best: Floats, pieces: int) -> Floats:
    """A pattern search, for all means at once, on the logarithms of the pieces' shares."""
    moves = np.array([(0, *move) for move in itertools.product((0, -1, 1), repeat=pieces - 1)]).T
    logs, stride = np.zeros((pieces, len(means))), np.ones(len(means))
    for _ in range(_SEARCH_STEPS):
        trials = logs[:, None] + moves[:, :, None] * stride
        values = pulls(means, best, _shares(trials) * (best - means))
        chosen = np.where(np.isnan(values), np.inf, values).argmin(axis=0)
        logs = logs + moves[:, chosen] * stride
        stride = np.where(chosen == 0, stride / 2, stride)
        if stride.max() < 1e-4:
            break
    return _shares(logs)


def _shares(logs: Floats) -> Floats:
    weights = np.exp(logs)
    shares: Floats = weights / weights.sum(axis=0)
    return shares
