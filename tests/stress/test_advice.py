"""Each fragile example fails with its cause, and passes once the advice is followed."""

import shutil

import pytest

from mpb_dist import Experiment
from mpb_dist.stress import stress
from tests.stress.in_memory import play_in_memory
from tests.support import ROOT

FRAGILE = ROOT / "examples" / "fragile"
# By example: the cause, words of the advice, and the edit of policies.py that follows them.
EXAMPLES = {
    "last-maximum": (
        "exact-tie",
        "take the first of equals",
        ("max((score, arm) for arm, score in enumerate(scores))[1]", "scores.index(max(scores))"),
    ),
    "running-mean": (
        "unequal-floats",
        "Keep each arm's sum and pulls",
        ("+= (reward - self.means[arm]) / self.pulls[arm]", "= self.wins[arm] / self.pulls[arm]"),
    ),
    "sum-order": ("summation-order", "math.fsum", ("np.sum(", "__import__('math').fsum(")),
    "float32": ("near-tie", "the same precision", ('self.seat.options["dtype"]', '"float64"')),
    "global-random": (
        "global-random",
        "The policy calls random.choice.",
        ("return random.choice(", "return self.seat.shared_rng.choice("),
    ),
    "library-random": (
        "global-random",
        "random_state=seat.shared_rng",
        ("wins + 1).tolist()", "wins + 1, random_state=self.seat.shared_rng).tolist()"),
    ),
    "set-order": ("hash-seed", "sort the set", ("next(iter(best))", "sorted(best)[0]")),
    "last-bit": ("last-bits", "Use mpb_dist.log", ("import Policy", "import Policy, log")),
}


def test_every_example_is_listed():
    assert {path.stem for path in FRAGILE.glob("*.toml")} == {*EXAMPLES, "sound"}


# These split with no condition at all, so they need no processes. Each has a horizon that shows it.
IN_MEMORY = {"last-maximum": 40, "running-mean": 100, "sum-order": 40, "float32": 170}
# The diagnosis of sum-order replaces np.sum, and is also tried in a real player.
REAL = [name for name in EXAMPLES if name not in IN_MEMORY or name == "sum-order"]


@pytest.mark.parametrize(
    ("name", "horizon"),
    [*IN_MEMORY.items(), *(pytest.param(name, None, marks=pytest.mark.system) for name in REAL)],
)
def test_the_advice_leads_to_a_pass(name, horizon, tmp_path, monkeypatch):
    cause, advice, (old, new) = EXAMPLES[name]
    folder = shutil.copytree(FRAGILE, tmp_path / "fragile")
    if horizon:
        play_in_memory(monkeypatch)

    def stressed():
        experiment = Experiment.read(folder / f"{name}.toml").changed(horizon=horizon)
        return stress(experiment, sweeps=1, out=tmp_path)

    [finding] = stressed().findings
    assert finding.check == cause and advice in finding.message and "Before that round" in finding.message
    source = (folder / "policies.py").read_text()
    assert source.count(old) == 1
    (folder / "policies.py").write_text(source.replace(old, new))
    verdict = stressed()
    assert verdict, verdict.findings
