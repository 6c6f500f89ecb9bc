"""Each measure against a plain count over the trajectories, and the errors that go with it."""

import io
import logging
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from mpb_dist import InputError, Policy, load, theory
from mpb_dist.results import final_samples, shown_table
from mpb_dist.results.curves import curve_of, draw_curves
from mpb_dist.results.measures import AGREEMENT
from mpb_dist.results.samples import sample
from tests.harness import table_game
from tests.report.folders import played

MEANS = [0.1, 0.5, 0.45, 0.2]
GAME = {"actions": [2, 2], "means": MEANS}


class Silent(Policy):
    def act(self, t):
        return 1


class Lottery(Policy):
    """Stays on one action, drawn for each run."""

    def act(self, t):
        self.action = self.action if t > 1 else int(self.seat.rng.integers(2))
        return self.action


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """Longer than a page."""
    keys = {
        "algorithms": ["mkl-dsee", {"name": "mkl-dsee", "label": "silent"}],
        "policies": {"silent": Silent},
    }
    return played(tmp_path_factory.mktemp("c"), problem="C", horizon=8300, runs=2, **GAME, **keys)


def test_each_measure_is_its_plain_count_at_each_checkpoint(alone):
    rounds, _ = alone.curves("mkl-dsee")
    found = {name: alone.curves("mkl-dsee", measure=name)[1] for name in ("reward", "optimal", "agreement")}
    for run in range(2):
        whole = alone.trajectory("mkl-dsee", run)
        assert found["reward"][run] == pytest.approx([whole.rewards[:, :t].sum() / 2 for t in rounds])
        assert found["optimal"][run] == pytest.approx([np.mean(whole.arms[:t] == 1) for t in rounds])
        agreed = (whole.expects == whole.arms).all(axis=0)
        assert found["agreement"][run] == pytest.approx([agreed[:t].mean() for t in rounds])
        assert alone.player_rewards["mkl-dsee"][run].tolist() == whole.rewards.sum(axis=1).tolist()
    assert found["agreement"][:, -1].mean() == pytest.approx(alone.agreement["mkl-dsee"])
    assert alone.agreement["mkl-dsee"] < 1


def test_rows_and_plots_take_a_measure_and_quartiles(alone):
    finals = alone.curves("mkl-dsee", "reward")[1][:, -1]
    row = alone.table("silent", measure="reward", error="quartiles")[0]
    wanted = np.quantile(finals, [0.25, 0.5, 0.75])
    assert [row[key] for key in ("lower_quartile", "median_reward", "upper_quartile")] == pytest.approx(
        wanted
    )
    assert row["difference"] == pytest.approx(finals.mean() - alone.player_rewards["silent"].mean())
    axes = alone.plot(measure="reward", error="quartiles")
    assert (axes.get_ylabel(), axes.lines[0].get_ydata()[-1]) == ("median reward", pytest.approx(wanted[1]))


def test_agreement_is_shown_outside_problem_a_only_for_those_who_state_a_joint_action(alone):
    shown = shown_table(alone)
    assert shown.headers[-1] == "agreed"
    assert [row[-1] for row in shown.rows] == [f"{alone.agreement['mkl-dsee']:.1%}", ""]
    assert [row["runs"] for row in alone.table(measure="agreement")] == [2, 0]


@pytest.mark.parametrize(("measure", "cause"), [("collisions", "no collisions"), ("rewards", "'reward'")])
def test_a_measure_that_the_game_lacks_is_refused_by_name(alone, measure, cause):
    with pytest.raises(InputError, match=cause):
        alone.curves("mkl-dsee", measure)


def test_reading_reports_progress_and_holds_one_page_at_a_time(tmp_path):
    peaks = []
    for horizon in (20_000, 400_000):
        results, told = played(tmp_path / str(horizon), problem="C", horizon=horizon, runs=1, **GAME), []
        tracemalloc.start()
        final_samples([results], "optimal", progress=lambda *both, told=told: told.append(both))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert len(told) > 2 and told[-1] == (horizon, horizon)
    assert peaks[1] < 1.5 * peaks[0]


