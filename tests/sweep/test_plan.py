"""Reading a sweep file. Nothing is played here."""

import re

import numpy as np
import pytest

from mpb_dist import Experiment, InputError
from mpb_dist.sweep.playing import read_sweep
from tests.support import ROOT, write

GAME = 'problem = "C"\nactions = [2, 2]\nmeans = [0.1, 0.2, 0.3, 0.4]\nhorizon = 50\n'
TWO = 'algorithms = ["mkl-dsee", { name = "mkl-dsee", label = "v1.2", options = { power = 2 } }]\n'


@pytest.fixture
def read(tmp_path):
    return lambda text, **overrides: read_sweep(write(tmp_path / "sweep.toml", text), overrides)


def options(experiment):
    return [algorithm.choice(0).options for algorithm in experiment.algorithms]


def test_several_keys_give_their_product_with_the_last_changing_fastest(read):
    plan = read(GAME + '[grid]\nHorizon = ["1e2", 1e3]\noptions.scale = [0.5, 2, 3]')
    expected = [(horizon, scale) for horizon in (100, 1000) for scale in (0.5, 2, 3)]
    assert [(each.horizon, options(each)[0]["scale"]) for each in plan.experiments] == expected
    assert list(plan.values()) == [{"horizon": h, "options.scale": s} for h, s in expected]


def test_keys_in_one_table_change_together_and_are_plotted_at_its_value(read):
    plan = read(
        GAME
        + """
        [[grid.Size]]
        value = "small"
        actions = [2]
        means = [0.1, 0.9]
        options.scale = 4
        [[grid.Size]]
        value = "as given"
        """
    )
    assert plan.axes == {"Size": ["small", "as given"]}
    found = [(each.actions, each.means, options(each)) for each in plan.experiments]
    assert found == [((2,), (0.1, 0.9), [{"scale": 4}]), ((2, 2), (0.1, 0.2, 0.3, 0.4), [{}])]


@pytest.mark.parametrize("key", ['options."v1.2".scale', '"options.v1.2.scale"'])
def test_an_option_under_a_label_reaches_that_algorithm_alone_and_wins(read, key):
    plan = read(GAME + TWO + f"[grid]\n{key} = [7]\noptions.scale = [3]")
    assert options(plan.experiments[0]) == [{"scale": 3}, {"power": 2, "scale": 7}]


def test_an_option_reaches_each_player_of_a_mixed_team(read):
    team = 'algorithms = [{ players = ["mkl-dsee", { name = "mkl-dsee", options = { power = 2 } }] }]\n'
    (algorithm,) = read(GAME + team + "[grid]\noptions.scale = [3]").experiments[0].algorithms
    assert [choice.options for choice in algorithm.choices] == [{"scale": 3}, {"power": 2, "scale": 3}]


def test_a_base_file_keeps_its_own_paths_and_the_keys_above_the_grid_override_it(read, tmp_path):
    write(tmp_path / "study/means.csv", "0.1\n0.7\n")
    write(tmp_path / "study/mine.py", "")
    keys = 'problem = "A"\nactions = [2]\nmeans = "means.csv"\nhorizon = 9\nalgorithms = "mine.py:Mine"'
    base = write(tmp_path / "study/base.toml", keys)
    (point,) = read('base = "study/base.toml"\nruns = 3\n[grid]\nhorizon = [5]').experiments
    assert point == Experiment.read(base).changed(runs=3, horizon=5)
    assert {base, tmp_path / "study/means.csv", tmp_path / "sweep.toml"} <= set(point.secret_paths())


def test_what_a_base_file_leaves_open_follows_the_grid(read, tmp_path):
    write(tmp_path / "base.toml", 'problem = "A"\nplayers = 2\nactions = 1\nmeans = [0.5]\nhorizon = 9')
    plan = read('base = "base.toml"\n[grid]\nproblem = ["A", "C"]\nplayers = [3]')
    found = [(each.actions, each.algorithms[0].label) for each in plan.experiments]
    assert found == [((1, 1, 1), "mkl-ucb"), ((1, 1, 1), "mkl-dsee")]


def test_the_base_may_be_the_papers_or_a_table(read):
    assert read('base = "paper-b"\n[grid]\nruns = [10]').experiments == [Experiment.read("paper-b")]
    assert (
        read(f"[base]\n{GAME}[grid]\nruns = [2]").experiments == read(GAME + "[grid]\nruns = [2]").experiments
    )


def test_python_may_give_arrays_and_an_experiment():
    grid = {"options.scale": np.array([0.5, 2.0]), "means": np.array([[0.1, 0.2, 0.3, 0.4]])}
    plan = read_sweep({"base": Experiment.read("paper-c"), "grid": grid}, {})
    assert plan.axes == {"options.scale": [0.5, 2.0], "means": ["[0.1, 0.2, 0.3, 0.4]"]}
    assert [options(each) for each in plan.experiments] == [[{"scale": 0.5}], [{"scale": 2.0}]]


