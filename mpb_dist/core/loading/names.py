"""The names of algorithms: those that packages register, and the one that a seat carries."""

import json
import re
import sys
from collections.abc import Sequence
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from mpb_dist.core.errors import InputError

GROUP = "mpb_dist.policies"
# For a player that has no sandbox: where its snapshot lies, and where it notes the files that it opens.
SNAPSHOT_VARIABLE = "MPB_DIST_SNAPSHOT"
OPENED_VARIABLE = "MPB_DIST_OPENED"
_WITH_FOLDERS = re.compile(r'(.*?) in (\["[^\n]*"\])', re.DOTALL)


def registered() -> dict[str, list[EntryPoint]]:
    """The entry points of each name. The first counts, and a built-in yields to any other package's."""
    return _registered(tuple(sys.path))


@lru_cache(1)
def _registered(path: tuple[str, ...]) -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for entry in sorted(entry_points(group=GROUP), key=is_built_in):
        found.setdefault(entry.name, []).append(entry)
    return found


def is_built_in(entry: EntryPoint) -> bool:
    return entry.module.startswith("players.algorithms.")


def replaces_built_in(entries: Sequence[EntryPoint]) -> bool:
    return is_built_in(entries[-1]) and not is_built_in(entries[0])


def replacement_notices(names: Sequence[str]) -> list[str]:
    known = registered()
    return [
        f"{name} is {known[name][0].value}, which another package registered, and not the built-in. "
        f'For the built-in, write "{known[name][-1].value}".'
        for name in dict.fromkeys(names)
        if name in known and replaces_built_in(known[name])
    ]


def with_folders(name: str, folders: Sequence[Path]) -> str:
    """A seat's `algorithm`. The folders, under the player's root, are where it works and then imports."""
    written = [folder.as_posix() for folder in folders]
    return name if written == ["."] else f"{name} in {json.dumps(written, ensure_ascii=False)}"


def split_folders(algorithm: str) -> tuple[str, list[Path]]:
    """The inverse of `with_folders`."""
    found = _WITH_FOLDERS.fullmatch(algorithm)
    try:
        return (found[1], list(map(Path, json.loads(found[2])))) if found else (algorithm, [Path()])
    except (ValueError, TypeError):
        raise InputError(f"{algorithm!r} is not the name of an algorithm") from None
