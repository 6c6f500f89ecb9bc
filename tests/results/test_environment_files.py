"""An environment's files are secret, and its runs are never mixed with those of an edited one."""

import pytest

import mpb_dist
from mpb_dist import Experiment, InputError
from mpb_dist.experiment.snapshot import snapshot_of
from mpb_dist.sweep import plot, sweep
from tests.support import cli, write

GAME = {"problem": "A", "actions": [2], "horizon": 10, "runs": 2, "seed": 1}
WORLD = """
import pathlib
import mpb_dist
from costs import COST

class World(mpb_dist.Environment):
    def step(self, t, actions):
        more = float(pathlib.Path(self.options["more"]).read_text()) if "more" in self.options else 0
        return mpb_dist.Outcome(means=0.5, regret=COST * self.options.get("scale", 1) + more)
"""
SPY = """
import pathlib
import mpb_dist

class Spy(mpb_dist.Policy):
    def act(self, t):
        names = ("world.py", "costs.py", "table.txt")
        found = [path for name in names for path in pathlib.Path(".").rglob(name)]
        found += [path for name in names for path in pathlib.Path(self.seat.options["home"]).rglob(name)]
        assert not found and pathlib.Path("notes.txt").exists(), found
        return 0
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plot, "write_plot", lambda *_: None)
    files = {"world.py": WORLD, "spy.py": SPY, "costs.py": "COST = 1\n", "table.txt": "1", "notes.txt": "1"}
    for name, text in files.items():
        write(tmp_path / name, text)
    return tmp_path


def game(*algorithms, **environment):
    return Experiment(**GAME, algorithms=algorithms, environment={"name": "world.py:World", **environment})


def regrets(source, out="out", **how):
    return {label: runs.tolist() for label, runs in mpb_dist.run(source, out, jobs=1, **how).regret.items()}


@pytest.mark.system
def test_a_sealed_player_that_lists_the_whole_folder_finds_nothing_of_it(home, sandbox, caplog):
    spy = {"name": "spy.py:Spy", "label": "spy", "files": ["."], "options": {"home": str(home)}}
    assert regrets(game("mucb", spy, files=["table.txt"])) == {"mucb": [10, 10], "spy": [10, 10]}
    for name in ("spy.py", "costs.py"):  # so that the folder's copies of both are played
        write(home / name, "raise SystemExit")
    assert regrets("out", "again")["spy"] == [10, 10]
    assert "can see" not in caplog.text


def test_a_policy_that_shares_a_file_with_it_is_said_to_see_it(home):
    write(home / "open_eyes.py", "import costs")
    experiment = game("open_eyes.py:Mine", "spy.py:Spy").with_snapshots()
    assert "costs.py" in snapshot_of(experiment.algorithms[0].choice(0)).files
    (notice,) = (each for each in experiment.notices() if "can see" in each)
    assert notice.startswith(
        f"open_eyes.py:Mine can see the environment, because both are given {home}/costs.py"
    )
    installed = game("mucb").changed(environment="json:World").with_snapshots()
    assert "is an installed package" in installed.exposure(installed.algorithms[0])


def test_one_package_may_hold_it_and_the_policies(home):
    for name, text in {
        "__init__": '"Our lab."',
        "world": WORLD,
        "spy": SPY,
        "plots": "",
        "models/a": "",
    }.items():
        write(home / f"lab/{name}.py", text)

    def taken():
        return game("lab.spy:Spy").changed(environment="lab.world:World").with_snapshots()

    first = taken()
    assert first.exposure(first.algorithms[0]) is None
    write(home / "lab/spy.py", SPY + "# edited")
    assert taken().game == first.game
    listed = game("lab.spy:Spy").changed(environment={"name": "lab.world:World", "files": ["lab/models"]})
    assert "lab/models/a.py" in snapshot_of(listed.with_snapshots().environment).files
    write(home / "lab/spy.py", SPY + "from . import world")
    assert "can see the environment" in (last := taken()).exposure(last.algorithms[0])


def test_a_scripts_policy_that_uses_the_environment_or_its_table_is_said_to_see_it():
    means, size = [0.1, 0.9], 2

    class World(mpb_dist.Environment):
        def step(self, t, actions):
            return mpb_dist.Outcome(means=means[actions[0] % size], regret=0)

    def policy(value):
        class Mine(mpb_dist.Policy):
            def act(self, t):
                return int(value is size)

        return Mine

    class Reads(mpb_dist.Policy):
        def act(self, t):
            return means.index(max(means))

    entries = {"class": policy(World), "table": Reads, "number": policy(1)}
    algorithms = [{"name": name, "label": label} for label, name in entries.items()]
    experiment = Experiment(**GAME, algorithms=algorithms, environment=World).with_snapshots()
    seen = [(experiment.exposure(each) or "").partition(" from the")[0] for each in experiment.algorithms]
    assert seen == [
        "class can see the environment, because both use World",
        "table can see the environment, because both use means",
        "",
    ]


def test_a_rule_that_lists_the_joint_actions_is_refused_where_they_are_too_many():
    with pytest.raises(InputError, match="it lists the joint actions"):
        mpb_dist.run(game("mucb").changed(actions=[2000, 2000]), jobs=1)


def test_an_option_that_it_never_reads_is_named():
    (notice,) = mpb_dist.run(game("mucb", options={"scale": 2, "scael": 3}), jobs=1).notices
    assert "The environment never read its option 'scael'" in notice and "self.options['scael']" in notice


def test_an_update_adds_to_the_same_environment_and_refuses_an_edited_one(home, caplog):
    regrets(game("mucb"))
    assert regrets(game("mucb", "moss"), update=True) == {"mucb": [10, 10], "moss": [10, 10]}
    assert "mucb: 2 runs kept." in caplog.messages
    write(home / "costs.py", "COST = 2\n")
    with pytest.raises(InputError, match="another value of environment"):
        regrets(game("imed"), update=True)
    next(home.glob("out/transcripts/algorithm-1-*")).unlink()
    assert regrets("out", resume=True) == {"mucb": [10, 10], "moss": [10, 10]}


@pytest.mark.system
def test_a_file_that_it_reads_by_an_absolute_path_is_part_of_the_game(home, caplog):
    options = {"more": str(home / "table.txt")}
    assert regrets(game("mucb", options=options)) == {"mucb": [20, 20]}
    assert f"The environment reads {home}/table.txt, and not a copy." in caplog.text

    def pairs(out):
        regrets(game("moss", options=options), out)
        table = cli("table", "out", out, "--baseline", "mucb")
        return "has no paired differences" not in table.stdout + table.stderr

    assert pairs("same")
    write(home / "table.txt", "2")
    assert not pairs("other")
    with pytest.raises(InputError, match=r"it reads table\.txt, which has changed"):
        regrets(game("moss", options=options), update=True)
    assert regrets(game("mucb", options=options), update=True) == {"mucb": [30, 30]}


@pytest.mark.system
def test_an_instance_that_it_keeps_in_a_file_is_named_and_never_mixed(home, caplog):
    keeps = "if not (kept := pathlib.Path('kept.txt')).exists(): kept.write_text('1')\n"
    write(home / "world.py", WORLD + keeps + "pathlib.Path('log.txt').exists(); open('log.txt', 'a').close()")
    regrets(game("mucb"))
    assert "The environment writes kept.txt and looks for it" in caplog.text and "log.txt" not in caplog.text
    regrets(game("mucb"), update=True)
    assert "mucb is played again, because the environment reads and writes kept.txt." in caplog.messages


@pytest.mark.system
def test_the_advice_after_its_fault_works(home):
    write(home / "costs.py", "COST = None")
    with pytest.raises(mpb_dist.GameError) as raised:
        regrets(game("mucb"))
    assert "own file with force=True" in "".join(raised.value.__notes__)
    write(home / "costs.py", "COST = 1")
    assert regrets(game("mucb"), force=True) == {"mucb": [10, 10]}


@pytest.mark.system
def test_a_sweep_leaves_out_the_old_points_of_an_edited_environment(home):
    def swept(*scales):
        keys = GAME | {"environment": "world.py:World", "grid": {"environment.options.scale": list(scales)}}
        return [row["mean_regret"] for row in sweep(keys, "out", update=True, jobs=1).rows]

    swept(1)
    assert swept(2) == [20, 10]
    write(home / "costs.py", "COST = 5\n")
    assert swept(3) == [150]
