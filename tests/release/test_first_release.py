"""What version 0.1.0 wrote. Its files lie at the top of `stored/`, and are never written again."""

import json
import shutil
from pathlib import Path

import pytest

import mpb_dist
from mpb_dist.audit import Audit
from mpb_dist.sweep import sweep
from tests.support import cli

STORED = Path(__file__).with_name("stored")


def stored(name):
    return json.loads((STORED / name).read_text())


def digests_in(folder):
    return {each["algorithm"]: each["digests"] for each in stored(f"{folder}/summary.json")["results"]}


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy", ignore=shutil.ignore_patterns("0.2.0"))


@pytest.mark.parametrize("folder", ["results", "audit", "sweep/points/0001"])
def test_a_results_folder_opens_whole(folder):
    results, summary = mpb_dist.load(STORED / folder), stored(f"{folder}/summary.json")
    assert results.digests == digests_in(folder)
    assert (results.sandbox, results.versions) == (summary["sandbox"], summary["versions"])
    horizon = results.experiment.horizon
    for outcome in summary["results"]:
        label = outcome["algorithm"]
        assert results.regret[label].tolist() == outcome["regret"]
        assert results.mean_pulls[label].tolist() == outcome["mean_pulls"]
        assert results.exchanges[label] == outcome["exchanges"]
        assert results.curves(label)[1][:, -1] == pytest.approx(outcome["regret"])
    played = [2 * (t // 3 % 2) + t % 2 for t in range(1, horizon + 1)]
    trajectory = results.trajectory("mine", 1)
    assert trajectory.arms.tolist() == trajectory.expects[0].tolist() == played


def test_a_users_policy_is_exported_and_replayed_from_the_folders_copies(copy):
    chosen = ("--algorithm", "mine", "--run", 3)
    assert cli("export", copy / "results", *chosen).stdout == (copy / "export.csv").read_text()
    assert "matched the game in all 60 rounds" in cli("replay", copy / "results", *chosen).stdout


def test_an_interrupted_folder_resumes_to_the_digests_of_the_whole(copy):
    cli("run", copy / "interrupted", "--resume")
    assert mpb_dist.load(copy / "interrupted").digests == digests_in("results")


def test_a_sweep_resumes_to_the_same_rows_and_digests(copy):
    for path in (copy / "sweep/points/0001/transcripts").glob("algorithm-1-*"):
        path.unlink()
    rows = sweep(copy / "sweep", resume=True).rows
    assert [(row["horizon"], row["algorithm"], row["mean_regret"]) for row in rows] == [
        (horizon, each["algorithm"], pytest.approx(sum(each["regret"]) / 2))
        for point, horizon in enumerate([10, 20])
        for each in stored(f"sweep/points/{point:04}/summary.json")["results"]
    ]
    assert mpb_dist.load(copy / "sweep/points/0001").digests == digests_in("sweep/points/0001")


def test_an_experiment_file_reads_as_it_did():
    record = json.dumps(mpb_dist.Experiment.read(STORED / "experiment.toml").record())
    as_written = record.replace(STORED.resolve().as_posix(), "/study")
    assert json.loads(as_written) == stored("results/summary.json")["experiment"]


def test_an_audits_verdict_keeps_every_key():
    def within(old, new):
        if isinstance(old, dict):
            return all(within(value, new[key]) for key, value in old.items())
        return all(within(*pair) for pair in zip(old, new, strict=True)) if type(old) is list else old == new

    assert within(stored("audit.json"), Audit.model_validate(stored("audit.json")).model_dump(mode="json"))


@pytest.mark.parametrize("game", stored("digests.json"), ids=lambda game: game["experiment"]["problem"])
def test_every_built_in_keeps_its_digests(game):
    assert mpb_dist.run(mpb_dist.Experiment(**game["experiment"]), jobs=1).digests == game["digests"]
