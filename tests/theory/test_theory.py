"""The theory against known values, against plain transcriptions of the formulas, and against real play."""

import itertools
import math

import numpy as np
import pytest

from mpb_dist import Experiment, InputError, kl, theory
from mpb_dist.theory import finite
from mpb_dist.theory.arms import closest_arms
from mpb_dist.theory.statements import statements
from players.algorithms.mkl_dsee import MklDsee
from players.algorithms.mkl_ucb import MklUcb
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals
from tests.harness import play

pytestmark = pytest.mark.filterwarnings("error")
A, B = Experiment.read("paper-a").means, Experiment.read("paper-b").means
T = 100_000
SHARES = np.linspace(0.02, 0.98, 25).tolist()


def test_the_constants_of_the_papers_instances():
    assert theory.lai_robbins(A) == pytest.approx(19.114, abs=5e-4)
    assert theory.lai_robbins(B) == pytest.approx(9.624, abs=5e-4)
    assert theory.lai_robbins(np.arange(1, 10).reshape(3, 3) / 10) == pytest.approx(7.5165, abs=5e-5)
    assert theory.paper_constant_b(B) == pytest.approx(19.2, abs=0.05)
    assert theory.constant_b(B) == pytest.approx(70.2, abs=0.05)


def test_the_bounds_and_thresholds_of_the_papers_instances():
    assert theory.bound_a(A, T) == (pytest.approx(4024, abs=0.5), False)
    assert theory.bound_b(B, 1e5, players=3) == (pytest.approx(4320, abs=0.5), False)
    assert theory.bound_c(B, T, players=3).vacuous
    assert theory.separation(0.05, 0.15, T, tolerances=(0.02, 0.02)) == (1232, 13571)
    assert theory.exploration(B, T) == (15, 120, pytest.approx(14.4))


@pytest.mark.parametrize(("mean", "best"), [(0.05, 0.08), (0, 0.3), (0.6, 1), (0, 1), (0.4, 0.4 + 1e-9)])
def test_the_corrected_constant_is_where_the_divergences_meet(mean, best):
    low, high = mean, best
    for _ in range(60):
        x = (low + high) / 2
        low, high = (x, high) if kl(mean, x) < kl(best, x) else (low, x)
    expected = 2 * (best - mean) / kl(mean, x)
    assert theory.constant_b([best, mean, mean]) == pytest.approx(2 * expected, rel=1e-5)


@pytest.mark.parametrize(("mean", "best", "horizon"), [(0.05, 0.08, T), (0, 1, 1000), (0.9, 0.99, 10**9)])
def test_each_bound_is_just_under_the_least_on_a_grid_of_tolerances(mean, best, horizon):
    gap, log = best - mean, math.log(horizon)
    pairs = [(gap * u * v, gap * u * (1 - v)) for u, v in itertools.product(SHARES, SHARES)]
    a = gap * min(
        math.log(1 + horizon * log**2) / kl(mean + e1, best - e2) + 1 / (2 * e1**2) + 2 / e2**2
        for e1, e2 in pairs
    )
    b = gap * min(
        2 * log / kl(mean + e1, best - e2)
        + 1 / (3 * kl(mean + e1, mean))
        + min(2 * log / kl(best - e2 * w, best - e2) + 1 / (2 * (e2 * w) ** 2) for w in SHARES)
        for e1, e2 in pairs
    )
    assert 0.9 * a < theory.bound_a([mean, best], horizon).value <= a
    b += 2 * 3 * 2 * gap
    assert 0.9 * b < theory.bound_b([mean, best], horizon, players=3).value <= b


def test_the_bound_for_c_is_its_series_summed_term_by_term():
    means, scale, t = [0.6, 0.1, 0.4], 2, np.arange(1, 2**17)
    blocks = np.floor(np.log2(t))
    samples = scale * blocks * (blocks + 1) / 2
    expected = 0
    for mean in means[1:]:
        gap = 0.6 - mean
        ends = [end for end in (mean - gap / 2, mean + gap / 2) if end >= 0]
        series = sum((t ** (-samples * kl(end, mean) / (2 * math.log(2)))).sum() for end in ends)
        expected += gap * (scale * 9 * 10 + 2 * (series + 2 - len(ends)))  # an impossible end counts at t = 1
    assert theory.bound_c(means, 1000, players=2, scale=scale).value == pytest.approx(expected, rel=1e-4)


