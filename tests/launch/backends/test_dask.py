"""Dask as a backend. The system tests start a real scheduler and worker processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import pytest

import mpb_dist
from mpb_dist import GameError, InputError
from mpb_dist.core.transcript import BROKEN_SUFFIX
from mpb_dist.experiment.snapshot import snapshot_of
from mpb_dist.launch.backends.dask_worker import PackedSnapshot
from mpb_dist.launch.sandbox.bubblewrap import find_obstacle
from mpb_dist.sweep import sweep
from tests.launch.backends import kinds
from tests.launch.backends.kinds import assert_played_as_here, write_game
from tests.support import COMMAND, cli, require, wait_until, write

PATIENCE_SECONDS = 400  # a dozen interpreters start one after another, perhaps on a busy machine
POLICY = """
import pathlib, time
import mpb_dist

class Mine(mpb_dist.Policy):
    def act(self, t):
        if t == 3:
            time.sleep(self.seat.options.get("pause", 0))
            1 / self.seat.options.get("divisor", 1)
        bias = float(pathlib.Path(__file__).with_name("data").joinpath("bias.txt").read_text())
        return int(self.seat.rng.random() < bias)
"""
SWEEP = """
problem = "C"
actions = [2, 2]
means = [0.1, 0.2, 0.3, 0.4]
runs = 1
seed = 5
algorithms = [{ label = "mixed", players = [
  "mkl-dsee", { name = "mine.py:Mine", files = ["data"], options = { pause = 3 } },
] }]
[grid]
means = [[0.1, 0.2, 0.3, 0.4], [0.9, 0.2, 0.3, 0.4], [0.5, 0.2, 0.8, 0.4]]
"""
GAME = {"problem": "C", "actions": [2], "means": [0.4, 0.6], "horizon": 50, "runs": 4, "seed": 1}


def mine(folder, **options):
    write(folder / "data/bias.txt", "0.3")
    return {
        "name": f"{write(folder / 'mine.py', POLICY)}:Mine",
        "files": [folder / "data"],
        "options": options,
    }


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"mpb-dist\[dask\]"):
        mpb_dist.run("paper-c", scheduler="tcp://127.0.0.1:1")


def test_a_policys_folder_travels_without_the_experiment_or_what_a_link_leads_to(tmp_path):
    home = tmp_path / "home"
    mine(home)
    (home / "data/link").symlink_to(write(tmp_path / "private.txt", "private"))
    keys = 'problem = "A"\nactions = [1]\nmeans = [0.5]\nhorizon = 1\n'
    path = write(home / "game.toml", keys + 'algorithms = [{ name = "mine.py:Mine", files = ["."] }]')
    experiment = mpb_dist.Experiment.read(path)
    snapshot = snapshot_of(experiment.with_snapshots().algorithms[0].choice(0))
    PackedSnapshot.of(snapshot).unpack(there := tmp_path / "there")
    files = (path for path in there.rglob("*") if path.is_file() and not path.is_symlink())
    assert {path.name for path in files} == {"mine.py", "bias.txt"}


class Cluster:
    """Its workers cannot see `home`, where the tests keep their policies and results."""

    def __init__(self, folder, stack):
        import distributed

        self.folder, self.stack, self.home = folder, stack, folder / "home"
        self.home.mkdir()
        file = folder / "scheduler.json"
        ports = ("--port", "0", "--dashboard-address", "127.0.0.1:0")
        self.scheduler = self.start("scheduler", *ports, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), PATIENCE_SECONDS)
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def start(self, role, *arguments, hiding=()):
        words = ["bwrap", "--die-with-parent", "--dev-bind", "/", "/", *hiding, "--"]
        words += [sys.executable, "-P", "-m", f"distributed.cli.dask_{role}", *arguments]
        words += ["--host", "127.0.0.1", "--no-dashboard"]
        log = self.stack.enter_context((self.folder / "dask.log").open("a"))
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        environment["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
        process = subprocess.Popen(words, stderr=log, env=environment, cwd=self.folder, process_group=0)
        self.stack.callback(end, process)
        return process

    def add_worker(self, name, *options):
        options += ("--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0", "--name", name)
        local = ("--local-directory", self.folder / name)
        return self.start("worker", self.address, *options, *local, hiding=("--tmpfs", self.home))

    def wait_for(self, workers):
        wait_until(lambda: len(self.client.nthreads()) == workers, PATIENCE_SECONDS)

    def in_mid_batch(self):
        """The name of a worker whose coordinator has begun a batch."""
        for name in ("one", "two"):
            with suppress(OSError):  # a folder may go while it is searched
                if any((self.folder / name).glob("**/mpb-batch-*/transcripts")):
                    return name

    def process(self, name):
        import psutil

        pids = self.client.run(lambda dask_worker: (dask_worker.name, os.getpid()))
        return psutil.Process(dict(pids.values())[name])

    @contextmanager
    def command(self, *arguments):
        words = [*COMMAND, *arguments, "--scheduler", self.address]
        with subprocess.Popen(words, cwd=self.home, stderr=subprocess.PIPE, text=True) as launcher:
            try:
                yield launcher
            finally:
                launcher.kill()


def end(process):
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def all_gone(processes):
    import psutil

    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def digests(folder):
    return [mpb_dist.load(point).digests for point in sorted(folder.glob("points/*"))]


@contextmanager
def new_cluster(factory):
    require(find_obstacle() is None, "bubblewrap does not work here")
    with ExitStack() as stack:
        yield Cluster(factory.mktemp("dask"), stack)


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with new_cluster(tmp_path_factory) as cluster:
        cluster.workers = {}
        yield cluster


@pytest.fixture
def cluster(started):
    """With two workers, whatever an earlier test did to them."""
    for name in ("one", "two"):
        if name not in started.workers or started.workers[name].poll() is not None:
            started.workers[name] = started.add_worker(name)
    started.wait_for(2)
    return started


@pytest.mark.system
def test_a_run_on_the_cluster_records_its_sandbox_and_leaves_the_users_client_open(cluster, monkeypatch):
    monkeypatch.setattr("mpb_dist.launch.backends.dask.TRANSCRIPT_BYTES", 40)  # room for two runs
    experiment = mpb_dist.Experiment(**GAME)
    results = mpb_dist.run(experiment, scheduler=cluster.client, sandbox="none", jobs=1)
    assert (results.sandbox, len(list(results.folder.glob("transcripts/*")))) == ("none", 2)
    assert results.digests == mpb_dist.run(experiment, jobs=1).digests
    wait_until(lambda: not any(cluster.client.has_what().values()))
    assert not list(cluster.folder.glob("*/**/mpb-batch-*"))


@pytest.mark.system
def test_each_kind_of_rule_plays_other_rewards_on_drawn_means_and_its_output_comes_back(cluster):
    game = write_game(cluster.home / "kinds", '{ family = "pareto", shape = 2.5 }', "{ uniform = [1, 3] }")
    results = mpb_dist.run(game, scheduler=cluster.address, jobs=1)
    assert_played_as_here(results, game)
    (printed,) = (results.folder / "output").iterdir()
    assert (printed.name, printed.read_text().count("committed")) == ("algorithm-1-runs-0-2-player-1.txt", 3)


@pytest.mark.system
def test_a_collision_game_is_played_as_here(cluster):
    game = kinds.write_collision_game(cluster.home / "collisions")
    results = mpb_dist.run(game, scheduler=cluster.address, jobs=1)
    assert_played_as_here(results, game)
    kinds.assert_no_rank_is_told([path.read_text() for path in sorted(results.folder.glob("output/*"))])


@pytest.mark.system
def test_an_environment_travels_to_the_coordinator_alone_and_its_faults_come_back(cluster):
    game = kinds.write_environment_game(home := cluster.home / "drift")
    results = mpb_dist.run(game, scheduler=cluster.address, jobs=1)
    kinds.assert_environment_played_as_here(results, game)
    assert "sees ['follower.py']" in next(results.folder.glob("output/*player-0.txt")).read_text()
    with pytest.raises(GameError, match=r"(?s)environment drift.py:Drift broke.*round 7.*started") as error:
        mpb_dist.run(kinds.write_environment_game(home, ", breaks = 7"), scheduler=cluster.address, jobs=1)
    assert error.value.player is None and f'"{home / "drift.py"}"' in str(error.value)


@pytest.mark.system
def test_with_keep_going_the_others_play_on(cluster):
    experiment = mpb_dist.Experiment(**GAME, algorithms=[mine(cluster.home, divisor=0), "mkl-dsee"])
    results = mpb_dist.run(experiment, scheduler=cluster.address, jobs=1, keep_going=True)
    assert list(results.digests) == ["mkl-dsee"] and "ZeroDivisionError" in str(results.broken)


@pytest.mark.system
def test_errors_come_back_with_their_kind_their_place_and_the_users_own_path(cluster):
    with pytest.raises(InputError, match=r"at options.scale = -1: .*greater than 0"):
        sweep(GAME | {"grid": {"options.scale": [1, -1]}}, scheduler=cluster.address)
    experiment = mpb_dist.Experiment(**GAME, algorithms=[mine(cluster.home, divisor=0)])
    with pytest.raises(GameError, match="ZeroDivisionError") as error:
        mpb_dist.run(experiment, cluster.home / "broken", scheduler=cluster.address, jobs=1)
    assert list(cluster.home.glob(f"broken/transcripts/*{BROKEN_SUFFIX}"))  # for `replay`
    assert (error.value.player, error.value.run, error.value.round) == (0, 0, 3)
    assert f'"{cluster.home / "mine.py"}"' in str(error.value)


@pytest.mark.system
def test_ctrl_c_ends_the_players_on_the_worker(cluster):
    experiment = mpb_dist.Experiment(**GAME, algorithms=[mine(cluster.home, pause=1000)])
    write(cluster.home / "slow.toml", experiment.toml())
    with cluster.command("run", "slow.toml", "--jobs", "1", "--timeout", "1000") as launcher:
        game = cluster.process(wait_until(cluster.in_mid_batch, PATIENCE_SECONDS)).children(recursive=True)
        launcher.send_signal(signal.SIGINT)
        said = launcher.communicate(timeout=60)[1]
    assert launcher.returncode == 130 and "--resume" in said and "Traceback" not in said
    assert len(game) >= 2
    wait_until(lambda: all_gone(game))


@pytest.mark.system
def test_a_sweep_has_the_local_digests_though_a_worker_is_killed_in_mid_batch(cluster):
    mine(home := cluster.home)
    write(home / "sweep.toml", "horizon = 300" + SWEEP)
    assert list(cluster.client.run(os.listdir, home).values()) == [[], []]  # no shared files
    with cluster.command("sweep", "sweep.toml", "--out", "there", "--timeout", "400") as launcher:
        name = wait_until(cluster.in_mid_batch, PATIENCE_SECONDS)
        victim = cluster.process(name)
        game = victim.children(recursive=True)
        victim.kill()
        said = launcher.communicate(timeout=PATIENCE_SECONDS)[1]
    assert launcher.returncode == 0 and "sandbox: bwrap" in said, said
    assert list((cluster.folder / name).glob("**/mpb-batch-*")), "the batch had ended before the kill"
    assert len(game) >= 3
    wait_until(lambda: all_gone(game))
    local = sweep(home / "sweep.toml", home / "here", jobs=1, timeout_seconds=PATIENCE_SECONDS)
    assert digests(home / "there") == digests(local.folder)
    assert len({str(point) for point in digests(local.folder)}) == 3
    assert (home / "there/sweep.csv").read_text() == (local.folder / "sweep.csv").read_text()


@pytest.mark.system
def test_a_cluster_that_cannot_play_says_why(tmp_path_factory):
    experiment = mpb_dist.Experiment(**GAME)
    with new_cluster(tmp_path_factory) as cluster:
        with pytest.raises(InputError, match="has had no worker for 3 s"):
            mpb_dist.run(experiment, scheduler=cluster.address, timeout_seconds=3)

        worker = cluster.add_worker("one")
        cluster.wait_for(1)
        cluster.client.run(exec, "import sys; sys.modules['mpb_dist'] = None")
        with pytest.raises(InputError, match=r"cannot load mpb-dist .* Install mpb-dist"):
            mpb_dist.run(experiment, scheduler=cluster.address)

        cluster.client.run(exec, "import sys; del sys.modules['mpb_dist']")
        cluster.client.run(exec, "import mpb_dist; mpb_dist.__version__ = '0.0.1'")
        with pytest.raises(InputError, match=r"has mpb-dist 0\.0\.1\. Install mpb-dist"):
            mpb_dist.run(experiment, scheduler=cluster.address)

        end(worker)
        cluster.wait_for(0)
        cluster.client.close()
        with cluster.command("run", "paper-c", "--timeout", "1000") as launcher:
            wait_until(lambda: "Waiting up to" in launcher.stderr.readline())
            end(cluster.scheduler)
            said = launcher.communicate(timeout=PATIENCE_SECONDS)[1]
        assert launcher.returncode == 3 and "is gone" in said and "Traceback" not in said, said


# With all four runs in one batch, it waits until that batch is cancelled.
WAITS_FOR_HELP = """
import time
import numpy as np
import mpb_dist

