"""What is installed on this machine for a player: its runtime and its packages."""

import hashlib
import os
import platform
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mpb_dist import __version__
from mpb_dist.core.files import Signature, signature
from mpb_dist.core.loading.names import registered
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.imports import imports_in
from mpb_dist.experiment.installed import home_of, is_installed
from mpb_dist.experiment.snapshot import Snapshot, entry_of
from mpb_dist.launch.installation import OUR_PACKAGES, site_folders
from mpb_dist.launch.interpreter import library_folders
from mpb_dist.launch.runtime import Runtime

# These built-ins depend on a library's samplers, or on how it breaks ties. The others play alike everywhere.
NOT_PORTABLE = {"thompson-shared": "numpy", "thompson-private": "numpy", "m-etc-elim": "scipy"}
LARGE_LIBRARY_FILES = 200  # an installed library with more is known by its version and its first file
RUNTIME_FILES = 20_000  # of each folder of a runtime, the outermost so many are compared
_INSTALLERS = {"pip", "setuptools", "uv", "wheel"}
_SYSTEM_PACKAGES = ("/var/lib/dpkg/status", "/var/lib/rpm", "/var/lib/pacman/local", "/usr/local/lib")


class Installed(NamedTuple):
    versions: dict[str, str]  # a version or a hash, by a name that can be shown to the user
    files: dict[Path, Signature]  # those that the versions were worked out from


def is_portable(snapshot: Snapshot) -> bool:
    return snapshot.built_in and snapshot.algorithm not in NOT_PORTABLE


def of_policy(choice: Choice, snapshot: Snapshot) -> Installed:
    if snapshot.built_in:
        if not (package := NOT_PORTABLE.get(snapshot.algorithm)):
            return Installed({}, {})
        return Installed(
            {package: metadata.version(package), "the system": f"{sys.platform} {platform.machine()}"}, {}
        )
    # Every package counts, since a policy can import by a name that it computes.
    versions = {
        name.lower(): version
        for folder in reversed(library_folders())
        for name, _, version in (path.stem.partition("-") for path in sorted(folder.glob("*.dist-info")))
        if name not in _INSTALLERS
    }
    versions |= {"mpb_dist": __version__, "python": platform.python_version()}
    files: dict[Path, Signature] = {}
    for name, library in _libraries(choice, snapshot):
        files |= {path: signature(path) for path in library}
        versions[f"the module {name}"] = _hash(map(entry_of, library))
    return Installed(versions, files)


def of_command(runtime: Runtime) -> Installed:
    """Runtimes have no common way to list packages, so the sizes and dates of their files are compared."""
    versions, files = {}, dict[Path, Signature]()
    for top in (*runtime.installation, *map(Path, _SYSTEM_PACKAGES)):
        found = {path: signature(path) for path in islice(_files_in(top), RUNTIME_FILES)}
        versions[f"what is installed in {top}"] = _hash(found.items())
        files |= found if top in runtime.installation else {}
    return Installed(versions, files)


def _libraries(choice: Choice, snapshot: Snapshot) -> Iterator[tuple[str, list[Path]]]:
    """The modules that it imports from outside its snapshot. One can change and keep its version."""
    seen = {Path(step).stem for name in snapshot.files for step in name.split("/")}
    seen |= {*OUR_PACKAGES, *sys.stdlib_module_names}
    entries = registered().get(choice.name)
    module = "" if choice.source else entries[0].module if entries else choice.name.rpartition(":")[0]
    own = module.partition(".")[0]
    waiting = {own}.union(*map(_imports, snapshot.code())) - {""}
    # An option may name a module for the policy to import.
    names = {value.partition(".")[0] for value in choice.options.values() if isinstance(value, str)}
    waiting |= {name for name in names if (home := home_of(name)) and is_installed(home)}
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        yield name, (library := _library(name, however_large=name == own))
        # What an installed library imports is known by its version alone, since the chain may have no end.
        for path in library:
            if name == own or not any(map(path.is_relative_to, site_folders())):
                waiting |= _imports(path)


def _imports(path: Path) -> set[str]:
    """The top-level names that a Python file imports."""
    return {name.partition(".")[0] for dots, name in imports_in(path) if name and not dots}


def _library(name: str, *, however_large: bool) -> list[Path]:
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        spec = None
    origin = [spec.origin] if spec and spec.has_location and spec.origin else []
    files: list[Path] = []
    for place in map(Path, (spec and spec.submodule_search_locations) or origin):
        sources = (path for path in _files_in(place) if path.suffix == ".py")
        is_large = place.parent in site_folders() and any(islice(sources, LARGE_LIBRARY_FILES, None))
        files += map(Path, origin) if is_large and not however_large else _files_in(place)
    return list(filter(Path.is_file, files))


def _files_in(top: Path) -> Iterator[Path]:
    """The outermost first, without Python's caches. A file is its own only entry."""
    folders = deque([top] if top.is_dir() else [])
    yield from () if folders else [top]
    while folders:
        with suppress(OSError), os.scandir(folders.popleft()) as entries:
            for entry in sorted(entries, key=lambda entry: entry.name):
                if not entry.is_dir(follow_symlinks=False):
                    yield Path(entry.path)
                elif entry.name != "__pycache__":
                    folders.append(Path(entry.path))


def _hash(items: Iterable[object]) -> str:
    return hashlib.sha256(ascii(list(items)).encode()).hexdigest()[:32]