def test_borrowed_tolerances_for_many_means_cost_little(monkeypatch):
    means = np.random.default_rng(0).random(600)
    borrowed = theory.bound_b(means, T, players=2).value
    monkeypatch.setattr(finite, "MOST_SEARCHED", 600)
    assert 1 <= borrowed / theory.bound_b(means, T, players=2).value < 1.001


def test_a_bound_is_vacuous_exactly_when_it_exceeds_the_worst_regret():
    bounds = {horizon: theory.bound_a(A, horizon) for horizon in (1, 25_000, 35_000, T)}
    assert [bound.vacuous for bound in bounds.values()] == [True, True, False, False]
    assert all(bound.vacuous == (bound.value > 0.13 * horizon) for horizon, bound in bounds.items())
    assert theory.bound_c([0.5, 0.1, 0.5], T, players=2) == (math.inf, True)


@pytest.mark.parametrize("problem", "ABC")
@pytest.mark.parametrize("horizon", [1, 10**9])
@pytest.mark.parametrize(
    "means", [[0.5], [0, 0], [1, 1], [0, 1], [0.3, 0.1 + 0.2], [0, 5e-324], [1e-300, 0], [1 - 1e-16, 1]]
)
def test_extreme_games_give_no_nan_and_no_warning(problem, horizon, means):
    experiment = Experiment(problem=problem, actions=[len(means)], means=means, horizon=horizon)
    values = [statement.regret for statement in statements(experiment)]
    assert all(value >= 0 for value in values)
    assert len(set(means)) > 1 or set(values) == {0}
    tied_by_rounding = means in ([0.3, 0.1 + 0.2], [1 - 1e-16, 1])
    assert len(closest_arms(experiment, 5)) == len(set(means)) - 1 - tied_by_rounding


@pytest.mark.parametrize("options", [{}, {"scale": 2.2, "power": 2}, {"scale": 0.3, "power": 0}])
@pytest.mark.parametrize("horizon", [1, 7, 8, 300, 1030])
def test_exploration_costs_what_mkl_dsee_pays_when_it_never_errs(options, horizon):
    means = [0, 1, 0]
    played = play(MklDsee, problem="C", actions=[3], means=means, horizon=horizon, options=options)
    explored = theory.exploration(means, horizon, **options)
    assert explored.cost == played.regret[0]
    assert explored.samples == np.count_nonzero(played.trajectories[0].arms == 2)


@pytest.mark.parametrize(
    ("name", "algorithm", "runs"),
    [("paper-a", MklUcb, 2), ("paper-b", MklUcbIntervals, 10), ("paper-c", MklDsee, 10)],
)
def test_measured_regret_lies_under_each_bound_on_the_papers_instances(name, algorithm, runs):
    experiment = Experiment.read(name)
    game = {key: getattr(experiment, key) for key in ("problem", "actions", "means", "horizon", "seed")}
    regret = play(algorithm, keep=False, runs=runs, **game).regret.mean()
    found = {statement.name: statement for statement in statements(experiment)}
    assert 0 < regret < min(s.regret for s in found.values() if s.kind in ("bound", "vacuous"))
    if name == "paper-b":
        assert 2.5 * found["The paper's constant"].regret < regret < found["Corrected constant"].regret


def test_a_bound_is_stated_only_for_the_algorithm_and_problem_of_its_theorem():
    mixed = {"label": "mixed", "players": ["mkl-ucb-intervals", "mucb-intervals", "mkl-ucb-intervals"]}
    renamed = {"label": "mine", "name": "mkl-ucb-intervals"}
    impostor = {"label": "mkl-ucb-intervals", "name": "mucb-intervals"}
    experiment = Experiment.read("paper-b").changed(algorithms=[mixed, renamed, impostor, "mkl-dsee"])
    bounds = [(s.algorithm, s.name) for s in statements(experiment) if s.kind in ("bound", "vacuous")]
    assert bounds == [("mine", "Bound for Problem B, M = 3"), ("mine", "Bound for Problem B, M = 2")]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.lai_robbins([]), "means"),
        (lambda: theory.constant_b([0.5, math.nan]), "means"),
        (lambda: theory.bound_a([5, 8], T), "means"),
        (lambda: theory.bound_a(A, 0), "horizon"),
        (lambda: theory.bound_b(B, T, players=1.5), "players"),
        (lambda: theory.bound_c(B, T, players=3, scale=0), "scale"),
        (lambda: theory.separation(0.05, 0.08, T, tolerances=(0.02, 0.02)), "tolerances"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(InputError, match=f"^{cause} must"):
        call()
