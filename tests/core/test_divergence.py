import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mpb_dist import kl, kl_lower, kl_upper
from tests.plain_indices import divergence, exact

ULP = 2.0**-52
small = st.floats(-15, 0).map(lambda power: 10**power)
means = st.floats(1e-15, 1) | small | small.map(lambda rest: 1 - rest) | st.sampled_from([0.0, 1.0])
levels = st.floats(-20, 1.5).map(lambda power: 10**power)
seeded = settings(derandomize=True, deadline=None, max_examples=100)


def true_kl(p, q):
    return divergence(exact.mpf(p), exact.mpf(q), exact.log) if 0 < q < 1 else math.inf


@pytest.mark.parametrize(
    ("end", "mean", "level", "expected"),
    [
        (kl_upper, 0.1, 0.2, 0.378391),
        (kl_upper, 0.5, 0.2, 0.787088),
        (kl_upper, 0.9, 0.2, 0.994489),
        (kl_upper, 0.1, 0.9, 0.734714),
        (kl_upper, 0.5, 0.9, 0.956809),
        (kl_lower, 0.1, 0.2, 0.005511),
        (kl_lower, 0.5, 0.2, 0.212911),
        (kl_lower, 0.9, 0.2, 0.621608),
    ],
)
def test_ends_match_values_computed_elsewhere(end, mean, level, expected):
    assert end(mean, level) == pytest.approx(expected, abs=2e-6)


@seeded
@given(means, means.filter(lambda q: 0 < q < 1))
@example(0.3, 0.3 + 1e-12)
@example(5e-324, 0.5)
@example(0.5, 5e-324)
def test_kl_is_right_to_the_last_few_bits(p, q):
    assert abs(kl(p, q) - true_kl(p, q)) <= 16 * ULP * true_kl(p, q)


@seeded
@given(means.filter(lambda mean: mean < 1), levels)
@example(5e-324, 0.5)
def test_the_upper_end_is_right_to_the_last_few_bits(mean, level):
    end = kl_upper(mean, level)
    below, above = end * (1 - 8 * ULP), end * (1 + 8 * ULP)
    assert below <= mean or true_kl(mean, below) <= level
    assert above > mean and true_kl(mean, above) >= level


@seeded
@given(means.filter(lambda mean: mean > 0), levels)
def test_the_lower_end_is_right_to_the_last_few_bits_of_its_logarithm(mean, level):
    end = max(kl_lower(mean, level), 1e-300)
    error = 8 * ULP * (1 + math.log(mean / end))
    below, above = end * (1 - error), end * (1 + error)
    assert above >= mean or true_kl(mean, above) <= level
    assert end == 1e-300 or (below < mean and true_kl(mean, below) >= level)


@pytest.mark.parametrize("mean", [0, 5e-324, 0.3, 1 - 2**-53, 1])
def test_extreme_levels_give_a_point_or_everything(mean):
    assert (kl_lower(mean, 0), kl_upper(mean, 0)) == (mean, mean)
    assert (kl_lower(mean, math.inf), kl_upper(mean, math.inf)) == (0, 1)
    for level in (5e-324, 1e-300, 1e-40, 700, 1e300):
        assert 0 <= kl_lower(mean, level) <= mean <= kl_upper(mean, level) <= 1


def test_kl_at_the_edges():
    assert kl(0, 0) == kl(1, 1) == kl(0.3, 0.3) == 0
    assert kl(0.5, 0) == kl(0.5, 1) == kl(0, 1) == kl(1, 0) == math.inf


@pytest.mark.parametrize("function", [kl, kl_upper, kl_lower])
def test_arrays_are_taken_element_by_element(function):
    first, second = np.array([[0.0], [0.2], [1.0]]), [0, 0.4, 1]
    expected = [[function(p, q) for q in second] for p in (0.0, 0.2, 1.0)]
    assert function(first, second).tolist() == expected
    assert type(function(np.float32(0.25), np.int64(1))) is float


@pytest.mark.parametrize(
    "bad", [-0.1, math.nan, "0.5", None, [0.5, -1], [[0.5], [0.5, 0.5]], 1j, pytest.param(10**400, id="huge")]
)
@pytest.mark.parametrize(("function", "name"), [(kl, "q"), (kl_upper, "level"), (kl_lower, "level")])
def test_a_bad_argument_is_named(function, name, bad):
    with pytest.raises(ValueError, match=f"^{name} must be a number from 0 to"):
        function(0.5, bad)
    with pytest.raises(ValueError, match=r"from 0 to 1, not 1\.5"):
        function(1.5, 0.5)


@pytest.mark.parametrize("function", [kl, kl_upper, kl_lower])
def test_the_kinds_of_arrays_that_users_have_are_taken(function):
    assert function(np.zeros((0, 3)), 0.5).shape == (0, 3)
    assert function(np.array(0.25), 0.5).shape == ()
    assert function(np.array([0.25], np.float32), True).tolist() == [function(0.25, 1.0)]
    grid = np.linspace(0, 1, 12).reshape(3, 4)
    grid.flags.writeable = False
    with np.errstate(all="raise"):
        assert np.array_equal(function(grid.T, grid.T[::-1]).T, function(grid, grid[:, ::-1]))
