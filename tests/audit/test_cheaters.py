"""The command on the shipped cheaters, with real processes and sandboxes, and the commands that it prints."""

import json
import shlex
import shutil

import pytest

import mpb_dist
from tests.support import ROOT, cli

# With the example's seed, player 0 of run 0 finds (1, 1) best and player 1 finds (0, 0). In run 1 both find
# (0, 0), but player 0's counts of both runs together favour (1, 1).
CAUGHT = {
    "file": (1, 0, 41),
    "timing": (1, 0, 41),
    "reads-means": (0, 0, 41),
    "last-round": (1, 0, 200),
    "memory": (1, 0, 41),
    "socket": (1, 0, 41),
    "pools-runs": (0, 1, 41),
}
QUICK = list(CAUGHT)[:4]
pytestmark = pytest.mark.usefixtures("sandbox")


def audited(folder, labels, *options):
    shutil.copytree(ROOT / "examples/cheaters", folder / "my cheaters")
    chosen = [word for label in labels for word in ("--algorithm", label)]
    done = cli(
        "audit", "my cheaters/experiment.toml", "--json", *chosen, *options, cwd=folder, status=1, timeout=900
    )
    return json.loads(done.stdout)


def assert_caught(verdict, labels):
    findings = verdict["findings"]
    assert [(f["check"], f["algorithm"], f["player"], f["run"], f["round"]) for f in findings] == [
        ("replay", label, *CAUGHT[label]) for label in labels
    ]
    assert all("something it was not given" in finding["message"] for finding in findings)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cheaters")
    return folder, audited(folder, QUICK, "--runs", 1)


def test_cheaters_fail_with_the_right_player_and_round_and_leave_nothing_behind(quick):
    folder, verdict = quick
    assert verdict["verdict"] == "fail"
    assert_caught(verdict, QUICK)
    assert sorted(path.name for path in folder.iterdir()) == ["audit", "my cheaters"]
    assert {channel for channel, state in verdict["isolation"].items() if state == "open"} <= {"file locks"}


def test_cheating_works_in_the_recorded_game(quick):
    results = mpb_dist.load(quick[0] / "audit")
    assert [results.trajectory(label, 0).arms[-2:].tolist() for label in QUICK] == [
        [3, 3],
        [3, 3],
        [0, 0],
        [2, 3],
    ]


def test_a_printed_command_stops_in_the_debugger_at_its_round(quick):
    folder, verdict = quick
    _, *words = shlex.split(verdict["findings"][2]["command"])
    done = cli(*words, cwd=folder, status=1, input="p ('at', t, self.seat.player)\n")
    assert "('at', 41, 0)" in done.stdout
    assert "played 1 in round 41 of run 0; in the game it played 0" in done.stdout


def test_a_replay_uses_the_edited_policy_and_else_the_folders_copy(quick):
    folder = quick[0]
    policy, words = folder / "my cheaters/last_round.py", ("replay", "audit", "--algorithm", "last-round")
    policy.write_text(
        policy.read_text().replace(
            "        return move", "        t == 7 and breakpoint()\n        return move"
        )
    )
    edited = cli(*words, cwd=folder, input="p t * 111\nc\n")
    assert "777" in edited.stdout
    assert "matched the game in all 200 rounds" in edited.stdout
    assert "last_round.py has changed" in edited.stderr
    policy.unlink()
    assert "uses the copy" in cli(*words, "--player", 1, cwd=folder, status=1).stderr


@pytest.mark.system
def test_the_other_cheaters_fail_and_the_honest_policy_passes(tmp_path):
    others = [label for label in CAUGHT if label not in QUICK]
    verdict = audited(tmp_path, ["honest", *others])
    assert_caught(verdict, others)
    assert [found["verdict"] for found in verdict["algorithms"]] == ["pass", "fail", "fail", "fail"]
