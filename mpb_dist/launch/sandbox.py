"""Sealing a player with bubblewrap."""

import logging
import shutil
import subprocess
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Literal

import zmq

from mpb_dist.core.errors import InputError
from mpb_dist.launch import interpreter

Sandbox = Literal["bwrap", "none"]
_SYSTEM = ("/usr/lib", "/usr/lib64", "/usr/local/lib", "/lib", "/lib64", "/etc/ld.so.cache")


def choose(asked: str) -> Sandbox:
    """The isolation that will really be in force."""
    if asked not in ("auto", "bwrap", "none"):
        raise InputError(f"sandbox: {asked!r} is not one of auto, bwrap and none")
    if asked == "none":
        return "none"
    obstacle = find_obstacle()
    if obstacle is None:
        return "bwrap"
    if asked == "bwrap":
        raise InputError(f"--sandbox bwrap: {obstacle}")
    logging.getLogger(__name__).warning("The players are plain processes, not sealed: %s", obstacle)
    return "none"


@cache
def find_obstacle() -> str | None:
    """Why bubblewrap cannot be used here, with the mend; None if it can."""
    if sys.platform != "linux" or not zmq.has("ipc"):
        return "bubblewrap needs Linux; use `mpb-dist compose` to seal the players in containers."
    if not shutil.which("bwrap"):
        return "bubblewrap is missing; install it, with `sudo apt install bubblewrap` or the like."
    probe = subprocess.run(
        [*wrapper([]), sys.executable, "-I", "-S", "-c", ""], capture_output=True, text=True
    )
    if probe.returncode:
        return f"bubblewrap was refused ({' '.join(probe.stderr.split())}); allow it user namespaces."
    return None


def wrapper(mounts: Iterable[tuple[Path, Path]], python: str = sys.executable) -> list[str]:
    """The words to put before a command. Each mount is (outside, inside), and read-only."""
    shown = [*map(Path, _SYSTEM), Path(sys.prefix), Path(sys.base_prefix), *interpreter.library_folders()]
    shown += [interpreter.PACKAGES_FOLDER / package for package in interpreter.OUR_PACKAGES]
    words = [
        str(shutil.which("bwrap")),
        "--unshare-all",
        "--new-session",
        "--die-with-parent",
        "--cap-drop",
        "ALL",
    ]
    words += [
        "--proc",
        "/proc",
        "--dev",
        "/dev",
        "--tmpfs",
        "/tmp",
        "--chdir",
        "/tmp",
        "--setenv",
        "TMPDIR",
        "/tmp",
    ]
    for outside, inside in [*((path, path) for path in dict.fromkeys(shown) if path.exists()), *mounts]:
        words += ["--ro-bind", str(outside), str(inside)]
    return [*words, "--"]
