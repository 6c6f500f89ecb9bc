"""A user's folder, with an experiment whose digests are the same on every system."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mpb_dist
from tests.support import write

POLICY = """
import os, pathlib, time
import mpb_dist
from helper import turn

class Mine(mpb_dist.Policy):
    def act(self, t):
        if t == 3 and (trouble := self.seat.options.get("trouble")):
            {"raise": lambda: 1 / 0, "exit": lambda: os._exit(9), "hang": self.hang}[trouble]()
        return self.seat.joint_actions[turn(t)]

    def observe(self, t, reward, joint_action):
        pass

    def hang(self):
        pathlib.Path(self.seat.options["notes"], str(os.getpid())).touch()
        time.sleep(3600)
"""
EXPERIMENT = """
problem = "A"
actions = [2, 2]
means = [0.3, 0.5, 0.8, 0.1]
horizon = 60
runs = 2
seed = 271828182845904523536028747135266249775
algorithms = ["mkl-ucb", { name = "mine.py:Mine", label = "β" }]
"""


def write_study(folder):
    write(folder / "mine.py", POLICY)
    write(folder / "helper.py", "def turn(t): return t % 4")
    return write(folder / "experiment.toml", EXPERIMENT).parent


@cache
def plain_digests():
    with TemporaryDirectory() as folder:
        return mpb_dist.run(write_study(Path(folder)) / "experiment.toml", sandbox="none", jobs=1).digests


def played(folder):
    """The sandbox of a results folder, which must hold the study's digests and a report."""
    results = mpb_dist.load(folder)
    assert results.digests == plain_digests()
    assert (folder / "report.html").exists() and (folder / "regret.png").exists()
    return results.sandbox
