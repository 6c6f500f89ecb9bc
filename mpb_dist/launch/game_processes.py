"""A coordinator and its players, which play one batch after another."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Self

from pydantic import BaseModel

from mpb_dist.core.curve import make_keys
from mpb_dist.core.errors import GameError, InputError, argument
from mpb_dist.core.orders import Order, Report, Setup
from mpb_dist.launch import interpreter
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.affinity import OneCore, Tuner
from mpb_dist.launch.command import POLICIES, PlayerSpec, start_players
from mpb_dist.launch.process import Process
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Advance

COORDINATOR = "coordinator"
START_SECONDS = 20  # allowed, beyond the timeout, for an interpreter to start on a busy machine
POLL_SECONDS = 0.1


class GameProcesses:
    """Use it as a context manager: leaving it ends every process that it started."""

    def __init__(
        self, setup: Setup, check: Callable[[], None] = lambda: None, join_argument: str = "timeout_seconds"
    ) -> None:
        """Starts the coordinator alone. `check` is called while waiting, and may raise to end the wait."""
        self.players: list[Process] = []
        self._specs: Sequence[PlayerSpec] = ()
        self._check = check
        self._arguments = {"timeout": "timeout_seconds", "absent": join_argument}  # which allow longer
        self._order: Order | None = None
        self._greeted = self._idle = False
        self._exit = ExitStack()
        self._reports: SimpleQueue[Report | None] = SimpleQueue()
        self.coordinator = Process.start(
            interpreter.command(COORDINATOR), interpreter.environment(), "talking"
        )
        self._exit.callback(self.coordinator.end, 3)  # time to remove a transcript that is half written
        Thread(target=self._read_reports, daemon=True).start()
        self._tell(setup)

    @classmethod
    def local(
        cls,
        specs: Sequence[PlayerSpec],
        timeout_seconds: float,
        check: Callable[[], None] = lambda: None,
        workspace: Workspace | None = None,
    ) -> Self:
        """Starts the coordinator and the players."""
        with ExitStack() as stack:
            scratch, links = local_links(len(specs), stack)
            # Any process on the machine can reach a port, so ports get keys that last for these processes.
            ends = [] if scratch else [make_keys() for _ in specs]
            setup = Setup(
                addresses=links,
                keys=[ours for ours, _ in ends],
                timeout_seconds=timeout_seconds,
                join_seconds=timeout_seconds + START_SECONDS + len(specs),
                scratch=scratch,
            )
            game = cls(setup, check)
            stack.push(game._exit)
            stack.callback(game.coordinator.close_input)
            if ends:  # only a port must be bound before it is known: over ipc all start at once
                links, keys = game.bound(), [theirs.as_variable() for _, theirs in ends]
                specs = [
                    replace(spec, variables={**spec.variables, **keys[i]}) for i, spec in enumerate(specs)
                ]
            game._specs, game.players = specs, start_players(specs, links, stack, workspace)
            game._exit = stack.pop_all()
        return game

    def bound(self) -> list[str]:
        """Waits until the links are bound, and returns their addresses. Call it only before `play`."""
        return self._wait_for("bound").addresses

    def play(self, order: Order, advance: Advance = lambda _: None) -> list[list[str]]:
        """Returns each player's notices. After InputError for a refused seat, or GameError, it is spent."""
        self._order, self._idle = order, False
        if not self._greeted:
            self._wait_for("done")
            self._greeted = True
        core = OneCore([process.popen.pid for process in (self.coordinator, *self.players)])
        tuner, counted = Tuner(core.switch), 0

        def progress(report: Report) -> None:
            nonlocal counted
            if self.players:
                tuner.tick(time.monotonic(), report.exchanges)
            advance(report.rounds - counted)
            counted = report.rounds

        self._tell(order)
        try:
            done = self._wait_for("done", progress)
        finally:
            core.switch(False)
        self._idle = True
        advance(order.runs * order.horizon - counted)
        return done.notices

    def close(self) -> None:
        self.coordinator.close_input()
        for player in self.players if self._idle else ():
            player.status(2)
        self._exit.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _tell(self, line: BaseModel) -> None:
        assert self.coordinator.popen.stdin
        with suppress(OSError):  # if it is dead, the wait that follows says how it died
            self.coordinator.popen.stdin.write(line.model_dump_json().encode() + b"\n")
            self.coordinator.popen.stdin.flush()

    def _read_reports(self) -> None:
        assert self.coordinator.popen.stdout
        with self.coordinator.popen.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # something that an import printed
                    self._reports.put(Report.model_validate_json(line))
        self._reports.put(None)

    def _wait_for(self, awaited: str, on_progress: Callable[[Report], None] | None = None) -> Report:
        while True:
            self._check()
            try:
                report = self._reports.get(timeout=POLL_SECONDS)
            except Empty:
                # Once a player has joined, the coordinator notices its death, and knows the round.
                for player, process in enumerate(() if self._greeted else self.players):
                    if ending := process.ending():
                        left = Report(type="broken", kind="left", player=player, message=ending)
                        raise self._error(left) from None
                continue
            if report is None:
                ending = self.coordinator.ending(1)
                raise GameError(f"the coordinator stopped: {ending}{self.coordinator.last_output()}")
            if report.type in ("refused", "broken"):
                raise self._error(report)
            if report.type == awaited:
                return report
            if report.type == "progress" and on_progress:
                on_progress(report)

    def _error(self, report: Report) -> InputError | GameError:
        player, cause = report.player, report.message
        if report.type == "refused":
            who = "" if player is None or self.players else f"player {player} refused its seat: "
            return InputError(who + cause, kind="invalid" if player is None else "seat")
        if report.kind in self._arguments:
            cause += f" (see {argument(self._arguments[report.kind])})"
        error = GameError(cause, player, report.run, report.round, kind=report.kind)
        if player is None:
            return error
        if self.players:
            cause = str(self.players[player].explain(error))
            if root := self._specs[player].files.root:
                cause = cause.replace(f'"{POLICIES}/', f'"{root}/')
        who = f"player {player}" + (f" ({self._order.players[player].algorithm})" if self._order else "")
        when = f"in round {report.round} of run {report.run}" if report.round else "before the first round"
        error.args = (f"{who} broke the game {when}: {cause}",)
        return error
