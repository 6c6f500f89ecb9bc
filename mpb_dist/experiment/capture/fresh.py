"""Loading a class in a new Python process, as a player will, and describing what is found there.

A second import in this process would reuse the modules that may have been changed, and would repeat its
side effects, such as registering the class.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any, NamedTuple

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.capture.caches import Caches, caches_of
from mpb_dist.experiment.capture.description import Description, Node
from mpb_dist.experiment.capture.imported import is_library, members_of

_INSIDE = "MPB_DIST_DESCRIBING_CLASS"  # set in the new process, which must not start another
_TIMEOUT_SECONDS = 300
_PROGRAM = f"import sys; sys.path.append(sys.argv.pop()); from {__name__} import main; main()"


Places = dict[str, tuple[str | None, list[str] | None]]  # each module's file, and a package's folders


class FreshClass(NamedTuple):
    nodes: list[Node]
    caches: Caches
    stamps: dict[str, int]  # when each file that was imported had last been changed

    def is_current(self) -> bool:
        return _stamps(self.stamps) == self.stamps


def is_inside() -> bool:
    return _INSIDE in os.environ


def load(module: str, attribute: str, file: Path | None, others: Iterable[str]) -> FreshClass:
    """`file` is the module's, if this process lacks it. `others` are modules to import beside it."""
    places = _users_modules() | ({module: (str(file), None)} if file else {})
    request = [list(map(str, sys.path)), places, module, attribute, list(others)]
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).parents[3])],
            input=json.dumps(request).encode(),
            capture_output=True,
            env={**os.environ, _INSIDE: "1"},
            timeout=_TIMEOUT_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"a new process did not load it within {_TIMEOUT_SECONDS} seconds") from None
    if done.returncode or not done.stdout:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"a new process fails to load it ({last_words or f'exit {done.returncode}'})")
    nodes, caches, stamps = json.loads(done.stdout.splitlines()[-1])
    return FreshClass([Node(*node) for node in nodes], Caches(*caches), stamps)


def _users_modules() -> Places:
    places: Places = {}
    for name, module in list(sys.modules.items()):
        if name.startswith("__") or is_library(name):
            continue
        members: dict[str, Any] = members_of(module)
        file, folders = members.get("__file__"), members.get("__path__")
        if Path(file).is_file() if file else folders is not None:
            places[name] = file, None if folders is None else list(folders)
    return places


def main() -> None:
    sys.path[:], places, module, attribute, others = json.load(sys.stdin)
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what the user's code prints must not mix with the answer
    sys.dont_write_bytecode = True
    for name in places:  # the user's statistics.py, say, comes before Python's
        sys.modules.pop(name, None)
    sys.meta_path.insert(0, _Finder(places))
    cls = reduce(getattr, attribute.split("."), import_module(module))
    assert isinstance(cls, type)
    for name in others:
        with suppress(Exception):  # the comparison will show what is missing
            import_module(name)
    description = Description(cls)
    files = [members_of(loaded).get("__file__") for loaded in list(sys.modules.values())]
    stamps = _stamps(file for file in files if isinstance(file, str))
    found = json.dumps([description.nodes, caches_of(cls, description), stamps])
    print(f"\n{found}", file=answer, flush=True)  # Python may have printed half a line as it started
    os._exit(0)  # without waiting for the user's threads, or running the user's exit handlers


class _Finder(NamedTuple):
    """Finds the user's modules where the first process has them, even those that it loaded by path."""

    places: Places

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self.places:
            return None
        file, folders = self.places[name]
        spec = spec_from_file_location(name, file) if file else ModuleSpec(name, None)
        if spec:
            spec.submodule_search_locations = folders
        return spec


def _stamps(files: Iterable[str]) -> dict[str, int]:
    stamps = {}
    for file in files:
        with suppress(OSError):
            stamps[file] = os.stat(file).st_mtime_ns  # noqa: PTH116 (faster, for thousands of files)
    return stamps
