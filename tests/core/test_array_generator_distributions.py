"""The draws of `ArrayGenerator` have the right distributions, and are independent. The seeds are fixed."""

import itertools
import math
from statistics import NormalDist

import mpmath
import numpy as np
import pytest

from mpb_dist.core import array_generator_samplers as samplers
from mpb_dist.core.array_generator import ArrayGenerator
from mpb_dist.core.array_generator_streams import GOLDEN, attempt_step, hashed
from mpb_dist.core.seeds import private_seed

SEEDS = [private_seed(3, run, 0) for run in range(200)]
SIZE = (200, 1000)
RANKS = np.array([1e-4, 1e-3, 0.01, 0.05, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 0.95, 0.99, 0.999, 0.9999])
NORMAL = NormalDist()


@pytest.fixture
def rng():
    return ArrayGenerator(SEEDS)


def assert_frequencies(counts, chances):
    """A chi-squared test, which a right sampler fails about once in a million seeds."""
    expected = np.broadcast_to(chances, counts.shape) * counts.sum()
    statistic = float(((counts - expected) ** 2 / expected).sum())
    assert mpmath.gammainc((counts.size - 1) / 2, statistic / 2, regularized=True) > 1e-6


def assert_follows(draws, cdf):
    """Checks the share below points from one tail to the other. Draws that rounded to 0 or 1 still count."""
    assert np.isfinite(draws).all()
    ordered = np.sort(draws, axis=None)
    points = [x for x in ordered[(RANKS * ordered.size).astype(int)] if x > 1e-300 and abs(x - 1) > 1e-13]
    points = points or [0.5]
    below = [0, *np.searchsorted(ordered, points), ordered.size]
    assert_frequencies(np.diff(below), np.diff([0, *(float(cdf(float(x))) for x in points), 1]))


def gamma_cdf(shape):
    if shape > 1e4:  # Wilson and Hilferty's approximation is off by about 1 / shape
        return lambda x: NORMAL.cdf((math.cbrt(x / shape) - 1 + 1 / (9 * shape)) * 3 * math.sqrt(shape))
    return lambda x: mpmath.gammainc(shape, 0, x, regularized=True)


def beta_cdf(a, b):
    if min(a, b) > 1e8:
        return NormalDist(a / (a + b), math.sqrt(a * b / (a + b) ** 3)).cdf
    if b > 1e8:
        return lambda x: gamma_cdf(a)(x * b)
    return lambda x: mpmath.betainc(a, b, 0, x, regularized=True)


def test_the_check_notices_a_shape_that_is_off_by_a_fiftieth(rng):
    with pytest.raises(AssertionError):
        assert_follows(rng.gamma(1.02, size=SIZE), gamma_cdf(1))


def test_uniform_normal_and_exponential_draws(rng):
    assert_follows(rng.random(SIZE), lambda x: x)
    assert_follows(rng.random(SIZE, np.float32), lambda x: x)
    assert_follows(rng.uniform(2, 7, SIZE), lambda x: (x - 2) / 5)
    assert_follows(rng.standard_normal(SIZE) + 9, NormalDist(9).cdf)
    assert_follows(rng.normal(50, 3, SIZE), NormalDist(50, 3).cdf)
    assert_follows(rng.exponential(4, SIZE), lambda x: -math.expm1(-x / 4))


def test_a_normal_draw_is_the_quantile_of_its_word_to_the_end_of_both_tails():
    lengths = np.arange(3000, dtype=np.uint64)
    words = np.append(hashed(lengths) >> (lengths % 63 + 1) | 1, np.array([1, 2**63 - 1], np.uint64))
    expected = np.array([-NORMAL.inv_cdf(word / 2**64) for word in words.tolist()])
    assert np.abs(samplers._normal(words) - expected).max() < 1e-11
    assert np.abs(samplers._normal(-words) + expected).max() < 1e-11
    assert expected.max() > 9


def test_the_extreme_words_give_draws_in_range(rng, monkeypatch):
    ends = np.array([0, 2**63 - 1, 2**63, 2**64 - 1], np.uint64)
    monkeypatch.setattr(samplers, "hashed", lambda states: np.resize(ends, len(states)))
    assert rng.random()[[0, 3]].tolist() == [0, 1 - 2**-53]
    assert rng.random(dtype=np.float32).max() < 1
    assert np.isfinite(rng.standard_normal()).all()
    assert 0 < rng.exponential().min() < rng.exponential().max() < 37
    assert set(rng.choice(4, [0, 0.5, 0.5 - 1e-9, 0])) == {1, 2}


@pytest.mark.parametrize("shape", [0.001, 0.05, 0.5, 0.999, 1, 1.5, 4, 100, 1e5, 1e9])
def test_gamma_draws(rng, shape):
    assert_follows(rng.gamma(shape, 2, SIZE) / 2, gamma_cdf(shape))


