"""A coordinator and its players, which play one batch after another."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty
from typing import Self

from pydantic import BaseModel

from mpb_dist.core.curve import make_keys
from mpb_dist.core.errors import GameError, InputError, argument
from mpb_dist.core.orders import Order, Setup, Status
from mpb_dist.display import Advance
from mpb_dist.launch import interpreter
from mpb_dist.launch.addresses import local_links
from mpb_dist.launch.affinity import Cores, Tuner
from mpb_dist.launch.command import POLICIES, PlayerSpec, start_players
from mpb_dist.launch.process import EXIT_SECONDS, Process
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.launch.settings import Settings
from mpb_dist.launch.supervisor import LEFT_CHILDREN_STATUS

COORDINATOR = "coordinator"
START_SECONDS = 20  # allowed, beyond the timeout, for an interpreter to start on a busy machine
POLL_SECONDS = 0.1


class GameProcesses:
    """Use it as a context manager: leaving it ends every process that it started."""

    def __init__(
        self,
        setup: Setup | None,
        check: Callable[[], None] = lambda: None,
        join_argument: str = "timeout_seconds",
    ) -> None:
        """Starts the coordinator alone. `check` is called while waiting, and may raise to end the wait."""
        self.players: list[Process] = []
        self.specs: Sequence[PlayerSpec] = ()  # of the players that are running
        self._check = check
        self._check_batch: Callable[[], None] = lambda: None
        # For each kind of timeout, the argument that raises the limit.
        self._arguments = {"timeout": "timeout_seconds", "absent": join_argument}
        self._order: Order | None = None
        self._output: Sequence[Path] = ()
        self._workspace: Workspace | None = None
        self._timeout_seconds = 0.0
        self._exit = ExitStack()
        self._greeted: bool
        self.coordinator: Process
        if setup:
            self._start_coordinator(setup, self._exit)

    @classmethod
    def local(
        cls,
        specs: Sequence[PlayerSpec],
        settings: Settings,
        check: Callable[[], None] = lambda: None,
        workspace: Workspace | None = None,
    ) -> Self:
        """Starts the coordinator and the players."""
        game = cls(None, check)
        game._timeout_seconds = settings.timeout_seconds
        game._workspace = workspace
        game._start_all(specs)
        return game

    def bound(self) -> list[str]:
        """Waits until the links are bound, and returns their addresses. Call it only before `play`."""
        return self._wait_for("bound").addresses

    def greet(self) -> None:
        """Waits until every player has said hello."""
        if not self._greeted:
            self._wait_for("done")
            self._greeted = True

    def keep_output(self, paths: Sequence[Path]) -> None:
        """What each player prints in the next batch goes to its file, however that batch ends.

        One further path is for the environment, which runs in the coordinator.
        """
        self._output = paths
        for process, path in zip((*self.players, self.coordinator), paths, strict=False):
            process.output.begin(path)

    def play(
        self, order: Order, advance: Advance = lambda _: None, check: Callable[[], None] = lambda: None
    ) -> None:
        """Plays a batch. After `InputError` for a refused seat, or `GameError`, it cannot play another.

        If a player's look-ahead fails, the batch is played again by new processes, with nothing carried over.
        """
        counted, self._check_batch = 0, check

        def reach(rounds: int) -> None:
            nonlocal counted  # a batch that is played again must not be counted twice
            advance(max(0, rounds - counted))
            counted = max(counted, rounds)

        while True:
            try:
                self._play_once(order, reach)
                break
            except GameError as error:
                player = error.player
                if error.kind != "look-ahead" or player is None or not self._looks_ahead(player):
                    raise
            order = order.model_copy(update={"notices": [*order.notices, _slowed(player)]})
            self._start_again_without_look_ahead(player)
        reach(order.runs * order.horizon)
        self._save_output()

    def finish(self) -> None:
        """Stops the players between batches. Raises `GameError` if a `command` leaves children behind."""
        with self:
            self.coordinator.close_input()
            for player, (spec, process) in enumerate(zip(self.specs, self.players, strict=True)):
                if spec.runtime and process.status(EXIT_SECONDS) == LEFT_CHILDREN_STATUS:
                    self._idle = False
                    cause = f"{process.ending()}{process.last_output()}"
                    raise GameError(f"{self._who(player)} was told to stop: {cause}", player, kind="left")
            self._idle = self._idle and not any(spec.runtime for spec in self.specs)

    def close(self) -> None:
        self.coordinator.close_input()
        for player in self.players if self._idle else ():
            player.status(2)
        self._idle = False
        self._exit.close()
        with suppress(InputError, OSError):  # this must not hide the error that ended the game
            self._save_output()

    def _start_coordinator(self, setup: Setup, stack: ExitStack) -> None:
        self._greeted = self._idle = False
        self.coordinator = Process.start(
            interpreter.command(COORDINATOR), interpreter.environment(), "talking"
        )
        stack.callback(self.coordinator.end, 3)  # time to remove a transcript that is half written
        self._tell(setup)

    def _start_all(self, specs: Sequence[PlayerSpec]) -> None:
        self.specs = specs
        with ExitStack() as stack:
            scratch, links = local_links(len(specs), stack)
            # Any process on the machine can reach a port, so ports get keys that last for these processes.
            ends = [] if scratch else [make_keys() for _ in specs]
            setup = Setup(
                addresses=links,
                keys=[ours for ours, _ in ends],
                timeout_seconds=self._timeout_seconds,
                join_seconds=self._timeout_seconds + START_SECONDS + len(specs),
                scratch=scratch,
            )
            self._start_coordinator(setup, stack)
            stack.callback(self.coordinator.close_input)
            if ends:  # a port is known only once it is bound. With ipc, the players need not wait
                links = self.bound()
                specs = [
                    replace(spec, variables={**spec.variables, **theirs.as_variable()})
                    for spec, (_ours, theirs) in zip(specs, ends, strict=True)
                ]
            self.players = start_players(specs, links, stack, self._workspace)
            self._exit = stack.pop_all()
        self.keep_output(self._output)

    def _looks_ahead(self, player: int) -> bool:
        return bool(self.specs) and self.specs[player].look_ahead

    def _start_again_without_look_ahead(self, player: int) -> None:
        specs = list(self.specs)
        specs[player] = replace(specs[player], look_ahead=False)
        self.close()
        self._start_all(specs)

    def _play_once(self, order: Order, reach: Callable[[int], None]) -> None:
        self._order, self._idle = order, False
        self.greet()
        cores = Cores([process.popen.pid for process in (*self.players, self.coordinator)])
        tuner = Tuner(cores.place)

        def progress(status: Status) -> None:
            if self.players:
                tuner.tick(time.monotonic(), status.exchanges)
            reach(status.rounds)

        self._tell(order)
        try:
            self._wait_for("done", progress)
        finally:
            cores.place("anywhere")
        self._idle = True

    def _save_output(self) -> None:
        for process in (*self.players, self.coordinator):
            process.output.save()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _tell(self, line: BaseModel) -> None:
        assert self.coordinator.popen.stdin
        with suppress(OSError):  # if it is dead, the wait that follows says how it died
            self.coordinator.popen.stdin.write(line.model_dump_json().encode() + b"\n")
            self.coordinator.popen.stdin.flush()

    def _wait_for(self, awaited: str, on_progress: Callable[[Status], None] | None = None) -> Status:
        while True:
            self._check()
            self._check_batch()
            try:
                line = self.coordinator.lines.get(timeout=POLL_SECONDS)
            except Empty:
                # Once a player has joined, the coordinator notices its death, and knows the round.
                for player, process in enumerate(() if self._greeted else self.players):
                    if ending := process.ending():
                        left = Status(type="broken", kind="left", player=player, message=ending)
                        raise self._error(left) from None
                continue
            if not line:
                cause = f"{self.coordinator.ending(1)}{self.coordinator.last_output()}"
                crash = self._order.environment_crash(cause) if self._order else None
                raise crash or GameError(f"the coordinator stopped: {cause}")
            try:
                status = Status.model_validate_json(line)
            except ValueError:  # a library printed this line as it was imported
                continue
            if status.type in ("refused", "broken"):
                raise self._error(status)
            if status.type == awaited:
                return status
            if status.type == "progress" and on_progress:
                on_progress(status)

    def _error(self, status: Status) -> InputError | GameError:
        player, cause = status.player, status.message
        if status.type == "refused":
            who = "" if player is None or self.players else f"player {player} refused its seat: "
            return InputError(who + cause, kind="invalid" if player is None else "seat")
        if status.kind in self._arguments:
            cause += f" (see {argument(self._arguments[status.kind])})"
        error = GameError(cause, player, status.run, status.round, kind=status.kind)
        if player is None:
            error.args = (cause + self.coordinator.last_output(),)
            return error
        if self.players:
            cause = str(self.players[player].explain(error))
            if root := self.specs[player].snapshot.root:
                cause = cause.replace(f'"{POLICIES}/', f'"{root}/')
            cause += self.specs[player].likely_causes(absent=status.kind == "absent")
        when = f"in round {status.round} of run {status.run}" if status.round else "before the first round"
        error.args = (f"{self._who(player)} broke the game {when}: {cause}",)
        return error

    def _who(self, player: int) -> str:
        return f"player {player}" + (f" ({self._order.players[player].algorithm})" if self._order else "")


def _slowed(player: int) -> str:
    return (
        f"Player {player}'s index could not be predicted ahead, so the batch was played again with that "
        "player deciding round by round. The results are the same, and take longer."
    )