class Mine(mpb_dist.ArrayPolicy):
    def act(self, t):
        time.sleep(1000 * (self.seat.runs == 4))
        return np.zeros(self.seat.runs, int)
"""


@pytest.mark.system
def test_a_worker_that_joins_late_gets_a_part_of_the_runs(tmp_path_factory):
    with new_cluster(tmp_path_factory) as cluster:
        cluster.add_worker("one")
        policy = write(cluster.home / "mine.py", WAITS_FOR_HELP)
        write(cluster.home / "game.toml", mpb_dist.Experiment(**GAME, algorithms=[f"{policy}:Mine"]).toml())
        with cluster.command("run", "game.toml", "--out", "out", "--timeout", "2000") as launcher:
            wait_until(cluster.in_mid_batch, PATIENCE_SECONDS)
            cluster.add_worker("two")
            said = launcher.communicate(timeout=PATIENCE_SECONDS)[1]
        assert launcher.returncode == 0, said
        played = sorted(path.stem for path in cluster.home.glob("out/transcripts/*"))
        assert played == ["algorithm-0-runs-0-1", "algorithm-0-runs-2-3"]


@pytest.mark.system
def test_a_worker_that_freezes_ends_the_command(tmp_path_factory, monkeypatch):
    import distributed

    with new_cluster(tmp_path_factory) as cluster:
        cluster.add_worker("one")
        cluster.wait_for(1)
        worker, submit = cluster.process("one"), distributed.Client.submit

        def after_freezing(*arguments, **keywords):
            worker.suspend()
            return submit(*arguments, **keywords)

        monkeypatch.setattr(distributed.Client, "submit", after_freezing)
        try:
            with pytest.raises(GameError, match="no sign of life for 10 s"):
                mpb_dist.run(mpb_dist.Experiment(**GAME), scheduler=cluster.address, timeout_seconds=10)
        finally:
            worker.resume()


@pytest.mark.system
def test_an_answer_that_is_lost_with_the_last_worker_ends_the_command(tmp_path_factory, monkeypatch):
    import distributed

    with new_cluster(tmp_path_factory) as cluster:
        worker, result = cluster.add_worker("one"), distributed.Future.result
        cluster.wait_for(1)

        def after_the_loss(future, *timeout):
            end(worker)
            wait_until(lambda: future.status == "lost")
            return result(future, *timeout)

        monkeypatch.setattr(distributed.Future, "result", after_the_loss)
        with pytest.raises(InputError, match="has had no worker for 5 s"):
            mpb_dist.run(mpb_dist.Experiment(**GAME), scheduler=cluster.address, timeout_seconds=5)


# It reports these versions, and lacks our function, as a worker of the first release does.
OLD_WORKER = """
import sys