def test_the_command_line_overrides_every_point_but_no_axis(read):
    text = GAME + TWO + "[grid]\noptions.scale = [3, 4]\nruns = [2]"
    plan = read(text, horizon="1e3", algorithms=["v1.2"])
    assert [(each.horizon, options(each)) for each in plan.experiments] == [
        (1000, [{"power": 2, "scale": scale}]) for scale in (3, 4)
    ]
    with pytest.raises(InputError, match="the grid sets runs, so `runs` would undo it"):
        read(text, runs="5")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "grid: it has nothing to sweep"),
        ("[gird]\nruns = [1]", "Did you mean 'grid'?"),
        ("format = 4\nnovel = 1", "format: 4 is newer"),
        ('base = "paper-d"\n[grid]\nruns = [1]', "base: there is no file 'paper-d'"),
        ("base = 3\n[grid]\nruns = [1]", "base: 3 is not an experiment"),
        ("[grid]\nhorizn = [1]", "Did you mean 'horizon'?"),
        ("[grid]\nscale = [1]", "write options.NAME"),
        ("[grid]\nruns = 3", "runs: 3 lists no values"),
        ("[grid]\nruns = []", "lists no values"),
        ("[grid]\nruns = [1, 1.0]", "value 2: 1 is listed twice"),
        ("[grid]\nactions = [2, 2]", "Each value is a whole list"),
        ("[grid]\nhorizon = [100.000]", "ambiguous"),
        ("[grid]\nhorizon = [5, 0]", "at horizon = 0: horizon: 0 is too small"),
        ("[grid]\nactions = [[4], [3]]", "at actions = '[3]': means: actions 3 need 3 means"),
        ("[grid]\noptions = [1]", "name the option"),
        ("[grid]\noptions.scale = [nan]", "not finite"),
        ("[grid]\noptions.mkl-dse.scale = [1]", "Did you mean 'mkl-dsee'?"),
        ("[grid]\nx = [{ runs = 1 }]", "x: value 1: value is missing"),
        ('[grid]\nx = [{ name = "a" }]', "Did you mean 'value'?"),
        ("[grid]\nx = [{ value = [1] }]", "neither a number nor text"),
        ("[grid]\nruns = [1]\nx = [{ value = 1, runs = 2 }]", "'runs' sets runs too"),
        ("[grid]\nlow = [{ value = 1 }]", "has a column of that name"),
        (f"[grid]\nruns = {[*range(1, 102)]}\nseed = {[*range(100)]}", "10,100 points, above the limit"),
        (f"runs = 1e6\n[grid]\nseed = {[*range(11)]}", "10,000,000 runs in all"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_sweep_is_refused_with_its_file_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"sweep.toml: .*{re.escape(message)}"):
        read(GAME + text)


@pytest.mark.parametrize(("name", "points"), [("levels", 9), ("signallers", 4), ("scale", 7)])
def test_the_examples_are_valid_and_seeded(name, points):
    plan = read_sweep(ROOT / f"examples/sweeps/{name}.toml", {})
    assert [each.seed for each in plan.experiments] == [1] * points


def test_a_sweep_file_given_as_an_experiment_points_to_its_command():
    with pytest.raises(InputError, match="mpb-dist sweep"):
        Experiment.read(ROOT / "examples/sweeps/scale.toml")


@pytest.mark.parametrize(
    ("manifest", "message"),
    [("[]", "damaged"), ('{"format": 1, "seed": null, "axes": {}}', "damaged"), ('{"format": 4}', "upgrade")],
)
def test_a_damaged_or_newer_folder_is_refused(tmp_path, manifest, message):
    write(tmp_path / "sweep.json", manifest)
    with pytest.raises(InputError, match=message):
        read_sweep(tmp_path, {})


@pytest.mark.parametrize(
    "keys",
    [
        {"rewards": "pareto", "grid": {"rewards": {"shape": [2, 3]}}},
        {"rewards": {"family": "pareto", "shape": 9}, "grid": {"rewards.shape": [2, 3]}},
        {"rewards": "pareto", "grid": {"tail": [{"value": n, "rewards": {"shape": n}} for n in (2, 3)]}},
        {"grid": {"rewards": [{"family": "pareto", "shape": n} for n in (2, 3)]}},
    ],
)
def test_a_familys_parameter_is_an_axis(keys):
    game = {"problem": "A", "actions": [2], "means": {"uniform": [1, 2]}, "horizon": 9}
    assert [each.rewards.shape for each in read_sweep(game | keys, {}).experiments] == [2, 3]
