import math
import subprocess
import sys
from hashlib import sha256

import numpy as np
import pytest

from mpb_dist.core import elementwise
from mpb_dist.core.arithmetic import exp, log
from mpb_dist.core.divergence import kl, kl_lower, kl_upper
from mpb_dist.core.rewards import from_record
from mpb_dist.core.rewards.family import uniforms
from tests.plain_indices import exact
from tests.support import ROOT

UNIT = uniforms(np.random.PCG64(1).random_raw(3000)).reshape(3, -1)
EDGES = np.array([0, 5e-324, 1e-310, 2**-64 - 2**-74, 2**-64, 1e-17, 0.3, 0.5, 1 - 2**-53, 1])
ANY_SIZE = np.ldexp(1 + UNIT[0], (UNIT[1] * 2097).astype(np.int32) - 1074)
MEANS = np.concatenate([UNIT[0], np.ldexp(UNIT[0], -(UNIT[1] * 90).astype(np.int32)), EDGES.repeat(10)])
OTHERS = np.concatenate([UNIT[2], MEANS[1000:2000] * (1 - UNIT[2] / 64), np.tile(EDGES, 10)])

CASES = {
    "log": (log, [np.concatenate([ANY_SIZE, 0.98 + UNIT[0] / 25, EDGES, 1 / EDGES[3:]])]),
    "exp": (exp, [np.concatenate([UNIT[0] * 1460 - 748, UNIT[1] / 50 - 0.01])]),
    "kl": (kl, [MEANS, OTHERS]),
    "kl_upper": (kl_upper, [MEANS, OTHERS * 3]),
    "kl_lower": (kl_lower, [MEANS, OTHERS * 3]),
} | {
    f"{family}.{name}": (getattr(from_record({"family": family}), name), [MEANS * 9, OTHERS * 9])
    for family in ("gaussian", "poisson", "exponential")
    for name in ("kl", "kl_upper", "kl_lower")
}
PINNED = {
    "log": "411e153df5da",
    "exp": "b7097795cbcc",
    "kl": "de23647a7577",
    "kl_upper": "8cb5e37d32b0",
    "kl_lower": "bfa646cb99ae",
    "gaussian.kl": "c517cf78a43f",
    "gaussian.kl_upper": "1a0293b0b28a",
    "gaussian.kl_lower": "d401e3f6361e",
    "poisson.kl": "cbbf412b9119",
    "poisson.kl_upper": "8e4a60283162",
    "poisson.kl_lower": "8dc6f746a7b4",
    "exponential.kl": "8e8a02fd7ba2",
    "exponential.kl_upper": "2842106c8e81",
    "exponential.kl_lower": "dcd037c0af82",
}


def digests():
    return {
        name: sha256(function(*arrays).astype("<f8").tobytes()).hexdigest()[:12]
        for name, (function, arrays) in CASES.items()
    }


@pytest.mark.parametrize(("name", "units"), [("log", 2), ("exp", 1)])
def test_log_and_exp_are_within_their_units_in_the_last_place(name, units):
    function, [arguments] = CASES[name]
    for x, value in zip(arguments.tolist(), function(arguments).tolist(), strict=True):
        true = getattr(exact, name)(exact.mpf(x))
        assert value == float(true) or abs(value - true) <= units * exact.mpf(math.ulp(float(true))), x


@pytest.mark.parametrize(
    ("function", "x", "expected"),
    [
        (
            log,
            [0, -0.0, 1, math.inf, -1, -math.inf, math.nan],
            [-math.inf] * 2 + [0, math.inf] + [math.nan] * 3,
        ),
        (
            exp,
            [0, -746, -math.inf, -745, 709.79, 1e308, math.nan],
            [1, 0, 0, 5e-324, math.inf, math.inf, math.nan],
        ),
    ],
)
def test_the_edges_give_what_ieee_754_says_and_no_warning(function, x, expected):
    with np.errstate(all="raise"):
        np.testing.assert_array_equal(function(x), expected)
        np.testing.assert_array_equal([function(each) for each in x], expected)
    assert exp(709.78) < math.inf
    assert type(function(np.int64(2))) is float
    with pytest.raises(ValueError, match=r"^x must be a number, not '2'"):
        function("2")


@pytest.mark.parametrize("name", CASES)
def test_a_number_gets_the_bits_that_it_gets_in_any_array(name):
    function, arrays = CASES[name]
    alone = [function(*numbers) for numbers in zip(*(array.tolist() for array in arrays), strict=True)]
    assert not any(map(math.isnan, alone))
    assert function(*arrays).tolist() == alone
    assert function(*(array[:9] for array in arrays)).tolist() == alone[:9]
    copies = elementwise.CHUNK // len(alone) + 2
    assert (alone == function(*(np.tile(array, (copies, 1)).T for array in arrays)).T).all()


def test_the_bits_are_those_of_every_other_machine():
    assert digests() == PINNED


def test_no_function_of_the_platform_s_maths_library_is_used_even_at_import():
    program = """
import math, numpy, numpy.random, pytest
import tests.plain_indices
for name in "log log2 log10 log1p exp exp2 expm1 pow power hypot sin cos tanh atanh lgamma cbrt".split():
    setattr(math, name, None), setattr(numpy, name, None)
from tests.core import test_arithmetic, test_rewards
assert test_arithmetic.digests() == test_arithmetic.PINNED
assert test_rewards.digests() == test_rewards.PINNED
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)