def test_trace_copies_a_value_of_the_policy_at_each_checkpoint(tmp_path):
    results = played(tmp_path, problem="A", horizon=150, runs=2, **GAME)
    rounds, pulls = results.trace("mkl-ucb", lambda policy: policy.pulls, player=1)
    assert rounds.tolist() == results.curves("mkl-ucb")[0].tolist()
    for run in range(2):
        arms = results.trajectory("mkl-ucb", run).arms
        assert pulls[run].tolist() == [np.bincount(arms[:t], minlength=4).tolist() for t in rounds]


def test_no_interval_passes_the_greatest_possible_regret(tmp_path):
    keys = {
        "actions": [2],
        "means": [0.25, 0.75],
        "horizon": 100,
        "runs": 4,
        "policies": {"mkl-ucb": Lottery},
    }
    results = played(tmp_path, problem="A", **keys)
    assert set(results.regret["mkl-ucb"]) == {0, 50}
    assert (results.table()[0]["low"], results.table()[0]["high"]) == (0, 50)
    rows = np.loadtxt(tmp_path / "regret.csv", delimiter=",", skiprows=1, usecols=(1, 4))
    assert rows[:, 1].tolist() == (rows[:, 0] / 2).tolist()
    assert results.table(measure="optimal")[0]["high"] == 1


@pytest.mark.parametrize("unit", [1e-200, 1e-310, 1e200])
def test_the_deviation_keeps_its_size_at_any_scale(unit):
    assert sample(("a",), np.array([1.0, 2, 3]) * unit, (0, np.inf)).sd / unit == pytest.approx(1)


def test_a_difference_says_when_it_leaves_runs_out(alone, tmp_path, caplog):
    results = load(shutil.copytree(alone.folder, tmp_path / "copy"))
    results.regret["silent"] = results.regret["silent"][:1]
    with caplog.at_level(logging.WARNING):
        results.table("mkl-dsee")
    assert caplog.messages == ["silent minus mkl-dsee uses only the 1 of 2 runs that both have."]


def test_means_that_differ_only_by_rounding_are_tied(tmp_path):
    assert theory.lai_robbins([0.3, 0.1 + 0.2, 0.1]) == pytest.approx(theory.lai_robbins([0.3, 0.1]))
    results = played(tmp_path, problem="A", actions=[2], means=[0.3, 0.1 + 0.2], horizon=20)
    assert results.table(measure="optimal")[0]["mean_optimal"] == 1
    assert any("only by rounding" in notice for notice in results.notices)


@pytest.mark.parametrize("folder", ["results", "0.2.0/updated"])
def test_the_folders_of_both_releases_have_every_measure(folder):
    results = load(Path(__file__).parents[1] / "release/stored" / folder)
    label = next(iter(results.regret))
    whole, means = results.trajectory(label, 0), results.means[0]
    assert results.player_rewards[label][0] == pytest.approx(whole.rewards.sum(axis=1))
    assert results.curves(label, "optimal")[1][0, -1] == pytest.approx(
        np.mean(means[whole.arms] == means.max())
    )
    stated = whole.expects >= 0
    splits = (stated & (whole.expects != whole.arms)).any(axis=0).sum()
    assert results.curves(label, "agreement")[1][0, -1] == pytest.approx(
        1 - splits / stated.any(axis=0).sum()
    )


@pytest.mark.parametrize("error", ["ci", "quartiles"])
def test_a_curve_of_agreement_uses_the_runs_that_have_stated_a_joint_action(error):
    game, rounds = table_game(problem="A", actions=[2], means=[0, 1]), np.arange(1, 5)
    runs = np.array([[np.nan, 1, 1, 0.5], [np.nan, np.nan, 0, 0], [np.nan] * 4])
    curves = {
        label: curve_of(rounds, each, 0, game, AGREEMENT, error)
        for label, each in {"some": runs, "none": runs[2:]}.items()
    }
    assert curves["some"].band.mean.tolist() == pytest.approx([np.nan, 1, 0.5, 0.25], nan_ok=True)
    figure = Figure()
    assert len(draw_curves(figure.subplots(), curves)) == 2
    figure.savefig(io.BytesIO(), format="svg")
