"""From experiments to finished results folders, at any venue."""

import logging
import math
import shlex
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from mpb_dist.core import copies
from mpb_dist.core.errors import GameError
from mpb_dist.core.experiment import Experiment
from mpb_dist.launch.tasks import Task, batches
from mpb_dist.launch.venue import Advance, Venue
from mpb_dist.results import Results, load
from mpb_dist.results.folder import Folder
from mpb_dist.results.summary import write_summary

Progress = Callable[[int, int], None]  # takes the rounds played and the rounds to play, summed over runs
log = logging.getLogger(__name__)


class Booking(NamedTuple):
    """An experiment and the folder that has admitted it."""

    experiment: Experiment
    folder: Folder
    title: str = ""  # tells it from the others in an error

    def missing(self) -> list[list[range]]:
        """For each algorithm, the runs that have no transcript."""
        places = range(len(self.experiment.algorithms))
        return [self.folder.missing(place, self.experiment.runs) for place in places]

    def missing_rounds(self) -> int:
        return sum(len(runs) for gaps in self.missing() for runs in gaps) * self.experiment.horizon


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
        experiment = folder.admit(experiment).with_secret(out)
        booking = Booking(experiment, folder)
        for notice in experiment.notices():
            log.warning("%s", notice)
        try_seats([booking], venue)  # before anything is written or removed
        folder.begin(experiment)
        try:
            play_missing([booking], venue, counter(booking.missing_rounds(), progress))
        except BaseException as error:
            if lasting:
                error.add_note(
                    f"Finished batches are kept. To go on: mpb-dist run {shlex.quote(str(out))} --resume"
                )
                if isinstance(error, GameError) and (out / copies.FOLDER).exists():
                    error.add_note(
                        "That plays the policies as they were. If you edit one, start again instead."
                    )
            raise
        for notice in write_summary(out, experiment):
            log.warning("%s", notice)
    return load(out)


def try_seats(bookings: Iterable[Booking], venue: Venue) -> None:
    """Has each algorithm take its seats, once for all the experiments that give it the same ones."""
    tasks: dict[Hashable, Task] = {}
    for experiment, _, title in bookings:
        for algorithm in experiment.algorithms:
            seats = (experiment.problem, experiment.actions, experiment.horizon, algorithm.model_dump_json())
            tasks.setdefault(seats, Task(experiment, algorithm, title=title))
    venue.play(_by_table(tasks.values()), lambda _: None)


def play_missing(bookings: Sequence[Booking], venue: Venue, advance: Advance) -> None:
    """Plays the batches of all at once. The more experiments share the jobs, the less each is cut up."""
    unfinished = [(booking, missing) for booking in bookings if any(missing := booking.missing())]
    tasks = []
    for (experiment, folder, title), missing in unfinished:
        jobs = math.ceil(venue.jobs_for(len(experiment.actions)) / len(unfinished))
        for place, algorithm in enumerate(experiment.algorithms):
            for batch in batches(experiment, missing[place], jobs):
                for runs in _portions(batch, experiment, venue):
                    tasks.append(Task(experiment, algorithm, runs, folder.transcript(place, runs), title))
    venue.play(_by_table(tasks), advance)


def _portions(batch: range, experiment: Experiment, venue: Venue) -> list[range]:
    """A venue that carries transcripts in memory has `most_runs`, which bounds their size."""
    size = venue.most_runs(experiment) if hasattr(venue, "most_runs") else len(batch)
    return [batch[start : start + size] for start in range(0, len(batch), size)]


def _by_table(tasks: Iterable[Task]) -> list[Task]:
    """Tasks that the same processes can serve follow one another, which saves starting them again."""
    groups: dict[int, dict[str, list[Task]]] = {}
    for task in tasks:
        same_size = groups.setdefault(len(task.experiment.actions), {})
        same_size.setdefault(task.algorithm.model_dump_json(), []).append(task)
    return [task for same_size in groups.values() for group in same_size.values() for task in group]


def counter(total: int, progress: Progress | None) -> Advance:
    played, lock = 0, Lock()

    def advance(rounds: int) -> None:
        nonlocal played
        with lock:
            played += rounds
            if progress:
                progress(played, total)

    return advance
