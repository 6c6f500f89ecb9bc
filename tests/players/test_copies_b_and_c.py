"""A built-in's file is a starting point for a user's own rule."""

import inspect
import shutil
from importlib.metadata import entry_points

import mpb_dist

NAMES = ("mkl-ucb-intervals", "mucb-intervals", "mkl-ucb-intervals-anytime", "mkl-ucb-pooled", "mkl-dsee")


def test_a_copy_saved_as_a_users_file_plays_the_same_runs(tmp_path):
    algorithms = list(NAMES)
    for number, name in enumerate(NAMES):
        rule = entry_points(group="mpb_dist.policies")[name].load()
        copy = shutil.copy(inspect.getfile(rule), tmp_path / f"mine_{number}.py")
        algorithms.append({"name": f"{copy}:{rule.__name__}", "label": f"copy of {name}"})
    game = {"problem": "B", "actions": [2], "means": [0.1, 0.9], "horizon": 200, "runs": 2}
    digests = mpb_dist.run(mpb_dist.Experiment(**game, algorithms=algorithms)).digests
    assert [digests[f"copy of {name}"] for name in NAMES] == [digests[name] for name in NAMES]
    assert len({tuple(digests[name]) for name in NAMES}) == len(NAMES)
