"""Running the real command, and watching the processes that it starts."""

import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-P", "-m", "mpb_dist"]
UNDRAWN_COMMAND = [sys.executable, "-P", str(ROOT / "tests/undrawn.py")]
drawing = True  # conftest.py turns it off during a test that reads no report


def cli(*arguments, cwd=None, status=0, timeout=180, report=False, **popen):
    """Runs `mpb-dist`, and holds it to this exit status and to no traceback of its own.

    A fixture whose report is read later says so with `report`.
    """
    words = [*(COMMAND if report or drawing else UNDRAWN_COMMAND), *map(str, arguments)]
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=timeout, **popen)
    assert done.returncode == status, done.stdout + done.stderr
    assert "mpb_dist/cli/" not in done.stderr, done.stderr
    return done


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def require(available, reason):
    """Skips a test that this machine cannot run. In CI that is a failure."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found
