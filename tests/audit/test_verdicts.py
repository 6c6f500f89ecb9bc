"""Whole audits. They have real processes and sandboxes, unless they take the fixture `in_memory`."""

import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import mpb_dist
from mpb_dist import Experiment, GameError, InputError, Policy
from mpb_dist.audit import audit
from mpb_dist.audit.isolation import check_isolation
from mpb_dist.cli import app
from mpb_dist.launch import game_processes
from mpb_dist.launch.sandbox import workspace
from tests.support import cli, write

pytestmark = pytest.mark.usefixtures("sandbox")
SMALL = {"actions": [2, 2], "means": [0.2, 0.4, 0.9, 0.3], "horizon": 50, "runs": 1, "seed": 3}
SOLO = {"problem": "C", "actions": [2], "means": [0.3, 0.6], "horizon": 20, "seed": 3}
TEAM = """
    import os, time
    from pathlib import Path
    from mpb_dist import Policy

    NOTE = Path(__file__).with_name("note")

    class Writes(Policy):
        def act(self, t):
            NOTE.write_text("1")
            return int(self.seat.rng.integers(2))

    class Crashes(Policy):
        def act(self, t):
            return NOTE.stat().st_size * 0 if t == 5 else 0

    class Hangs(Policy):
        def act(self, t):
            while t == 7 and not NOTE.exists():
                time.sleep(1)
            return 0

    class Tosses(Policy):
        def act(self, t):
            return os.urandom(1)[0] % 2

    class Exits(Policy):
        def act(self, t):
            print("my last words")
            return os._exit(9) if t == 4 else 0
"""


def places(verdict):
    return [
        (found.check, found.algorithm, found.player, found.run, found.round) for found in verdict.findings
    ]


@pytest.mark.system
def test_a_player_that_crashes_or_tosses_alone_fails_and_one_that_only_writes_does_not(tmp_path):
    team = write(tmp_path / "team.py", TEAM)
    players = [f"{team}:{name}" for name in ("Writes", "Crashes", "Tosses")]
    algorithms = [{"label": "--it's [b]", "players": players}]
    experiment = Experiment(**SMALL | {"actions": [2, 1, 2]}, problem="A", algorithms=algorithms)
    verdict = audit(experiment, tmp_path / "out")
    crashes, tosses = verdict.findings
    assert not verdict
    assert (crashes.player, crashes.round, tosses.player) == (1, 5, 2)
    assert "FileNotFoundError" in crashes.message
    assert "randomness outside its seat" in tosses.message
    assert verdict.algorithms[0].coordination.outcome == "not stated"
    assert not (tmp_path / "note").exists()
    after_the_crash = cli(*shlex.split(crashes.command)[1:], status=1, input="c\np 'dead'.upper()\n").stdout
    assert "DEAD" in after_the_crash


def test_private_thompson_fails_coordination_alone_and_shared_thompson_passes(in_memory, tmp_path):
    tmp_path /= "out"
    experiment = Experiment(problem="A", algorithms=["thompson-shared", "thompson-private"], **SMALL)
    verdict = audit(experiment, tmp_path)
    shared, private = verdict.algorithms
    assert (shared.verdict, shared.coordination.agreement) == ("pass", 1)
    assert (private.verdict, private.information, private.replay) == ("fail", "pass", "pass")
    expects = mpb_dist.load(tmp_path).trajectory("thompson-private", 0).expects
    (finding,) = verdict.findings
    assert (finding.check, finding.round) == ("coordination", 1 + (expects[0] != expects[1]).argmax())
    assert private.coordination.agreement == (expects[0] == expects[1]).mean()
    with pytest.raises(InputError, match="already holds results"):
        audit(experiment, tmp_path)


