"""Real processes that die, hang and misbehave. Every test also checks that nothing is left behind.

A death must end the game long before the timeout, which is set beyond the tests' own patience to show it.
Where the timeout itself is tested, the test moves the coordinator's clock once the player hangs.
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
from tests.launch.hurried_coordinator import LAUNCHER
from tests.support import COMMAND, ROOT, UNDRAWN_COMMAND, cli, require, wait_until, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="processes are found through /proc")

POLICY = """
import ctypes, os, signal, subprocess, sys, time
import mpb_dist
{at_import}

class Faulty(mpb_dist.Policy):
    def act(self, t):
        if t == 7:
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
algorithms = [{ label = "x", players = PLAYERS }]
"""
FAULTY = '"faulty.py:Faulty"'
NAME_ITSELF = "ctypes.CDLL(None).prctl(15, b'hanging')"  # which shows outside a sandbox too
HANG = "open(__file__ + '.hanging', 'w').close(); time.sleep(1000)"


class Scene:
    """A folder to play in. Each process started from it carries its temporary folder's name."""

    def __init__(self, folder, temporary):
        self.folder, self.temporary = folder, temporary
        # A sandbox has a TMPDIR of its own. It passes the second variable on, and Linux ignores it.
        self.environment = {**os.environ, "TMPDIR": temporary, "DYLD_LIBRARY_PATH": f"{temporary}-mark"}

    def arguments(
        self, at_import="", at_round_7="pass", sandbox="none", players=("'mkl-ucb'", FAULTY), more=()
    ):
        require(sandbox == "none" or find_obstacle() is None, "bubblewrap does not work here")
        write(self.folder / "faulty.py", POLICY.format(at_import=at_import, at_round_7=at_round_7))
        write(self.folder / "experiment.toml", EXPERIMENT.replace("PLAYERS", f"[{', '.join(players)}]"))
        return "run", "experiment.toml", "--out", "out", "--sandbox", sandbox, "--timeout", "1000", *more

    def breaks(self, **fault):
        return cli(*self.arguments(**fault), cwd=self.folder, env=self.environment, status=3).stderr

    def times_out(self, first=FAULTY, **fault):
        """The player that hangs comes first, since the coordinator waits for one player after another."""
        words = [sys.executable, "-P", "-c", LAUNCHER, *self.arguments(players=(first, "'mkl-ucb'"), **fault)]
        streams = {"stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(words, cwd=self.folder, env=self.environment, **streams) as launcher:
            try:
                wait_until(lambda: any(map(is_hanging, self.processes())), 180)
                (self.folder / "hurry").touch()
                message = launcher.communicate(timeout=180)[1]
            finally:
                launcher.kill()
        assert launcher.returncode == 3, message
        return message

    @contextmanager
    def running(self, command=UNDRAWN_COMMAND, **fault):
        words, streams = [*command, *self.arguments(**fault)], {"stderr": subprocess.PIPE, "text": True}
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


def is_hanging(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/comm").read_text() == "hanging\n"


def system(*values):
    return pytest.param(*values, marks=pytest.mark.system)


def program(flaw):
    return f"{{ command = {[sys.executable, str(ROOT / 'tests/program_player.py'), flaw]} }}"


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
    assert "so far so good" in (scene.folder / "out/output/algorithm-0-runs-0-0-player-1.txt").read_text()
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
    message = scene.times_out(at_round_7=f"{NAME_ITSELF}\n            {fault}", sandbox=sandbox)
    assert "player 0 (faulty.py:Faulty) broke the game in round 7 of run 0" in message
    assert "did not answer within 1000 seconds" in message
    assert len(message) < 6000
    (kept,) = (scene.folder / "out/output").iterdir()
    assert kept.read_text().startswith("so far so good\n")
    assert kept.stat().st_size < 2**20 + 100


def test_a_policy_that_cannot_start_is_named_and_nothing_is_written(scene):
    message = scene.breaks(at_import="import no_such_package")
    assert "player 1 (faulty.py:Faulty) broke the game before the first round" in message
    assert "No module named 'no_such_package'" in message
    assert not (scene.folder / "out").exists()


def test_a_policy_that_hangs_as_it_starts_is_named_and_nothing_is_written(scene):
    message = scene.times_out(at_import=f"{NAME_ITSELF}; time.sleep(1000)")
    assert "player 0 (faulty.py:Faulty) broke the game before the first round" in message
    assert "did not answer within 1000 seconds" in message
    assert not (scene.folder / "out").exists()


@pytest.mark.parametrize(
    ("flaw", "cause", "sandbox"),
    [
        system("exits", "in round 8 of run 0: it exited with status 4", "bwrap"),
        system("garbage", "in round 8 of run 0: it broke the protocol", "none"),
        ("daemon", "in round 8 of run 0: it exited and left children running", "none"),
        system("daemon", "in round 8 of run 0: it exited and left children running", "bwrap"),
        (
            "hoards",
            "in round 8 of run 0: it was killed for holding more than 200 MiB (see --memory)",
            "bwrap",
        ),
        system("multiplies", "in round 8 of run 0: it was killed for having more than 256 processes", "none"),
    ],
)
@pytest.mark.system
def test_a_program_that_misbehaves_is_named_with_its_last_output(scene, flaw, cause, sandbox):
    message = scene.breaks(players=("'mkl-ucb'", program(flaw)), sandbox=sandbox, more=("--memory", "200M"))
    assert f"program_player.py {flaw}) broke the game {cause}" in message
    assert "player 1 (" in message
    assert "Its last output:\n  so far so good" in message


@pytest.mark.parametrize("sandbox", ["none", system("bwrap")])
@pytest.mark.system
def test_a_program_that_leaves_children_after_stop_is_named_before_anything_is_written(scene, sandbox):
    message = scene.breaks(players=("'mkl-ucb'", program("children")), sandbox=sandbox)
    assert "children) was told to stop: it exited and left children running" in message
    assert "Its last output:\n  stopped" in message
    assert not (scene.folder / "out").exists()


@pytest.mark.system
def test_a_program_that_never_connects_is_named(scene):
    code = f"import ctypes, time; print('dozing'); {NAME_ITSELF}; time.sleep(1000)"
    message = scene.times_out(f"{{ command = {[sys.executable, '-c', code]} }}", sandbox="bwrap")
    assert "player 0 (" in message
    assert "did not join the game" in message
    assert "Its last output:\n  dozing" in message


@pytest.mark.system
def test_a_python_player_has_a_memory_limit_when_one_is_given(scene):
    hoard = "self.held = b'x' * 2**28; time.sleep(1000)"
    message = scene.breaks(at_round_7=hoard, more=("--memory", "0.2G"))
    assert "in round 7 of run 0: it was killed for holding more than 205 MiB" in message


@pytest.mark.system
def test_a_killed_launcher_takes_an_unsealed_program_and_its_children_with_it(scene):
    with scene.running(players=("'mkl-ucb'", program("hangs"))) as launcher:
        wait_until(
            lambda: any("import time; time.sleep(1000)" in words for words in scene.processes().values())
        )
        launcher.kill()
        wait_until(lambda: not scene.processes())


def test_a_death_is_noticed_while_another_player_hangs(scene):
    with scene.running(at_round_7=HANG) as launcher:
        wait_until((scene.folder / "faulty.py.hanging").exists)
        os.kill(scene.process(lambda words: "players" in words and "--policies" not in words), signal.SIGKILL)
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
    with scene.running(COMMAND, at_round_7=HANG) as launcher:  # which is loading matplotlib meanwhile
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
