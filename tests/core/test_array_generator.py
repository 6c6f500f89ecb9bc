"""What `ArrayGenerator` promises besides its distributions: shapes, messages, and the same bits anywhere."""

import copy
import pickle
import subprocess
import sys
from hashlib import sha256

import numpy as np
import pytest

from mpb_dist.core import array_generator_streams
from mpb_dist.core.array_generator import ArrayGenerator
from mpb_dist.core.seeds import shared_seed
from tests.support import ROOT

RUNS = 12
SEEDS = [shared_seed(7, run) for run in range(RUNS)]
# Some rows have no shape under 1 and some have no other, so that batches take different branches.
SHAPES = np.array(
    [[1, 1, 1], [1, 2.5, 40], [1e9, 1e4, 1e300]] * 2
    + [[0.5, 1, 3], [1e-3, 1e9, 0.9], [7, 1, 0.1], [1, 1, 1], [5e-324, 1e-3, 0.2], [0.5, 0.5, 0.5]]
)
HIGHS = np.array([1, 2, 9, 2**32, 2**63 + 1, 2**64 - 1] * 2, np.uint64)
CHANCES = np.array([[0.25, 0, 0.75], [0.1, 0.2, 0.7], [1, 0, 0]] * 4)

CALLS = {
    "random": lambda rng, rows: rng.random(),
    "random32": lambda rng, rows: rng.random((len(rows), 2, 2), np.float32),
    "uniform": lambda rng, rows: rng.uniform(-1, SHAPES[rows]),
    "integers": lambda rng, rows: rng.integers(-4, 5),
    "integers64": lambda rng, rows: rng.integers(HIGHS[rows], dtype=np.uint64, endpoint=True),
    "standard_normal": lambda rng, rows: rng.standard_normal((len(rows), 50)),
    "normal": lambda rng, rows: rng.normal([1, 2, 3], SHAPES[rows]),
    "exponential": lambda rng, rows: rng.exponential(SHAPES[rows]),
    "gamma": lambda rng, rows: rng.gamma(SHAPES[rows], 3),
    "beta": lambda rng, rows: rng.beta(SHAPES[rows], SHAPES[rows, ::-1]),
    "permutation": lambda rng, rows: rng.permutation(20),
    "choice": lambda rng, rows: rng.choice(7),
    "choice_p": lambda rng, rows: rng.choice(3, CHANCES[rows]),
}
PINNED = {
    "random": "1a0418761af7",
    "random32": "300592a236be",
    "uniform": "446e593e73c3",
    "integers": "f5307998bd58",
    "integers64": "6dc3b7d7ca0d",
    "standard_normal": "d4b8712a6261",
    "normal": "dd83016d05bd",
    "exponential": "c55a141cd692",
    "gamma": "92aa7a7adef1",
    "beta": "ac740b228850",
    "permutation": "128ba83ef42a",
    "choice": "c8e277af4347",
    "choice_p": "2ccb6221c762",
}


def played(call, rows=range(RUNS), rounds=range(40)):
    """Two calls in each round, as an array of (runs, calls, ...)."""
    rng, draws = ArrayGenerator([SEEDS[row] for row in rows]), []
    for t in rounds:
        rng.start_round(t)
        draws += [call(rng, list(rows)), call(rng, list(rows))]
    return np.stack(draws, axis=1)


def digests():
    draws = {name: played(call) for name, call in CALLS.items()}
    return {
        name: sha256(each.astype(each.dtype.newbyteorder("<")).tobytes()).hexdigest()[:12]
        for name, each in draws.items()
    }


def test_the_bits_are_those_of_every_other_machine_and_release():
    assert digests() == PINNED