def test_gamma_draws_are_those_of_marsaglia_and_tsang_s_plain_loop():
    def plain(shape, state):
        d = shape - 1 / 3
        for attempt in itertools.count():
            word = int(hashed(state + attempt_step(attempt))[0])
            x = -NORMAL.inv_cdf(word / 2**64) if word < 2**63 else NORMAL.inv_cdf(1 - word / 2**64)
            u = 1 - word * int(GOLDEN) % 2**64 / 2**64
            v = (1 + x / math.sqrt(9 * d)) ** 3
            if v > 0 and math.log(u) < x * x / 2 + d - d * v + d * math.log(v):
                return d * v, attempt

    states = np.array([*range(1, 3000), 386392], np.uint64)  # the last is rejected four times
    shapes = np.resize([1, 1.2, 3, 30, 1], len(states))
    expected, attempts = zip(*map(plain, shapes, states[:, None]), strict=True)
    assert attempts[-1] >= 4
    np.testing.assert_allclose(samplers.gamma(shapes, *samplers.gamma_candidates(states)), expected, 1e-8)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (1, 1),
        (2, 30),
        (0.5, 0.5),
        (0.5, 3),
        (3, 0.2),
        (0.001, 0.001),
        (0.001, 0.02),
        (0.001, 5),
        (0.001, 1e9),
        (1, 1e9),
        (1e9, 1e9),
        (1e9, 3e9),
    ],
)
def test_beta_draws(rng, a, b):
    draws = rng.beta(a, b, SIZE)
    assert 0 <= draws.min() <= draws.max() <= 1
    assert_follows(draws, beta_cdf(a, b))


@pytest.mark.parametrize("tiny", [1e-30, 1e-300, 5e-324])
def test_beta_with_tiny_shapes_is_a_coin(rng, tiny):
    with np.errstate(all="raise"):
        draws = rng.beta(tiny, 3 * tiny, (200, 100))
        assert not rng.beta(tiny, 1e300).any()
    assert set(draws.flat) == {0, 1}
    assert_frequencies(np.bincount(draws.astype(int).ravel()), [0.75, 0.25])


def test_integers_are_equally_likely_even_when_the_span_is_most_of_a_word(rng):
    assert_frequencies(np.bincount(rng.integers(-3, 3, SIZE, endpoint=True).ravel() + 3), 1 / 7)
    for high in (3 * 2**62, np.full(SIZE, 3 * 2**62, np.uint64)):  # a plain remainder doubles the first third
        thirds = rng.integers(high, size=SIZE, dtype=np.uint64) >> 62
        assert_frequencies(np.bincount(thirds.astype(int).ravel()), 1 / 3)
    quarters = rng.integers(-(2**63), 2**63, SIZE) >> 62
    assert_frequencies(np.bincount(quarters.ravel() + 2), 1 / 4)


def test_each_run_s_choice_follows_its_own_row(rng):
    chances = np.array([[0, 0.001, 0.3, 0, 0.699], [0.5, 0.25, 0, 0.25, 0]])
    draws = rng.choice(5, np.tile(chances, (100, 1)), size=SIZE)
    for row, expected in enumerate(chances):
        counts = np.bincount(draws[row::2].ravel(), minlength=5)
        assert not counts[expected == 0].any()
        assert_frequencies(counts[expected > 0], expected[expected > 0])
    assert_frequencies(np.bincount(rng.choice(5, size=SIZE).ravel()), 1 / 5)


def test_permutations_are_equally_likely(rng):
    draws = np.concatenate([rng.permutation(4) for _ in range(100)])
    orders, counts = np.unique(draws, axis=0, return_counts=True)
    assert list(map(tuple, orders)) == list(itertools.permutations(range(4)))
    assert_frequencies(counts, 1 / 24)


@pytest.mark.parametrize(
    "uniform",
    [
        lambda rng, size: rng.random(size),
        lambda rng, size: rng.integers(8, size=size) / 8,
        lambda rng, size: rng.beta(1, 1, size),
        lambda rng, size: np.sqrt(rng.beta(0.5, 1, size)),
    ],
)
@pytest.mark.parametrize("seeds", [SEEDS[:100], [run.to_bytes(16, "little") for run in range(100)]])
def test_neighbouring_rounds_calls_runs_and_elements_are_independent(uniform, seeds):
    rng, draws = ArrayGenerator(seeds), np.empty((30, 4, 100, 8))
    for t, call in np.ndindex(30, 4):
        rng.start_round(t)
        draws[t, call] = uniform(rng, (100, 8))
    eighths = (draws * 8).astype(int)
    for step in itertools.product((-1, 0, 1), repeat=4):
        if step > (0, 0, 0, 0):  # each direction once, and the diagonals too
            neighbours = np.roll(eighths, step, (0, 1, 2, 3))
            assert_frequencies(np.bincount((eighths * 8 + neighbours).ravel()), 1 / 64)
