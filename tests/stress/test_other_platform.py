import math
import pickle

import numpy as np
import pytest

from players.stressed.other_platform import FUNCTIONS, POWERS, UNITS, other_platform

ARGUMENTS = np.random.default_rng(0).uniform(0.01, 9, 300)


@pytest.mark.parametrize(
    ("library", "name"),
    [(library, name) for library in (math, np) for name in (*FUNCTIONS, *POWERS) if name in vars(library)],
)
def test_each_function_is_a_few_units_off_in_a_way_that_the_platform_fixes(library, name):
    def values():
        second = [0.3] * (name in POWERS or name.endswith(("tan2", "addexp", "addexp2")))
        arguments = ARGUMENTS / 10 + name.endswith("cosh")
        return np.array([getattr(library, name)(x, *second) for x in arguments.tolist()])

    true = values()
    with other_platform(1):
        first, again = values(), values()
    with other_platform(2):
        second = values()
    assert set((first - true) / np.spacing(abs(true))) == {-UNITS, 0, UNITS}
    assert first.tolist() == again.tolist() != second.tolist()
    assert values().tolist() == true.tolist()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_scalar_gets_what_an_array_gets(dtype):
    arguments = ARGUMENTS.astype(dtype)
    true = np.log(arguments)
    with other_platform(3):
        moved, scalars = np.log(arguments), [np.log(x) for x in arguments]
    assert moved.tolist() == scalars != true.tolist()
    assert moved.dtype == dtype and {type(scalar) for scalar in scalars} == {dtype}


@pytest.mark.parametrize("platform", range(12))
def test_exact_results_stay_exact_and_none_leaves_its_range(platform):
    with other_platform(platform), np.errstate(all="ignore"):
        assert (math.log(1), math.exp(0), math.log2(8), math.log10(1000), math.log1p(0)) == (0, 1, 3, 3, 0)
        assert np.log([1, 0, np.inf]).tolist() == [0, -np.inf, np.inf] and np.isnan(np.log(-1.0))
        assert math.expm1(-36.5) > -1 and math.exp(-2e-16) < 1 and math.exp(-744) > 0
        assert np.expm1([-36.5]) > -1 and np.exp([-2e-16]) < 1 and np.exp([-744]) > 0
        assert math.log(7, 7) == 1
        with pytest.raises(ValueError):
            math.log(0)


def test_out_and_where_work_as_in_numpy():
    out, chosen = ARGUMENTS.copy(), ARGUMENTS > 4
    with other_platform(4):
        assert np.log(ARGUMENTS, out=out, where=chosen) is out
        assert out.tolist() == np.where(chosen, np.log(ARGUMENTS), ARGUMENTS).tolist()
        assert np.log.nin == 1


def test_linear_algebra_is_moved_in_a_copy_and_keeps_its_form():
    matrix = ARGUMENTS[:16].reshape(4, 4).copy()
    true = np.linalg.svd(matrix)
    with other_platform(5):
        moved = np.linalg.svd(matrix)
        np.einsum("ii->i", matrix)  # a view
    assert moved.U.tolist() != true.U.tolist() and np.allclose(moved.U, true.U, rtol=1e-14)
    assert matrix.ravel().tolist() == ARGUMENTS[:16].tolist()


def test_a_stand_in_passes_for_its_function():
    true = np.log
    with other_platform(6):
        assert isinstance(np.log, np.ufunc) and {true: 1}[np.log] == 1
        assert pickle.loads(pickle.dumps(math.log)) is math.log
