"""Each fragile example fails with its cause, and passes once the advice is followed."""

import shutil

import pytest

from mpb_dist.stress import stress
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


@pytest.mark.system
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_advice_leads_to_a_pass(name, tmp_path):
    cause, advice, (old, new) = EXAMPLES[name]
    folder = shutil.copytree(FRAGILE, tmp_path / "fragile")
    [finding] = stress(folder / f"{name}.toml", sweeps=1, out=tmp_path).findings
    assert finding.check == cause and advice in finding.message and "Before that round" in finding.message
    source = (folder / "policies.py").read_text()
    assert source.count(old) == 1
    (folder / "policies.py").write_text(source.replace(old, new))
    verdict = stress(folder / f"{name}.toml", sweeps=1, out=tmp_path)
    assert verdict, verdict.findings
