"""A results folder's copies of the policies that it played, which let it be replayed anywhere.

`copies` maps the path of each file or folder that the experiment names to that of its copy in the folder.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mpb_dist.core import limits
from mpb_dist.core.files import write_whole
from mpb_dist.experiment.choices import Algorithm

FOLDER = "policy-copies"
Copies = dict[str, str]


def keep(algorithms: Iterable[Algorithm], hidden: Iterable[Path], folder: Path) -> tuple[Copies, list[str]]:
    """Copies all but what is too large or hidden. Also returns every file written, relative to the folder."""
    choices = [choice for algorithm in algorithms for choice in algorithm.choices]
    named = sorted({Path(path) for choice in choices for path in (choice.source, *choice.files) if path})
    if not named:
        return {}, []
    root = Path(os.path.commonpath([path.parent for path in named]))
    copies, written = {}, []
    secrets = set(map(os.path.realpath, hidden))
    for origin in named:
        files = [
            file
            for file in files_within(origin)
            if file == origin
            or not (file.is_relative_to(folder.absolute()) or os.path.realpath(file) in secrets)
        ]
        if files and sum(file.stat().st_size for file in files) <= limits.FILE_BYTES:
            copies[str(origin)] = (FOLDER / origin.relative_to(root)).as_posix()
            for file in files:
                written.append((FOLDER / file.relative_to(root)).as_posix())
                write_whole(folder / written[-1], file.read_bytes())
    return copies, written


def unchanged(copies: Mapping[str, str], folder: Path) -> bool:
    """Whether the originals are still there, and still what was played."""
    try:
        return all(
            file.read_bytes() == (origin / file.relative_to(folder / copy)).read_bytes()
            for origin, copy in copies.items()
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
        if "players" in fields:
            changed["players"] = [entry(player) for player in fields["players"]]
        return changed

    return {**record, "algorithms": [entry(algorithm) for algorithm in record["algorithms"]]}


def files_within(path: Path) -> Iterator[Path]:
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    return (file for file in found if file.is_file() and "__pycache__" not in file.parts)
