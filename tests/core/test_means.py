from collections import Counter

import numpy as np

from mpb_dist.core import seeds
from mpb_dist.core.means import run_means


def test_fixed_means_are_the_same_in_every_run():
    assert run_means((0.1, 0.2), 2, 7, range(3)).tolist() == [[0.1, 0.2]] * 3


def test_a_run_s_means_follow_from_the_seed_and_the_run_alone():
    words = seeds.bit_generator(seeds.means_seed(7, 5)).random_raw(4).tolist()
    uniform = [-1 + 4 * ((word >> 11 | 1) / 2**53) for word in words]
    shuffled = [mean for _, mean in sorted(zip(words, [1, 2, 3, 4], strict=True))]
    for means, expected in (({"uniform": [-1, 3]}, uniform), ({"shuffle": [1, 2, 3, 4]}, shuffled)):
        assert run_means(means, 4, 7, [5]).tolist() == [expected]
        assert run_means(means, 4, 7, range(3, 9))[2].tolist() == expected
        assert run_means(means, 4, 8, [5]).tolist() != [expected]


def test_every_order_and_every_part_of_the_range_is_as_likely():
    orders = Counter(map(tuple, run_means({"shuffle": [1, 2, 3]}, 3, 1, range(1200)).tolist()))
    assert len(orders) == 6 and all(150 < count < 250 for count in orders.values())
    counts, _ = np.histogram(run_means({"uniform": [2, 3]}, 1000, 1, range(10)), 10, (2, 3))
    assert counts.sum() == 10_000 and all(880 < count < 1120 for count in counts)
