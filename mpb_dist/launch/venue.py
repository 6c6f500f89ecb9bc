"""Where batches are played. This machine is one venue; Compose, other hosts and Dask are the others."""

import math
import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from threading import Event, Lock
from typing import Protocol, Self

from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.orders import Report
from mpb_dist.launch.player import Recipe
from mpb_dist.launch.sandbox import choose
from mpb_dist.launch.table import Table
from mpb_dist.launch.tasks import Task

TIMEOUT_SECONDS = 60.0
MOST_PROCESSES = 256
Advance = Callable[[int], None]  # takes the rounds played since its last call, summed over runs


class Venue(Protocol):
    def jobs_for(self, players: int) -> int:
        """How many batches of a game of that many players keep it busy."""

    def play(self, tasks: Sequence[Task], advance: Advance) -> None:
        """Plays each task and writes its transcript, or raises the first error."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def most_tables(players: int, jobs: int | None) -> int:
    """How many games of that many players may be played at once."""
    return jobs or max(1, min(cores(), MOST_PROCESSES // (players + 1)))


def check_settings(jobs: int | None, timeout_seconds: float) -> None:
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= 1024):
        raise InputError(f"jobs: {jobs!r} is not a whole number from 1 to 1,024")
    if not (isinstance(timeout_seconds, int | float) and 0 < timeout_seconds < math.inf):
        raise InputError(f"timeout: {timeout_seconds!r} is not a number of seconds above 0")


class LocalVenue:
    """Tables on this machine, one for each job. A table serves every task that has the same code."""

    def __init__(
        self, *, jobs: int | None = None, timeout_seconds: float = TIMEOUT_SECONDS, sandbox: str = "auto"
    ) -> None:
        check_settings(jobs, timeout_seconds)
        self.sandbox = choose(sandbox)
        self._jobs = jobs
        self._timeout_seconds = timeout_seconds
        self._threads = ThreadPoolExecutor(jobs or cores())
        self._idle: list[tuple[Hashable, Table]] = []
        self._lock = Lock()
        self._cancel = Event()

    def jobs_for(self, players: int) -> int:
        # A table's players think at the same time, and each further batch pays for every exchange again.
        return self._jobs or max(1, cores() // players)

    def play(self, tasks: Sequence[Task], advance: Advance) -> None:
        waiting = list(reversed(tasks))

        def job() -> None:
            while not self._cancel.is_set():
                with self._lock:
                    if not waiting:
                        return
                    task = waiting.pop()
                with self._table_for(task) as table:
                    play_task(table, task, self.sandbox, advance)

        jobs = min([len(tasks), *(most_tables(len(task.experiment.actions), self._jobs) for task in tasks)])
        futures = [self._threads.submit(job) for _ in range(jobs)]
        try:
            for future in as_completed(futures):
                future.result()
        except BaseException:
            self.close()  # before the caller tidies the folder that the other jobs are writing to
            raise

    @contextmanager
    def _table_for(self, task: Task) -> Iterator[Table]:
        bundles = task.bundles()
        # Users' code may keep state in its process, so it never shares one with another algorithm.
        key = (
            len(bundles) if all(b.built_in for b in bundles) else (bundles, task.algorithm.model_dump_json())
        )
        with self._lock:
            found = next((entry for entry in self._idle if entry[0] == key), None)
            if found:
                self._idle.remove(found)
        recipes = [Recipe(self.sandbox)] * len(bundles)
        table = found[1] if found else Table.local(bundles, recipes, self._timeout_seconds, self._cancel)
        try:
            yield table
        except BaseException:
            table.close()
            raise
        with self._lock:
            self._idle.append((key, table))
            spare = self._idle.pop(0) if len(self._idle) > most_tables(len(bundles), self._jobs) else None
        if spare:
            spare[1].close()

    def close(self) -> None:
        self._cancel.set()
        # The threads go last, since a sealed player dies with the thread that started it.
        self._close_idle()
        self._threads.shutdown()
        self._close_idle()

    def _close_idle(self) -> None:
        with self._lock:
            tables, self._idle = [table for _, table in self._idle], []
        for table in tables:
            table.coordinator.close_input()
        for table in tables:
            table.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def play_task(table: Table, task: Task, sandbox: str, advance: Advance) -> None:
    counted = 0

    def count(report: Report) -> None:
        nonlocal counted
        advance(report.rounds - counted)
        counted = report.rounds

    try:
        table.play(task.order(sandbox), count)
    except (InputError, GameError) as error:
        if task.title:
            error.args = (f"{task.title}: {error}",)
        raise
    advance(len(task.runs) * task.experiment.horizon - counted)
