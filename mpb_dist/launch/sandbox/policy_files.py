"""The files that one player needs to load its algorithm, apart from installed packages."""

import os
import sys
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from mpb_dist.experiment import copies
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import MANIFEST, SUMMARY
from mpb_dist.launch.installation import installed_elsewhere, site_folders
from mpb_dist.launch.interpreter import OUR_PACKAGES
from mpb_dist.launch.sandbox.arguments import refuse_secret_arguments
from mpb_dist.launch.sandbox.visibility import real, records_within, without
from mpb_dist.results import layout

_RESULTS = (MANIFEST, SUMMARY, copies.FOLDER, layout.TRANSCRIPTS, layout.OUTPUT, *layout.DERIVED)


@dataclass(frozen=True)
class PolicyFiles:
    """The seat names the policy relative to `root`, so it tells nothing of where the experiment lies."""

    algorithm: str  # as the seat has it
    root: Path | None = None  # the player's --policies
    paths: tuple[Path, ...] = ()  # files and folders, relative to the root
    built_in: bool = False  # such players keep no state between seats, so one process may serve several
    hidden: frozenset[Path] = frozenset()  # real paths that stay out of sight, whatever folder they lie in
    start: Path = Path()  # the working folder, relative to the root

    @classmethod
    def for_players(cls, experiment: Experiment, algorithm: Algorithm) -> tuple["PolicyFiles", ...]:
        """A policy for each player, which hides the experiment and the other players' policies."""
        choices = [algorithm.choice(player) for player in range(len(experiment.actions))]
        for choice in algorithm.choices:
            refuse_secret_arguments(choice, {*experiment.secret_paths(), *_own_script()})
        secrets = {*experiment.secret_paths(), *_own_script(), *filter(None, map(_code, choices))}
        hidden = frozenset(map(real, secrets))
        # What the experiment gives a player by name is no secret from that player.
        return tuple(
            replace(policy, hidden=hidden.difference(map(real, policy._named())))
            for policy in map(cls.of, choices)
        )

    def mounts(self, inside: Path) -> list[tuple[Path, Path]]:
        """What to bind, and where, so that the player finds its root at `inside`."""
        named = self._named()
        records = {record for path in named for record in records_within(path)}
        # A listed folder may itself hold results, as after `--out .`.
        parts = {folder / name for folder in records.intersection(map(real, named)) for name in _RESULTS}
        hidden = self.hidden.union(records, parts).difference(map(real, named))
        shown = dict.fromkeys(part for path in named for part in without(path, hidden))
        tops = [path for path in shown if not any(parent in shown for parent in path.parents)]
        return [(path, inside / path.relative_to(self.root)) for path in tops if self.root]

    def _named(self) -> list[Path]:
        return [self.root / path for path in self.paths if self.root]

    @classmethod
    def of(cls, choice: Choice) -> "PolicyFiles":
        if choice.command:
            if not (choice.files and choice.folder):
                return cls(choice.title)
            root = Path(os.path.commonpath([choice.folder, *(Path(path).parent for path in choice.files)]))
            listed = tuple(Path(path).relative_to(root) for path in choice.files)
            return cls(choice.title, root, listed, start=Path(choice.folder).relative_to(root))
        if choice.name in _built_in() and not choice.files:
            return cls(choice.name, built_in=True)
        code = _code(choice)
        paths = [*([code] if code else []), *map(Path, choice.files)]
        if not paths:
            return cls(choice.name)
        root = Path(os.path.commonpath([path.parent for path in paths]))
        name = choice.name
        if choice.source:
            name = f"{choice.source.relative_to(root).as_posix()}:{name.rpartition(':')[2]}"
        return cls(name, root, tuple(dict.fromkeys(path.relative_to(root) for path in paths)))


def _code(choice: Choice) -> Path | None:
    return (
        None if choice.command or choice.name in _built_in() else choice.source or _loose_module(choice.name)
    )


def _own_script() -> list[Path]:
    """A script that calls `mpb_dist.run` is likely to spell out the means."""
    main = sys.modules["__main__"]
    script = getattr(main, "__file__", None)
    return [Path(script)] if script and getattr(main, "__spec__", None) is None else []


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
    if not places or Path(places[0]).parent in site_folders() or Path(places[0]) in installed_elsewhere():
        return None
    return Path(places[0]).absolute()
