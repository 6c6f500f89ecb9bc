"""The commands under imitations of macOS and Windows. docs/install.md says what those cover."""

import json
import os
import re
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest

import mpb_dist
from tests.platforms.study import played, write_study
from tests.support import wait_until, write

pytestmark = pytest.mark.system


def on(*names):
    return pytest.mark.parametrize("system", names, indirect=True)


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "my study é")


def in_trouble(study, trouble):
    options = {"trouble": trouble, "notes": str(study / "notes")}
    (study / "notes").mkdir(exist_ok=True)
    algorithm = {"name": f"{study / 'mine.py'}:Mine", "options": options}
    experiment = mpb_dist.Experiment(
        problem="A", actions=[2, 2], means=[0.5] * 4, horizon=9, runs=1, algorithms=[algorithm]
    )
    return write(study / f"{trouble}.toml", experiment.toml())


@on("macos")
def test_the_imitation_of_macos_gives_an_ipc_message_no_source(system, tmp_path):
    script = """if True:
        import pytest, zmq
        ours, theirs = (zmq.Context.instance().socket(zmq.PAIR) for _ in range(2))
        ours.bind("ipc://link"), theirs.connect("ipc://link"), theirs.send(b"")
        pytest.raises(zmq.ZMQError, ours.recv(copy=False).get, zmq.SRCFD)
    """
    system.run("-c", script, cwd=tmp_path)


@on("windows")
def test_the_imitation_of_windows_refuses_our_code_what_windows_lacks(system, tmp_path):
    script = """if True:
        import asyncio, os, signal, sys, types, pytest, zmq
        __spec__ = types.SimpleNamespace(name="mpb_dist.anything")
        assert sys.platform == "win32"
        assert not (zmq.has("ipc") or hasattr(os, "fork") or hasattr(signal, "SIGKILL"))
        pytest.raises(ImportError, lambda: __import__("fcntl"))
        pytest.raises(NotImplementedError, asyncio.SelectorEventLoop.add_reader, None, 0, print)
        pytest.raises(FileNotFoundError, open, "/proc/self/maps")
        pytest.raises(OSError, open, "a:b", "w")
        pytest.raises(OSError, os.symlink, "a", "b")
        os.mkdir("folder")
        with open("folder/held", "w"):
            pytest.raises(PermissionError, os.replace, "folder/held", "moved")
            pytest.raises(PermissionError, os.replace, "folder", "moved")
        os.replace("folder", "moved")
    """
    system.run("-c", script, cwd=tmp_path)


@on("macos", "windows", "nameless")
def test_a_game_has_the_digests_of_linux_and_says_that_it_is_not_sealed(system, study):
    printed = system.cli("run", "experiment.toml", cwd=study)
    assert played(study / "results") == "none"
    assert "not sealed" in printed and "docs/install.md" in printed


@on("macos", "windows")
def test_a_results_folder_can_be_replaced_extended_read_and_replayed(system, study):
    system.cli("run", "experiment.toml", "--out", "results", "--runs", 1, cwd=study)
    system.cli("run", "experiment.toml", "--out", "results", "--runs", 1, "--force", cwd=study)
    system.cli("run", "experiment.toml", "--out", "results", "--update", cwd=study)
    played(study / "results")
    assert "β" in system.cli("table", "results", cwd=study)
    one_run = ("results", "--algorithm", "β", "--run", 1)
    assert "\n60,0,0," in system.cli("export", *one_run, cwd=study)
    system.cli("replay", *one_run, "--player", 1, cwd=study)


@on("macos", "windows")
def test_an_audit_is_unknown_and_points_to_docker_and_stress_passes(system, study):
    mine = ("experiment.toml", "--algorithm", "β")
    assert "docs/install.md" in system.cli("audit", *mine, cwd=study, status=4)
    assert "Verdict: pass" in system.cli("stress", *mine, "--sweeps", 1, cwd=study)


@on("macos", "windows")
def test_a_script_plays_its_own_class_and_a_sweep(system, tmp_path):
    script = """
        import mpb_dist
        from mpb_dist.sweep import sweep

        class Last(mpb_dist.IndexPolicy):
            def index(self, sums, pulls, t):
                return sums / pulls

        game = dict(problem="A", actions=[2], means=[0, 1], horizon=50, runs=1)
        results = mpb_dist.run(mpb_dist.Experiment(**game, algorithms=[Last]))
        assert results.regret["Last"].tolist() == [1]
        assert len(list(results.replay("Last", 0, 0))) == 50
        sweep(game | {"grid": {"horizon": [10, 20]}}, "swept")
    """
    system.run(write(tmp_path / "script.py", script), cwd=tmp_path)
    assert len((tmp_path / "swept/sweep.csv").read_text().splitlines()) == 3


