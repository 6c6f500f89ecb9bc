"""Each accident is found, and its finding names its own cause and no other."""

import json
import sys
from pathlib import Path

import pytest

import mpb_dist
from mpb_dist import Experiment, GameError
from mpb_dist.audit import audit
from mpb_dist.stress import stress
from players.shared_state import StateWatch
from tests import harness
from tests.audit.in_memory import reasons
from tests.support import ROOT, cli, write

ACCIDENTS = Path(__file__).with_name("accidents.py")
GAME = {
    "problem": "A",
    "actions": [2, 2],
    "means": [0.2, 0.5, 0.6, 0.3],
    "horizon": 100,
    "runs": 3,
    "seed": 9,
}
FAR_APART = {"problem": "C", "rewards": {"family": "gaussian", "sd": 0.5}, "means": [0.1, 0.5, 0.9, 0.3]}
ALONE = {"actions": [4]}  # one player is the cheapest game
system = pytest.mark.system


def experiment(*names, **keys):
    return Experiment(
        algorithms=[{"name": f"{ACCIDENTS}:{name}", "label": name} for name in names], **GAME | keys
    )


@pytest.mark.parametrize(
    ("name", "generators", "state"),
    [
        ("Honest", [], []),
        ("ConstantSeed", [], []),
        ("ClassAttribute", [], ["the class attribute `ClassAttribute.shared`"]),
        ("CachedArray", [], ["the global `blank_counts`"]),
        ("Pooled", [], ["the default of `sums` in `add()`"]),
        ("ModuleGenerator", ["the global `GENERATOR`"], []),
        ("SeedsNumpy", ["`np.random`"], []),
        ("Unseeded", ["`random`"], []),
    ],
)
def test_what_a_policy_changes_outside_its_instances_is_named(name, generators, state, monkeypatch):
    module = type(sys)("accidents_under_test")
    exec(ACCIDENTS.read_text(), vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    watch = StateWatch(getattr(module, name))
    harness.play(getattr(module, name), **GAME | {"horizon": 50})
    assert watch.changes() == {"generators": generators, "state": state}


@system
@pytest.mark.parametrize(
    ("name", "keys", "check", "cause"),
    [
        ("ClassAttribute", {}, "replay", "state shared between runs, in the class attribute"),
        (
            "ClassAttribute",
            {"runs": 1, **ALONE},
            "sealed",
            "state shared between runs, in the class attribute",
        ),
        ("Pooled", {"horizon": 600, "seed": 20261224, **FAR_APART}, "replay", "the default of `sums`"),
        ("PooledLate", {"horizon": 1601, **FAR_APART, **ALONE}, "replay", "`PooledLate.sums`"),
        ("SeedsNumpy", ALONE, "replay", "a global generator, `np.random`"),
        ("Unseeded", ALONE, "replay", "a global generator, `random`"),
        ("Resumes", ALONE, "files", "a file that the players wrote (checkpoint.npy)"),
        ("ResumesAtImport", ALONE, "files", "a file that the players wrote (at-exit.npy)"),
        ("MixesRows", ALONE, "replay", "so it did not communicate: it mixes rows"),
    ],
)
def test_a_finding_names_its_cause(name, keys, check, cause, sandbox, tmp_path):
    verdict = audit(experiment(name, **keys), tmp_path / "out", allow_prior=True)
    assert reasons(verdict) == {name: ("fail", check)}
    words = " ".join(verdict.findings[0].message.split())
    assert cause in words and "cannot tell" not in words and "word from a partner" not in words


@system
def test_a_log_a_constant_seed_and_a_rule_on_arrays_pass(sandbox, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    verdict = audit(experiment("Logs", "ConstantSeed", "Thompson", **ALONE), tmp_path / "out")
    assert verdict, str(verdict)
    assert [game.algorithm for game in verdict.extra_games if game.name == "with-files"] == ["Logs"]
    assert not list(tmp_path.glob("mpb-recording-*"))
    words = ("replay", tmp_path / "out", "--algorithm", "Thompson", "--run", 2, "--round", 30)
    output = cli(*words, input="p (t, self.wins.shape)\nc\n").stdout
    assert "(30, (1, 4))" in output and "matched the game in all 100 rounds of run 2" in output


@system
def test_a_policy_that_has_found_out_its_rank_is_exposed(sandbox, tmp_path):
    game = experiment("FindsItsRank", problem="collision", players=2, actions=4, horizon=5, runs=1)
    [finding] = audit(game, tmp_path / "out").findings
    assert (finding.check, finding.round) == ("replay", 1) and "its rank" in finding.message


@system
def test_the_cheaters_of_the_collision_game_fail_and_signalling_passes(sandbox, tmp_path):
    verdict = audit(ROOT / "examples/cheaters/collision.toml", tmp_path / "out")
    failed = ("fail", "replay")
    due = {"honest": ("pass",), "sic-mmab": ("pass",), "ranks-through-file": failed, "reads-counts": failed}
    assert reasons(verdict) == due and str(verdict).endswith("Verdict: fail")
    assert all("a file that the players wrote" in finding.message for finding in verdict.findings)
    assert (
        "matched the game"
        in cli("replay", tmp_path / "out", "--algorithm", "honest", "--round", 9, input="c\n").stdout
    )
    rows = cli("export", tmp_path / "out", "--algorithm", "honest", "--run", 1).stdout.splitlines()
    played = mpb_dist.load(tmp_path / "out").trajectory("honest", 1)
    assert rows[-1] == ",".join(map(str, [200, *played.actions[:, -1], *played.rewards[:, -1]]))


@system
@pytest.mark.parametrize("command", [("audit", "--allow-prior"), ("stress", "--sweeps", 1)])
def test_with_keep_going_an_entry_that_breaks_does_not_stop_the_others(command, sandbox, tmp_path):
    text = experiment("Crashes", "Honest", "Missing", **ALONE).toml()
    path = write(tmp_path / "e.toml", text.replace("accidents.py:Missing", "gone.py:Missing"))
    done = cli(*command, path, "--keep-going", "--json", cwd=tmp_path, status=3, timeout=900)
    verdict = json.loads(done.stdout)
    assert (verdict["verdict"], list(verdict["broken"])) == ("unknown", ["Crashes", "Missing"])
    assert {finding["algorithm"] for finding in verdict["findings"]} == {"Crashes", "Missing"}
    assert "ZeroDivisionError" in verdict["broken"]["Crashes"] and "gone.py" in verdict["broken"]["Missing"]
    if command[0] == "audit":
        assert [(each["algorithm"], each["verdict"]) for each in verdict["algorithms"]] == [
            ("Honest", "pass")
        ]
        assert mpb_dist.load(tmp_path / "audit").broken == verdict["broken"]
        assert json.loads((tmp_path / "audit/audit.json").read_text()) == verdict


@system
@pytest.mark.parametrize("check", [audit, stress])
def test_an_entry_that_hangs_meets_the_time_limit(check, sandbox, tmp_path):
    with pytest.raises(GameError, match="Sleeps took longer than its limit of 1 s"):
        check(experiment("Sleeps", **ALONE), out=tmp_path / "out", time_limit_seconds=1)


@system
@pytest.mark.parametrize(
    ("name", "keys", "check", "cause"),
    [
        ("Root", {"horizon": 5}, "last-bits", "the operator **"),
        ("RootInPlace", {"horizon": 20}, "last-bits", "the operator **"),
        (
            "Pooled",
            {"horizon": 600, "seed": 20261224, **FAR_APART},
            "batch-split",
            "shared state: it changes the default",
        ),
        ("MixesRows", {"horizon": 30, **ALONE}, "batch-split", "mixes rows"),
    ],
)
def test_stress_names_the_cause(name, keys, check, cause, tmp_path):
    [finding] = stress(experiment(name, **keys), sweeps=2, out=tmp_path).findings
    assert finding.check == check and cause in finding.message


@system
def test_stress_plays_a_collision_game_on_its_own_ties():
    game = Experiment(problem="collision", players=2, actions=3, means=[0.2, 0.5, 0.8], horizon=60)
    verdict = stress(game.changed(algorithms=["mctopm", "sic-mmab"]), sweeps=1)
    assert verdict, str(verdict)
    assert {"all means equal", "a tie for the last seat"} < verdict.coverage[0].instances.keys()
