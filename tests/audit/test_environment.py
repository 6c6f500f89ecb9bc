"""The audit of a game that has an environment."""

from pathlib import Path

import pytest

from mpb_dist import Experiment, Play, Script
from mpb_dist.audit import audit
from mpb_dist.audit.information import check_information
from mpb_dist.audit.recording import RecordedPart
from mpb_dist.audit.replay import replay
from mpb_dist.launch.environment_again import EnvironmentAgain, step_again
from mpb_dist.stress import stress
from tests.audit import environments
from tests.audit.environments import Follows, Hints, Tosses
from tests.audit.in_memory import reasons
from tests.audit.recorded import InMemory, record, save
from tests.audit.test_information import told
from tests.harness import environment_game
from tests.support import cli, write


class Holds(Script):
    def play(self):
        seen = yield Play(0, rounds=3)
        while True:
            seen = yield Play(int(seen.shown.hint[0]) % 2, rounds=7)


def played(folder, policy=Follows, kind=Hints, **keys):
    game = environment_game(kind, **{"problem": "C", "actions": [2, 2], **keys})
    order, frames, transcript = record(folder, policy, game=game, horizon=20, runs=2, first_run=1)
    again = EnvironmentAgain()
    again._folder = folder

    def leak():
        return check_information("x", order, save(frames, folder / "frames"), transcript, again).leak

    return order, frames, transcript, again, leak


@pytest.mark.parametrize("policy", [Follows, Holds])
@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "A"},
        {"problem": "B", "rewards": {"family": "gaussian"}},
        {"problem": "B", "actions": [2000, 2000]},
        {"problem": "C", "options": {"size": 3000}},  # so much is shown that plans end early
        {"problem": "collision", "senses": ["collision"], "knows": []},
    ],
)
def test_an_honest_game_passes_the_information_check_and_the_replay(tmp_path, policy, keys):
    order, _, transcript, again, leak = played(tmp_path, policy, **keys)
    assert step_again(order, tmp_path) is None
    assert leak() is None
    parts = [RecordedPart(order.game, 1, transcript.pages(run), again.shown(run, 1)) for run in (1, 2)]
    assert replay(InMemory(policy), order.seat(1), parts, 20).repeated


@pytest.mark.parametrize(("turn", "fault"), [(0, "other `shown`"), (5, "other values than the environment")])
def test_what_was_shown_to_a_partner_is_caught(tmp_path, turn, fault):
    order, frames, _, _, leak = played(tmp_path)
    step_again(order, tmp_path)
    told(frames, 1)[turn]["shown"] = told(frames, 0)[turn]["shown"]
    assert fault in leak().message


def test_an_environment_that_does_not_repeat_is_noticed(tmp_path):
    assert "run 1" in step_again(played(tmp_path, kind=Tosses)[0], tmp_path)


def experiment(folder, kind, *policies):
    source = Path(environments.__file__).read_text()
    game, rules = write(folder / "secret/game.py", source), write(folder / "rules/rules.py", source)
    entries = [
        {"name": f"{rules}:{name}", "label": name, "options": {"path": str(game)} if name == "Peeks" else {}}
        for name in policies
    ]
    keys = {"problem": "C", "actions": [2, 2], "horizon": 40, "runs": 2, "seed": 1}
    return Experiment(environment=f"{game}:{kind}", algorithms=entries, **keys)


@pytest.mark.system
def test_the_environment_is_bait_and_other_instances_are_not_tried(sandbox, tmp_path):
    verdict = audit(experiment(tmp_path, "Hints", "Follows", "Peeks"), tmp_path / "out")
    assert reasons(verdict) == {"Follows": ("pass",), "Peeks": ("fail", "replay")}
    assert "the experiment's files" in verdict.findings[0].message
    assert "not tried: easy-instance, relabelled, tied-instance" in str(verdict)
    words = ("replay", tmp_path / "out", "--algorithm", "Follows", "--run", 1, "--player", 1, "--round", 9)
    assert "matched the game in all 40 rounds" in cli(*words, input="c\n").stdout


@pytest.mark.system
def test_a_policy_in_the_environments_own_file_cannot_pass(sandbox, tmp_path):
    shared = experiment(tmp_path, "Hints", "Follows").changed(algorithms=f"{tmp_path}/secret/game.py:Follows")
    verdict = audit(shared, tmp_path / "out")
    assert verdict.verdict == "unknown" and "can see the environment" in verdict.findings[0].message


@pytest.mark.system
def test_no_policy_is_blamed_for_an_environment_that_does_not_repeat(sandbox, tmp_path):
    tossed = experiment(tmp_path, "Tosses", "Follows")
    for verdict in (audit(tossed, tmp_path / "out"), stress(tossed, sweeps=1, out=tmp_path)):
        [finding] = verdict.findings
        assert (verdict.verdict, finding.check, finding.player) == ("unknown", "environment", None)
        assert "game.py:Tosses does not repeat itself" in finding.message


@pytest.mark.system
def test_stress_plays_an_environment_as_it_is(tmp_path):
    verdict = stress(experiment(tmp_path, "Hints", "Follows"), sweeps=2, out=tmp_path)
    assert str(verdict) == "Verdict: pass (not tried: tied instances)"
