"""Real processes that die, hang and misbehave. Every test also checks that nothing is left behind.

A death must end the game long before the timeout, which is set beyond the tests' own patience to show it.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import mpb_dist
from mpb_dist.launch.sandbox.bubblewrap import find_obstacle
from tests.support import COMMAND, cli, require, wait_until, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="processes are found through /proc")

POLICY = """
import os, signal, subprocess, sys, time
import mpb_dist
{at_import}

class Faulty(mpb_dist.Policy):
    def act(self, t):
        if t == 7 and self.seat.player == 1:
            print("so far so good")
            {at_round_7}
        return 0
"""
EXPERIMENT = """
problem = "A"
actions = [2, 2]
means = [0.1, 0.2, 0.3, 0.4]
horizon = 20
runs = 1
algorithms = [{ label = "x", players = ["mkl-ucb", "faulty.py:Faulty"] }]
"""
HANG = "open(__file__ + '.hanging', 'w').close(); time.sleep(1000)"


class Scene:
    """A folder to play in. Each process started from it carries its temporary folder's name."""

    def __init__(self, folder, temporary):
        self.folder, self.temporary = folder, temporary
        self.environment = {**os.environ, "TMPDIR": temporary}

    def arguments(self, at_import="", at_round_7="pass", sandbox="none", timeout=1000):
        require(sandbox == "none" or find_obstacle() is None, "bubblewrap does not work here")
        write(self.folder / "faulty.py", POLICY.format(at_import=at_import, at_round_7=at_round_7))
        write(self.folder / "experiment.toml", EXPERIMENT)
        return "run", "experiment.toml", "--out", "out", "--sandbox", sandbox, "--timeout", str(timeout)

    def breaks(self, **fault):
        return cli(*self.arguments(**fault), cwd=self.folder, env=self.environment, status=3).stderr

    @contextmanager
    def running(self, **fault):
        words, streams = [*COMMAND, *self.arguments(**fault)], {"stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(words, cwd=self.folder, env=self.environment, **streams) as launcher:
            try:
                wait_until(lambda: any(self.folder.glob("out/transcripts/.*partial")))
                yield launcher
            finally:
                launcher.kill()

    def processes(self):
        """The command line of each, by process id."""
        found = {}
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                words = (process / "cmdline").read_bytes()
                if self.temporary.encode() in words + (process / "environ").read_bytes():
                    found[int(process.name)] = words.decode().split("\0")
        return found

    def process(self, wanted):
        (pid,) = (pid for pid, words in self.processes().items() if wanted(words))
        return pid


@pytest.fixture
def scene(tmp_path):
    scene = Scene(tmp_path, tempfile.mkdtemp(prefix="t", dir="/tmp"))
    try:
        yield scene
        wait_until(lambda: not scene.processes(), 20)
        assert os.listdir(scene.temporary) == []  # noqa: PTH208
        assert list(tmp_path.rglob("*partial")) == []
    finally:
        for pid in scene.processes():
            os.kill(pid, signal.SIGKILL)
        shutil.rmtree(scene.temporary)


@pytest.mark.parametrize(
    ("fault", "cause", "sandbox"),
    [
        ("1 / 0", 'faulty.py", line 9, in act\n    1 / 0', "bwrap"),
        ("import neighbour", "list it under `files`", "bwrap"),
        ("sys.exit(0)", "it raised SystemExit", "none"),
        ("os._exit(0)", "it exited with status 0", "none"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "it was killed by SIGKILL", "bwrap"),
        ("subprocess.Popen(['sleep', '1000']); os.abort()", "it was killed by SIGABRT", "none"),
        ("return 2", "the illegal action 2", "none"),
    ],
)
def test_a_player_that_dies_is_named_with_its_round_and_last_output(scene, fault, cause, sandbox):
    message = scene.breaks(at_round_7=fault, sandbox=sandbox)
    assert "player 1 (faulty.py:Faulty) broke the game in round 7 of run 0" in message
    assert cause in message
    assert "Its last output:\n  so far so good" in message
    assert "run out --resume\nThat plays the policies as they were" in message
    assert message.count("Traceback") <= 1
    assert "round_by_round" not in message
    if "faulty.py" in cause:
        assert str(scene.folder / "faulty.py") in message


@pytest.mark.parametrize(
    ("fault", "sandbox"),
    [
        ("os.kill(os.getpid(), signal.SIGSTOP)", "none"),
        ("while True: print('flood ' * 1000)", "bwrap"),
    ],
)
def test_a_player_that_hangs_is_ended_at_the_timeout(scene, fault, sandbox):
    message = scene.breaks(at_round_7=fault, sandbox=sandbox, timeout=4)
    assert "player 1 (faulty.py:Faulty) broke the game in round 7 of run 0" in message
    assert "did not answer within 4 seconds" in message
    assert len(message) < 6000


@pytest.mark.parametrize(
    ("fault", "cause", "timeout"),
    [
        ("import no_such_package", "No module named 'no_such_package'", 1000),
        ("time.sleep(1000)", "did not answer within 3 seconds", 3),
    ],
)
def test_a_policy_that_cannot_start_is_named_and_nothing_is_written(scene, fault, cause, timeout):
    message = scene.breaks(at_import=fault, timeout=timeout)
    assert "player 1 (faulty.py:Faulty) broke the game before the first round" in message
    assert cause in message
    assert not (scene.folder / "out").exists()


def test_a_death_is_noticed_while_another_player_hangs(scene):
    with scene.running(at_round_7=HANG) as launcher:
        wait_until((scene.folder / "faulty.py.hanging").exists)
        os.kill(scene.process(lambda words: any(w.endswith("/0/socket") for w in words)), signal.SIGKILL)
        assert "player 0 (mkl-ucb) broke the game" in launcher.communicate(timeout=60)[1]
    assert launcher.returncode == 3


def test_a_killed_coordinator_is_named(scene):
    with scene.running(at_round_7=HANG) as launcher:
        os.kill(scene.process(lambda words: "coordinator" in words), signal.SIGKILL)
        assert "the coordinator stopped: it was killed by SIGKILL" in launcher.communicate(timeout=60)[1]
    assert launcher.returncode == 3


def test_players_exit_by_themselves_when_their_coordinator_is_gone(scene):
    with scene.running(at_round_7=HANG) as launcher:
        wait_until((scene.folder / "faulty.py.hanging").exists)
        launcher.send_signal(signal.SIGSTOP)
        os.kill(scene.process(lambda words: "coordinator" in words), signal.SIGKILL)
        wait_until(lambda: list(scene.processes()) == [launcher.pid])
        launcher.send_signal(signal.SIGCONT)
        assert launcher.wait(60) == 3


@pytest.mark.parametrize("sandbox", ["none", "bwrap"])
def test_a_killed_launcher_takes_its_processes_and_folders_with_it(scene, sandbox):
    with scene.running(at_round_7="time.sleep(1000)", sandbox=sandbox) as launcher:
        assert len(scene.processes()) >= 4
        launcher.kill()
        wait_until(lambda: not scene.processes())
    with pytest.raises(mpb_dist.InputError, match=r"interrupted.*resume=True"):
        mpb_dist.load(scene.folder / "out")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_says_how_to_go_on(scene, number):
    with scene.running(at_round_7=HANG) as launcher:
        launcher.send_signal(number)
        message = launcher.communicate(timeout=60)[1]
    assert launcher.returncode == 128 + number
    assert f"interrupted by {number.name}" in message
    assert "mpb-dist run out --resume" in message
    assert "Traceback" not in message


@pytest.mark.parametrize(
    ("mount", "cause"),
    [(["--size", "16384", "--tmpfs"], "No space left on device"), (["--ro-bind", "/usr"], "not writable")],
)
def test_a_full_or_unwritable_disk_is_named(scene, mount, cause):
    require(find_obstacle() is None, "the small disk is made with bubblewrap")
    (scene.folder / "out").mkdir()
    disk = ["bwrap", "--dev-bind", "/", "/", *mount, scene.folder / "out"]
    words = [*disk, *COMMAND, "run", "paper-c", "--out", "out", "--sandbox", "none"]
    done = subprocess.run(words, cwd=scene.folder, env=scene.environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
