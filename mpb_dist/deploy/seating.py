"""Where a player that serves all of an experiment's algorithms finds each one's files."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Experiment
from mpb_dist.launch.bundle import Bundle


def bundles_by_player(experiment: Experiment) -> list[tuple[Bundle, ...]]:
    """For each player, a bundle for each algorithm."""
    by_algorithm = [Bundle.for_players(experiment, algorithm) for algorithm in experiment.algorithms]
    by_player = list(zip(*by_algorithm, strict=True))
    for bundles in by_player:
        _refuse_namesakes(bundles)
    return by_player


def common_root(bundles: Sequence[Bundle]) -> Path | None:
    roots = [bundle.root for bundle in bundles if bundle.root]
    return Path(os.path.commonpath(roots)) if roots else None


def policy_file(bundle: Bundle) -> Path | None:
    place = bundle.algorithm.rpartition(":")[0]
    return bundle.root / place if bundle.root and place.endswith(".py") else None


def renamed(bundle: Bundle, root: Path | None) -> Bundle:
    """The bundle as its seat names it to a player whose --policies is `root`."""
    if root and (file := policy_file(bundle)):
        name = f"{file.relative_to(root).as_posix()}:{bundle.algorithm.rpartition(':')[2]}"
        return replace(bundle, algorithm=name)
    return bundle


def _refuse_namesakes(bundles: Sequence[Bundle]) -> None:
    """One process holds one module of a name, so the second algorithm would silently get the first's."""
    seen: dict[str, tuple[Path, Bundle]] = {}
    for bundle in bundles:
        for module in _importable(bundle):
            first, owner = seen.setdefault(module.stem, (module, bundle))
            # A policy's own file is loaded by its path.
            if first != module and (first, module) != (policy_file(owner), policy_file(bundle)):
                raise InputError(
                    f"{first} and {module} are modules of one name, and here one process plays all of a "
                    "player's algorithms. Rename one, or choose between them with --algorithm."
                )


def _importable(bundle: Bundle) -> Iterator[Path]:
    if bundle.root is None:
        return
    named = [bundle.root / path for path in bundle.paths]
    for folder in {bundle.root, (policy_file(bundle) or named[0]).parent}:
        for entry in sorted(folder.iterdir()):
            is_module = entry.suffix == ".py" or any(entry.glob("*.py"))
            if is_module and any(entry.is_relative_to(path) or path.is_relative_to(entry) for path in named):
                yield entry