def dask_setup(worker):
    sys.modules["mpb_dist.launch.backends.dask_worker"] = None
    old = {"python": "3.9.1.final.0", "distributed": "2021.1.0", "mpb_dist": "0.1.0"}
    worker.handlers["versions"] = lambda packages=None: {"packages": old}
"""


@pytest.mark.system
def test_a_worker_or_scheduler_of_other_versions_is_named_as_such(tmp_path_factory, caplog):
    experiment = mpb_dist.Experiment(**GAME)
    with new_cluster(tmp_path_factory) as cluster:
        cluster.add_worker("one", "--preload", write(cluster.folder / "old.py", OLD_WORKER))
        cluster.wait_for(1)
        with pytest.raises(
            InputError, match=r"has mpb-dist 0\.1\.0 and Dask 2021\.1\.0 and Python 3\.9, where"
        ):
            mpb_dist.run(experiment, scheduler=cluster.address)
        assert "A worker has Dask 2021.1.0 and Python 3.9" in caplog.text

        def age(dask_scheduler):
            dask_scheduler.handlers["versions"] = lambda packages=None: {
                "packages": {"distributed": "2021.1.0"}
            }
            dask_scheduler.handlers["identity"] = (
                lambda: {}
            )  # which takes no argument that today's client sends

        cluster.client.run_on_scheduler(age)
        done = cli("run", "paper-c", "--scheduler", cluster.address, cwd=cluster.home, status=2)
        assert "It has Dask 2021.1.0, where" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.system
@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}", " "])
def test_an_address_with_no_scheduler_is_bad_input(address):
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(InputError, match="`scheduler`: "):
        mpb_dist.run("paper-c", scheduler=address.format(port=silent.getsockname()[1]), timeout_seconds=1)
