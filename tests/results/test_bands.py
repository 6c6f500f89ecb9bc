import tracemalloc

import mpmath
import numpy as np
import pytest

from mpb_dist.results.bands import band, hall_point, student_point


def coverage(samples, truth):
    _, low, high = band([samples])
    return np.mean((low <= truth) & (truth <= high))


def student_coverage(samples, truth):
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return np.mean(abs(samples.mean(axis=0) - truth) <= student_point(len(samples) - 1) * error)


@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 5, 6, 7, 9, 30, 1000])
def test_students_point_leaves_five_percent_in_the_tails(degrees):
    point = student_point(degrees)
    tails = mpmath.betainc(degrees / 2, 0.5, 0, degrees / (degrees + point**2), regularized=True)
    assert float(tails) == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize("point", [-2.26, 2.26])
def test_halls_point_solves_his_cubic(point):
    skew = np.array([-2.6, -0.5, 0, 1e-14, 1.2, 2.6])
    t, a = hall_point(point, skew, 10), skew / (3 * 10**0.5)
    assert t + a * t**2 + a**2 * t**3 / 3 + a / 2 == pytest.approx(point)


@pytest.mark.parametrize("runs", [2, 3, 10, 100])
def test_normal_data_are_covered_without_much_waste(runs):
    assert 0.94 < coverage(np.random.default_rng(0).normal(100, 1, (runs, 4000)), 100) < 0.98


def test_skewed_data_are_covered_where_students_interval_fails():
    samples = np.random.default_rng(0).gamma(0.5, 2, (10, 4000))
    assert student_coverage(samples, 1) < 0.88
    assert coverage(samples, 1) > 0.93


def test_constant_data_get_no_width_and_one_run_gets_no_band():
    assert [end.tolist() for end in band([np.full((7, 1), 0.1), np.full((3, 1), 0.1)])] == [[0.1]] * 3
    mean, low, high = band([np.array([[3.0, 4.0]])])
    assert mean.tolist() == [3, 4]
    assert np.isnan([low, high]).all()


def test_a_band_is_cut_off_at_what_is_possible():
    whole = band([np.array([[0.0], [0], [9]])])
    assert whole.low[0] < 0 and whole.high[0] > 10
    assert [end[0] for end in whole.within(0, 10)] == [3, 0, 10]


def test_a_difference_taken_the_other_way_gets_the_mirrored_band():
    values = np.random.default_rng(0).exponential(size=(10, 5))
    one, other = band([values]), band([-values])
    assert one.low == pytest.approx(-other.high)
    assert one.high == pytest.approx(-other.low)


def test_batching_and_a_large_offset_do_not_change_the_band():
    values = np.random.default_rng(0).exponential(size=(50, 3))
    whole = np.array(band([values]))
    assert np.array(band(np.array_split(values, 7))) == pytest.approx(whole, rel=1e-12)
    assert np.array(band([values + 1e9])) - 1e9 == pytest.approx(whole, abs=1e-5)


def test_the_band_has_no_leap_as_one_run_pulls_away():
    values = np.repeat(np.arange(10.0)[:, None], 400, axis=1)
    values[-1] += np.linspace(0, 40, 400)
    mean, _, high = band([values])
    standard_errors = (high - mean) / values.std(axis=0, ddof=1) * 10**0.5
    assert standard_errors[-1] > 2 * standard_errors[0]
    assert abs(np.diff(standard_errors)).max() < 0.15


def test_a_million_runs_are_never_held_at_once():
    rng = np.random.default_rng(0)
    tracemalloc.start()
    mean, low, high = band(rng.random((5000, 2)) for _ in range(200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
    assert high - low == pytest.approx(2 * 1.96 / 12**0.5 / 1000, rel=0.01)
    assert mean == pytest.approx(0.5, abs=1e-3)
