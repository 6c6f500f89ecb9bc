"""A results folder's copies of the policies that it played, which let it be replayed anywhere.

`copies` maps the path of each file or folder that a player is given to that of its copy in the folder. A key
that ends in a slash is a folder in which a player works or imports, and says only where that now lies.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from mpb_dist.core import limits
from mpb_dist.core.files import write_whole
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.given import common_folder, given
from mpb_dist.experiment.paths import launching_script

FOLDER = "policy-copies"
Copies = dict[str, str]


def keep(algorithms: Iterable[Algorithm], hidden: Iterable[Path], folder: Path) -> tuple[Copies, list[str]]:
    """Copies all but what is too large or hidden. Also returns every file written, relative to the folder."""
    algorithms = list(algorithms)
    each = [own for algorithm in algorithms for own in map(given, algorithm.choices) if own.root]
    if not each:
        return {}, []
    root = common_folder(own.root for own in each if own.root)
    places: dict[Path, Path] = {}
    for own in each:
        for origin in (path for path in own.paths if path not in places):
            places[origin] = _unused(FOLDER / own.place(origin).relative_to(root), places.values())
    copies, written = {}, dict[str, None]()
    secrets = {os.path.realpath(path) for path in (*hidden, launching_script()) if path}
    for origin, copy in sorted(places.items()):
        files = [
            file
            for file in files_within(origin)
            if file == origin
            or not (file.is_relative_to(folder.absolute()) or os.path.realpath(file) in secrets)
        ]
        if files and sum(file.stat().st_size for file in files) <= limits.FILE_BYTES:
            copies[str(origin)] = copy.as_posix()
            for file in files:
                written[name := (copy / file.relative_to(origin)).as_posix()] = None
                write_copy(
                    folder / name, file.read_bytes(), os.access(file, os.X_OK), link_within(file, origin)
                )
    # Those that a record leaves out follow from its files, and so move with them.
    stated = [path for a in algorithms for c in a.choices for path in (c.folder, *c.import_path) if path]
    for place in (Path(path) for path in stated if copies and Path(path).is_relative_to(root)):
        copies[f"{place}/"] = (FOLDER / place.relative_to(root)).as_posix()
        (folder / copies[f"{place}/"]).mkdir(parents=True, exist_ok=True)
    return copies, list(written)


def _unused(place: Path, used: Iterable[Path]) -> Path:
    """Two classes of one name have copies of one name."""
    taken = set(used)
    names = (place.with_stem(f"{place.stem}_{number}") if number > 1 else place for number in count(1))
    return next(name for name in names if name not in taken)


def link_within(path: Path, folder: Path) -> str | None:
    """What a symbolic link says, if it stays inside the folder. Programs such as npm's must remain links."""
    if path == folder or not path.is_symlink() or (target := path.readlink()).is_absolute():
        return None
    inner = os.path.normpath(path.parent.relative_to(folder) / target)
    return None if os.pardir in Path(inner).parts else target.as_posix()


def write_copy(path: Path, content: bytes, executable: bool, link: str | None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if link:
        with suppress(OSError):  # Windows allows few users a link
            path.unlink(missing_ok=True)
            return path.symlink_to(link)
    write_whole(path, content)
    if executable:
        path.chmod((mode := path.stat().st_mode) | (mode & 0o444) >> 2)
    return None


def unchanged(copies: Mapping[str, str], folder: Path) -> bool:
    """Whether the originals are still there, and still what was played."""
    try:
        return all(
            file.read_bytes() == (origin / file.relative_to(folder / copy)).read_bytes()
            for origin, copy in copies.items()
            if not origin.endswith("/")
            for file in files_within(folder / copy)
        )
    except OSError:
        return False


def redirect(record: Mapping[str, Any], copies: Mapping[str, str], folder: Path) -> dict[str, Any]:
    """An experiment's record, with the copies in the place of the originals."""
    moved = {origin: str(folder.resolve() / copy) for origin, copy in copies.items()}

    def entry(fields: Mapping[str, Any]) -> dict[str, Any]:
        changed = dict(fields)
        home, _, name = fields.get("name", "").rpartition(":")
        if home in moved:
            changed["name"] = f"{moved[home]}:{name}"
        if "files" in fields:
            changed["files"] = [moved.get(path, path) for path in fields["files"]]
        # A player whose files were too large to copy goes on working among the originals.
        left = "files" in fields and not set(fields["files"]) <= moved.keys() and home not in moved
        if fields.get("folder") and not left:
            changed["folder"] = moved.get(f"{fields['folder']}/", fields["folder"])
        if "import_path" in fields:
            changed["import_path"] = [moved.get(f"{path}/", path) for path in fields["import_path"]]
        if "players" in fields:
            changed["players"] = [entry(player) for player in fields["players"]]
        return changed

    return {**record, "algorithms": [entry(algorithm) for algorithm in record["algorithms"]]}


def files_within(path: Path) -> Iterator[Path]:
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    return (file for file in found if file.is_file() and "__pycache__" not in file.parts)