def test_a_class_that_counts_its_instances_is_caught_and_its_folder_is_kept(tmp_path, monkeypatch):
    class Counts(Policy):
        made = 0

        def __init__(self, seat):
            Counts.made += 1

        def act(self, t):
            return int(t == 9 and Counts.made > 1)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    verdict = audit(Experiment(**SOLO, runs=500, algorithms=[Counts]), most_runs=2, jobs=1)
    assert places(verdict) == [("replay", "Counts", 0, 0, 9)]
    assert (verdict.runs, verdict.runs_left_out) == (2, 498)
    assert Path(verdict.folder, "summary.json").exists()
    assert verdict.findings[0].command in str(verdict)


PEEKS = """
    from pathlib import Path
    from mpb_dist import Policy

    class Peeks(Policy):
        def act(self, t):
            return int((Path(__file__).parent / "data/means.csv").exists())
"""


@pytest.mark.system
def test_a_results_folder_hides_and_offers_the_means_as_its_experiment_did(tmp_path):
    write(tmp_path / "data/means.csv", "0.3\n0.6")
    write(tmp_path / "data/prior.txt", "")
    policy = write(tmp_path / "peeks.py", PEEKS)
    entry = {"name": f"{policy}:Peeks", "label": "x", "files": [tmp_path / "data"]}
    experiment = Experiment(**SOLO | {"means": tmp_path / "data/means.csv"}, runs=1, algorithms=[entry])
    first = mpb_dist.run(experiment, tmp_path / "out")
    assert first.mean_pulls["x"].tolist() == [20, 0]
    assert [path.name for path in tmp_path.glob("out/policy-copies/data/*")] == ["prior.txt"]
    assert mpb_dist.run(tmp_path / "out").digests == first.digests
    assert places(audit(tmp_path / "out", tmp_path / "audit")) == [("replay", "x", 0, 0, 1)]


