"""A Dask cluster as a venue. Dask is an optional extra, so it is imported only when one is opened."""

import logging
import math
import operator
import time
import uuid
from collections import deque
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import cache, reduce
from pkgutil import resolve_name
from typing import Any, Self

from mpb_dist import __version__
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.experiment import Experiment
from mpb_dist.core.files import write_whole
from mpb_dist.core.reading.wording import shown
from mpb_dist.launch.bundle import Bundle
from mpb_dist.launch.connection import CONNECT_SECONDS, connection
from mpb_dist.launch.errand import Answer, Errand, Leg, Luggage, OtherVersion, unhidden
from mpb_dist.launch.tasks import Task
from mpb_dist.launch.venue import TIMEOUT_SECONDS, Advance, LocalVenue, check_settings

ATTEMPT = "mpb_dist.launch.attempt:attempt"
POLL_SECONDS = 0.02
CENSUS_SECONDS = 1
TRIALS_AN_ERRAND = 100
TRANSCRIPT_BYTES = 64 * 2**20
log = logging.getLogger(__name__)


def open_venue(
    scheduler: object, *, jobs: int | None, timeout_seconds: float, sandbox: str
) -> "LocalVenue | ClusterVenue":
    """This machine if `scheduler` is None."""
    if scheduler is None:
        return LocalVenue(jobs=jobs, timeout_seconds=timeout_seconds, sandbox=sandbox)
    return ClusterVenue(scheduler, jobs=jobs, timeout_seconds=timeout_seconds, sandbox=sandbox)


