"""Programs on the runtimes that people have: a virtual environment, a wrapper script, and Java."""

import os
import shutil
import subprocess
import sys

import pytest

import mpb_dist
from mpb_dist.audit import audit
from mpb_dist.launch import game_processes
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.sandbox import bubblewrap
from mpb_dist.launch.scripts import programs_in
from tests.support import ROOT, require, write

GAME = {"problem": "C", "actions": [2], "means": [0.1, 0.4], "horizon": 20, "runs": 2, "seed": 1}
PLAYER = ROOT / "tests/program_player.py"
# Java has no ZeroMQ of its own, so it hands the link to a Python player.
JAVA = """
public class Bot {
    public static void main(String[] words) throws Exception {
        System.out.println("Java started");
        System.exit(new ProcessBuilder(words).inheritIO().start().waitFor());
    }
}
"""


def printed(command, out, **options):
    results = mpb_dist.run(mpb_dist.Experiment(**GAME, algorithms=[command]), out, jobs=1, **options)
    (file,) = (results.folder / "output").iterdir()
    return file.read_text()


@pytest.mark.parametrize("isolation", ["none", "bwrap"])
@pytest.mark.system
def test_a_wrapper_starts_the_python_that_is_first_on_the_path(tmp_path, monkeypatch, isolation, sandbox):
    python = write(tmp_path / "venv/bin/python3", f'#!/bin/sh\necho from venv; exec {sys.executable} "$@"\n')
    bot = write(tmp_path / "game/bot.py", "#!/usr/bin/env python3\n" + PLAYER.read_text())
    wrapper = write(tmp_path / "game/run", '#!/bin/sh\nexec "$(dirname "$0")/bot.py" none "$@"\n')
    for file in (python, bot, wrapper):
        file.chmod(0o755)
    monkeypatch.setenv("PATH", f"{python.parent}:{os.environ['PATH']}")
    monkeypatch.chdir(bot.parent)
    assert "from venv" in printed({"command": ["./run"], "files": [bot]}, tmp_path / "out", sandbox=isolation)


@pytest.mark.parametrize(
    ("line", "refused"),
    [
        ("V={}/.venv\n. $V/bin/activate\nexec python", False),
        ('HERE={}; V="${{HERE}}/.venv"\nexec $V/bin/python', False),
        ("export PATH={}/.venv/bin:$PATH\nexec python", False),
        ("ROOT={}\nexec $ROOT/.venv/bin/python", False),
        ("PY=.venv/bin/python; [ -x $PY ] || PY={}/.venv/bin/python\nexec $PY", False),
        (". .venv/bin/activate\nexec python", True),
        ('exec "$(dirname "$0")/.venv/bin/python"', True),
        ("PATH=$PWD/.venv/bin:$PATH\nexec python", True),
    ],
)
def test_a_wrappers_virtual_environment_is_shown_or_refused(tmp_path, monkeypatch, line, refused):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / ".venv/pyvenv.cfg", "")
    write(tmp_path / ".venv/bin/python", "#!/bin/sh\n").chmod(0o755)
    write(tmp_path / "run", f"#!/bin/sh\n{line.format(tmp_path)} -V\n").chmod(0o755)
    (choice,) = (
        mpb_dist.Experiment(**GAME, algorithms=[{"command": ["./run"]}])
        .with_snapshots()
        .algorithms[0]
        .choices
    )
    PlayerSpec.of(choice, "none")
    if refused:
        with pytest.raises(mpb_dist.InputError, match="Write its absolute path"):
            PlayerSpec.of(choice, "bwrap")
    else:
        assert tmp_path / ".venv" in PlayerSpec.of(choice, "bwrap").runtime.installation


def test_a_string_in_a_players_code_is_a_program_only_if_it_may_start_one(tmp_path, monkeypatch):
    for name in ("q", "solver", "python3.99"):
        write(tmp_path / name, "#!/bin/sh\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    code = "CODE = 'q'\nPYTHON = 'python3.99'\nsubprocess.run(['solver', CODE])"
    assert {name for name, _ in programs_in(code, tmp_path, is_shell=False)} == {"solver", "python3.99"}


def test_a_program_that_never_joins_is_told_the_likely_causes(tmp_path, monkeypatch):
    monkeypatch.setattr(game_processes, "START_SECONDS", -1)
    monkeypatch.chdir(tmp_path)
    entry = {"command": [sys.executable, "-c", "import time; time.sleep(600)", "."]}
    with pytest.raises(mpb_dist.GameError, match=r"(?s)did not join.*JeroMQ.*--listen.*folder '\.'.*`files`"):
        printed(entry, tmp_path / "out", timeout_seconds=0.2, sandbox="none")


@pytest.mark.system
@pytest.mark.parametrize("has_proc", [True, False])
def test_java_finds_its_classes_and_its_libraries_also_where_proc_is_masked(
    tmp_path, monkeypatch, sandbox, has_proc
):
    require(shutil.which("javac"), "needs a JDK")
    subprocess.run(["javac", "-d", tmp_path / "classes", write(tmp_path / "Bot.java", JAVA)], check=True)
    tool = bubblewrap._find_tool()._replace(mounts_proc=has_proc)
    monkeypatch.setattr(bubblewrap, "_find_tool", lambda: tool)
    monkeypatch.chdir(tmp_path)
    entry = {
        "command": ["java", "-cp", "classes", "Bot", sys.executable, shutil.copy(PLAYER, tmp_path), "none"]
    }
    assert "Java started" in printed(entry, tmp_path / "out")
    if not has_proc:
        game = GAME | {"actions": [2, 1], "runs": 1}
        verdict = audit(
            mpb_dist.Experiment(**game, algorithms=[{"players": [entry, "mkl-dsee"]}]), allow_prior=True
        )
        assert verdict.verdict == "pass", str(verdict)
