"""The modules of one policy, in a process that has modules of its own.

Inside `with UserModules(...)` the process is as Python would be in the user's folder. Leaving it puts the
process back, and keeps the user's modules for the next time.

A name is *contested* if the user has a module of that name and so has the process, as with `random.py` or
`players.py`. The user's code then imports the user's, and every other import statement gets the other one.
"""

import builtins
import importlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, Self

from mpb_dist.core.loading.search import PROGRAMS, SearchPath, holds, is_users, regular_file


class Loader(SourceFileLoader):
    copy: Path | None = None  # read in the place of the file, whose path still shows in tracebacks

    def get_code(self, fullname: str) -> CodeType:
        """With no cached bytecode, which outlives an edit made within the second, and litters the copies."""
        return self.source_to_code(self.get_data(str(self.copy or self.path)), self.path)


class _Alias(SourceFileLoader):
    """Gives the module called `self.name` a further name."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = sys.modules[self.name]


class UserModules:
    def __init__(self, search: SearchPath, working: Path | None, pinned: Mapping[str, Path]) -> None:
        """`pinned` are the modules whose file or folder is given. Such a file is run once, by any name."""
        self._search, self._working, self._pinned = search, working, pinned
        self._names: set[str] = set()  # the user's top-level modules
        self._contested: dict[str, ModuleSpec | None] = {}  # with the other module's spec
        self._shown: set[str] = set()  # the names under which sys.modules now has the user's
        self._aside: dict[str, dict[str, ModuleType]] = {}  # what is not in sys.modules now, by top name
        for name in {*_entries((*search.first, *search.last)), *(name.partition(".")[0] for name in pinned)}:
            self._classify(name)
        # Children that multiprocessing spawns find the modules by this path alone.
        beside = [path.parent for name, path in pinned.items() if "." not in name]
        self._path = [*map(str, search.first), *sys.path, *map(str, (*search.last, *beside))]
        self._loaded: dict[str, set[str]] = {}  # the user's modules so far, by top name
        self._snapshot: tuple[Path, Path] | None = None

    def read_from(self, snapshot: Path, root: Path) -> None:
        """Takes the source of each module under `root` from that copy of it, if the copy has the module."""
        self._snapshot = snapshot, root
        # These folders come last, and serve a module that was deleted after the snapshot was taken.
        folders = [snapshot / f.relative_to(root) for f in self._search.first if f.is_relative_to(root)]
        self._path += map(str, folders)

    def _loader(self, name: str, file: Path) -> Loader:
        loader = Loader(name, str(file))
        if self._snapshot and file.is_relative_to(self._snapshot[1]):
            copy = self._snapshot[0] / file.relative_to(self._snapshot[1])
            loader.copy = copy if copy.is_file() else None
        return loader

    def _classify(self, name: str) -> None:
        first = [folder for folder in self._search.first if holds(folder, name) and is_users(folder, name)]
        file = next(filter(None, (regular_file(folder, name) for folder in first)), None)
        other = None
        with suppress(ImportError, ValueError):
            other = find_spec(name)
        regular = bool(other and other.origin)
        # Our two programs yield even to a folder with no __init__.py, which any other package would hide.
        namespace = name in PROGRAMS and any(any((folder / name).glob("*.py")) for folder in first)
        last = any(holds(folder, name) for folder in self._search.last)
        if file or namespace or name in self._pinned or ((first or last) and not regular):
            self._names.add(name)
            if name in sys.modules or (other and regular and other.origin != str(file)):
                self._contested[name] = other

    def __enter__(self) -> Self:
        self._outer_path, sys.path = sys.path, self._path
        self._outer_folder = _change_folder(self._working)
        sys.meta_path.insert(0, self)
        self._outer_imports = builtins.__import__, importlib.import_module
        if self._contested:
            builtins.__import__, importlib.import_module = self._import, self._import_module
        self._show(self._loaded)
        return self

    def __exit__(self, *_: object) -> None:
        self._hide(self._loaded)
        builtins.__import__, importlib.import_module = self._outer_imports
        sys.meta_path.remove(self)
        self._working = _change_folder(self._outer_folder)
        self._path, sys.path = sys.path, self._outer_path

    def load(self, name: str) -> ModuleType:
        """Imports a module as the user's code would."""
        self._claim(name.partition(".")[0])
        return self._outer_imports[1](name)

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        """Python asks this for each module that it has not loaded."""
        top = name.partition(".")[0]
        if top in self._contested and top not in self._shown:
            return None if path else self._contested[top]
        if top not in self._names or (spec := self._own_spec(name, path)) is None:
            return None
        self._claim(top)
        self._loaded[top].add(name)
        if isinstance(spec.loader, SourceFileLoader) and spec.origin:
            same = [known for known, file in self._pinned.items() if str(file) == spec.origin]
            again = same and same[0] != name and same[0] in sys.modules
            spec.loader = _Alias(same[0], spec.origin) if again else self._loader(name, Path(spec.origin))
        return spec

    def _own_spec(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        if (place := self._pinned.get(name)) is None:
            own = list(map(str, self._search.first)) if name in self._contested else path
            return PathFinder.find_spec(name, own)
        if place.is_dir():
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(place)]
            return spec
        return spec_from_file_location(name, place)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        importer = globals or sys._getframe(1).f_globals
        absolute = (importer.get("__package__") or "") if level else name
        top = absolute.partition(".")[0]
        # C code passes a list. It, and pickle, go on to read sys.modules, and must find what they imported.
        by_name = isinstance(fromlist, list)
        hidden = set[str]()
        if not by_name and self._means_own(importer, top):
            self._claim(top)
        elif globals and not by_name and (top in self._contested or absolute not in sys.modules):
            hidden = self._shown.intersection(self._contested)
        self._hide(hidden)
        try:
            return self._outer_imports[0](name, globals, locals, fromlist, level)
        finally:
            self._show(hidden)

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        if self._means_own(sys._getframe(1).f_globals, top := name.partition(".")[0]):
            self._claim(top)
        return self._outer_imports[1](name, package)

    def _means_own(self, importer: Mapping[str, Any], top: str) -> bool:
        """A policy in random.py that imports `random` means the standard library's."""
        itself = top in self._contested and importer.get("__name__") == top and "__path__" not in importer
        return top in self._names and isinstance(importer.get("__loader__"), Loader) and not itself

    def _claim(self, top: str) -> None:
        self._loaded.setdefault(top, {top})
        self._show([top])

    def _show(self, tops: Iterable[str]) -> None:
        for top in set(tops) - self._shown:
            self._exchange(top)

    def _hide(self, tops: Iterable[str]) -> None:
        for top in self._shown.intersection(tops):
            self._exchange(top)

    def _exchange(self, top: str) -> None:
        names = self._loaded[top] if top in self._shown else {top}
        if top not in self._shown and hasattr(sys.modules.get(top), "__path__"):
            names.update(name for name in list(sys.modules) if name.startswith(f"{top}."))
        held = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self._aside.get(top, {}))
        self._aside[top] = held
        self._shown ^= {top}


def _entries(folders: Iterable[Path]) -> Iterable[str]:
    for folder in folders:
        with suppress(OSError):
            for entry in folder.iterdir():
                if entry.suffix in ("", ".py", ".so", ".pyd"):
                    yield entry.name.partition(".")[0]


def _change_folder(folder: Path | None) -> Path | None:
    """Returns the one that it leaves."""
    left = None
    if folder:
        with suppress(OSError):
            left = Path.cwd()
        with suppress(OSError):
            os.chdir(folder)
    return left
