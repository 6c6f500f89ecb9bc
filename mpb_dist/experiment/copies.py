"""A results folder's copies of the policies that it played, which let it be replayed anywhere.

`Copies` maps the path of each file or folder that a player is given to that of its copy in the folder. A key
that ends in a slash is a folder in which a player works or imports, and says only where that now lies.
"""

import os
import posixpath
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.given import common_folder
from mpb_dist.experiment.layout import COPIES
from mpb_dist.experiment.listing import Listing, parents
from mpb_dist.experiment.paths import real
from mpb_dist.experiment.snapshot import FOLDER, snapshot_of, write_files

Copies = dict[str, str]


def keep(algorithms: Collection[Algorithm], folder: Path, top: str = COPIES) -> tuple[Copies, list[str]]:
    """Stores their snapshots, but for what is read in place. Also returns the name of each file written."""
    choices = [choice for algorithm in algorithms for choice in algorithm.choices]
    roots = {snapshot: snapshot.root for snapshot in map(snapshot_of, choices) if snapshot.root}
    if not roots:
        return {}, []
    root = common_folder(roots.values())
    copies: Copies = {}
    files: dict[str, str] = {}
    sources: dict[str, Path] = {}
    for snapshot, own_root in roots.items():
        home = top / own_root.relative_to(root)
        in_place = {outer for name in snapshot.in_place for outer in (*parents(name), name)}
        places = {name: (home / name).as_posix() for name in snapshot.named if name not in in_place}
        for name, place in places.items():
            origin = str(snapshot.named[name])
            # Two classes of one name have files of one name.
            while origin not in copies and place in copies.values():
                place = posixpath.join(posixpath.dirname(place), f"_{posixpath.basename(place)}")
            places[name] = copies.setdefault(origin, place)
        for name, entry in snapshot.files.items():
            if name in places or not places.keys().isdisjoint(parents(name)):
                place = places.get(name) or f"{home.as_posix()}/{name}"
                files[place], sources[place] = entry, snapshot.source(name)
    # Those that a record leaves out follow from its files, and so move with them.
    stated = [Path(path) for choice in choices for path in (choice.folder, *choice.import_path) if path]
    for path in (path for path in stated if copies and path.is_relative_to(root)):
        copies[f"{path}/"] = (top / path.relative_to(root)).as_posix()
        files.setdefault(copies[f"{path}/"], FOLDER)
    write_files(folder, files, lambda place: sources[place].read_bytes())
    return copies, list(files)


def changed(copies: Mapping[str, str], folder: Path, withheld: Collection[str]) -> list[str]:
    """The originals that have gone, or are no longer what was played. A copy may lack what is `withheld`."""
    hidden = {real(Path(path)) for path in withheld if not path.endswith("/")} | {real(folder)}
    pairs = ((Path(origin), folder / copy) for origin, copy in copies.items() if not origin.endswith("/"))
    return [str(old) for old, copy in pairs if not _is_same(old, copy) or _has_grown(old, copy, hidden)]


def _has_grown(origin: Path, copy: Path, hidden: Collection[Path]) -> bool:
    """Whether it is a folder that has gained a file."""
    try:
        files = Listing({".": origin}, hidden, (), real(origin)).files if copy.is_dir() else {}
    except OSError:
        return True
    return any(path.is_file() and not os.path.lexists(copy / name) for name, path in files.items())


def _is_same(origin: Path, copy: Path) -> bool:
    try:
        if copy.is_symlink():
            return real(origin) == real(origin.parent / copy.readlink())
        if copy.is_dir():
            entries: Iterable[Path] = (entry for entry in copy.iterdir() if entry.name != "__pycache__")
            return origin.is_dir() and all(_is_same(origin / entry.name, entry) for entry in entries)
        # With no copy to compare, the original is all that there is to play.
        return not copy.exists() or origin.read_bytes() == copy.read_bytes()
    except OSError:
        return False


def redirect(entry: Mapping[str, Any], copies: Mapping[str, str], folder: Path) -> dict[str, Any]:
    """An algorithm's record, with the copies in the place of the originals."""

    def moved(path: str, key: str = "") -> str:
        return str(folder.resolve() / copies[path + key]) if path + key in copies else path

    fields = dict(entry)
    home, _, name = fields.get("name", "").rpartition(":")
    files = fields.get("files", ())
    if home in copies:
        fields["name"] = f"{moved(home)}:{name}"
    # A player whose files were too large to copy goes on working among the originals.
    if fields.get("folder") and (home in copies or all(path in copies for path in files)):
        fields["folder"] = moved(fields["folder"], "/")
    if files:
        fields["files"] = list(map(moved, files))
    if "import_path" in fields:
        fields["import_path"] = [moved(path, "/") for path in fields["import_path"]]
    if "players" in fields:
        fields["players"] = [redirect(player, copies, folder) for player in fields["players"]]
    return fields
