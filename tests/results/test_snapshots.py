"""The results name exactly the code that was played. Action 0 has a regret of 6, and action 1 has none."""

import compileall
import csv
import shutil
import subprocess
import sys

import pytest

import mpb_dist
from mpb_dist import Experiment, GameError, InputError
from mpb_dist.core import limits
from mpb_dist.experiment.snapshot import snapshot_of
from mpb_dist.launch import versions
from mpb_dist.results import layout
from mpb_dist.sweep import plot, sweep
from mpb_dist.sweep.table import read_table
from tests.support import cli, write

GAME = {"problem": "A", "actions": [2], "means": [0.1, 0.4], "horizon": 20, "runs": 2, "seed": 1}
POLICIES = """
import importlib, pathlib, sys, tempfile
import mpb_dist

ACTION = 0

class Constant(mpb_dist.Policy):
    def act(self, t):
        print(1 / self.seat.options.get("x", 1))
        return ACTION

class Linked(mpb_dist.Policy):
    def act(self, t):
        return int(pathlib.Path("data/current/action").read_text())

class Cached(mpb_dist.Policy):
    def act(self, t):
        sys.path.append("lib")
        return importlib.import_module("hel" + "per").ACTION

class Counts(mpb_dist.Policy):
    def act(self, t):
        return int(pathlib.Path("data/more").exists())

class Ordered(mpb_dist.Policy):
    def act(self, t):
        return next(iter(self.seat.options["phases"].values()))

class Plugged(mpb_dist.Policy):
    def act(self, t):
        tempfile.TemporaryDirectory().cleanup()  # a scratch folder of its own is no reason to play again
        return importlib.import_module(self.seat.options["model"]).ACTION
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plot, "write_plot", lambda *_: None)
    write(tmp_path / "policies.py", POLICIES)
    for action in (0, 1):
        write(tmp_path / f"data/v{action}/action", str(action))
    return tmp_path


def edit(home):
    write(home / "policies.py", POLICIES.replace("ACTION = 0", "ACTION = 1"))


def experiment(name, **entry):
    return Experiment(**GAME, algorithms=[{"name": f"policies.py:{name}", "label": "x", **entry}])


def regret(game, **how):
    results = mpb_dist.run(game, "out", **{"update": True, "jobs": 1} | how)
    return results.regret["x"].tolist()


def snapshot(game):
    return snapshot_of(game.with_snapshots().algorithms[0].choice(0))


def test_a_link_that_points_elsewhere_is_a_change(home, sandbox, caplog):
    (link := home / "data/current").symlink_to("v0")
    assert regret(experiment("Linked", files=["data"])) == [6, 6]
    assert (home / "out/policy-copies/data/current/action").read_text() == "0"
    link.unlink()
    link.symlink_to("v1")
    assert regret(experiment("Linked", files=["data"])) == [0, 0]
    assert "x is played again, because data/current changed." in caplog.messages


@pytest.mark.system
def test_the_order_of_options_is_a_change():
    assert regret(experiment("Ordered", options={"phases": {"a": 0, "b": 1}})) == [6, 6]
    assert regret(experiment("Ordered", options={"phases": {"b": 1, "a": 0}})) == [0, 0]


@pytest.mark.parametrize(
    ("name", "file", "text"),
    [
        ("Plugged", "model.py", "ACTION = {}\n"),
        ("Linked", "data/current/action", "{}"),
        ("Cached", "lib/helper.py", "ACTION = {}\n"),
    ],
)
@pytest.mark.system
def test_an_unsealed_policy_is_kept_until_a_file_that_it_opened_changes(home, caplog, name, file, text):
    game = experiment(name, options={"model": "model"})
    write(home / file, text.format(0))
    compileall.compile_file(file, quiet=2)
    assert regret(game, sandbox="none") == [6, 6]
    write(home / "unread.txt", "")
    assert regret(game, sandbox="none") == [6, 6] and "x: 2 runs kept." in caplog.messages
    write(home / file, text.format(1) + " ")
    assert regret(game, sandbox="none") == [0, 0]
    assert f"x is played again, because it reads {file}, which has changed." in caplog.messages


@pytest.mark.parametrize("isolation", ["auto", "none"])
@pytest.mark.system
def test_an_edit_during_play_changes_nothing(home, isolation):
    entries = ["mkl-ucb", {"name": "policies.py:Constant", "label": "x"}]
    game = Experiment(**GAME, algorithms=entries)
    assert regret(game, sandbox=isolation, progress=lambda *_: edit(home)) == [6, 6]
    assert "ACTION = 0" in (home / "out/policy-copies/policies.py").read_text()


@pytest.mark.parametrize("text", ["1", "half written"], ids=["it plays on", "it crashes"])
def test_a_file_that_is_read_in_place_may_not_change_under_its_batch(home, monkeypatch, sandbox, text):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    large = write(home / "data/current/action", "0" + " " * 20_000)
    with pytest.raises(InputError, match=r"changed while .* was reading it in place"):
        regret(experiment("Linked", files=["data"]), progress=lambda *_: large.write_text(text))
    assert not layout.transcripts(home / "out")
    large.write_text("1" + " " * 20_000)
    (notice,) = Experiment.read("out").with_snapshots().notices()
    assert notice == "data/current/action has changed since x was played. It is used as it is now."


@pytest.mark.parametrize(
    "look",
    [
        "not os.path.exists('flag')",
        "not os.path.isdir('data/v0')",
        "os.access('new', os.R_OK)",
        "os.path.getsize('grows') > 0",
    ],
)
@pytest.mark.system
def test_a_file_that_an_unsealed_policy_only_looked_for_is_part_of_it(home, caplog, look):
    write(home / "policies.py", "import os" + POLICIES.replace("return ACTION", f"return int({look})"))
    write(home / "flag", "")
    write(home / "grows", "")
    assert regret(experiment("Constant"), sandbox="none") == [6, 6]
    write(home / "data/v0/unread", "")
    write(home / "flag", "no policy reads this")
    assert regret(experiment("Constant"), sandbox="none") == [6, 6] and "x: 2 runs kept." in caplog.messages
    (home / "flag").rename("new")
    write(home / "grows", "1")
    shutil.rmtree(home / "data/v0")
    assert regret(experiment("Constant"), sandbox="none") == [0, 0]


@pytest.mark.system
def test_a_file_that_an_unsealed_policy_did_not_find_is_part_of_it(home):
    assert regret(experiment("Counts"), sandbox="none") == [6, 6]
    write(home / "data/more", "")
    assert regret(experiment("Counts"), sandbox="none") == [0, 0]


@pytest.mark.system
def test_a_copied_project_is_compared_with_its_own_files(home, monkeypatch):
    write(home / "one/work/policies.py", POLICIES.replace("data/current", ".."))
    write(home / "one/action", "0")
    monkeypatch.chdir("one/work")
    assert regret(experiment("Linked"), sandbox="none") == [6, 6]
    write(shutil.copytree(home / "one", home / "two") / "action", "1")
    monkeypatch.chdir(home / "two/work")
    assert regret(experiment("Linked"), sandbox="none") == [0, 0]


@pytest.mark.system
def test_a_folder_is_played_without_a_file_that_was_added_since(home, sandbox, caplog):
    assert regret(experiment("Counts", files=["."])) == [6, 6]
    assert mpb_dist.load("out").experiment.algorithms == experiment("Counts", files=["."]).algorithms
    write(home / "data/more", "new")
    assert mpb_dist.run("out", jobs=1).regret["x"].tolist() == [6, 6]
    assert "This uses the folder's old copies" in caplog.text


def test_only_built_ins_that_use_numpys_samplers_depend_on_its_version(monkeypatch, caplog):
    game = Experiment(**GAME, algorithms=["thompson-shared", "thompson", "mkl-ucb"])
    mpb_dist.run(game, "out", jobs=1)
    monkeypatch.setattr(versions.metadata, "version", lambda _: "99.0")
    mpb_dist.run(game, "out", update=True, jobs=1)
    assert "thompson-shared is played again, because it was played with numpy" in caplog.text
    assert {"thompson: 2 runs kept.", "mkl-ucb: 2 runs kept."} <= set(caplog.messages)


def test_a_link_is_followed_only_to_what_the_player_may_have(home, tmp_path_factory):
    outside = write(tmp_path_factory.mktemp("outside") / "notes.txt", "")
    keys = 'problem = "A"\nactions = [2]\nmeans = "means.csv"\nhorizon = 1\n'
    entries = '[{ name = "policies.py:Linked", files = ["data"] }, "rival.py:Rival"]'
    write(home / "game.toml", f"{keys}algorithms = {entries}")
    for name in ("means.csv", "rival.py", "near/weights.txt"):
        write(home / name, "0.1\n0.4\n")
    targets = {"near": "../near", "far": outside, "means": "../means.csv", "rival": "../rival.py"}
    for name, target in (targets | {"game": "../game.toml", "dangling": "nowhere"}).items():
        (home / "data" / name).symlink_to(target)
    taken = snapshot(Experiment.read("game.toml"))
    assert taken.source("data/near/weights.txt").read_text() == "0.1\n0.4\n"
    assert set(taken.strays) == {f"data/{name}" for name in ("far", "means", "rival", "game", "dangling")}


def test_a_link_that_is_not_followed_is_named_in_the_error(home, sandbox, tmp_path_factory):
    outside = write(tmp_path_factory.mktemp("outside") / "action", "1").parent
    (home / "data/current").symlink_to(outside)
    with pytest.raises(GameError, match=f"cannot follow these links: data/current \\(to {outside}\\)"):
        regret(experiment("Linked", files=["data"]))
    assert regret(experiment("Linked", files=["data"]), sandbox="none") == [0, 0]


@pytest.mark.system
def test_a_large_folder_that_also_holds_the_means_can_be_listed(home, sandbox):
    write(home / "data/current/action", "1")
    for number in range(1600):
        (home / f"data/{number}.txt").touch()
    game = experiment("Linked", files=["data"]).changed(means=write(home / "data/means.csv", "0.1\n0.4\n"))
    assert regret(game) == [0, 0]
    assert "data/means.csv" not in snapshot(game).files


def test_both_replays_say_which_version_they_use(home, caplog):
    write(home / "policies.py", POLICIES.replace("ACTION = 0", "from model import ACTION"))
    write(home / "model.py", "ACTION = 0\n")
    results = mpb_dist.run(experiment("Constant"), "out", jobs=1)
    write(home / "model.py", "ACTION = 1\n")
    assert len(list(results.replay("x", 0, 0))) == 20
    assert "This replay uses the folder's old copies" in caplog.text
    said = cli("replay", "out", "--run", 0, "--player", 0, status=1).stderr
    assert "model.py has changed since the game. This replay uses it as it is now." in said


def swept(values, **how):
    keys = GAME | {"algorithms": ["policies.py:Constant"], "grid": {"options.x": values}}
    return {row["options.x"]: row["mean_regret"] for row in sweep(keys, "out", jobs=1, **how).rows}


@pytest.mark.system
def test_a_sweep_leaves_out_the_old_points_of_an_edited_policy(home, caplog):
    assert swept([1, 2]) == {1: 6, 2: 6}
    edit(home)
    assert swept([2, 3], update=True) == {2: 0, 3: 0}
    assert "Left out of the table and the plot: policies.py:Constant at options.x = 1" in caplog.text
    assert mpb_dist.load("out/points/0000").regret["policies.py:Constant"].tolist() == [6, 6]
    assert swept([1], update=True) == {1: 0, 2: 0, 3: 0}
    assert not list(home.glob("out/.*"))


@pytest.mark.system
def test_the_table_command_leaves_out_what_the_sweep_does(home):
    keys = GAME | {"algorithms": [{"name": "policies.py:Constant", "label": "x"}, "mucb"]}
    sweep(keys | {"grid": {"horizon": [10]}}, "out", jobs=1)
    edit(home)
    sweep(keys | {"grid": {"horizon": [20]}}, "out", jobs=1, update=True)
    rows = csv.DictReader(cli("table", "out", "--format", "csv").stdout.splitlines())
    mine, baseline = ([row[f"horizon = {horizon}"] for horizon in (10, 20)] for row in rows)
    assert mine[0] == "" and float(mine[1]) == 0 and all(baseline)


@pytest.mark.system
def test_a_sweep_of_seats_leaves_out_a_team_with_an_edited_member(home):
    def crossed(*first):
        keys = GAME | {"actions": [2, 1], "grid": {"seat.0": first, "seat.1": ["policies.py:Constant"]}}
        return [row["seat.0"] for row in sweep(keys, "out", update=True, jobs=1).rows]

    crossed("mucb")
    assert crossed("moss") == ["moss", "mucb"]
    write(home / "policies.py", POLICIES + "# edited")
    assert crossed("moss") == ["moss"]


@pytest.mark.system
def test_a_point_of_another_game_is_played_again_when_it_is_put_back():
    def swept(means, *horizons):
        keys = GAME | {"means": means, "grid": {"horizon": horizons}}
        return [row["horizon"] for row in sweep(keys, "out", update=True, jobs=1).rows]

    swept([0, 1], 5)
    assert swept([1, 0], 6) == [6]
    assert swept([1, 0], 5, 6) == [5, 6] and mpb_dist.load("out/points/0000").experiment.means == (1, 0)


@pytest.mark.system
def test_a_point_that_breaks_leaves_the_sweep_as_it_was(home):
    before = swept([1, 2])
    with pytest.raises(GameError, match="ZeroDivisionError"):
        swept([1, 2, 0], update=True)
    assert {row["options.x"]: row["mean_regret"] for row in read_table(home / "out").rows} == before
    assert swept([1, 2], update=True) == before
    assert not list(home.glob("out/.*"))


@pytest.mark.system
def test_a_package_in_a_commands_own_environment_is_part_of_it(home, sandbox, caplog):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], check=True)
    (site,) = home.glob("env/lib/*/site-packages")
    write(site / "ours.pth", "\n".join(path for path in sys.path if path.endswith("site-packages")))
    write(site / "rule.py", "ACTION = 0\n")
    write(home / "bot.py", BOT)
    game = Experiment(**GAME, algorithms=[{"label": "x", "command": ["env/bin/python", "bot.py"]}])
    assert regret(game) == [6, 6]
    assert regret(game.changed(runs=3)) == [6, 6, 6] and "x: 2 runs kept" in caplog.text
    write(site / "rule.py", "ACTION = 1  # the next version\n")
    assert regret(game.changed(runs=4)) == [0, 0, 0, 0]


BOT = """
import struct, sys
import msgpack, zmq
from rule import ACTION

link = zmq.Context().socket(zmq.PAIR)
link.connect(sys.argv[-1])
link.send(msgpack.packb({"type": "hello", "protocol": 2}))
while (message := msgpack.unpackb(link.recv()))["type"] != "stop":
    if message["type"] == "seat":
        seat = message
        link.send(msgpack.packb({"type": "ready"}))
        continue
    runs = 0 if any(message["rounds"]) else len(seat["private_seeds"])
    plan = {"rounds": struct.pack("<i", seat["horizon"]) * runs, "actions": struct.pack("<i", ACTION) * runs}
    link.send(msgpack.packb({"type": "plan", "turn": message["turn"], **plan}))
"""
