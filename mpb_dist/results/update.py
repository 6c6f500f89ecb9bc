"""Going on with a folder: what it keeps, and what is played again.

The new state is built as a whole results folder inside the old one, with links to the transcripts that are
kept. `Folder.finish_update` moves it in once it has a summary, so until then nothing is lost.
"""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.experiment import copies
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import MANIFEST, SUMMARY, Fingerprint, Manifest, hash_of
from mpb_dist.results import layout
from mpb_dist.results.folder import Folder, link

KEPT = f"{copies.FOLDER}/kept-"  # earlier versions of files, for algorithms that are no longer played
_NOT_YET_BUILT_IN = {"imed", "moss"}  # in version 0.1.0, which recorded no fingerprints


class Continued(NamedTuple):
    folder: Folder  # to play into
    experiment: Experiment  # with every algorithm that the folder will hold
    runs: dict[str, int]  # how many each will have
    notices: list[str]


def continue_in(folder: Folder, experiment: Experiment, now: Mapping[str, Fingerprint]) -> Continued:
    """`folder` has a manifest and has admitted the experiment. `now` has each algorithm's fingerprint."""
    assert folder.manifest
    old, notices = folder.manifest, []
    before = Experiment.from_record(old.experiment).algorithms
    runs = dict.fromkeys(now, experiment.runs)
    kept: dict[str, dict[Path, range]] = {}
    fingerprints, replaced = dict(now), False
    for place, algorithm in enumerate(before):
        label, held = algorithm.label, layout.transcripts(folder.path, place)
        if label not in now:
            held = _without_gaps(folder, label, held)
        last = max((batch.stop for batch in held.values()), default=0)
        runs[label] = (
            old.fewer_runs.get(label, runs[label]) if folder.resume else max(last, runs.get(label, 0))
        )
        then = old.fingerprints.get(label) or _unrecorded(folder, algorithm, now.get(label))
        stays = label not in now or (folder.resume and not folder.missing(place, runs[label]))
        if not stays and (reason := then.change(now[label])):
            notices += [f"{label} is played again, because {reason}."] * bool(held)
            replaced = True
            continue
        kept[label] = held
        fingerprints[label] = then if stays else now[label]
        if held and not folder.resume:
            notices.append(_kept(label, sum(map(len, held.values())), runs[label], label in now))
    labels = [label for label in dict.fromkeys([*(each.label for each in before), *now]) if runs[label]]
    named = {algorithm.label: algorithm for algorithm in experiment.algorithms}
    runs = {label: runs[label] for label in labels}
    wanted = {each.label: old.fewer_runs.get(each.label, old.experiment["runs"]) for each in before}
    if not replaced and runs == wanted:
        algorithms = tuple(named.get(each.label, each) for each in before)
        same = experiment.model_copy(update={"algorithms": algorithms, "runs": max(runs.values())})
        return Continued(folder, same, runs, notices)

    # What is played from the folder's own copies has no originals to copy again.
    as_played = Experiment.from_record(old.as_played(folder.path)).algorithms
    inside = [each.label for each in as_played if named.get(each.label) == each and _is_copy(each, folder)]
    frozen, policies, copied = _freeze(folder, [a for a in before if a.label in inside or a.label not in now])
    algorithms = tuple(frozen.get(label) or named[label] for label in labels)
    merged = experiment.model_copy(update={"algorithms": algorithms, "runs": max(runs.values())})
    staged = Folder(folder.path / layout.UPDATE)
    staged.clear(keep=_still_good(staged.path, labels, runs, kept, now))
    for label, held in kept.items():
        for path, batch in held.items():
            link_batch(path, staged.transcript(labels.index(label), batch), len(experiment.actions))
    fresh = [named[label] for label in labels if label not in frozen]
    fewer_runs = {label: count for label, count in runs.items() if count < merged.runs}
    earlier = Manifest(
        experiment={}, policies=policies, copied=copied, secrets=old.secrets, fewer_runs=fewer_runs
    )
    staged.write_manifest(merged, fresh, {label: fingerprints[label] for label in labels}, earlier)
    return Continued(staged, merged, runs, notices)


def link_batch(transcript: Path, place: Path, players: int) -> None:
    """The transcript goes last, since it marks the batch as played."""
    for player in range(players):
        if (output := layout.output_beside(transcript, player)).exists():
            link(output, layout.output_beside(place, player))
    link(transcript, place)


