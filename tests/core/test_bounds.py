import decimal
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mpb_dist.core import limits, precise
from mpb_dist.core.best_arm import threshold
from mpb_dist.core.bounds import KL, MARGIN, TIGHT_STEPS, Hoeffding, enclose
from mpb_dist.core.precise import TALLY, End
from players.stressed.other_platform import other_platform
from tests.plain_indices import divergence, exact, exact_index

BOUNDS = {"mkl-ucb": KL, "mucb": Hoeffding(2), "mucb-tight": Hoeffding(0.5)}
sizes = st.floats(0, 1).map(lambda share: round(limits.HORIZON**share))


@st.composite
def counts(draw):
    pulls = draw(sizes)
    rare = min(pulls, draw(st.integers(0, 3) | sizes | st.integers(0, pulls)))
    return draw(st.sampled_from([rare, pulls - rare])), pulls


def exact_threshold(t):
    return exact.log(1 + t * exact.log(t) ** 2)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(counts(), sizes, sizes, st.integers(1, TIGHT_STEPS), st.integers(0, 99))
@example((0, limits.HORIZON), 1, 1, TIGHT_STEPS, 0)
@example((1, limits.HORIZON), 1, 1, TIGHT_STEPS, 1)
@example((limits.HORIZON - 1, limits.HORIZON), limits.HORIZON, limits.HORIZON, TIGHT_STEPS, 2)
@example((limits.HORIZON // 2, limits.HORIZON), 1, 1, TIGHT_STEPS, 3)
def test_a_tenth_of_the_margin_holds_the_kl_score_on_any_platform(pair, first, second, steps, platform):
    successes, pulls = pair[0] - (pair[0] == pair[1]), pair[1]
    fitted, t = sorted([first + 1, second + 1])
    for library, number in ((math, float), (np, np.atleast_1d)):
        for steps_taken, fitted_at in ((steps, fitted), (TIGHT_STEPS, t)):
            s, n, then, now = (number(float(value)) for value in (successes, pulls, fitted_at, t))
            with other_platform(platform):
                tangent = KL.tangent(s, n, threshold(then, library), steps_taken, library)
                low, high = np.ravel(enclose(tangent, threshold(now, library))).tolist()
            mean, level = exact.mpf(successes) / pulls, exact_threshold(t) / pulls
            below, above = (
                -exact.expm1(-exact.mpf(score))
                for score in (low * (1 + 0.9 * MARGIN), high * (1 - 0.9 * MARGIN))
            )
            assert below <= mean or divergence(mean, below, exact.log) <= level
            assert above > mean and (above == 1 or divergence(mean, above, exact.log) >= level)
        assert high - low < 3 * MARGIN * high


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(list(BOUNDS)), counts(), sizes, st.integers(0, 99))
@example("mkl-ucb", (5, 5), 10, 0)
@example("mkl-ucb", (1, 3), 1, 0)
@example("mucb", (1, 3), 1, 0)
def test_both_ends_are_enclosed_tightly_and_known_in_decimal(name, pair, t, platform):
    bound, (successes, pulls) = BOUNDS[name], pair
    with other_platform(platform):
        arguments = np.array([successes]), np.array([pulls]), threshold(float(t), math)
        enclosures = bound.upper(*arguments), bound.lower(*arguments)
    ends = exact_index(name, successes, pulls, t), 1 - exact_index(name, pulls - successes, pulls, t)
    for (low, high), end in zip(enclosures, ends, strict=True):
        assert low.item() - exact.mpf(1e-30) <= end <= high.item() + exact.mpf(1e-30)
        assert high - low < 1e-11
    if t > 1:
        with decimal.localcontext(precise.CONTEXT):
            value = bound.precise_upper(successes, pulls, precise.index_threshold(t))
        assert abs(exact.mpf(str(value)) - ends[0]) < 1e-36


@pytest.mark.parametrize("bound", BOUNDS.values())
def test_an_arm_never_pulled_has_the_whole_interval(bound):
    none = np.zeros(1, int)
    assert np.ravel([bound.lower(none, none, 5.0), bound.upper(none, none, 5.0)]).tolist() == [0, 0, 1, 1]
    assert precise.compare(bound, End(0, 0), End(0, 0, upper=False), precise.interval_threshold(9)) == 1


def test_equal_ends_from_different_counts_are_a_tie():
    # With c = 2 log 1024 = 20 log 2, both 20 failures and 20 successes put an end at 1/2.
    ties, level = TALLY.ties, precise.interval_threshold(1024)
    assert precise.compare(KL, End(0, 20), End(20, 20, upper=False), level) == 0
    assert TALLY.ties == ties + 1
    assert precise.compare(KL, End(0, 21), End(20, 20, upper=False), level) == -1


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        level = precise.index_threshold(90_001)
        assert precise.compare(KL, End(4374, 40663), End(4731, 43848), level) == -1
        assert precise.compare(KL, End(10**9 - 1, 10**9), End(10**9 - 2, 10**9 - 1), level) == 1
