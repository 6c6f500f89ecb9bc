"""From an experiment to a finished results folder, at any venue."""

import logging
import shlex
from collections.abc import Callable
from pathlib import Path
from threading import Lock

from mpb_dist.core.experiment import Experiment
from mpb_dist.launch.tasks import Task, batches
from mpb_dist.launch.venue import Venue
from mpb_dist.results import Results, load
from mpb_dist.results.folder import Folder
from mpb_dist.results.summary import write_summary

Progress = Callable[[int, int], None]  # takes the rounds played and the rounds to play, summed over runs
log = logging.getLogger(__name__)


def conduct(
    experiment: Experiment,
    venue: Venue,
    out: Path,
    *,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
    lasting: bool = True,
) -> Results:
    """Writes all but the report. A folder that is not `lasting` is temporary, and no error points to it."""
    with Folder(out, resume=resume, force=force) as folder:
        experiment = folder.admit(experiment)
        for notice in experiment.notices():
            log.warning("%s", notice)
        # Every algorithm is tried in its seat before anything is written or removed.
        venue.play([Task(experiment, algorithm) for algorithm in experiment.algorithms], lambda _: None)
        folder.begin(experiment)
        jobs = venue.jobs_for(len(experiment.actions))
        tasks = [
            Task(experiment, algorithm, runs, folder.transcript(index, runs))
            for index, algorithm in enumerate(experiment.algorithms)
            for runs in batches(experiment, folder.missing(index, experiment.runs), jobs)
        ]
        try:
            venue.play(tasks, _counter(sum(len(task.runs) for task in tasks) * experiment.horizon, progress))
        except BaseException as error:
            if lasting:
                error.add_note(
                    f"Finished batches are kept. To go on: mpb-dist run {shlex.quote(str(out))} --resume"
                )
            raise
        for notice in write_summary(out, experiment):
            log.warning("%s", notice)
    return load(out)


def _counter(total: int, progress: Progress | None) -> Callable[[int], None]:
    played, lock = 0, Lock()

    def advance(rounds: int) -> None:
        nonlocal played
        with lock:
            played += rounds
            if progress:
                progress(played, total)

    return advance