@on("macos", "windows")
def test_a_policy_that_raises_or_dies_is_named(system, study):
    for trouble, cause in (("raise", "ZeroDivisionError"), ("exit", "exited with status 9")):
        printed = system.cli("run", in_trouble(study, trouble), cwd=study, status=3)
        assert "broke the game in round 3" in printed and cause in printed


@on("macos", "windows")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_player_outlives_the_command(system, study, number):
    with system.start(
        "-m", "mpb_dist", "run", in_trouble(study, "hang"), "--timeout", 900, cwd=study
    ) as launcher:
        try:
            wait_until(lambda: len(list(study.glob("notes/*"))) == 2 or launcher.poll() is not None, 300)
        finally:
            launcher.send_signal(number)
        said = launcher.communicate()[1]
    assert launcher.returncode == (130 if number == signal.SIGINT else -number) and "Traceback" not in said
    wait_until(lambda: not any(runs(note.name) for note in study.glob("notes/*")))


@on("macos", "windows")
def test_a_command_that_hangs_is_ended(system, tmp_path):
    write(tmp_path / "hang.sh", f"echo $$ > '{tmp_path}/pid'; exec sleep 3600")
    game = 'problem = "A"\nactions = [2]\nmeans = [0, 1]\nhorizon = 9\nruns = 1\n'
    write(tmp_path / "hang.toml", game + 'algorithms = [{ command = ["sh", "hang.sh"] }]')
    note = tmp_path / "pid"
    with system.start("-m", "mpb_dist", "run", "hang.toml", "--timeout", 900, cwd=tmp_path) as launcher:
        try:
            wait_until(lambda: note.exists() and note.read_text(), 300)
        finally:
            launcher.send_signal(signal.SIGINT)
        assert "Traceback" not in launcher.communicate()[1]
    pid = note.read_text().strip()
    try:
        wait_until(lambda: not runs(pid))
    finally:
        if runs(pid):
            os.kill(int(pid), signal.SIGKILL)


def runs(pid):
    try:
        return bool(Path("/proc", pid, "cmdline").read_bytes())  # a zombie has none
    except OSError:
        return False


@on("windows")
def test_hosts_play_with_keys(system, study):
    system.cli("keys", "keys", "--players", 2, cwd=study)
    with ExitStack() as stack:

        def start(*words, keys):
            process = stack.enter_context(system.start("-m", "mpb_dist", *words, "--keys", keys, cwd=study))
            stack.callback(process.kill)
            return process

        started = [
            start("coordinator", "experiment.toml", "--listen", "127.0.0.1:0", keys="keys/coordinator.key")
        ]
        for line in started[0].stderr:
            if found := re.search(r"player (\d) at (\S+)", line):
                started.append(start("player", found[2], keys=f"keys/player-{found[1]}.key"))
        assert [process.wait() for process in started] == [0, 0, 0]
    played(study / "results")


@on("windows")
def test_the_commands_that_play_nothing_work(system, tmp_path):
    system.cli("init", cwd=tmp_path)
    assert "mkl-ucb" in system.cli("algorithms", cwd=tmp_path)
    assert "player-2" in system.cli("compose", "paper-b", cwd=tmp_path)
    assert "WSL" in system.cli("compose", "experiment.toml", cwd=tmp_path, status=2)


@on("macos")
def test_more_players_than_256_open_files_allow_play_or_are_refused_with_the_mend(system, tmp_path):
    game = {"problem": "C", "actions": [2] + [1] * 51, "means": [0.2, 0.4], "horizon": 5, "runs": 1}
    write(tmp_path / "many.toml", "\n".join(f"{key} = {json.dumps(value)}" for key, value in game.items()))
    assert "ulimit -Hn" in system.cli("run", "many.toml", cwd=tmp_path, most_files=256, status=2)
    system.cli("run", "many.toml", "--timeout", 900, "--out", "many", cwd=tmp_path)
    assert len(mpb_dist.load(tmp_path / "many").digests["mkl-dsee"]) == 1