def test_no_function_of_the_platform_s_maths_library_is_used():
    program = """
import math, numpy, numpy.random, pytest
for name in "log log2 log10 log1p exp exp2 expm1 pow power hypot sin cos tanh erf erfc lgamma cbrt".split():
    setattr(math, name, None), setattr(numpy, name, None)
from tests.core import test_array_generator
assert test_array_generator.digests() == test_array_generator.PINNED
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)


def test_the_words_are_splitmix64_of_the_seed_the_round_the_call_and_the_element():
    def mix(x):
        x %= 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    golden = 0x9E3779B97F4A7C15
    assert mix(golden) == 0xE220A8397B1DCDAF  # SplitMix64's first output from the seed 0
    rounds = [0, 1, 2, 3, 10**12]
    words = played(lambda rng, rows: rng.integers(2**64, size=(RUNS, 3), dtype=np.uint64), rounds=rounds)
    for (run, place, element), found in np.ndenumerate(words):
        mask, start = divmod(int.from_bytes(SEEDS[run], "little"), 2**64)
        key = mix(start + rounds[place // 2] * golden + place % 2 * 0xD1342543DE82EF95) ^ mask
        assert found == mix(key + element * golden)


@pytest.mark.parametrize("name", CALLS)
def test_a_run_draws_the_same_in_any_batch(name):
    with np.errstate(all="raise", under="ignore"):
        together = played(CALLS[name], rounds=range(12))
    assert not np.isnan(together).any()
    for rows in [[0], [2], [7], [11], [0, 1, 2], [10, 3, 10, 6]]:
        alone = played(CALLS[name], rows, range(12))
        assert (alone.dtype, alone.tobytes()) == (together.dtype, together[rows].tobytes())


def test_an_element_s_draw_does_not_depend_on_the_other_elements_parameters():
    shapes = np.ones((RUNS, 400))
    others = np.where(np.arange(400) % 2, 0.01, shapes)
    first, second = (ArrayGenerator(SEEDS).beta(each, shapes) for each in (shapes, others))
    assert (first == second)[:, ::2].all()
    assert (first != second)[:, 1::2].all()


def test_preparing_rounds_ahead_changes_no_draw(monkeypatch):
    def draws():
        rng, found = ArrayGenerator(SEEDS), []
        for t in [*range(20), 18, 5, 6, 7, 100, *range(101, 110)]:
            rng.start_round(t)
            found += [rng.random((RUNS, 1 + t // 9)), rng.gamma(2) if t % 7 else rng.beta(2, 2), rng.normal()]
        return [each.tolist() for each in found]

    ahead = draws()
    monkeypatch.setattr(array_generator_streams, "WORDS_AHEAD", 0)
    assert draws() == ahead


@pytest.mark.parametrize("name", CALLS)
def test_a_round_s_draws_depend_on_nothing_done_in_other_rounds(name):
    rng, rows = ArrayGenerator(SEEDS), list(range(RUNS))
    for t in (1, 2, 3):
        rng.start_round(t)
        CALLS[name](rng, rows)[...] = 0  # the result is the caller's to change
    rng.start_round(2)
    assert (CALLS[name](rng, rows) == played(CALLS[name], rounds=[2])[:, 0]).all()


def test_it_starts_in_round_0_and_naming_the_same_round_repeats_no_draw():
    rng = ArrayGenerator(SEEDS)
    first = rng.random()
    rng.start_round(0)
    assert (np.stack([first, rng.random()], axis=1) == played(CALLS["random"], rounds=[0])).all()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda rng: pickle.loads(pickle.dumps(rng))])
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(duplicate):
    rng = ArrayGenerator(SEEDS)
    for t in range(5):
        rng.start_round(t)
        rng.beta(1, 2)
    twin = duplicate(rng)
    for t in (4, 5, 6):
        rng.start_round(t)
        expected = rng.beta(1, 2)
        twin.start_round(t)
        assert (twin.beta(1, 2) == expected).all()


@pytest.mark.parametrize("runs", [1, 3, 4])
@pytest.mark.parametrize(
    ("call", "rest", "dtype"),
    [
        (lambda rng, runs: rng.random(runs, dtype="float32"), (), np.float32),
        (lambda rng, runs: rng.random([runs, 0]), (0,), float),
        (lambda rng, runs: rng.standard_normal(size=(runs, np.int8(3)), dtype=np.float32), (3,), np.float32),
        (lambda rng, runs: rng.uniform(low=np.zeros((runs, 1)), high=[1, 2, 3]), (3,), float),
        (lambda rng, runs: rng.normal(loc=np.array(1), scale=np.float32(2)), (), float),
        (lambda rng, runs: rng.normal([1, 2, 3], size=(runs, 2, 3)), (2, 3), float),
        (lambda rng, runs: rng.exponential(scale=[[1, 2, 3]]), (3,), float),
        (lambda rng, runs: rng.gamma(shape=2, scale=np.ones((runs, 3))), (3,), float),
        (lambda rng, runs: rng.gamma(np.ones((runs, 0))), (0,), float),
        (lambda rng, runs: rng.beta(a=np.ones(runs, int), b=1), (), float),
        (lambda rng, runs: rng.beta(np.ones((3, runs)).T, [1, 2, 3]), (3,), float),
        (lambda rng, runs: rng.integers(np.zeros((runs, 1), int), [1, 2, 3]), (3,), np.int64),
        (lambda rng, runs: rng.integers(low=0, high=256, size=(runs, 3), dtype=np.uint8), (3,), np.uint8),
        (lambda rng, runs: rng.integers(2, dtype=bool), (), bool),
        (lambda rng, runs: rng.permutation(np.int64(3)), (3,), np.int64),
        (lambda rng, runs: rng.choice(3, p=[0.2, 0.3, 0.5]), (), np.int64),
        (lambda rng, runs: rng.choice(3, p=np.full((runs, 3), 1 / 3, "f"), size=(runs, 3)), (3,), np.int64),
        (lambda rng, runs: rng.choice(3, p=[1, 0, 0], size=(runs, 0)), (0,), np.int64),
    ],
)
def test_the_first_axis_is_the_runs_even_when_another_is_as_long(call, rest, dtype, runs):
    result = call(ArrayGenerator(SEEDS[:runs]), runs)
    assert (result.shape, result.dtype) == ((runs, *rest), dtype)
    assert (result[:1] == call(ArrayGenerator(SEEDS[:1]), 1)).all()


def test_the_edges_of_the_parameters_give_what_numpy_gives():
    rng = ArrayGenerator(SEEDS)
    assert (rng.normal(3, 0) == 3).all() and (rng.uniform(3, 3) == 3).all()
    assert not (rng.gamma(0).any() or rng.gamma(-0.0).any() or rng.exponential(0).any())
    assert set(rng.normal(0, np.inf)) == {-np.inf, np.inf}
    assert (rng.integers(-(2**63), -(2**63), endpoint=True) == -(2**63)).all()
    assert set(rng.integers(-128, np.full((RUNS, 400), 127, np.int8), None, np.int8, True).flat) == {
        *range(-128, 128)
    }


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: rng.random(9), r"size=9, whose first axis is not the runs \(12 here\).*seat.runs, n"),
        (lambda rng: rng.random((2, RUNS)), "first axis is not the runs"),
        (lambda rng: rng.random(()), "first axis is not the runs"),
        (lambda rng: rng.random((RUNS, 2.0)), "size must be whole numbers"),
        (lambda rng: rng.random((RUNS, -1)), "size must be whole numbers"),
        (lambda rng: rng.random(RUNS, 3), "dtype must be float64 or float32, not 3.*one tuple"),
        (lambda rng: rng.standard_normal(dtype=int), "dtype must be float64 or float32"),
        (lambda rng: rng.beta(np.ones(9), 1), r"shape \(9,\), whose first.*add size=\(seat.runs, 9\)"),
        (lambda rng: rng.normal(np.ones((RUNS, 9)), np.ones(RUNS)), r"cannot broadcast.*x\[:, None\]"),
        (lambda rng: rng.normal(np.ones(RUNS), size=(RUNS, 9)), r"cannot broadcast.*x\[:, None\]"),
        (lambda rng: rng.normal(np.ones((RUNS, 9)), size=(RUNS, 1)), "do not fit in size"),
        (lambda rng: rng.beta(1, np.arange(RUNS)), "beta's b must be a number above 0.*plus 1, not 0$"),
        (lambda rng: rng.beta(np.inf, 1), "beta's a must be .*not inf"),
        (lambda rng: rng.gamma([[1, np.nan]]), "gamma's shape must be .*not nan"),
        (lambda rng: rng.gamma(1, -1), "gamma's scale must be a number of at least 0, not -1"),
        (lambda rng: rng.normal("1"), "normal's loc must be a number.*not '1'"),
        (lambda rng: rng.normal(0, -SHAPES), "normal's scale must be a number of at least 0, not -1.0"),
        (lambda rng: rng.exponential(None), "exponential's scale must be .*not None"),
        (lambda rng: rng.uniform(2, 1), "high - low must be finite and at least 0, not -1"),
        (lambda rng: rng.uniform(0, np.inf), "high must be a finite number"),
        (lambda rng: rng.integers(0), "needs low < high"),
        (lambda rng: rng.integers(np.arange(RUNS), 10, endpoint=True), "needs low <= high"),
        (lambda rng: rng.integers(2.5), r"integer type, not 2.5. Use int\(\)"),
        (lambda rng: rng.integers(257, dtype=np.uint8), "do not fit in uint8"),
        (lambda rng: rng.integers([[-1]], 3, dtype=np.uint64), "do not fit in uint64"),
        (lambda rng: rng.integers(3, dtype=float), "must be an integer type or bool"),
        (lambda rng: rng.permutation([1, 2]), "For an array x, use np.take_along_axis"),
        (lambda rng: rng.choice([1, 2]), r"For an array x, use x\[rng.choice\(len\(x\)\)\]"),
        (lambda rng: rng.choice(0), "at least 1, not 0$"),
        (lambda rng: rng.choice(3, RUNS), r"shape \(seat.runs, 3\) or \(3,\).*size must be given by name"),
        (lambda rng: rng.choice(3, CHANCES.T), r"not \(3, 12\)"),
        (lambda rng: rng.choice(3, CHANCES * 2), "adds up to 2.0. Divide p"),
        (lambda rng: rng.choice(2, [np.inf, 0]), "adds up to inf"),
        (lambda rng: rng.choice(2, [1.5, -0.5]), "p must be a number of at least 0, not -0.5"),
        (lambda rng: rng.choice(2, [np.nan, 1]), "not nan"),
        (lambda rng: rng.choice(3, size=(RUNS, 2), replace=False), r"rng.permutation\(n\)\[:, :k\]"),
        (lambda rng: ArrayGenerator([b"short"]), "a seed of 16 bytes for each run"),
    ],
)
def test_a_bad_argument_is_named_with_its_mend(call, message):
    with pytest.raises(ValueError, match=message):
        call(ArrayGenerator(SEEDS))


@pytest.mark.parametrize(("name", "mend"), [("dirichlet", r"Use g = rng.gamma"), ("zipf", "write a Policy")])
def test_a_method_that_is_lacking_is_named_with_its_mend(name, mend):
    with pytest.raises(AttributeError, match=f"has no '{name}'. It has random, .*{mend}"):
        getattr(ArrayGenerator(SEEDS), name)
