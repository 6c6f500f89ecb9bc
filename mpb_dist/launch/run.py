"""The main job: from an experiment to a finished results folder."""

import os
from functools import partial
from pathlib import Path

from mpb_dist.display import Progress, notebook_progress
from mpb_dist.experiment import layout
from mpb_dist.experiment.algorithms import missing_allowed
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.launch.accounts import STRICT, Tolerance
from mpb_dist.launch.backends.dask import DaskBackend
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Backend
from mpb_dist.launch.destination import Destination
from mpb_dist.launch.playing import Study, with_snapshots
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Settings
from mpb_dist.report import preloading, write_report
from mpb_dist.results import Results, load
from mpb_dist.results.folder import Folder, in_temporary_folder, source_and_out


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
    keep_going: bool = False,
    time_limit_seconds: float | None = None,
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
        source, path = source_and_out(experiment, out, resume=resume, update=update)
        into = partial(
            play, source, backend, tolerance=Tolerance(keep_going, time_limit_seconds), progress=bar
        )
        if path:
            return into(path, resume=resume, force=force, update=update)
        return in_temporary_folder(partial(into, lasting=False))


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
    tolerance: Tolerance = STRICT,
    progress: Progress | None = None,
    lasting: bool = True,
) -> Results:
    """A folder that is not `lasting` gets no report."""
    with missing_allowed(tolerance.keep_going):
        experiment = read_experiment(source)
    with Folder(out, resume=resume, force=force, update=update) as folder, backend, preloading(lasting):
        (experiment,) = with_snapshots([experiment], out, tolerance)

        def admit(begun: Path | None) -> Study:
            return Study(folder, begun, [Destination(folder.admit(experiment, begun), begun)])

        folder.going_on(layout.MANIFEST, admit).play(backend, tolerance, progress, lasting=lasting)
        results = load(out)
        if lasting:
            write_report(results)
    return results
