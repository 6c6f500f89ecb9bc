"""A game that every backend must play as this machine does: each kind of rule, on drawn means."""

import re

import numpy as np

import mpb_dist
from tests.support import write

RULES = """
    import mpb_dist

    class Index(mpb_dist.IndexPolicy):
        def index(self, sums, pulls, t):
            return sums / pulls + (mpb_dist.log(t) / pulls) ** 0.5

    class Commit(mpb_dist.Script):
        def play(self):
            seen = yield mpb_dist.Play(list(self.seat.joint_actions), rounds=40)
            best = max(range(len(seen.totals)), key=seen.totals.__getitem__)
            print("committed to", best)
            yield mpb_dist.Play(self.seat.joint_actions[best], rounds=self.seat.horizon)

    class Arrays(mpb_dist.ArrayPolicy):
        def act(self, t):
            return self.seat.rng.integers(2)
"""
EXPERIMENT = """
    problem = "A"
    actions = [2, 2]
    rewards = {rewards}
    means = {means}
    horizon = 120
    runs = 3
    seed = 11
    algorithms = [
      "moss", {{ label = "own", players = ["rules.py:Index", "rules.py:Commit"] }}, "rules.py:Arrays",
    ]
"""


def write_game(folder, rewards, means):
    write(folder / "rules.py", RULES)
    return write(folder / "experiment.toml", EXPERIMENT.format(rewards=rewards, means=means))


# Each player prints all that its process is given from outside.
CURIOUS = """
    import os, socket, sys
    import mpb_dist

    class Curious(mpb_dist.Policy):
        def act(self, t):
            if t == 1:
                print(sys.argv, os.getcwd(), socket.gethostname(), __file__, dict(os.environ))
                print(open("/proc/self/mountinfo").read())
            return int(self.seat.rng.integers(self.seat.arms))
"""
COLLISIONS = """
    problem = "collision"
    players = 3
    actions = 4
    means = { uniform = [0.1, 0.9], per_player = true }
    horizon = 120
    runs = 3
    seed = 11
    algorithms = ["mctopm", { label = "own", name = "curious.py:Curious" }]
"""
DRIFT = """
    import pathlib
    import mpb_dist
    from drift_helper import LOW

    class Drift(mpb_dist.Environment):
        def start(self):
            print("started")
            self.high = float(pathlib.Path("data/high.txt").read_text())

        def step(self, t, actions):
            1 / (t - self.options.get("breaks", 0))
            mean = self.high if actions[0] == (t > self.options["change"]) else LOW
            return mpb_dist.Outcome(means=mean, regret=self.high - mean, shown={"luck": self.rng.random()})
"""
FOLLOWER = """
    import os
    import mpb_dist

    class Follower(mpb_dist.Policy):
        action = 0

        def act(self, t):
            if t == 1:
                print("sees", sorted(name for _, _, names in os.walk(".") for name in names))
            return self.action

        def observe(self, t, reward, shown):
            self.action = int(shown.luck < 0.5)
"""
ENVIRONMENT = """
    problem = "A"
    actions = [2, 2]
    environment = {{ name = "drift.py:Drift", options = {{ change = 40{more} }}, files = ["data"] }}
    horizon = 80
    runs = 3
    seed = 11
    algorithms = ["moss", {{ label = "own", name = "follower.py:Follower", files = ["."] }}]
"""


def write_collision_game(folder):
    write(folder / "curious.py", CURIOUS)
    return write(folder / "experiment.toml", COLLISIONS)


def write_environment_game(folder, more=""):
    files = {
        "drift.py": DRIFT,
        "drift_helper.py": "LOW = 0.2",
        "data/high.txt": "0.8",
        "follower.py": FOLLOWER,
    }
    for name, text in files.items():
        write(folder / name, text)
    return write(folder / "experiment.toml", ENVIRONMENT.format(more=more))


def assert_no_rank_is_told(printed):
    """The texts of the players 0, 1 and 2. Nowhere do they have their own numbers in the same place."""
    assert len(printed) == 3 and all("socket" in text for text in printed)
    numbered = [
        {
            found[1]
            for found in re.finditer(rf"([a-z]+[-_/=' :]+){player}\b", re.sub(r"links-\w+", "links", text))
        }
        for player, text in enumerate(printed)
    ]
    assert not set.intersection(*numbered)


def assert_environment_played_as_here(results, experiment):
    here = mpb_dist.run(experiment, sandbox="none", jobs=1)
    assert results.digests == here.digests
    assert np.array_equal(results.regret["own"], here.regret["own"])
    assert results.experiment.game.identity == here.experiment.game.identity
    assert (results.folder / "output/algorithm-0-runs-0-2-environment.txt").read_text() == "started\n" * 3


def assert_played_as_here(results, experiment):
    here = mpb_dist.run(experiment, sandbox="none", jobs=1)
    assert results.digests == here.digests
    assert np.array_equal(results.means, here.means)
    assert len(np.unique(results.means, axis=0)) > 1
    assert np.array_equal(results.regret["own"], here.regret["own"])