def _kept(label: str, held: int, runs: int, named: bool) -> str:
    more = f", and {runs - held:,} more to play" if held < runs else ""
    return (
        f"{label}: {held:,} run{'s' * (held != 1)} kept{more}{'' if named else ', though it is not named'}."
    )


def _without_gaps(folder: Folder, label: str, held: dict[Path, range]) -> dict[Path, range]:
    """Of an algorithm that will not be played: its batches up to the first that was never finished."""
    whole: dict[Path, range] = {}
    for path, batch in held.items():
        if batch.start == sum(map(len, whole.values())):
            whole[path] = batch
    if whole != held and (folder.path / SUMMARY).exists():
        raise InputError(
            f"a transcript of {label!r} is missing. First mend the folder with `{resume_call(folder.path)}`.",
            kind="folder",
        )
    return whole


def _unrecorded(folder: Folder, algorithm: Algorithm, now: Fingerprint | None) -> Fingerprint:
    """For a folder without fingerprints. To complete one, it is enough that every file has its copy."""
    assert folder.manifest
    choices = [algorithm.choice(player) for player in range(len(folder.manifest.experiment["actions"]))]
    found = Fingerprint.declared([choice.title for choice in choices], [choice.options for choice in choices])
    if now and folder.resume and not now.gap:
        copied = "".join(hash_of(folder.path / name) for name in folder.manifest.copied)
        if all(digest in copied for digest in now.files.values()):
            return now
    if any(":" in rule or rule in _NOT_YET_BUILT_IN for rule in found.rule) or (now and now.versions):
        found.gap = "the folder does not record the versions and files that it was played with"
    return found


def _is_copy(algorithm: Algorithm, folder: Folder) -> bool:
    paths = [Path(path) for choice in algorithm.choices for path in (choice.source, *choice.files) if path]
    return any(path.is_relative_to(folder.path.resolve() / copies.FOLDER) for path in paths)


def _freeze(
    folder: Folder, algorithms: list[Algorithm]
) -> tuple[dict[str, Algorithm], copies.Copies, list[str]]:
    """Points them to copies that no later version of a file will replace.

    Also returns what the manifest must say of those copies.
    """
    old, root = folder.manifest, folder.path.resolve()
    assert old
    record = old.experiment | {"algorithms": [algorithm.record() for algorithm in algorithms]}
    loose = [name for name in old.copied if not name.startswith(KEPT) and (root / name).is_file()]
    content = hashlib.sha256(repr([(name, hash_of(root / name)) for name in loose]).encode())
    home = KEPT + content.hexdigest()[:8]

    def moved(name: str) -> str:
        return name if name.startswith(KEPT) else home + name.removeprefix(copies.FOLDER)

    places = {origin: moved(copy) for origin, copy in old.policies.items()}
    record = copies.redirect(record, places, root)
    used = tuple({"/".join(copy.split("/")[:2]) for copy in places.values()})
    used = tuple(top for top in used if top.rpartition("/")[2] in repr(record["algorithms"]))
    for name in loose if home in used else ():
        link(root / name, root / moved(name))
    policies = {str(root / copy): copy for copy in places.values() if copy.startswith(used)}
    copied = [name for name in map(moved, old.copied) if name.startswith(used)]
    frozen = Experiment.from_record(record).algorithms if algorithms else ()
    return {algorithm.label: algorithm for algorithm in frozen}, policies, copied


def _still_good(
    staged: Path,
    labels: list[str],
    runs: Mapping[str, int],
    kept: Mapping[str, Mapping[Path, range]],
    now: Mapping[str, Fingerprint],
) -> set[Path]:
    """The batches that an interrupted update has played, and that this one would play again."""
    good: set[Path] = set()
    with suppress(InputError):
        earlier = Manifest.read(staged / MANIFEST).fingerprints
        for place, (label, then) in enumerate(earlier.items()):
            if label in now and labels[place : place + 1] == [label] and not then.change(now[label]):
                others = kept.get(label, {}).values()
                good.update(
                    path
                    for path, batch in layout.transcripts(staged, place).items()
                    if batch.stop <= runs[label]
                    and all(other.stop <= batch.start or batch.stop <= other.start for other in others)
                )
    return good
