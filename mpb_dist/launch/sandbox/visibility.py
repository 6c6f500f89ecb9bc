"""Showing a player an installed folder without the secrets that lie in it.

The folder is replaced by its other entries. A mask over the secret would fall off when an editor saves it.
"""

from collections.abc import Collection, Iterator
from pathlib import Path

from mpb_dist.experiment.paths import real

_MOST_LINKS = 40  # as many as Linux follows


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
