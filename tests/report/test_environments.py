"""Results, tables and the report of a user's environment."""

import csv
import io

import numpy as np
import pytest

import mpb_dist
from mpb_dist import InputError
from mpb_dist.display.canvas import house_style
from mpb_dist.report.curves import curves_figure
from mpb_dist.report.page import panel_of
from mpb_dist.sweep import figure, sweep
from mpb_dist.sweep.plan import read_plan
from tests.report.folders import Page
from tests.report.test_commands import printed
from tests.support import write

WORLD = """
import pathlib
import mpb_dist

pathlib.Path({mark!r}).touch()


class World(mpb_dist.Environment):
    def start(self):
        return dict(hint=7)

    def step(self, t, actions):
        hint = int(self.rng.integers(100))
        regret = {regret} * self.options.get("Scale", 1) if t % 4 else 1.0 + actions[0] * hint / 100
        return mpb_dist.Outcome(means=0.5, regret=regret, shown=dict(hint=hint))
"""
READER = """
import mpb_dist


class Reader(mpb_dist.Policy):
    def act(self, t):
        self.hint = self.hint if t > 1 else self.seat.shown.hint
        return int(self.hint % 2)

    def observe(self, t, reward, shown):
        self.hint = shown.hint
"""
GAME = {"problem": "C", "actions": [2, 2], "horizon": 40, "runs": 3, "seed": 1}


def world(folder, regret=-2.0):
    write(folder / "world.py", WORLD.format(mark=str(folder / "imported"), regret=regret))
    return f"{folder / 'world.py'}:World"


def play(folder, out, label, environment):
    algorithms = [{"name": f"{folder / 'reader.py'}:Reader", "label": label}]
    experiment = mpb_dist.Experiment(**GAME, environment=environment, algorithms=algorithms)
    return mpb_dist.run(experiment, folder / out, sandbox="none")


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """The environment is edited after the first two are played."""
    home = tmp_path_factory.mktemp("world")
    write(home / "reader.py", READER)
    played = [play(home, "old", "a", world(home)), play(home, "same", "b", world(home))]
    return *played, play(home, "edited", "c", world(home, -3.0))


@pytest.mark.system
def test_reading_runs_none_of_the_users_code_and_a_regret_may_be_negative(folders):
    folder, mark = folders[0].folder, folders[0].folder.with_name("imported")
    mark.unlink()
    results = mpb_dist.load(folder)
    (row,) = results.table()
    assert row["low"] < row["mean_regret"] < row["high"] < 0
    assert results.curves("a", "optimal")[1][:, -1].tolist() == [0.75] * 3
    assert results.player_rewards["a"][1].tolist() == results.trajectory("a", 1).rewards.sum(axis=1).tolist()
    with house_style():
        assert curves_figure([panel_of(results)]).axes[0].get_ylim()[0] < row["mean_regret"]
    printed("report", folder, "--measure", "reward")
    assert {"regret-linear", "players-0", "pulls-0"} <= set(Page(folder).images)
    assert "No theory" in printed("theory", folder) and printed("export", folder).count("\n") == 41
    with pytest.raises(InputError, match="below 0"):
        printed("report", folder, "--log-y")
    assert not mark.exists()


@pytest.mark.system
def test_the_runs_of_an_edited_environment_are_never_paired_with_the_old_ones(folders):
    table = printed("table", *(each.folder for each in folders), "--baseline", "a", "--format", "csv")
    head = next(csv.reader(io.StringIO(table)))
    assert "same: minus a" in head and "edited: minus a" not in head


@pytest.mark.system
def test_a_replay_shows_the_policy_what_the_old_environment_showed(folders, caplog):
    rounds, hints = folders[0].trace("a", lambda policy: policy.hint)
    assert "the environment have changed" in caplog.text
    actions = np.array([folders[0].trajectory("a", run).actions[0] for run in range(3)])
    assert (hints[:, :-1] % 2).tolist() == actions[:, rounds[:-1]].tolist()


@pytest.mark.parametrize(
    "grid",
    [
        {"environment": {"options": {"Scale": [1, 2]}}},
        {"environment.options.Scale": [1, 2]},
        {"size": [{"value": each, "environment": {"options": {"Scale": each}}} for each in (1, 2)]},
    ],
)
def test_an_option_of_the_environment_is_an_axis(tmp_path, grid):
    environment = {"name": world(tmp_path), "options": {"kept": 0}}
    points = read_plan({**GAME, "environment": environment, "grid": grid}, {}).experiments
    assert [point.environment.options for point in points] == [{"kept": 0, "Scale": each} for each in (1, 2)]
    with pytest.raises(InputError, match="no environment"):
        read_plan({**GAME, "means": [0, 0, 0, 1], "grid": grid}, {})


@pytest.mark.system
def test_a_sweep_plays_each_option_and_plots_negative_regrets(tmp_path):
    results = sweep({**GAME, "environment": world(tmp_path), "grid": {"environment.options.Scale": [1, 2]}})
    first, second = (row["mean_regret"] for row in results.rows)
    assert second - first == pytest.approx(-2 * 30)
    with house_style():
        assert figure.draw(results).axes[0].get_ylim()[0] < second
