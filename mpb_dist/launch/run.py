"""The main job: from an experiment to a finished results folder."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from mpb_dist.core.errors import GameError, argument, resume_call
from mpb_dist.display import notebook_progress
from mpb_dist.experiment import copies
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.launch.backends.dask import DaskBackend
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Backend, missing_batches, seat_checks
from mpb_dist.launch.destination import Destination, watching_for_edits
from mpb_dist.launch.fingerprints import Fingerprints
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Progress, Settings, counter
from mpb_dist.report import preloading, write_report
from mpb_dist.results import Results, load
from mpb_dist.results.folder import Folder, in_temporary_folder, resumed_folder

log = logging.getLogger(__name__)


def run(
    experiment: Experiment | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    memory: str | int | None = None,
    scheduler: object = None,
    resume: bool = False,
    force: bool = False,
    update: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Play an experiment, or its file, with each player in a process of its own.

    With `out`, a results folder is written there. Without, the transcripts stay in a temporary folder for as
    long as the returned object lives. `scheduler` is a Dask address, cluster or client. `progress` is called
    with the rounds done and the rounds to do. The other arguments are those of `mpb-dist run`. Raises
    `InputError` for bad input, and `GameError` if the game breaks.
    """
    backend = choose_backend(scheduler, Settings(jobs, timeout_seconds, sandbox, memory))
    with notebook_progress("playing", progress) as bar:
        if path := resumed_folder(experiment, out, resume or update):
            return play(experiment, backend, path, resume=resume, force=force, update=update, progress=bar)
        return in_temporary_folder(lambda path: play(experiment, backend, path, progress=bar, lasting=False))


def choose_backend(scheduler: object, settings: Settings) -> Backend:
    return LocalBackend(settings) if scheduler is None else DaskBackend(scheduler, settings)


def play(
    source: Experiment | str | os.PathLike[str],
    backend: Backend,
    out: Path,
    *,
    resume: bool = False,
    force: bool = False,
    update: bool = False,
    progress: Progress | None = None,
    lasting: bool = True,
) -> Results:
    """Read, cut into batches, play, save, report. A folder that is not `lasting` gets no report."""
    experiment = read_experiment(source)
    with Folder(out, resume=resume, force=force, update=update) as folder, backend, preloading(lasting):
        experiment = folder.admit(experiment).with_secret(out)
        _notify(experiment.notices())
        backend.play(seat_checks([(experiment, "")]), lambda _: None)  # before anything is written or removed
        destination = Destination(experiment, folder, Fingerprints().of(experiment))
        _notify(destination.notices)
        batches = missing_batches([destination], backend)
        try:
            with watching_for_edits([destination]):
                backend.play(batches, counter(destination.missing_rounds(), progress))
        except BaseException as error:
            if lasting:
                error.add_note(_how_to_go_on(destination, error))
            raise
        _notify(destination.finish())
    results = load(out)
    if lasting:
        write_report(results)
    return results


def _notify(notices: Iterable[str]) -> None:
    for notice in notices:
        log.warning("%s", notice)


def _how_to_go_on(destination: Destination, error: BaseException) -> str:
    out = destination.home.path
    if destination.folder is not destination.home:
        return (
            f"{out} is as it was, and what was played since is in {destination.folder.path}. "
            "To go on, give the same command again."
        )
    note = f"Finished batches are kept. To go on: {resume_call(out)}"
    if isinstance(error, GameError) and (out / copies.FOLDER).exists():
        note += f"\nThat plays the policies as they were. If you edit one, use {argument('update', True)}."
    return note
