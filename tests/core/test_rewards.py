import json
import math
from hashlib import sha256

import numpy as np
import pytest

from mpb_dist import InputError
from mpb_dist.core import seeds
from mpb_dist.core.rewards import BERNOULLI, FAMILIES, from_record
from tests.plain_indices import exact

GAUSSIAN = from_record({"family": "gaussian", "sd": 0.5})
FIXED = from_record({"family": "gaussian", "sd": 0})
POISSON = from_record({"family": "poisson"})
EXPONENTIAL = from_record({"family": "exponential"})
PARETO = from_record({"family": "pareto", "shape": 5})
ALL = [BERNOULLI, GAUSSIAN, POISSON, EXPONENTIAL, PARETO]
DRAWS = 300_000
PINNED = {
    "bernoulli": "ee61049a8173",
    "gaussian": "b9711f720e56",
    "poisson": "3afbdc212b3d",
    "exponential": "c994f8bfc0fc",
    "pareto": "8a3e8217dd4d",
}


def rewards(family, means, rounds, pages=1):
    bits = np.random.PCG64(5)
    variates = np.concatenate([family.draw(bits, rounds // pages) for _ in range(pages)])
    assert variates.dtype == family.variate_dtype
    paid = family.pay(variates, np.resize(family.prepare(np.array(means, float)), rounds))
    assert paid.dtype == family.dtype
    return paid


def mixed_means(family):
    return [0.1, 0.5, 1] if family is BERNOULLI else [0.01, 0.5, 7, 15.9, 16, 300, 1e9]


def digests():
    return {
        family.family: sha256(rewards(family, mixed_means(family), 3001).tobytes()).hexdigest()[:12]
        for family in ALL
    }


def test_draws_are_those_of_every_other_machine():
    assert tuple(PINNED) == FAMILIES
    assert digests() == PINNED


@pytest.mark.parametrize("family", ALL, ids=str)
def test_a_reward_does_not_depend_on_what_is_drawn_or_paid_with_it(family):
    means = mixed_means(family)
    together = rewards(family, means, 2100)
    assert (rewards(family, means, 2100, pages=5) == together).all()
    variates, prepared = family.draw(np.random.PCG64(5), 2100), family.prepare(np.array(means, float))
    for t in range(0, 2100, 41):
        assert family.pay(variates[t : t + 1], prepared.take([t % len(means)])) == together[t]
    streams = family.pay(np.stack([variates, variates]), np.resize(prepared, 2100))
    assert (streams == together).all()


def test_bernoulli_rewards_are_the_halves_of_raw_words_under_the_mean():
    seed = seeds.reward_seed(7, 0, 0)
    words = seeds.bit_generator(seed).random_raw(50).tolist()
    expected = [int((half & 0xFFFFFFFF) >> 1 < round(0.3 * 2**31)) for w in words for half in (w, w >> 32)]
    variates = BERNOULLI.draw(seeds.bit_generator(seed), 99)
    assert BERNOULLI.pay(variates, BERNOULLI.prepare(np.array([0.3]))).tolist() == expected[:99]


def normal_above(z):
    return math.erfc(z / math.sqrt(2)) / 2


def poisson_case(mean):
    if mean > 1e6:  # the normal approximation is then good to a small part of the test's tolerance
        points = [mean + z / 2 * math.sqrt(mean) for z in range(-8, 9)]
        return POISSON, mean, points, lambda x: normal_above((x - mean) / math.sqrt(mean))
    points = sorted({max(0, int(mean + z / 4 * math.sqrt(mean))) for z in range(-16, 20)} | {0, 1, 2})

    def above(k):
        return 1 - math.fsum(math.exp(j * math.log(mean) - mean - math.lgamma(j + 1)) for j in range(k + 1))

    return POISSON, mean, points, above


@pytest.mark.parametrize(
    ("family", "mean", "points", "above"),
    [
        (BERNOULLI, 0.001, [0], lambda x: 0.001),
        (GAUSSIAN, -30, np.arange(-32.25, -27.7, 0.125), lambda x: normal_above((x + 30) / 0.5)),
        (EXPONENTIAL, 4, np.geomspace(1e-4, 48, 40), lambda x: math.exp(-x / 4)),
        (PARETO, 10, 8 + np.geomspace(1e-4, 70, 40), lambda x: (8 / x) ** 5),
        *map(poisson_case, [1e-3, 0.4, 5, 15.9, 16, 40, 1000, 1e10, 1e18]),
    ],
    ids=lambda value: str(value) if isinstance(value, int | float) else getattr(value, "family", ""),
)
def test_rewards_have_their_distribution_out_to_both_tails(family, mean, points, above):
    sample = rewards(family, [mean], DRAWS).astype(float)
    assert family.support[0] <= sample.min() and sample.max() <= family.support[1]
    chances = np.array([1, *map(above, points), 0])
    counts = np.array([DRAWS, *((sample > x).sum() for x in points), 0])
    for expected, found in ((chances * DRAWS, counts), (-np.diff(chances) * DRAWS, -np.diff(counts))):
        assert (abs(found - expected) <= 4 * np.sqrt(abs(expected * (1 - expected / DRAWS))) + 2).all()
    variance = family.variance(mean)
    assert abs((sample - mean).mean()) < 4 * math.sqrt(variance / DRAWS)
    assert sample.var() == pytest.approx(variance, rel=0.15 if mean < 0.01 else 0.05)
    for values in (sample, abs(sample - mean)):  # two rounds share a word or a point in two families
        assert abs(np.corrcoef(values[::2], values[1::2])[0, 1]) < 0.015


class Words:
    """A bit generator that gives these words."""

    def __init__(self, *words):
        self.words = np.array(words, np.uint64)

    def random_raw(self, count):
        return self.words[:count]


@pytest.mark.parametrize("family", [*ALL, from_record({"family": "pareto", "shape": 1.000001})], ids=str)
def test_the_most_extreme_words_and_means_give_rewards_whose_sums_can_be_squared(family):
    variates = family.draw(Words(0, 0, 2**64 - 1, 2**64 - 1, 0, 2**63), 6)
    for mean in (*family.mean_range, *mixed_means(family)):
        paid = family.pay(variates, family.prepare(np.array([mean], float))).astype(float)
        assert (paid >= family.support[0]).all() and np.isfinite((paid * 1e9) ** 2 * 1e7).all()


def test_no_noise_means_fixed_payoffs_and_intervals_that_are_points():
    assert rewards(FIXED, [11, -30, 0.1], 3).tolist() == [11, -30, 0.1]
    assert FIXED.kl([1, 2], 2).tolist() == [math.inf, 0] == [FIXED.kl(1, 2), FIXED.kl(2, 2)]
    assert FIXED.kl_upper(-3, [0, 1, math.inf]).tolist() == [-3] * 3 == [FIXED.kl_lower(-3, 5)] * 3
    assert not rewards(POISSON, [0], 1000).any()


@pytest.mark.parametrize(
    ("family", "divergence"),
    [
        (GAUSSIAN, lambda p, q: (p - q) ** 2 * 2),
        (POISSON, lambda p, q: q - p + p * exact.log(p / q)),
        (EXPONENTIAL, lambda p, q: p / q - 1 - exact.log(p / q)),
    ],
    ids=["gaussian", "poisson", "exponential"],
)
def test_the_divergence_and_its_inverses_are_right_to_the_last_few_bits(family, divergence):
    def true(p, q):
        return divergence(exact.mpf(p), exact.mpf(q))

    for mean in (1e-90, 1e-5, 0.3, 1.0, 77.7, 1e12, 1e90):
        for q in (mean * (1 + 1e-12), mean * 0.998, mean * 0.4, mean * 3, 1e-30, 5.0):
            assert abs(family.kl(mean, q) - true(mean, q)) <= 4e-15 * true(mean, q)
        for level in (1e-25, 1e-9, 0.01, 0.7, 3.0, 40.0):
            for end, side in ((family.kl_upper(mean, level), 1), (family.kl_lower(mean, level), -1)):
                if end == 0:
                    assert true(mean, 1e-323) <= level
                    continue
                error = 2e-15 * (
                    max(mean, abs(end)) if family is GAUSSIAN else end * (1 + abs(math.log(end / mean)))
                )
                inside, outside = end - side * error, end + side * error
                assert (inside - mean) * side <= 0 or true(mean, inside) <= level
                assert (outside - mean) * side > 0 and true(mean, outside) >= level


@pytest.mark.parametrize("family", ALL[:4], ids=str)
def test_extreme_levels_give_the_mean_or_the_whole_support(family):
    for mean in (0, 1e-300, 0.3, 1):
        assert (family.kl_lower(mean, 0), family.kl_upper(mean, 0), family.kl(mean, mean)) == (mean, mean, 0)
        assert (family.kl_lower(mean, math.inf), family.kl_upper(mean, math.inf)) == family.support
    with pytest.raises(ValueError, match=r"^mean must be a number"):
        family.kl_upper([0.5, math.nan], 1)


def test_a_poisson_arm_that_never_paid_has_the_level_as_its_upper_end():
    assert POISSON.kl_upper(0, [1e-9, 2.5, 900]) == pytest.approx([1e-9, 2.5, 900], rel=1e-15)
    assert (POISSON.kl(0, 2.5), POISSON.kl(2.5, 0), EXPONENTIAL.kl(0, 1)) == (2.5, math.inf, math.inf)


@pytest.mark.parametrize("name", ["kl", "kl_upper", "kl_lower"])
def test_pareto_refuses_a_divergence_by_name(name):
    with pytest.raises(InputError, match=r"^pareto rewards have no KL divergence"):
        getattr(PARETO, name)(1.0, 2.0)


@pytest.mark.parametrize("family", ALL, ids=str)
def test_a_record_is_plain_data_that_reads_back(family):
    assert from_record(json.loads(json.dumps(family.record()))) == family
