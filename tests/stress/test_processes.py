"""The stress test with real players. No search has a budget, so the machine's load changes no verdict."""

import json
import os
import shlex
import subprocess
import sys
import venv

import pytest

from mpb_dist import Experiment
from mpb_dist.stress import stress
from mpb_dist.stress.conditions import CONDITIONS
from tests.stress.in_memory import play_in_memory
from tests.support import ROOT, cli, require, write

FRAGILE = ROOT / "examples" / "fragile"
SOUND = {
    "paper-a": ["mkl-ucb", "mucb", "mucb-tight", "thompson-shared"],
    "paper-b": [
        "mkl-ucb-intervals",
        "mucb-intervals",
        "mucb-intervals-tight",
        "mkl-ucb-intervals-anytime",
        "mkl-ucb-pooled",
    ],
    "paper-c": ["mkl-dsee"],
}
system = pytest.mark.system


def place(finding):
    return [finding[key] for key in ("check", "algorithm", "player", "run", "round", "message")]


def fails_alike(finding):
    program, *words = shlex.split(finding["command"])
    [again] = json.loads(cli(*words, "--json", status=1, timeout=900).stdout)["findings"]
    return program == "mpb-dist" and place(again) == place(finding)


def experiment_with(tmp_path, body):
    """One player, which is the cheapest game."""
    head = "import os, random, time\nfrom mpb_dist import Policy\nclass Mine(Policy):\n"
    policy = write(tmp_path / "mine.py", head + body)
    return Experiment(
        problem="C", actions=[2], means=[0.4, 0.6], horizon=40, seed=1, algorithms=[f"{policy}:Mine"]
    )


@system
def test_the_order_of_a_set_is_caught_and_the_printed_command_repeats_it(tmp_path):
    done = cli(
        "stress", FRAGILE / "set-order.toml", "--sweeps", 2, "--json", cwd=tmp_path, status=1, timeout=900
    )
    [finding] = json.loads(done.stdout)["findings"]
    small = Experiment.read(tmp_path / "stress-failures" / "hash-seed" / "experiment.toml")
    assert (finding["check"], small.runs, small.horizon) == ("hash-seed", 1, finding["round"])
    assert finding["round"] < 10 and fails_alike(finding)


@pytest.mark.parametrize(
    "name", ["mkl-ucb", pytest.param("mucb", marks=system), pytest.param("mucb-tight", marks=system)]
)
def test_the_built_ins_of_problem_a_pass_through_thousands_of_ties(name):
    verdict = stress(Experiment.read("paper-a").changed(algorithms=name), sweeps=1)
    assert verdict, verdict.findings
    [coverage] = verdict.coverage
    assert coverage.ties > 2000 and 0 < coverage.narrowest < 1e-3 and len(coverage.instances) == 7
    assert {*coverage.conditions, *coverage.not_tried, "python"} == set(CONDITIONS)


@system
@pytest.mark.parametrize("name", SOUND)
def test_every_sound_built_in_passes_with_other_interpreters(name):
    pythons = os.environ.get("MPB_DIST_PYTHONS", "").split(os.pathsep)
    require(all(pythons), "MPB_DIST_PYTHONS names no other interpreters that have mpb-dist")
    experiment = Experiment.read(name).changed(algorithms=SOUND[name], horizon=300)
    verdict = stress(experiment, sweeps=1, pythons=pythons)
    assert verdict, verdict.findings
    assert len(verdict.pythons) == len(pythons)


def test_a_budget_that_is_too_short_gives_no_pass(tmp_path):
    done = cli("stress", "paper-c", "--budget", 1e-6, cwd=tmp_path, status=4)
    assert "Raise --budget" in done.stdout and not list(tmp_path.iterdir())


def test_an_interpreter_without_the_packages_is_not_tried(tmp_path):
    venv.create(tmp_path / "bare", symlinks=sys.platform != "win32")
    python = tmp_path / "bare" / "bin" / "python"
    # Seeding a global generator on import is the policy's right, and so is printing a lot.
    body = "  random.seed(3)\n  draw = random.random()\n"
    body += "  def act(self, t): print('x' * 200); return int(self.draw < 0.5)\n"
    verdict = stress(experiment_with(tmp_path, body), sweeps=1, pythons=[python])
    [finding] = verdict.findings
    assert (verdict.verdict, finding.check) == ("unknown", "not-tried")
    assert "Name a Python 3.11 or later that has mpb-dist installed" in finding.message
    assert f"python {python}" in verdict.coverage[0].not_tried and "timing" in verdict.coverage[0].conditions


@pytest.mark.parametrize(
    ("cause", "body"),
    [
        ("unrepeatable", "  def act(self, t): return os.urandom(1)[0] % 2"),
        pytest.param(
            "batch-split", "  random.seed(0)\n  def act(self, t): return random.randrange(2)", marks=system
        ),
    ],
)
def test_a_policy_that_depends_on_more_than_its_seat_gets_its_own_cause(cause, body, tmp_path):
    verdict = stress(experiment_with(tmp_path, body), sweeps=1, out=tmp_path)
    assert [finding.check for finding in verdict.findings] == [cause]


@system
def test_a_hang_under_one_condition_is_a_finding(tmp_path):
    body = "  def act(self, t):\n    while t == 7 and os.environ['PYTHONHASHSEED'] != '0': time.sleep(1)\n"
    experiment = experiment_with(tmp_path, body + "    return 0")
    [finding] = stress(experiment, repeat="hash-seed", timeout_seconds=8).findings
    assert (finding.check, finding.round) == ("hash-seed", 7)
    assert "did not answer" in finding.message and "confirmation" not in finding.message


def test_confirmations_pass_by_all_that_a_policy_prints(tmp_path):
    body = "  os.write(1, b'{' * 100_000)\n  def act(self, t): print('{}'); return 0\n"
    verdict = stress(experiment_with(tmp_path, body), repeat="hash-seed+timing")
    assert verdict and set(verdict.coverage[0].conditions) == {"hash-seed", "timing"}


@pytest.mark.parametrize("real", [False, pytest.param(True, marks=system)])
def test_private_draws_are_told_from_ties(real, monkeypatch):
    if not real:
        play_in_memory(monkeypatch)
    experiment = Experiment.read("paper-a").changed(algorithms=["thompson-private"], horizon=20)
    assert [finding.check for finding in stress(experiment, repeat="plain").findings] == ["private-random"]


@system
def test_the_crash_of_a_class_from_a_notebook_can_be_repeated_when_the_notebook_is_gone(tmp_path):
    script = write(
        tmp_path / "notebook.py",
        """
        from mpb_dist import Experiment, Policy
        from mpb_dist.stress import stress

        class Mine(Policy):
            wins = 0
            def act(self, t):
                return 0 if t < 20 else 0 // self.wins
            def observe(self, t, reward, joint_action):
                self.wins += reward

        experiment = Experiment(problem="C", actions=[2], means=[1, 1], horizon=30, algorithms=[Mine])
        print(stress(experiment, sweeps=1).model_dump_json())
        """,
    )
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, check=True, timeout=900
    )
    script.unlink()
    [finding] = json.loads(done.stdout)["findings"]
    assert (finding["check"], finding["round"]) == ("crash", 20) and "all means 0" in finding["message"]
    # The traceback names the copy of the class, which has moved.
    [again] = json.loads(cli(*shlex.split(finding["command"])[1:], "--json", status=1).stdout)["findings"]
    assert place(again)[:-1] == place(finding)[:-1] and "ZeroDivisionError" in again["message"]
