"""Regret on the paper's Problems B and C agrees with an independent single-process simulation."""

import math

import numpy as np
import pytest

from mpb_dist.core.schedule import DseeSchedule
from players.algorithms.mkl_dsee import MklDsee
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals
from players.algorithms.mkl_ucb_pooled import MklUcbPooled
from players.algorithms.mucb_intervals import MucbIntervals, MucbIntervalsTight
from tests.harness import play

PAPER = {"means": [0.05, 0.03, 0.08, 0.04], "horizon": 100_000}

# The planner, problem, actions and options; the simulation's mean, deviation and runs.
REFERENCES = {
    "kl": (MklUcbIntervals, "B", (2, 2, 1), {}, 706, 94, 400),
    "paper-baseline": (MucbIntervals, "B", (2, 2, 1), {}, 3000, 0, 400),
    "tight-baseline": (MucbIntervalsTight, "B", (2, 2, 1), {}, 2767, 67, 400),
    "kl-two-players": (MklUcbIntervals, "B", (2, 2), {}, 703, 96, 400),
    "kl-one-player": (MklUcbIntervals, "B", (4,), {}, 804, 124, 400),
    "dsee": (MklDsee, "C", (2, 2, 1), {}, 1045, 1320, 4000),
    "dsee-10": (MklDsee, "C", (2, 2, 1), {"scale": 10}, 188, 371, 4000),
}


@pytest.mark.parametrize(
    ("name", "runs"),
    [("kl", 12), ("paper-baseline", 2), ("tight-baseline", 4), ("dsee", 50), ("dsee-10", 50)]
    + [pytest.param(name, 500, marks=pytest.mark.system) for name in REFERENCES],
)
def test_mean_regret_is_within_four_standard_errors_of_the_reference(name, runs):
    planner, problem, actions, options, mean, deviation, their_runs = REFERENCES[name]
    played = play(planner, problem=problem, actions=actions, options=options, runs=runs, keep=False, **PAPER)
    error = deviation * math.sqrt(1 / runs + 1 / their_runs)
    assert played.regret.mean() == pytest.approx(mean, abs=4 * error + 1e-6)


@pytest.mark.parametrize("runs", [16, pytest.param(500, marks=pytest.mark.system)])
def test_pooling_keeps_the_mean_regret_below_80(runs):
    assert (
        play(MklUcbPooled, problem="B", actions=(2, 2, 1), runs=runs, keep=False, **PAPER).regret.mean() < 80
    )


def test_dsee_explores_in_15_phases_at_a_cost_of_14_4():
    # With certain rewards every commitment is to arm 2, so each round of another arm is exploration.
    game = {"actions": (2, 2, 1), "means": [0, 0, 1, 0], "horizon": PAPER["horizon"]}
    arms = play(MklDsee, problem="C", **game).trajectories[0].arms
    assert np.count_nonzero(np.diff(arms == 0, prepend=False)) == 2 * 15
    assert np.bincount(arms)[[0, 1, 3]].tolist() == [120] * 3
    assert (0.08 - np.array(PAPER["means"]))[arms].sum() == pytest.approx(14.4)


@pytest.mark.parametrize(
    ("phase", "scale", "power", "pulls"),
    [(25, 2.2, 1.0, 55), (30, 0.1, 1.0, 3), (25, 2.2, 0.5, 11), (16, 1.0, 0.75, 8), (2, 1.0, 5e-324, 2)],
)
def test_dsee_reads_its_options_as_the_decimals_written(phase, scale, power, pulls):
    assert DseeSchedule(scale, power).pulls(phase) == pulls