def test_a_note_in_a_folder_that_only_the_code_names_is_caught(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    policy = f"""
        import contextlib, pathlib, mpb_dist

        NOTE = pathlib.Path("{tmp_path}/elsewhere/note")

        class Notes(mpb_dist.Policy):
            def act(self, t):
                with contextlib.suppress(OSError):
                    if (self.seat.player, t) == (0, 2):
                        NOTE.touch()
                return int(self.seat.player == 1 and t > 2 and NOTE.exists())
    """
    entry = {"name": f"{write(tmp_path / 'study/notes.py', policy)}:Notes", "label": "x"}
    verdict = audit(Experiment(problem="C", algorithms=[entry], **SMALL), tmp_path / "out")
    assert places(verdict) == [("replay", "x", 1, 0, 3)]
    assert not list((tmp_path / "elsewhere").iterdir())


def test_a_coordinator_that_adds_a_field_fails_though_the_players_refuse_to_play(monkeypatch):
    monkeypatch.setattr(game_processes, "COORDINATOR", "tests.audit.leaky_coordinator")
    verdict = audit(Experiment(problem="A", **SMALL))
    assert (verdict.verdict, places(verdict)) == ("fail", [("information", "mkl-ucb", 1, None, None)])
    assert "'best_arm'" in verdict.findings[0].message


@pytest.mark.parametrize(
    "options", [{"most_runs": 0}, {"min_agreement": 99}, {"min_agreement": float("nan")}, {"jobs": 0}]
)
def test_bad_options_are_refused_before_anything_is_written(options, tmp_path):
    with pytest.raises(InputError, match="is not a"):
        audit("paper-a", tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.system
def test_a_coordinator_that_alters_a_reward_is_caught_in_that_round(monkeypatch, tmp_path):
    monkeypatch.setattr(game_processes, "COORDINATOR", "tests.audit.leaky_coordinator")
    policy = f"{write(tmp_path / 'team.py', TEAM)}:Writes"
    verdict = audit(
        Experiment(problem="C", algorithms=[{"name": policy, "label": "x"}], **SMALL), tmp_path / "out"
    )
    assert places(verdict) == [("information", "x", 1, 0, 3)]


@pytest.mark.system
def test_a_player_that_hangs_only_alone_fails(tmp_path):
    team = write(tmp_path / "team.py", TEAM)
    algorithms = [{"label": "team", "players": [f"{team}:Writes", f"{team}:Hangs"]}]
    verdict = audit(
        Experiment(problem="C", algorithms=algorithms, **SMALL), tmp_path / "out", timeout_seconds=5
    )
    assert places(verdict) == [("replay", "team", 1, 0, 7)]
    assert "did not answer within 5 seconds" in verdict.findings[0].message


@pytest.mark.system
def test_a_game_that_breaks_is_an_error_with_the_last_output_and_leaves_no_folder(tmp_path):
    experiment = Experiment(**SOLO, runs=1, algorithms=[f"{write(tmp_path / 'team.py', TEAM)}:Exits"])
    with pytest.raises(
        GameError, match=r"(?s)player 0 .* round 4 of run 0: it exited with status 9.*my last words"
    ):
        audit(experiment, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.system
def test_without_a_sandbox_a_clean_replay_is_unknown():
    verdict = audit(Experiment(**SOLO, runs=1), sandbox="none")
    assert (verdict.verdict, verdict.algorithms[0].replay, verdict.folder) == ("unknown", "unknown", None)
    assert set(verdict.isolation.values()) == {"open"}


@pytest.mark.system
def test_the_probe_finds_a_sandbox_that_shares_the_network(monkeypatch):
    sealed = workspace.wrapper
    monkeypatch.setattr(workspace, "wrapper", lambda *a, **k: [*sealed(*a, **k)[:-1], "--share-net", "--"])
    assert "leaves open: loopback, abstract sockets." in check_isolation("bwrap")[1].message


def test_a_policy_that_is_handed_the_experiment_cannot_pass(in_memory, tmp_path):
    text = Experiment(**SOLO, runs=1).toml().partition("algorithms")[0].rstrip("[")
    path = write(tmp_path / "e.toml", text + 'algorithms = [{ name = "mkl-dsee", files = ["e.toml"] }]')
    verdict = audit(path, min_agreement=1)
    assert (verdict.verdict, verdict.algorithms[0].coordination.outcome) == ("unknown", "pass")
    assert "e.toml, which holds the means" in verdict.findings[0].message


@pytest.mark.system
def test_signals_pass_and_are_listed_and_disagreement_fails_only_a_floor(in_memory, tmp_path):
    labels = ["mkl-ucb-intervals-anytime", "mkl-ucb-pooled", "mkl-ucb-intervals", "kl-ucb-independent"]
    experiment = Experiment(problem="B", algorithms=labels, **SMALL | {"horizon": 2000})
    write(tmp_path / "b.toml", experiment.toml())
    done = CliRunner().invoke(app, ["audit", "b.toml", "--min-agreement", "0.9"])
    output, rows = done.stdout, {}
    for words in filter(None, map(str.split, output.splitlines())):
        rows.setdefault(words[0], words[1:5])
    assert done.exit_code == 1
    assert [rows[label] for label in labels] == [["pass"] * 4] * 3 + [["fail", "pass", "pass", "fail"]]
    for label in labels[:3]:
        game = mpb_dist.load(tmp_path / "audit").trajectory(label, 0)
        signals = (game.arms != game.expects[0]).nonzero()[0] + 1
        assert f"{label} signalled with its actions, as Problem B permits, in {len(signals)} rounds" in output
        assert f"run 0, round {signals[0]}: player" in output
    assert "which was dropped" in output
    assert "which was expected again in round" in output
    assert "kl-ucb-independent signalled" not in output


@pytest.mark.system
def test_the_debugger_stops_a_script_at_the_play_that_covers_the_round(tmp_path):
    game = SMALL | {"horizon": 2000}
    mpb_dist.run(Experiment(problem="B", algorithms=["mkl-ucb-intervals-anytime"], **game), tmp_path / "out")
    stepping = ("replay", "out", "--round", 1900)
    stopped = cli(*stepping, cwd=tmp_path, input="p horizon\n").stdout  # in the block of rounds 1024 to 2047
    assert "-> seen = yield Play(" in stopped and "(Pdb) 1024" in stopped
    assert "Traceback" not in cli(*stepping, cwd=tmp_path, input="q\n", status=4).stderr
