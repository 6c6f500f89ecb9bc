"""A venue with one table, whose players come by themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mpb_dist.core.orders import Setup
from mpb_dist.deploy.seating import renamed
from mpb_dist.launch.bundle import Bundle
from mpb_dist.launch.table import Table
from mpb_dist.launch.tasks import Task
from mpb_dist.launch.venue import Advance, play_task


@dataclass(frozen=True)
class _RootedTask(Task):
    roots: Sequence[Path | None] = ()

    def bundles(self) -> tuple[Bundle, ...]:
        return tuple(map(renamed, super().bundles(), self.roots))


class OpenVenue:
    """`roots` are the folders that the players' --policies stand for. `sandbox` is only recorded."""

    def __init__(
        self, setup: Setup, roots: Sequence[Path | None], sandbox: str, on_bound: Callable[[list[str]], None]
    ) -> None:
        self._setup = setup
        self._roots = roots
        self._sandbox = sandbox
        self._on_bound = on_bound
        self._table: Table | None = None

    def jobs_for(self, players: int) -> int:
        return 1

    def play(self, tasks: Sequence[Task], advance: Advance) -> None:
        try:
            # Not before now, so that nobody is invited to a game whose results folder is then refused.
            if self._table is None:
                self._table = Table(self._setup)
                self._on_bound(self._table.bound())
            for task in tasks:
                play_task(self._table, _RootedTask(**vars(task), roots=self._roots), self._sandbox, advance)
        except BaseException:
            self.close()  # before the caller tidies the folder that the coordinator is writing to
            raise

    def close(self) -> None:
        table, self._table = self._table, None
        if table:
            table.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
