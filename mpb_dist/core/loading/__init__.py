"""From an algorithm's name to its module, imported as Python would from the user's folder."""

import sys
from contextlib import suppress
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from mpb_dist.core.errors import InputError
from mpb_dist.core.loading.names import is_built_in, registered, split_folders
from mpb_dist.core.loading.search import SearchPath, is_reserved, module_parts, regular_file
from mpb_dist.core.loading.user_modules import UserModules
from mpb_dist.core.policy import Policy

_INSTALLATION = Path(__file__).parents[3]


class Source:
    """Where an algorithm's class is. Call `load`, and use the class, inside `with source.modules`."""

    def __init__(self, algorithm: str, root: Path | None, snapshot: Path | None = None) -> None:
        """`algorithm` is as a seat has it. With a `snapshot` of the root, the code is read from that."""
        name, folders = split_folders(algorithm)
        self.place, _, self.attribute = name.rpartition(":")
        built_in = False
        if not self.place:
            known = registered()
            if name not in known:
                raise InputError(f"no algorithm {name!r} is installed. {_suggest(name, list(known))}")
            entry = known[name][0]
            self.place, self.attribute, built_in = entry.module, entry.attr, is_built_in(entry)
        self._module, self._is_users = self.place, False
        self._file: Path | None = None
        if self.place.endswith(".py"):
            self.modules = self._from_file(root, folders, snapshot)
        elif root:
            working, *further = _under(root, folders)
            search = SearchPath.of(None, working, further)
            self._is_users = not built_in and search.file_of(self.place) is not None
            self.modules = UserModules(search, working, {})
        else:
            self.modules = UserModules(SearchPath(()), None, self._our_players())
        if root and snapshot:
            self.modules.read_from(snapshot, root)

    def _from_file(self, root: Path | None, folders: list[Path], snapshot: Path | None) -> UserModules:
        if root is None:
            raise InputError(f"this player was given no folder of policies in which to find {self.place}")
        (file,), (working, *further) = _under(root, [Path(self.place)]), _under(root, folders)
        self._is_users = True
        # A class from a script has its file in the snapshot alone, and so has a policy that was deleted.
        if snapshot and not file.is_file() and (copy := snapshot / self.place).is_file():
            self._module, self._file = file.stem, file
            return UserModules(SearchPath.of(None, working, further), working, {file.stem: copy})
        if not file.is_file():
            file, working, further = _without_outer_folders(root, Path(self.place)), root, []
        with suppress(OSError):  # it holds nothing that was given, but a path may lead through it
            working.mkdir(parents=True, exist_ok=True)
        search = SearchPath.of(file, working, further, root)
        base = search.first[0]
        *packages, last = module_parts(file)[len(base.parts) :] or (file.stem,)
        last = last.replace(".", "_") + "_" * (not packages and is_reserved(last))
        self._module = ".".join((*packages, last))
        pinned = {top: regular_file(base, top) or base / top for top in packages[:1]}
        return UserModules(search, working, pinned | {self._module: file})

    def _our_players(self) -> dict[str, Path]:
        """In the user's own process, `players` may be a file of theirs."""
        ours = _INSTALLATION / "players" / "__init__.py"
        loaded = getattr(sys.modules.get("players"), "__file__", None)
        self._is_users = self.place.startswith("players.algorithms.") and loaded != str(ours)
        return {"players": ours} if self._is_users else {}

    def load(self, bases: tuple[type, ...] = (Policy,)) -> Any:
        """The class, which must descend from one of the bases."""
        module = self._import()
        if self._file:
            module.__file__ = str(self._file)  # as in a sandbox, where it lies among the listed files

        def fits(value: object) -> bool:
            abstract = getattr(value, "__module__", "").startswith("mpb_dist.core.") or value in bases
            return isinstance(value, type) and issubclass(value, bases) and not abstract

        kind, kinds = ("a policy", "policies") if Policy in bases else ("an environment", "environments")
        found: Any = module
        for part in self.attribute.split("."):
            found = getattr(found, part, None)
        if found is None:
            names = [key for key, value in vars(module).items() if isinstance(value, type) and fits(value)]
            mend = f"{_suggest(self.attribute, names)}Its {kinds}: {', '.join(names) or 'none'}."
            raise InputError(f"{self.place} has no class {self.attribute!r}. {mend}")
        if not (isinstance(found, type) and fits(found)):
            mend = f"make it a subclass of mpb_dist.{bases[0].__name__}"
            raise InputError(f"{self.place}:{self.attribute} is not {kind}: {mend}")
        return found

    def _import(self) -> ModuleType:
        name = self._module
        try:
            return self.modules.load(name) if self._is_users else import_module(name)
        except ModuleNotFoundError as error:
            if not self._is_users and error.name and f"{name}.".startswith(f"{error.name}."):
                raise InputError(f"there is no module {name!r}: install it, or name its file") from None
            raise


def _under(root: Path, paths: list[Path]) -> list[Path]:
    for path in paths:
        if path.anchor or ".." in path.parts:
            raise InputError(f"there is no file {path} in {root}")
    return [root / path for path in paths]


def _without_outer_folders(root: Path, relative: Path) -> Path:
    """A player that is started by hand may be given the policy's own folder in place of the user's."""
    for start in range(1, len(relative.parts)):
        if (file := root.joinpath(*relative.parts[start:])).is_file():
            print(f"player: there is no {relative} in {root}, so it plays {file}", file=sys.stderr)
            return file
    raise InputError(f"there is no file {relative.as_posix()} in {root}")


def _suggest(word: str, known: list[str]) -> str:
    return "".join(f"Did you mean {match!r}? " for match in get_close_matches(word, known, 1))
