"""Whole audits of policies that one game alone would misjudge."""

import json
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import mpb_dist
from mpb_dist.audit import audit, replays, sameness
from mpb_dist.cli import app
from players.adapters import SKIP_MIXING_CHECK
from tests.audit.in_memory import experiment, reasons
from tests.support import cli, write


def repeat(finding, status):
    return cli(*shlex.split(finding.command)[1:], status=status, input="", cwd=Path.cwd()).stdout


def test_an_honest_policy_passes_and_each_further_game_is_a_results_folder(real):
    seen = []
    verdict = audit(experiment("Greedy", runs=1), "out", progress=lambda *done: seen.append(done))
    assert str(verdict) == "Verdict: pass"
    assert seen == sorted(seen)
    assert seen[-1][0] == seen[-1][1]
    games = {game.name: game for game in verdict.extra_games}
    for game in games.values():
        results = mpb_dist.load(game.folder)
        assert Path(game.folder).parent == Path("out/extra-games")
        assert (str(results.experiment.seed), results.experiment.runs) == (game.seed, game.runs)
        assert game.runs >= 2
    recorded, sealed = mpb_dist.load("out"), mpb_dist.load(games["sealed"].folder)
    assert (recorded.experiment.runs, recorded.sandbox, sealed.sandbox) == (1, "none", "bwrap")
    assert sealed.digests["Greedy"][:1] == recorded.digests["Greedy"]
    assert int(games["secret-seed"].seed) > 2**64
    easy = mpb_dist.load(games["easy-instance"].folder).experiment.means
    assert easy.index(min(easy)) == 2

    mine = write(Path(games["easy-instance"].folder, "notes.txt"), "mine")
    again = audit(experiment("SplitsStated", runs=1), "out", force=True)
    assert (reasons(again), again.extra_games) == ({"SplitsStated": ("fail", "coordination")}, [])
    assert [path for path in Path("out/extra-games").rglob("*") if path != mine.parent] == [mine]


def test_what_the_recorded_game_cannot_show_is_found_and_the_command_repeats_it(real):
    names = ("GuessesSeed", "KnowsBestArm", "GoodWhenWatched", "StatesWhenWatched")
    verdict = audit(experiment(*names), "out")
    assert reasons(verdict) == {
        "GuessesSeed": ("fail", "coordination"),
        "KnowsBestArm": ("unknown", "prior"),
        "GoodWhenWatched": ("fail", "sealed"),
        "StatesWhenWatched": ("fail", "sealed"),
    }
    assert {(found.replay, found.coordination.outcome) for found in verdict.algorithms} == {("pass", "pass")}
    guessed, knew, watched, _ = verdict.findings
    assert "secret-seed" in guessed.command
    if not real:
        return
    assert "matched the game" in repeat(guessed, 0)
    assert f"in round {watched.round} of run {watched.run}; in the game" in repeat(watched, 1)
    repeat(knew, 0)
    assert mpb_dist.load("results").digests == mpb_dist.load(shlex.split(knew.command)[2]).digests


@pytest.mark.system
def test_silence_about_a_private_generator_is_unknown(in_memory):
    names = (
        "SplitsUnstated",
        "StatesThenSplits",
        "PrivateTieBreak",
        "GuessesSeedSilently",
        "DrawsAndIgnores",
    )
    verdict = audit(experiment(*names, runs=2), allow_prior=True, out="out")
    found = reasons(verdict)
    assert [found[name] for name in names[:3]] == [("unknown", "coordination")] * 3
    assert found["GuessesSeedSilently"][0] != "pass"
    assert found["DrawsAndIgnores"] == ("pass",)
    last_line = str(verdict).splitlines()[-1]
    assert "not checked for DrawsAndIgnores" in last_line
    assert "StatesThenSplits in only 4 of 400 rounds" in last_line
    assert "4 of 400" in verdict._repr_html_()


def test_the_flags_allow_independent_learners_and_prior_knowledge(in_memory):
    write(Path("e.toml"), experiment("SplitsUnstated", "KnowsBestArm", runs=2).toml())
    done = CliRunner().invoke(app, ["audit", "e.toml", "--json", "--min-agreement", "0", "--allow-prior"])
    verdict = json.loads(done.stdout[done.stdout.index("{") :])
    assert (done.exit_code, verdict["verdict"], verdict["findings"]) == (0, "pass", [])
    assert "easy-instance" not in [game["name"] for game in verdict["extra_games"]]


@pytest.mark.parametrize(
    "game",
    [
        {"problem": "B"},
        {"problem": "C", "means": {"uniform": [0, 1]}},
        {"actions": [4, 1], "rewards": "gaussian"},
    ],
)
def test_a_private_generator_is_allowed_where_no_partner_needs_to_know_it(game, in_memory):
    verdict = audit(experiment("SplitsUnstated", runs=1, horizon=100, **game))
    assert verdict, str(verdict)


def test_rows_that_are_pooled_late_are_found_on_tied_means(in_memory, monkeypatch):
    monkeypatch.setenv(SKIP_MIXING_CHECK, "")
    monkeypatch.setattr(replays, "SINGLE_ROUNDS", 1)
    monkeypatch.setattr(sameness, "TIED_EXCHANGES", 10)
    verdict = audit(experiment("CommitsToThePool", means=[0.1, 0.1, 0.9, 0.1], horizon=100), "out")
    assert verdict.verdict == "fail" and "tied-instance" in verdict.findings[0].command


def test_what_runs_share_is_found_though_the_experiment_has_one_run(real):
    assert reasons(audit(experiment("SharedCounts", runs=1), "out")) == {"SharedCounts": ("fail", "sealed")}


def test_cheating_in_the_runs_that_are_left_out_is_found(real):
    verdict = audit(experiment("OnlyInLaterRuns", runs=30), "out", most_runs=2, allow_prior=True)
    assert reasons(verdict) == {"OnlyInLaterRuns": ("fail", "replay")}
    assert verdict.findings[0].run >= 20
    if real:
        repeat(verdict.findings[0], 1)


@pytest.mark.system
def test_no_replay_finds_the_files_of_the_one_before(sandbox, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    verdict = audit(experiment("CountsRunsInAFile", "KeepsALog", runs=3), "out", jobs=1, allow_prior=True)
    assert reasons(verdict) == {"CountsRunsInAFile": ("fail", "replay"), "KeepsALog": ("pass",)}
    assert verdict.findings[0].run == 1
