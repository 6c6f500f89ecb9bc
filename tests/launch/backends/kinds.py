"""A game that every backend must play as this machine does: each kind of rule, on drawn means."""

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
"""
EXPERIMENT = """
    problem = "A"
    actions = [2, 2]
    rewards = {rewards}
    means = {means}
    horizon = 120
    runs = 3
    seed = 11
    algorithms = ["moss", {{ label = "own", players = ["rules.py:Index", "rules.py:Commit"] }}]
"""


def write_game(folder, rewards, means):
    write(folder / "rules.py", RULES)
    return write(folder / "experiment.toml", EXPERIMENT.format(rewards=rewards, means=means))


def assert_played_as_here(results, experiment):
    here = mpb_dist.run(experiment, sandbox="none", jobs=1)
    assert results.digests == here.digests
    assert np.array_equal(results.means, here.means)
    assert len(np.unique(results.means, axis=0)) > 1
    assert np.array_equal(results.regret["own"], here.regret["own"])