class ClusterVenue:
    """`scheduler` is an address, a Dask cluster, or a Dask client, which is left open."""

    def __init__(
        self,
        scheduler: object,
        *,
        jobs: int | None = None,
        timeout_seconds: float = TIMEOUT_SECONDS,
        sandbox: str = "auto",
    ) -> None:
        check_settings(jobs, timeout_seconds)
        if sandbox not in ("auto", "bwrap", "none"):
            raise InputError(f"sandbox: {sandbox!r} is not one of auto, bwrap and none")
        self._jobs, self._timeout_seconds, self._sandbox = jobs, timeout_seconds, str(sandbox)
        # Files are read once, so that an edit in mid-sweep reaches no batch, and are held once.
        read = cache(Luggage.of)
        self._luggage = cache(lambda bundle: read(unhidden(bundle)))
        self._notify = cache(lambda notice: log.warning("%s", notice))
        self._threads, self._next_census = 0, 0.0
        self._empty_since = math.inf
        self._exit = ExitStack()
        self._client = self._exit.enter_context(connection(scheduler, timeout_seconds))
        self._address = self._client.scheduler.address

    def jobs_for(self, players: int) -> int:
        return self._jobs or max(1, self._census())

    def most_runs(self, experiment: Experiment) -> int:
        """A transcript has a bit for each reward, and at worst a few for the arm."""
        bits = len(experiment.actions) + len(experiment.means).bit_length()
        return max(1, 8 * TRANSCRIPT_BYTES // (bits * experiment.horizon))

    def play(self, tasks: Sequence[Task], advance: Advance) -> None:
        waiting = deque(_errands(tasks, self.jobs_for(1)))
        flying: dict[Any, list[Task]] = {}
        try:
            while waiting or flying:
                # A spare task for each thread keeps it busy. No more are out, which bounds all memory.
                threads = self._census()
                while waiting and len(flying) < (self._jobs or 2 * max(1, threads)):
                    flying[self._submit(waiting[0])] = waiting[0]
                    waiting.popleft()
                # Those that ended well come first, so that an error loses none of them.
                for future in sorted((f for f in flying if f.done()), key=lambda f: f.status != "finished"):
                    errand = flying.pop(future)
                    if not self._collect(future, errand[0], advance):
                        waiting.appendleft(errand)
                time.sleep(POLL_SECONDS)
        finally:
            for future in flying:
                future.release()  # a task that no client wants is cancelled

    def _census(self) -> int:
        """The workers' threads. Raises if the scheduler is gone, or has had no worker for too long."""
        if time.monotonic() < self._next_census:
            return self._threads
        try:
            patience_seconds = max(self._timeout_seconds, CONNECT_SECONDS)
            self._threads = sum(self._client.nthreads(callback_timeout=patience_seconds).values())
        except (OSError, RuntimeError, AttributeError, CancelledError):  # the last three from a closed client
            raise self._lost() from None
        now = time.monotonic()
        self._next_census = now + CENSUS_SECONDS
        self._empty_since = math.inf if self._threads else min(self._empty_since, now)
        if not self._threads:
            self._notify(f"Waiting up to {self._timeout_seconds:g} s for a worker to join {self._address}.")
        if now - self._empty_since >= self._timeout_seconds:
            raise InputError(
                f"the Dask scheduler at {self._address} has had no worker for {self._timeout_seconds:g} s. "
                f"Start one with `dask worker {self._address}`, or wait longer with --timeout."
            )
        return self._threads

    def _submit(self, tasks: Sequence[Task]) -> Any:
        places: dict[Bundle, int] = {}
        legs = [
            Leg(
                experiment={**task.experiment.record(), "algorithms": [task.algorithm.record()]},
                first_run=task.runs.start,
                runs=len(task.runs),
                title=task.title,
                luggage=[places.setdefault(bundle, len(places)) for bundle in task.bundles()],
            )
            for task in tasks
        ]
        luggage = [self._luggage(bundle) for bundle in places]
        errand = Errand(
            legs=legs, luggage=luggage, timeout_seconds=self._timeout_seconds, sandbox=self._sandbox
        )
        key = f"mpb-{'batch' if tasks[0].runs else 'seats'}-{uuid.uuid4().hex}"
        try:
            # This is resolve_name(ATTEMPT)(errand) in the standard library's functions alone. So the
            # scheduler needs no mpb-dist to unpickle it, and a worker without one raises ImportError.
            return self._client.submit(reduce, operator.call, [ATTEMPT, errand.pack()], resolve_name, key=key)
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None

    def _collect(self, future: Any, task: Task, advance: Advance) -> bool:
        """Saves the transcript. False if the task has to be sent again."""
        answer = self._answer(future, task)
        if answer.ending == "refused":
            raise InputError(answer.message)
        if answer.ending == "broken":
            raise GameError(answer.message, answer.player, answer.run, answer.round)
        if answer.ending == "abandoned":  # the worker lost touch with the scheduler for a while
            return False
        if answer.message:
            self._notify(answer.message)
        if task.transcript:
            write_whole(task.transcript, answer.transcript)
            advance(len(task.runs) * task.experiment.horizon)
        return True

    def _answer(self, future: Any, task: Task) -> Answer:
        from distributed import KilledWorker

        mend = f"Install mpb-dist {__version__} on every worker, and start them again."
        try:
            return Answer.unpack(future.result())
        except OtherVersion as error:
            raise InputError(f"a worker of {self._address} has mpb-dist {error}. {mend}") from None
        except ImportError as error:
            raise InputError(f"a worker of {self._address} cannot load mpb-dist ({error}). {mend}") from None
        except KilledWorker:
            where = f"{task.title}: " if task.title else ""
            raise GameError(
                f"{where}one worker after another died while it played {shown(task.algorithm.label)}. "
                "See the workers' logs: they may lack memory or time."
            ) from None
        except (CancelledError, OSError):
            raise self._lost() from None
        finally:
            future.release()

    def _lost(self) -> GameError:
        return GameError(f"the Dask scheduler at {self._address} is gone, or has dropped the tasks.")

    def close(self) -> None:
        self._exit.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _errands(tasks: Sequence[Task], jobs: int) -> list[list[Task]]:
    trials = [task for task in tasks if not task.runs]
    # Users' code gets new processes for each trial anyway, so nothing is gained by queueing those.
    quick = [task for task in trials if all(bundle.built_in for bundle in task.bundles())]
    size = min(TRIALS_AN_ERRAND, max(10, math.ceil(len(quick) / jobs)))
    shared = set(map(id, quick))
    return [
        *(quick[start : start + size] for start in range(0, len(quick), size)),
        *([task] for task in tasks if id(task) not in shared),
    ]
