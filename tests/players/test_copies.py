"""A built-in's file is a starting point for a user's own rule."""

import inspect
import shutil
from importlib.metadata import entry_points

import pytest

import mpb_dist

NAMES = {
    "A": ("mkl-ucb", "mucb", "imed", "moss", "thompson", "exp3"),
    "B": ("mkl-ucb-intervals", "mucb-intervals", "mkl-ucb-intervals-anytime", "mkl-ucb-pooled", "mkl-dsee"),
    "collision": ("selfish", "mctopm", "musical-chairs", "sic-mmab", "dpe1", "m-etc-elim"),
}


@pytest.mark.parametrize("problem", NAMES)
@pytest.mark.system
def test_a_copy_saved_as_a_users_file_plays_the_same_runs(problem, tmp_path):
    names = NAMES[problem]
    algorithms = list(names)
    for number, name in enumerate(names):
        rule = entry_points(group="mpb_dist.policies")[name].load()
        copy = shutil.copy(inspect.getfile(rule), tmp_path / f"mine_{number}.py")
        algorithms.append({"name": f"{copy}:{rule.__name__}", "label": f"copy of {name}"})
    means = [0.1, 0.9] if problem == "B" else [0.4, 0.6]
    game = {"problem": problem, "actions": [2], "means": means, "horizon": 200, "runs": 2, "seed": 1}
    if problem == "collision":
        game |= {"players": 2, "actions": 3, "means": [0.4, 0.6, 0.5]}
    digests = mpb_dist.run(mpb_dist.Experiment(**game, algorithms=algorithms)).digests
    assert [digests[f"copy of {name}"] for name in names] == [digests[name] for name in names]
    assert len({tuple(digests[name]) for name in names}) == len(names)
