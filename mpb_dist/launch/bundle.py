"""The files that one player needs to load its algorithm, apart from installed packages."""

import os
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from mpb_dist.core.experiment import Choice
from mpb_dist.launch.interpreter import OUR_PACKAGES, library_folders


@dataclass(frozen=True)
class Bundle:
    """The seat names the policy relative to `root`, so it tells nothing of where the experiment lies."""

    algorithm: str  # as the seat has it
    root: Path | None = None  # the player's --policies
    paths: tuple[Path, ...] = ()  # files and folders, relative to the root
    built_in: bool = False  # such players keep no state between seats, so one process may serve several

    @classmethod
    def of(cls, choice: Choice) -> "Bundle":
        if choice.name in _built_in() and not choice.files:
            return cls(choice.name, built_in=True)
        code = choice.source or _loose_module(choice.name)
        paths = [*([code] if code else []), *map(Path, choice.files)]
        if not paths:
            return cls(choice.name)
        root = Path(os.path.commonpath([path.parent for path in paths]))
        name = choice.name
        if choice.source:
            name = f"{choice.source.relative_to(root).as_posix()}:{name.rpartition(':')[2]}"
        return cls(name, root, tuple(dict.fromkeys(path.relative_to(root) for path in paths)))


@cache
def _built_in() -> set[str]:
    ours = entry_points(group="mpb_dist.policies")
    return {entry.name for entry in ours if entry.module.startswith("players.algorithms.")}


def _loose_module(name: str) -> Path | None:
    """The file or folder of a module that the launcher can import but that lies in no library folder."""
    module = name.rpartition(":")[0]
    for entry in () if module else entry_points(group="mpb_dist.policies", name=name):
        module = entry.module
    top = module.partition(".")[0]
    if not top or top in OUR_PACKAGES:
        return None
    try:
        spec = find_spec(top)  # imports nothing, since the name has no dot
    except (ImportError, ValueError):
        return None
    if spec is None:
        # The `mpb-dist` command does not have the working folder on its path, as `python` does.
        return next((path.absolute() for path in (Path(f"{top}.py"), Path(top)) if path.exists()), None)
    places = list(
        spec.submodule_search_locations or ([spec.origin] if spec.has_location and spec.origin else [])
    )
    if not places or Path(places[0]).parent in library_folders():
        return None
    return Path(places[0]).absolute()
