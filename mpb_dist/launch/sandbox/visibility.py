"""Showing a player a folder without the secrets that lie in it.

The folder is replaced by its other entries. A mask over the secret would fall off when an editor saves it.
"""

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from mpb_dist.experiment.stored import MANIFEST, SUMMARY

COMPOSE_MARK = b"# Written by `mpb-dist compose`."
_MOST_LINKS = 40  # as many as Linux follows


def real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # unlike Path.resolve, it does not raise on a loop


def without(path: Path, hidden: Collection[Path]) -> Iterator[Path]:
    """The fewest paths that cover all of `path` but the hidden files and folders, which are real paths."""
    place = real(path)
    if place in hidden or not place.exists():
        return
    if not any(secret.is_relative_to(place) for secret in hidden):
        yield path
        return
    for entry in sorted(path.iterdir()):
        # A link is followed when it is bound, and may lead anywhere. A cache holds its neighbours' code.
        target = real(entry)
        leads_out = not target.is_relative_to(place) or target == place
        inside_secret = any(target.is_relative_to(s) for s in hidden if s.is_relative_to(place))
        if not (leads_out or inside_secret or entry.name in ("__pycache__", ".git")):
            yield from without(entry, hidden)


def records_within(folder: Path) -> Iterator[Path]:
    """Earlier results folders and Compose files, which hold the means as well."""
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in files):
            if path.name in (MANIFEST, SUMMARY) and b'"experiment"' in (_opening(path) or b""):
                if path.parent != folder:
                    folders.clear()
                yield real(path.parent)
            # An empty one may be where the shell is sending `mpb-dist compose` at this moment.
            elif path.suffix in (".yml", ".yaml") and _opening(path, len(COMPOSE_MARK)) in (
                b"",
                COMPOSE_MARK,
            ):
                yield real(path)


def _opening(path: Path, size: int = 100) -> bytes | None:
    with suppress(OSError), path.open("rb") as file:
        return file.read(size)
    return None


def steps_to(path: Path, depth: int = 0) -> Iterator[tuple[Path, Path | None]]:
    """What must exist for `path` to lead where it does, by real place.

    That is each link, with what it says, and each folder that a `..` leaves, with None.
    """
    for step in (*reversed(path.parents), path):
        if step.name == "..":
            yield real(step.parent), None
        elif step.is_symlink() and depth < _MOST_LINKS:
            place = real(step.parent) / step.name
            yield place, place.readlink()
            yield from steps_to(place.parent / place.readlink(), depth + 1)
