"""The manifest and the policies' copies of a folder's next state, which may carry over an earlier one's."""

import hashlib
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from mpb_dist.core.files import write_whole
from mpb_dist.experiment import copies, layout
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.given import given
from mpb_dist.experiment.layout import COPIES, MANIFEST
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Fingerprint, Manifest
from mpb_dist.results import transaction
from mpb_dist.results.folder import Folder

KEPT = f"{COPIES}/kept-"  # earlier versions of files, for algorithms that were played from them


def write_manifest(
    staged: Path, experiment: Experiment, fresh: Collection[Algorithm], earlier: Manifest | None = None
) -> None:
    """Stores the snapshots of the `fresh` algorithms. `earlier` has what the folder knows of the others."""
    manifest = earlier or Manifest(experiment={})
    policies, copied = copies.keep(fresh, staged)
    if (entry := experiment.environment_entry) and not manifest.environment:
        manifest.environment = Fingerprint.of(entry, 1)
        manifest.environment_copies, names = copies.keep([entry], staged, layout.ENVIRONMENT_COPIES)
        copied += names
    secrets = [str(path) for path in experiment.secret_paths() if path.is_file()]
    manifest.experiment = experiment.record()
    manifest.policies |= policies
    manifest.copied = [*manifest.copied, *copied]
    manifest.secrets = list(dict.fromkeys([*manifest.secrets, *secrets]))
    manifest.fingerprints |= {each.label: Fingerprint.of(each, experiment.game.players) for each in fresh}
    write_whole(staged / MANIFEST, manifest.model_dump_json())


def carry_environment(old: Manifest, earlier: Path, staged: Path, manifest: Manifest) -> None:
    names = {name: name for name in old.copied if name.startswith(layout.ENVIRONMENT_COPIES)}
    manifest.copied = list(dict.fromkeys([*manifest.copied, *link_copies(names, earlier, staged)]))
    manifest.environment, manifest.environment_copies = old.environment, old.environment_copies


def replace_results(folder: Folder, experiment: Experiment, fill: Callable[[Path], object]) -> None:
    """For a game that was played elsewhere. `fill` adds its files to a folder that has the manifest."""
    with transaction.staging(folder.path) as staged:
        write_manifest(staged, experiment, experiment.algorithms)
        fill(staged)
    transaction.commit(folder.path)


def link_copies(names: Mapping[str, str], earlier: Path, staged: Path) -> list[str]:
    """Carries copies over under new names. Returns those, but for any that the user has deleted."""
    there = {name: new for name, new in names.items() if os.path.lexists(earlier / name)}
    for name, new in there.items():
        transaction.link(earlier / name, staged / new)
    return list(there.values())


def set_aside(
    algorithms: Collection[Algorithm], old: Manifest, earlier: Path, staged: Path, home: Path
) -> tuple[dict[str, Algorithm], Manifest]:
    """Points algorithms of the `earlier` state to copies that no later version of a file will replace.

    Returns them by label, and what the manifest must say of those copies once they are in `home`.
    """
    loose = [earlier / name for name in old.copied if not name.startswith(KEPT)]
    content = hashlib.sha256()
    for path in filter(Path.is_file, loose):
        content.update(os.fsencode(path.name) + path.read_bytes())
    aside = KEPT + content.hexdigest()[:8]

    def moved(name: str) -> str:
        return name if name.startswith(KEPT) else aside + name.removeprefix(COPIES)

    places = {origin: moved(copy) for origin, copy in old.policies.items()}
    entries = [copies.redirect(algorithm.record(), places, home) for algorithm in algorithms]
    kept_folders = {"/".join(copy.split("/")[:2]) for copy in places.values()}
    used = tuple(top for top in kept_folders if top.rpartition("/")[2] in repr(entries))
    names = {name: moved(name) for name in old.copied if moved(name).startswith(used)}
    policies = {str(home.resolve() / copy): copy for copy in places.values() if copy.startswith(used)}
    manifest = Manifest(experiment={}, policies=policies, copied=link_copies(names, earlier, staged))
    redirected = (
        Experiment.from_record(old.experiment | {"algorithms": entries}).algorithms if entries else ()
    )
    return {algorithm.label: algorithm for algorithm in redirected}, manifest


def is_copy(algorithm: Algorithm, folder: Path) -> bool:
    """Whether it is played from that folder's own copies."""
    paths = (path for choice in algorithm.choices for path in given(choice).paths)
    return any(path.is_relative_to(folder.resolve() / COPIES) for path in paths)


def link_batch(transcript: Path, place: Path, players: int) -> None:
    """The transcript goes last, since it marks the batch as played."""
    for player in (*range(players), None):
        if (output := layout.output_beside(transcript, player)).exists():
            transaction.link(output, layout.output_beside(place, player))
    transaction.link(transcript, place)
