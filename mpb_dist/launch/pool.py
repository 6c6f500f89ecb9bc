"""The threads that start processes and wait for them."""

from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from threading import Event, Semaphore
from typing import Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Cancelled(Exception):
    """Nobody waits for this work any more."""


class Pool:
    """A sealed process dies with the thread that started it, so the threads last until the pool is closed."""

    def __init__(self, jobs: int, unwanted: Callable[[], bool] = lambda: False) -> None:
        self._jobs = jobs
        self._threads = ThreadPoolExecutor(jobs)
        self._unwanted = unwanted
        self._cancel = Event()
        self.submit = self._threads.submit

    def check(self) -> None:
        """Work calls this while it waits. Raises `Cancelled` once the pool is closing or unwanted."""
        if self._cancel.is_set() or self._unwanted():
            raise Cancelled

    def map(self, work: Callable[[Item], Result], items: Iterable[Item], most: int = 0) -> list[Result]:
        """Works on `most` items at once. An error cancels the rest, and is raised once they have ended."""
        slots = Semaphore(most or self._jobs)

        def job(item: Item) -> Result:
            with slots:
                self.check()
                return work(item)

        futures = []
        try:
            for item in items:
                futures.append(self.submit(job, item))
            waiting = set(futures)
            while waiting:  # on Windows Ctrl-C cannot interrupt a wait, so each is short
                done, waiting = wait(waiting, 0.2, FIRST_EXCEPTION)
                for future in done:
                    future.result()
        except BaseException:
            self._cancel.set()
            wait(futures)
            raise
        return [future.result() for future in futures]

    def close(self) -> None:
        self._cancel.set()
        self._threads.shutdown(cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
