"""Threads that start sandboxes. A sandbox dies with the thread that started it."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from threading import Event
from typing import TypeVar

from mpb_dist.launch.venue import Advance

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    jobs: int
    sandbox: str
    timeout_seconds: float
    advance: Advance
    cancel: Event = field(default_factory=Event)

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """In the order of the items. The first error cancels the rest, and is raised once they have ended."""
        threads = ThreadPoolExecutor(self.jobs)
        try:
            futures = [threads.submit(work, item) for item in items]
            for future in as_completed(futures):
                future.result()
            return [future.result() for future in futures]
        except BaseException:
            self.cancel.set()
            raise
        finally:
            threads.shutdown(cancel_futures=True)
