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
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib.util import source_from_cache
from itertools import islice
from pathlib import Path
from types import FrameType
from typing import Any

from mpb_dist.core.files import PARTIAL, signature
from mpb_dist.core.loading.user_modules import Loader

_STARTS_PROCESS = ("subprocess.Popen", "os.system", "os.exec", "os.spawn", "os.posix_spawn")
_OPENS_FILE = ("ctypes.dlopen", "sqlite3.connect")
_LISTS, _REMOVES = ("os.listdir", "os.scandir"), ("os.rename", "os.remove", "os.rmdir")
_EVENTS = {"open", "import", *_OPENS_FILE, *_LISTS, *_REMOVES, *_STARTS_PROCESS}
# These list folders in order to find a module.
_MACHINERY = ("importlib._", "_frozen_importlib", "importlib.metadata", "mpb_dist.core.loading")
# These look at a file for a traceback, for its signature, or to see how it imports.
_ONLY_LOOKING = ("linecache", "mpb_dist.core.files", "mpb_dist.core.loading.search")
# These call `os.stat` only to learn whether a path exists, and what kind it is.
_ASK_IF_THERE = frozenset(("exists", "isfile", "isdir", "is_file", "is_dir", "resolve"))


@cache
def note_opened_files(log: str, caller: str = "") -> None:
    """For the rest of the process, and in its forks. With a `caller`, only while that module is at work."""
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600)
    ours = [Path(__file__).parents[2] / package for package in ("mpb_dist", "players", "coordinator")]
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    # Only an environment can write in its snapshot, which lies beside the log.
    others = ["/proc", "/sys", "/dev", *[Path(log).parent] * (not caller)]
    known = tuple(f"{folder}{os.sep}" for folder in (*ours, *libraries, *others))
    noted: set[tuple[str, str]] = set()

    def note(action: str, path: object) -> None:
        if isinstance(path, str | bytes | os.PathLike):
            name = os.path.abspath(os.fsdecode(path))  # noqa: PTH100
            if action == "read" and name.endswith(".pyc"):
                with suppress(ValueError):
                    name = source_from_cache(name)  # Python does not open a source that it has cached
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
            if flags & os.O_APPEND:
                note("append", path)
            if not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL) and not _called_by(_ONLY_LOOKING):
                note("read", path)
        elif event in _LISTS:
            if not _called_by(_MACHINERY):
                note("list", path or ".")
        elif event in _REMOVES:
            note("write", arguments[event == "os.rename"])
        elif event in _OPENS_FILE:
            note("read", path if path and signature(path) else None)
        # multiprocessing imports a module such as popen_fork in order to start a process.
        elif event in _STARTS_PROCESS or ".popen_" in path:
            note("start", sys.executable + ".child")
        else:
            note("read", arguments[1])  # a compiled module, which is imported where it lies

    def on_look(path: object, found: bool, stat: bool) -> None:
        if not _called_by(_MACHINERY + _ONLY_LOOKING) and (not caller or caller in _calling_modules()):
            callers = islice(traceback.walk_stack(sys._getframe(2)), 2)
            is_measured = stat and _ASK_IF_THERE.isdisjoint(frame.f_code.co_name for frame, _ in callers)
            note(("measure" if is_measured else "find") if found else "miss", path)

    sys.addaudithook(hook)
    _watch_looks(on_look)


def _watch_looks(on_look: Callable[[object, bool, bool], None]) -> None:
    """A policy may act on whether a file exists, or on its size, and Python has no audit event for that."""

    def watch(look: Callable[..., Any]) -> Any:
        @wraps(look)
        def watched(path: Any, *arguments: Any, **options: Any) -> Any:
            try:
                result = look(path, *arguments, **options)
            except FileNotFoundError:
                on_look(path, False, False)
                raise
            on_look(path, bool(result), result is not True)
            return result

        for able in (
            os.supports_fd,
            os.supports_dir_fd,
            os.supports_follow_symlinks,
            os.supports_effective_ids,
        ):
            able.update([watched] * (look in able))
        return watched

    os.stat, os.access = watch(os.stat), watch(os.access)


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
