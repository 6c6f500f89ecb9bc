"""What version 0.2.0 wrote and offered. `stored/0.2.0/write.py` shows how its folders were made."""

import csv
import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
import yaml

import mpb_dist
from mpb_dist.sweep import sweep
from mpb_dist.sweep.table import read_table
from tests.support import cli

STORED = Path(__file__).parent / "stored" / "0.2.0"
WRITTEN_IN = "/tmp/study"
FRESH = ["gaussian", "drawn", "command", "policy"]
STOPPED = ["stopped-before-summary", "stopped-moving-in"]
POINTS = {10: "sweep/points/0000", 20: "sweep/points/0001", 30: "sweep/points/0002"}


def summary_of(folder):
    if folder == "stopped-moving-in":  # its update was whole, and had not yet left `.update`
        folder += "/.update"
    return json.loads((STORED / folder / "summary.json").read_text())


def digests_of(folder):
    return {each["algorithm"]: each["digests"] for each in summary_of(folder)["results"]}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def leftovers(folder):
    return list(folder.rglob(".*"))


@pytest.fixture(autouse=True)
def python3_has_zmq(monkeypatch):
    """The stored player's command is `python3 player.py`."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def copy_study(target, written_in):
    shutil.copytree(STORED, target)
    for path in [*target.rglob("*.json"), *target.glob("*.yml")]:
        path.write_text(path.read_text().replace(WRITTEN_IN, written_in.as_posix()))
    return target


@pytest.fixture
def study(tmp_path):
    """The stored files, as if they had been written where they now lie."""
    return copy_study(tmp_path / "study", tmp_path / "study")


@pytest.fixture
def moved(tmp_path):
    """The stored files as somebody else receives them: the paths in them lead nowhere."""
    return copy_study(tmp_path / "moved", tmp_path / "gone")


@pytest.mark.parametrize("folder", [*FRESH, "updated", *STOPPED, *POINTS.values()])
def test_a_folder_opens_whole_and_reading_changes_nothing(moved, folder):
    before, summary = contents(moved), summary_of(folder)
    results = mpb_dist.load(moved / folder)
    assert results.digests == digests_of(folder)
    assert (results.sandbox, results.versions) == (summary["sandbox"], summary["versions"])
    assert [row["algorithm"] for row in results.table()] == list(results.digests)
    for stored in summary["results"]:
        label = stored["algorithm"]
        assert results.regret[label].tolist() == stored["regret"]
        assert results.mean_pulls[label].tolist() == stored["mean_pulls"]
        assert results.exchanges[label] == stored["exchanges"]
        assert results.curves(label)[1][:, -1] == pytest.approx(stored["regret"])
        for run, regret in enumerate(stored["regret"]):
            gaps = results.means[run].max() - results.means[run]
            assert gaps[results.trajectory(label, run).arms].sum() == pytest.approx(regret)
    assert contents(moved) == before


def test_the_table_of_an_updated_sweep_has_the_stored_rows_and_changes_nothing(moved):
    before = contents(moved)
    printed = cli("table", moved / "sweep", "--format", "csv").stdout
    shown = {row["algorithm"]: row for row in csv.DictReader(printed.splitlines())}
    for row in csv.DictReader((moved / "sweep/sweep.csv").read_text().splitlines()):
        # That row is of the rule before its edit, so a table may leave it out.
        if (row["algorithm"], row["horizon"]) != ("edited", "10"):
            assert shown[row["algorithm"]][f"horizon = {row['horizon']}"] == row["mean_regret"]
    assert contents(moved) == before


@pytest.mark.parametrize("folder", [*FRESH, "updated"])
@pytest.mark.system
def test_a_folder_plays_again_from_its_own_copies_and_is_left_as_it_was(moved, folder):
    before = contents(moved / folder)
    again = mpb_dist.run(moved / folder, jobs=1).digests
    assert {label: again[label][: len(runs)] for label, runs in digests_of(folder).items()} == digests_of(
        folder
    )
    assert contents(moved / folder) == before


def test_a_policy_is_replayed_from_the_copy_that_an_update_kept(moved):
    replayed = cli("replay", moved / "updated", "--algorithm", "dropped", "--run", 1)
    assert "matched the game in all 40 rounds" in replayed.stdout


@pytest.mark.parametrize("folder", [*FRESH, "updated"])
@pytest.mark.system
def test_a_folder_that_lacks_batches_resumes_to_the_stored_digests(moved, folder):
    for path in [moved / folder / "summary.json", *(moved / folder).glob("transcripts/*-runs-0-1.zip")]:
        path.unlink()
    assert mpb_dist.run(moved / folder, resume=True, jobs=1).digests == digests_of(folder)


@pytest.mark.parametrize("folder", [*FRESH, "updated"])
@pytest.mark.system
def test_an_update_adds_runs_after_the_stored_ones(study, folder):
    file = study / f"{folder}.toml"
    file.write_text(file.read_text().replace("runs = 3", "runs = 4").replace("runs = 2", "runs = 4"))
    digests = mpb_dist.run(file, study / folder, update=True, jobs=1).digests
    assert digests.keys() == digests_of(folder).keys()
    for label, stored in digests_of(folder).items():
        assert digests[label][: len(stored)] == stored
        assert len(digests[label]) == (2 if label == "dropped" else 4)


@pytest.mark.parametrize("folder", STOPPED)
@pytest.mark.system
def test_the_same_command_completes_an_interrupted_update(study, folder):
    results = mpb_dist.run(study / "updated.toml", study / folder, update=True, jobs=1)
    assert results.digests == digests_of("updated")
    assert not leftovers(study / folder)


@pytest.mark.parametrize("folder", STOPPED)
@pytest.mark.system
def test_resuming_completes_an_interrupted_update(study, folder):
    assert mpb_dist.run(study / folder, resume=True, jobs=1).digests == digests_of("updated")
    assert not leftovers(study / folder)


def test_old_points_of_another_game_or_other_options_get_a_note(moved, caplog):
    read_table(moved / "sweep")
    assert "no axis names" not in caplog.text
    summary = json.loads((path := moved / "sweep/points/0000/summary.json").read_text())
    summary["experiment"]["means"].reverse()
    summary["experiment"]["algorithms"][0]["options"] = {"scale": 9}
    path.write_text(json.dumps(summary))
    read_table(moved / "sweep")
    assert "The points differ in means and options, which no axis names." in caplog.text


@pytest.mark.system
def test_an_updated_sweep_resumes_to_the_stored_digests(moved):
    for path in (moved / POINTS[20]).glob("transcripts/*-runs-0-1.zip"):
        path.unlink()
    sweep(moved / "sweep", resume=True, jobs=1)
    for horizon in (20, 30):
        assert mpb_dist.load(moved / POINTS[horizon]).digests == digests_of(POINTS[horizon])
    assert mpb_dist.load(moved / POINTS[10]).digests["dropped"] == digests_of(POINTS[10])["dropped"]


@pytest.mark.system
def test_an_updated_sweep_takes_another_point(study):
    file = study / "sweep.toml"
    file.write_text(file.read_text().replace("[20, 30]", "[20, 30, 40]"))
    rows = sweep(file, study / "sweep", update=True, jobs=1).rows
    folders = {row["horizon"]: study / "sweep" / row["folder"] for row in rows}
    for horizon in (20, 30):
        assert mpb_dist.load(folders[horizon]).digests == digests_of(POINTS[horizon])
    added = mpb_dist.load(folders[40]).digests
    assert added == {label: digests_of("updated")[label] for label in ("edited", "mkl-dsee")}
    assert mpb_dist.load(study / POINTS[10]).digests["dropped"] == digests_of(POINTS[10])["dropped"]


@pytest.mark.parametrize("name", FRESH)
def test_an_experiment_file_reads_as_it_did(name):
    record = json.dumps(mpb_dist.Experiment.read(STORED / f"{name}.toml").record())
    as_written = record.replace(STORED.resolve().as_posix(), WRITTEN_IN)
    assert json.loads(as_written) == summary_of(name)["experiment"]


@pytest.mark.parametrize(
    "game",
    [
        pytest.param(
            game,
            id="{rewards[family]}-{problem}".format(**game["experiment"]),
            marks=[] if game["experiment"]["problem"] == "C" else [pytest.mark.system],
        )
        for game in json.loads((STORED / "digests.json").read_text())
    ],
)
def test_every_built_in_and_the_player_of_protocol_2_keep_their_digests(game, monkeypatch):
    monkeypatch.chdir(STORED)
    assert mpb_dist.run(mpb_dist.Experiment(**game["experiment"]), jobs=1).digests == game["digests"]


# The coordinator's command, with two ordinary folders in the place of its container's volumes.
COORDINATOR = """
import os, pathlib, sys
from mpb_dist.deploy import container
container.FOLDER, container.LINKS = pathlib.Path(sys.argv.pop(1)), pathlib.Path(sys.argv.pop(1))
os.path.ismount = os.path.isdir
from mpb_dist.__main__ import main
main()
"""


def start_without_container(service, link, policies):
    """Starts a player's command, with copies of just the files that its container mounts."""
    for volume in service["volumes"][1:]:
        source, target, _ = volume.split(":")
        copy = policies / Path(target).relative_to("/policies")
        copy.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if Path(source).is_dir() else shutil.copy)(source, copy)
    words = service["command"][service["command"].index("player") + 1 :]
    here = {"ipc:///link/socket": f"ipc://{link}/socket", "/policies": str(policies)}
    return subprocess.Popen([here.get(word, word) for word in words], cwd=policies)


@pytest.mark.parametrize(
    ("file", "folders"), [("compose-1.yml", ["policy"]), ("compose-2.yml", ["policy", "command"])]
)
@pytest.mark.system
def test_the_commands_of_a_compose_file_play_the_stored_digests(study, tmp_path, file, folders):
    services = yaml.safe_load((study / file).read_text())["services"]
    command = services.pop("coordinator")["command"]
    with ExitStack() as stack:
        links = Path(stack.enter_context(TemporaryDirectory()))  # a socket's path must be short
        for number, (name, service) in enumerate(services.items()):
            (links / str(number)).mkdir()
            player = stack.enter_context(
                start_without_container(service, links / str(number), tmp_path / name)
            )
            stack.callback(player.kill)
        words = command[command.index("mpb-dist") + 1 :]
        subprocess.run(
            [sys.executable, "-P", "-c", COORDINATOR, study, links, *words], check=True, timeout=180
        )
    stored = {label: runs for folder in folders for label, runs in digests_of(folder).items()}
    assert mpb_dist.load(study / "results").digests == stored
