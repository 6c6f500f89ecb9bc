"""An algorithm that breaks gets a row with its cause, and the others are played to the end."""

import os

import pytest

import mpb_dist
from mpb_dist import GameError, InputError
from mpb_dist.experiment.snapshot import Snapshots, snapshot_of
from mpb_dist.launch import accounts
from mpb_dist.launch.accounts import Account, Tolerance
from mpb_dist.sweep import plot, sweep
from tests.support import cli, write

GAME = 'problem = "A"\nactions = [2]\nmeans = [0.1, 0.4]\nhorizon = 20\nruns = 2\nseed = 1\n'
ENTRIES = """
import time
import mpb_dist

class Divides(mpb_dist.Policy):
    def act(self, t):
        print("dividing")
        return int(0 / (self.seat.options.get("x", 5) - t))

class Sleeps(mpb_dist.Policy):
    def act(self, t):
        time.sleep(3600)

class ForB(mpb_dist.Policy):
    problems = "B"
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "entries.py", ENTRIES)
    return tmp_path


def experiment(home, *names):
    return write(home / "game.toml", f"{GAME}algorithms = {list(names)}")


@pytest.mark.system
def test_each_kind_of_break_gets_its_cause_and_an_update_tries_again(home):
    causes = {
        "entries.py:Divides": "ZeroDivisionError",
        "entries.py:ForB": "Problem",
        "absent.py:Mine": "absent.py, which is gone",
        "no-such-rule": "no algorithm 'no-such-rule'",
    }
    said = cli("run", experiment(home, *causes, "mkl-ucb"), "--keep-going", "--out", "out", status=3)
    results = mpb_dist.load("out")
    assert list(results.regret) == ["mkl-ucb"] and results.seconds["mkl-ucb"] > 0
    assert results.broken.keys() == causes.keys()
    assert all(cause in results.broken[label] and label in said.stdout for label, cause in causes.items())
    assert "dividing" in next(home.glob("out/output/algorithm-0-*")).read_text()

    write(home / "absent.py", ENTRIES + "class Mine(mpb_dist.Policy):\n    def act(self, t): return 1")
    again = mpb_dist.run(experiment(home, "absent.py:Mine"), "out", update=True, jobs=1)
    assert again.regret["absent.py:Mine"].tolist() == [0, 0]
    assert again.digests["mkl-ucb"] == results.digests["mkl-ucb"]
    assert again.seconds["mkl-ucb"] == results.seconds["mkl-ucb"]
    assert again.broken.keys() == causes.keys() - {"absent.py:Mine"}


@pytest.mark.system
def test_an_entry_that_cannot_be_loaded_keeps_its_earlier_runs_for_later(home, caplog):
    mine = write(home / "mine.py", ENTRIES + "class Mine(mpb_dist.Policy):\n    def act(self, t): return 1")
    game, how = experiment(home, "mine.py:Mine"), {"update": True, "keep_going": True, "jobs": 1}
    before = mpb_dist.run(game, "out", **how).digests
    mine.rename("away")
    assert list(mpb_dist.run(game, "out", **how).broken) == ["mine.py:Mine"]
    (home / "away").rename(mine)
    assert mpb_dist.run(game, "out", **how).digests == before
    assert caplog.messages[-1] == "mine.py:Mine: 2 runs kept."


def test_an_entry_whose_files_cannot_be_copied_is_refused_alone(home):
    (home / "folder.py").mkdir()
    write(home / "data" / os.fsdecode(b"caf\xe9.txt"), "")
    entries = '["folder.py:Mine", { name = "entries.py:ForB", files = ["data"] }]'
    broken = mpb_dist.run(write(home / "game.toml", f"{GAME}algorithms = {entries}"), keep_going=True).broken
    assert "is a folder" in broken["folder.py:Mine"] and "is not UTF-8" in broken["entries.py:ForB"]


def test_without_the_flag_the_error_names_it(home):
    with pytest.raises(InputError) as raised:
        mpb_dist.run(experiment(home, "entries.py:ForB", "mkl-ucb"), jobs=1)
    assert raised.value.__notes__ == ["To play the others all the same, use keep_going=True."]


def test_an_entry_that_sleeps_meets_the_time_limit(home):
    game = experiment(home, "entries.py:Sleeps")
    results = mpb_dist.run(game, "out", keep_going=True, time_limit_seconds=0.5, timeout_seconds=7200)
    assert "longer than its limit of 0.5 s" in results.broken["entries.py:Sleeps"]
    assert not results.regret


def test_batches_that_overlap_count_once(monkeypatch):
    account = Account("x", Tolerance(time_limit_seconds=10))
    for since, now, seconds in [(0, 4, 4), (1, 6, 6), (20, 23, 9)]:
        monkeypatch.setattr(accounts.time, "monotonic", lambda now=now: now)
        account.charge(since)
        assert account.seconds == seconds
    monkeypatch.setattr(accounts.time, "monotonic", lambda: 25)
    with pytest.raises(GameError, match="x took longer than its limit of 10 s"):
        account.charge(20)


@pytest.mark.parametrize("error", [InputError("the disk is full"), GameError("the coordinator stopped")])
def test_a_fault_of_no_algorithm_stops_them_all(error):
    with pytest.raises(type(error)), Account("x", Tolerance(keep_going=True)).guard():
        raise error


@pytest.mark.system
def test_a_sweep_goes_on_past_a_point_that_breaks(home, monkeypatch):
    monkeypatch.setattr(plot, "write_plot", lambda *_: None)
    base = experiment(home, "entries.py:Divides")
    results = sweep({"base": base, "grid": {"options.x": [5, 50]}}, "out", keep_going=True, jobs=1)
    first, second = (mpb_dist.load(f"out/points/000{place}") for place in (0, 1))
    assert list(first.broken) == list(second.regret) == ["entries.py:Divides"]
    assert results.rows[-1]["mean_regret"] == 6


@pytest.mark.parametrize("way", ["from ..bob import policy", "import linked"])
def test_an_entry_cannot_load_another_entrys_files(home, way):
    write(home / "all/ada/policy.py", way)
    (home / "all/ada/linked.py").symlink_to(write(home / "all/bob/policy.py", "import helper"))
    write(home / "all/bob/helper.py", "")
    entries = [{"label": each, "folder": f"all/{each}", "name": "policy.py:Entry"} for each in ("ada", "bob")]
    game = mpb_dist.Experiment(problem="A", actions=[1], means=[1], horizon=1, algorithms=entries)
    ada, bob = (
        snapshot_of(each.choice(0)) for each in game.with_snapshots(Snapshots(keep_going=True)).algorithms
    )
    assert "bob/policy.py, which lies outside its folder" in ada.refusal and not ada.files
    assert set(bob.files) == {"policy.py", "helper.py"}
