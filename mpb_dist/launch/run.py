"""The main job: from an experiment to a finished results folder."""

import logging
import os
from pathlib import Path

from mpb_dist.core.errors import GameError, resume_call
from mpb_dist.experiment import copies
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.launch.backends.dask import DaskBackend
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Backend, Destination, missing_batches, seat_checks
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Progress, Settings, counter
from mpb_dist.report import preloading, write_report
from mpb_dist.results import Results, load
from mpb_dist.results.folder import Folder, in_temporary_folder, resumed_folder
from mpb_dist.results.summary import write_summary

log = logging.getLogger(__name__)


def run(
    experiment: Experiment | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    scheduler: object = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Play an experiment, or its file, with each player in a process of its own.

    With `out`, a results folder is written there. Without, the transcripts stay in a temporary folder for as
    long as the returned object lives. `scheduler` is a Dask address, cluster or client. `progress` is called
    with the rounds done and the rounds to do. The other arguments are those of `mpb-dist run`. Raises
    `InputError` for bad input, and `GameError` if the game breaks.
    """
    backend = choose_backend(scheduler, Settings(jobs, timeout_seconds, sandbox))
    if folder := resumed_folder(experiment, out, resume):
        return play(experiment, backend, folder, resume=resume, force=force, progress=progress)
    return in_temporary_folder(lambda path: play(experiment, backend, path, progress=progress, lasting=False))


def choose_backend(scheduler: object, settings: Settings) -> Backend:
    return LocalBackend(settings) if scheduler is None else DaskBackend(scheduler, settings)


def play(
    source: Experiment | str | os.PathLike[str],
    backend: Backend,
    out: Path,
    *,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    lasting: bool = True,
) -> Results:
    """Read, cut into batches, play, save, report. A folder that is not `lasting` gets no report."""
    experiment = read_experiment(source)
    with Folder(out, resume=resume, force=force) as folder, backend, preloading(lasting):
        experiment = folder.admit(experiment).with_secret(out)
        destination = Destination(experiment, folder)
        for notice in experiment.notices():
            log.warning("%s", notice)
        backend.play(seat_checks([destination]), lambda _: None)  # before anything is written or removed
        folder.begin(experiment)
        batches = missing_batches([destination], backend)
        try:
            backend.play(batches, counter(destination.missing_rounds(), progress))
        except BaseException as error:
            if lasting:
                error.add_note(f"Finished batches are kept. To go on: {resume_call(out)}")
            if lasting and isinstance(error, GameError) and (out / copies.FOLDER).exists():
                error.add_note("That plays the policies as they were. If you edit one, start again instead.")
            raise
        for notice in write_summary(out, experiment):
            log.warning("%s", notice)
    results = load(out)
    if lasting:
        write_report(results)
    return results
