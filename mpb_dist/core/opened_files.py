"""A process that runs a user's code with no sandbox notes each file that it opens.

It may read more than its snapshot. Each line of the log is JSON: what was done, the path, and the file's
signature at that moment. `mpb_dist.launch.provenance` reads it.
What compiled code opens by itself goes unseen.
"""

import json
import os
import site
import sys
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from mpb_dist.core.files import PARTIAL, signature
from mpb_dist.core.loading.user_modules import Loader

_STARTS_PROCESS = ("subprocess.Popen", "os.system", "os.exec", "os.spawn", "os.posix_spawn")
_EVENTS = {
    "open",
    "os.listdir",
    "os.scandir",
    "os.rename",
    "os.remove",
    "os.rmdir",
    "ctypes.dlopen",
    "import",
}
_EVENTS.update(_STARTS_PROCESS)
# These list folders in order to find a module.
_MACHINERY = ("importlib._", "_frozen_importlib", "importlib.metadata", "mpb_dist.core.loading")
# These read a source file for a traceback, or to see how it imports. The code itself comes from the snapshot.
_ONLY_LOOKING = ("linecache", "mpb_dist.core.loading.search")


@cache
def note_opened_files(log: str, caller: str = "") -> None:
    """For the rest of the process, and in its forks. With a `caller`, only while that module is at work."""
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600)
    ours = [Path(__file__).parents[2] / package for package in ("mpb_dist", "players", "coordinator")]
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    others = [Path(log).parent, "/proc", "/sys", "/dev"]
    known = tuple(f"{folder}{os.sep}" for folder in (*ours, *libraries, *others))
    noted: set[tuple[str, str]] = set()

    def note(action: str, path: object) -> None:
        if isinstance(path, str | bytes | os.PathLike):
            name = os.path.abspath(os.fsdecode(path))  # noqa: PTH100
            if (action, name) not in noted and not (name + os.sep).startswith(known):
                noted.add((action, name))
                if "__pycache__" not in name and not name.endswith(PARTIAL):
                    os.write(descriptor, json.dumps([action, name, signature(name)]).encode() + b"\n")

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or (caller and caller not in _calling_modules()):
            return
        path = arguments[0]
        if event == "open":
            flags = arguments[2]
            if flags & (os.O_WRONLY | os.O_RDWR):
                note("write", path)
            if not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL) and not _called_by(_ONLY_LOOKING):
                note("read", path)
        elif event in ("os.listdir", "os.scandir"):
            if not _called_by(_MACHINERY):
                note("list", path or ".")
        elif event in ("os.rename", "os.remove", "os.rmdir"):
            note("write", arguments[event == "os.rename"])
        elif event == "ctypes.dlopen":
            note("read", path if path and os.path.dirname(path) else None)  # noqa: PTH120
        # multiprocessing imports a module such as popen_fork in order to start a process.
        elif event in _STARTS_PROCESS or ".popen_" in path:
            note("start", sys.executable + ".child")
        else:
            note("read", arguments[1])  # a compiled module, which is imported where it lies

    sys.addaudithook(hook)


def _calling_modules() -> list[object]:
    return [frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(sys._getframe())]


def _called_by(modules: tuple[str, ...]) -> bool:
    """Whether one of these modules asked, and none of the user's code stands in between."""
    frame: FrameType | None = sys._getframe(2)
    while frame and not isinstance(frame.f_globals.get("__loader__"), Loader):
        if str(frame.f_globals.get("__name__")).startswith(modules):
            return True
        frame = frame.f_back
    return False
