"""Playing trials under one weather, at a table of fresh processes."""

import math
import re
import shutil
import tempfile
import time
import weakref
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from threading import Event
from typing import Self

from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.strain import MARK, Receipt
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.launch.child import Child
from mpb_dist.launch.sandbox import choose
from mpb_dist.launch.table import Cancelled, Table
from mpb_dist.launch.tasks import Task
from mpb_dist.launch.venue import most_tables
from mpb_dist.stress.conditions import Weather
from mpb_dist.stress.trials import Trial

RECEIPT_SECONDS = 10
_RECEIPT = re.compile(rf"^ *{re.escape(MARK)}(.*)\n?", re.MULTILINE)


@dataclass(eq=False)
class Played:
    """One game: a trial under a weather. If it broke, it has only the error."""

    trial: Trial
    weather: Weather
    transcripts: dict[range, Path] = field(default_factory=dict)
    digests: dict[int, str] = field(default_factory=dict)  # by run
    receipts: list[Receipt | None] = field(default_factory=list)  # by player
    error: GameError | None = None

    def pages(self, run: int) -> Iterator[Trajectory]:
        with Transcript(next(path for runs, path in self.transcripts.items() if run in runs)) as transcript:
            yield from transcript.pages(run)

    def same_as(self, other: "Played") -> bool:
        ends = [
            game.error and (game.error.player, game.error.run, game.error.round) for game in (self, other)
        ]
        return self.digests == other.digests and ends[0] == ends[1]


class UnfitPython(Exception):
    """The weather's interpreter cannot seat the players. The message gives the cause and the mend."""


class _OutOfTime(Exception):
    pass


class Arena:
    """Use it as a context manager: leaving it ends every process, and removes every transcript."""

    def __init__(self, *, players: int, jobs: int | None, timeout_seconds: float, sandbox: str) -> None:
        self.sandbox = choose(sandbox)
        self._timeout_seconds = timeout_seconds
        self._threads = ThreadPoolExecutor(most_tables(players, jobs))
        self._cancel = Event()
        self._folder = Path(tempfile.mkdtemp(prefix="mpb-stress-"))
        self._numbers = count()

    def start(
        self, trials: Sequence[Trial], weather: Weather, deadline: float = math.inf
    ) -> Future[dict[Trial, Played]]:
        """The trials must have the same code and the same number of players.

        Missing from the result are those that the deadline cut off, and an algorithm's after one that broke.
        """
        return self._threads.submit(self._play_all, list(trials), weather, deadline)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cancel.set()
        self._threads.shutdown(cancel_futures=True)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _play_all(self, waiting: list[Trial], weather: Weather, deadline: float) -> dict[Trial, Played]:
        games = {}
        with suppress(_OutOfTime, Cancelled):
            while waiting:
                _mind(deadline)
                try:
                    with self._open(waiting[0], weather) as table:
                        for number in count(2):
                            games[waiting[0]] = self._play(table, waiting[0], weather, number, deadline)
                            del waiting[0]
                            if not waiting:
                                break
                except GameError as error:
                    if error.player is None:
                        raise
                    broken = waiting[0]
                    games[broken] = Played(broken, weather, error=_without_receipts(error))
                    waiting = [trial for trial in waiting if trial.algorithm.label != broken.algorithm.label]
        return games

    def _open(self, trial: Trial, weather: Weather) -> Table:
        """A table whose players have loaded their code."""
        task, table = Task(trial.experiment, trial.algorithm), None
        recipes = [weather.recipe(player, self.sandbox) for player in range(len(trial.experiment.actions))]
        try:
            table = Table.local(task.bundles(), recipes, self._timeout_seconds, self._cancel)
            table.play(task.order(self.sandbox))
        except BaseException as error:
            if table:
                table.close()
            if weather.python and isinstance(error, InputError):
                raise UnfitPython(str(error)) from None
            if isinstance(error, GameError) and error.player is not None and weather.python_of(error.player):
                cause = str(_without_receipts(error)).rpartition("\n")[2].strip()
                raise UnfitPython(
                    f"{cause}. Install there, with its own pip, the packages that the policy imports."
                ) from None
            raise
        return table

    def _play(self, table: Table, trial: Trial, weather: Weather, number: int, deadline: float) -> Played:
        game = Played(trial, weather)
        for runs in weather.batches(trial.experiment.runs):
            _mind(deadline)
            path = game.transcripts[runs] = self._folder / f"{next(self._numbers)}.zip"
            weakref.finalize(game, path.unlink, missing_ok=True)  # a long hunt must not fill the disk
            task = Task(trial.experiment, trial.algorithm, runs, path)
            # Only a game that is moving is stopped by the deadline. One that hangs must meet its timeout.
            table.play(task.order(self.sandbox), lambda _: _mind(deadline))
            with Transcript(path) as transcript:
                game.digests |= zip(runs, transcript.header.digests, strict=True)
        table.play(Task(trial.experiment, trial.algorithm).order(self.sandbox))
        game.receipts = [_receipt(player, number) for player in table.players]
        return game


def _mind(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise _OutOfTime


def _receipt(player: Child, number: int) -> Receipt | None:
    """It has been printed, but the thread that collects the output may lag. A policy may drown it."""
    deadline = time.monotonic() + RECEIPT_SECONDS
    while time.monotonic() < deadline:
        for text in _RECEIPT.findall(player.last_output()):
            with suppress(ValueError):
                if (receipt := Receipt.model_validate_json(text)).number == number:
                    return receipt
        time.sleep(0.002)
    return None


def _without_receipts(error: GameError) -> GameError:
    lines = [line for line in str(error).splitlines() if line.strip() and '"narrowest":' not in line]
    message = "\n".join(lines).removesuffix("\nIts last output:")
    return GameError(message, error.player, error.run, error.round)
