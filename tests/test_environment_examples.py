"""Each example of an environment shows what docs/environments.md says of it, and each starter plays."""

import pytest

from mpb_dist import Experiment, load, run
from mpb_dist.audit import audit
from mpb_dist.stress import stress
from tests.support import ROOT, cli

pytestmark = pytest.mark.system


def example(name, **changes):
    return Experiment.read(ROOT / f"examples/environments/{name}/experiment.toml").changed(**changes)


def regrets(experiment):
    return {label: regret.mean() for label, regret in run(experiment).regret.items()}


def test_a_sliding_window_follows_a_switch_that_mkl_ucb_misses():
    found = regrets(example("switching", horizon=4000, runs=4))
    assert found["sliding-window"] < found["mkl-ucb"] / 1.5


def test_linucb_uses_the_context_and_passes_both_checks(sandbox):
    found = regrets(example("contextual", horizon=300, runs=4))
    assert found["linucb"] < found["mkl-ucb"] / 5
    linucb = example("contextual", horizon=200, runs=4, algorithms="linucb")
    assert audit(linucb).verdict == "pass"
    assert stress(linucb).verdict == "pass"


def test_a_grid_of_middling_size_is_best(tmp_path):
    grids = ROOT / "examples/environments/continuous/grids.toml"
    cli("sweep", grids, "--horizon", 1500, "--runs", 2, "--out", tmp_path / "grids")
    found = sorted(
        (results.experiment.actions, results.regret["thompson"].mean())
        for results in map(load, (tmp_path / "grids/points").iterdir())
    )
    assert min(found, key=lambda point: point[1])[0] in ((2, 2), (4, 4))
    assert found[0][1] == pytest.approx(1500 * (0.13**2 + 0.21**2) ** 0.5)


def test_a_pettingzoo_game_shows_each_player_the_others_move():
    found = regrets(example("zoo", horizon=300, runs=4, algorithms="counter"))
    assert found["counter"] == pytest.approx(-300 / 4, rel=0.4)


@pytest.mark.parametrize("problem", ["A", "collision"])
def test_the_starter_plays(problem, tmp_path):
    cli("init", "--problem", problem, "--environment", cwd=tmp_path)
    experiment = Experiment.read(tmp_path / "experiment.toml")
    assert experiment.game.title == "drift.py:Drift"
    # Uniform play would lose 0.2 a round at the table, and 1.1 in the collision game.
    assert 0 < regrets(experiment.changed(runs=2, horizon=1000))["mine"] < (120 if problem == "A" else 600)
