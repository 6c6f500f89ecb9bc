"""The one walk over the files that a player is given. It resolves links and leaves out secrets."""

import os
import posixpath
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from mpb_dist.core import limits
from mpb_dist.experiment import layout
from mpb_dist.experiment.paths import is_temporary, real
from mpb_dist.experiment.secret_files import holds_results, is_record

_SKIPPED = ("__pycache__", ".git")


class Part(NamedTuple):
    """A file, a link or a folder of which a player may see everything."""

    origin: Path
    name: str
    size_bytes: int


class Listing:
    """A name is a path from the player's root, written with slashes. The root itself is "."."""

    def __init__(
        self, named: Mapping[str, Path], hidden: Collection[Path], foreign: Collection[Path], home: Path
    ) -> None:
        """`named` is what the player is given. The other arguments are real paths.

        `hidden` is left out of every folder. A link that leaves the given folders is followed only to
        something under `home`, and never to the `foreign` files of other entries.
        """
        self._named, self._hidden, self._foreign, self._home = named, hidden, foreign, home
        self._names = {real(origin): name for name, origin in list(named.items())[::-1]}
        self._above_named = {parent for name in named for parent in parents(name)}
        # A script's class has its file elsewhere, and that cannot be added to a folder that is shown whole.
        self._split = {parent for name in named if is_temporary(named[name]) for parent in parents(name)}
        self.files: dict[str, Path] = {}  # with empty folders
        self.links: dict[str, str] = {}  # that stay inside the listing, with their targets' names
        self.strays: dict[str, Path] = {}  # links that are not followed, with their targets
        self.parts: dict[str, Part] = {}
        self._visited: set[str] = set()
        for name in sorted(named, key=lambda name: len(parents(name))):
            if name not in self._visited and self.links.keys().isdisjoint(parents(name)):
                self.parts |= {part.name: part for part in self._visit(named[name], name, followed=False)}

    def _visit(self, origin: Path, name: str, *, followed: bool) -> list[Part]:
        self._visited.add(name)
        entries = sorted(origin.iterdir()) if origin.is_dir() else []
        if not entries:
            self.files[name] = origin
            return [Part(origin, name, origin.stat().st_size)]
        place, parts, whole = real(origin), [], name not in self._split
        results = (*layout.RESULTS, layout.COPIES) if holds_results(place) else ()  # as after `--out .`
        for entry in entries:
            inner = posixpath.normpath(f"{name}/{entry.name}")
            if entry.name in _SKIPPED:
                continue
            if inner in self._named:
                found = self._visit(entry, inner, followed=followed)
                whole = whole and not entry.is_symlink()
            elif entry.name in results or self._is_withheld(place / entry.name, followed):
                found, whole = [], False
            elif entry.is_symlink():
                found, as_it_is = self._link(entry, inner)
                whole = whole and as_it_is
            elif entry.is_dir() or entry.is_file():
                found = self._visit(entry, inner, followed=followed)
                whole = whole and [part.name for part in found] == [inner]
            else:
                continue  # a socket or a pipe
            parts += found
            whole = whole and all(part.name == inner for part in found)
        size = sum(part.size_bytes for part in parts)
        # A large folder is read in place, but the policy's code inside it is still copied.
        if whole and not (size > limits.FILE_BYTES and name in self._above_named):
            return [Part(origin, name, size)]
        return parts

    def _link(self, link: Path, name: str) -> tuple[list[Part], bool]:
        """Also says whether the link works as it is written, once its folder is shown elsewhere."""
        target = real(link)
        way = [path for path in (target, *target.parents) if path not in self._home.parents]
        listed = next((path for path in (target, *target.parents) if path in self._names), None)
        inside = [path for path in way if path != self._home and not (listed and listed.is_relative_to(path))]
        if os.path.exists(target) and not any(self._is_withheld(path, not listed) for path in inside):  # noqa: PTH110
            if listed:
                inner = target.relative_to(listed).as_posix()
                self.links[name] = posixpath.normpath(f"{self._names[listed]}/{inner}")
                return [Part(link, name, 0)], link.readlink().as_posix() == link_text(name, self.links[name])
            if target.is_relative_to(self._home) and not real(link.parent).is_relative_to(target):
                self._names[target] = name
                return self._visit(link, name, followed=True), False
        if name in self._above_named:  # what is named beyond the link is listed on its own
            return [], False
        self.strays[name] = target
        return [], True

    def _is_withheld(self, path: Path, followed: bool) -> bool:
        if path in self._hidden or (followed and path in self._foreign):
            return True
        return not path.is_symlink() and is_record(path)


def parents(name: str) -> list[str]:
    """The folders that hold a name, from the root inwards."""
    steps = name.split("/") if name != "." else []
    return ["/".join(steps[:depth]) or "." for depth in range(len(steps))]


def link_text(name: str, target: str) -> str:
    return posixpath.relpath(f"/{target}", posixpath.dirname(f"/{name}"))
