"""A table: one coordinator and its players, which play one batch after another."""

import shutil
import textwrap
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Self

from pydantic import BaseModel

from mpb_dist.core.curve import make_keys
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.orders import Order, Report, Setup
from mpb_dist.launch import addresses, interpreter
from mpb_dist.launch.affinity import OneCore, Tuner
from mpb_dist.launch.bundle import Bundle
from mpb_dist.launch.child import Child
from mpb_dist.launch.player import POLICIES, Recipe

START_SECONDS = 20  # allowed, beyond the timeout, for an interpreter to start on a busy machine
POLL_SECONDS = 0.1


class Cancelled(Exception):
    pass


class Table:
    """Use it as a context manager: leaving it ends every process that it started.

    A sealed player dies with the thread that started it, so that thread must outlive the table.
    """

    def __init__(self, setup: Setup, cancel: Event | None = None, *, module: str = "coordinator") -> None:
        """Starts the coordinator alone, for players that someone else starts."""
        self.players: list[Child] = []
        self._setup = setup
        self._cancel = cancel or Event()
        self._bundles: Sequence[Bundle] = ()
        self._order: Order | None = None
        self._greeted = self._idle = False
        self._reports: SimpleQueue[Report | None] = SimpleQueue()
        self.coordinator = Child(interpreter.command(module), interpreter.environment(), talks=True)
        Thread(target=self._read_reports, daemon=True).start()
        self._tell(setup)

    @classmethod
    def local(
        cls,
        bundles: Sequence[Bundle],
        recipes: Sequence[Recipe],
        timeout_seconds: float,
        cancel: Event | None = None,
        *,
        module: str = "coordinator",
    ) -> Self:
        """Starts the coordinator and a player for each bundle."""
        scratch, links = addresses.local_links(len(bundles))
        join_seconds = timeout_seconds + START_SECONDS + len(bundles)
        # Any process on the machine can reach a port, so ports get keys that last for this table.
        ends = [] if scratch else [make_keys() for _ in bundles]
        setup = Setup(
            addresses=links,
            keys=[ours for ours, _ in ends],
            timeout_seconds=timeout_seconds,
            join_seconds=join_seconds,
            scratch=scratch,
        )
        table = cls(setup, cancel, module=module)
        table._bundles = bundles
        try:
            # Only a port must be bound before it is known. Over ipc all the interpreters start at once.
            links = links if scratch else table.bound()
            for player, (bundle, recipe, link) in enumerate(zip(bundles, recipes, links, strict=True)):
                variables = recipe.environment() | (ends[player][1].as_variable() if ends else {})
                table.players.append(Child([*recipe.command(bundle, link), "--with-parent"], variables))
        except BaseException:
            table.close()
            raise
        return table

    def bound(self) -> list[str]:
        """Waits until the links are bound, and returns their addresses. Call it only before `play`."""
        return self._wait_for("bound").addresses

    def play(self, order: Order, on_progress: Callable[[Report], None] | None = None) -> None:
        """InputError if a player refuses its seat, GameError if the game breaks. Either ends the table."""
        self._order, self._idle = order, False
        if not self._greeted:
            self._wait_for("done")
            self._greeted = True
        core = OneCore([child.process.pid for child in (self.coordinator, *self.players)])
        tuner = Tuner(core.switch)

        def progress(report: Report) -> None:
            if self.players:
                tuner.tick(time.monotonic(), report.exchanges)
            if on_progress:
                on_progress(report)

        self._tell(order)
        try:
            self._wait_for("done", progress)
        finally:
            core.switch(False)
        self._idle = True

    def close(self) -> None:
        self.coordinator.close_input()
        for player in self.players:
            player.end(grace_seconds=2 if self._idle else 0)
        self.coordinator.end(grace_seconds=3)  # time to remove a transcript that is half written
        if self._setup.scratch:
            shutil.rmtree(self._setup.scratch, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _tell(self, line: BaseModel) -> None:
        assert self.coordinator.process.stdin
        with suppress(OSError):  # if it is dead, the wait that follows says how it died
            self.coordinator.process.stdin.write(line.model_dump_json().encode() + b"\n")
            self.coordinator.process.stdin.flush()

    def _read_reports(self) -> None:
        assert self.coordinator.process.stdout
        with self.coordinator.process.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # something that an import printed
                    self._reports.put(Report.model_validate_json(line))
        self._reports.put(None)

    def _wait_for(self, awaited: str, on_progress: Callable[[Report], None] | None = None) -> Report:
        while not self._cancel.is_set():
            try:
                report = self._reports.get(timeout=POLL_SECONDS)
            except Empty:
                # Once a player has joined, the coordinator notices its death, and knows the round.
                for player, child in enumerate(() if self._greeted else self.players):
                    if ending := child.ending():
                        raise self._error(Report(type="broken", player=player, message=ending)) from None
                continue
            if report is None:
                raise GameError(
                    f"the coordinator stopped: {self.coordinator.ending(1)}{_said(self.coordinator)}"
                )
            if report.type in ("refused", "broken"):
                raise self._error(report)
            if report.type == awaited:
                return report
            if report.type == "progress" and on_progress:
                on_progress(report)
        raise Cancelled

    def _error(self, report: Report) -> InputError | GameError:
        if report.type == "refused" and report.player is not None and not self.players:
            return InputError(f"player {report.player} refused its seat: {report.message}")
        if report.type == "refused" or report.player is None:
            return (InputError if report.type == "refused" else GameError)(report.message)
        who, cause, said = f"player {report.player}", report.message, ""
        if self._order:
            who += f" ({self._order.players[report.player].algorithm})"
        if report.player < len(self.players):
            child = self.players[report.player]
            if (
                cause.startswith("it left")
                and (ending := child.ending(0.2))
                and "is gone" not in _said(child)
            ):
                cause = ending
            child.end(0.1)
            said = _said(child, but_for=cause)
            if root := self._bundles[report.player].root:
                cause = cause.replace(f'"{POLICIES}/', f'"{root}/')
        when = f"in round {report.round} of run {report.run}" if report.round else "before the first round"
        message = f"{who} broke the game {when}: {cause}{said}"
        return GameError(message, report.player, report.run, report.round)


def _said(child: Child, but_for: str = "") -> str:
    """A player prints its failure as well as sending it, for when nobody collects its output."""
    lines, repeated = child.last_output().splitlines(), but_for.splitlines()
    while lines and repeated and lines[-1] == repeated.pop():
        lines.pop()
    return "\nIts last output:\n" + textwrap.indent("\n".join(lines), "  ") if lines else ""
