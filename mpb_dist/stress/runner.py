"""Playing trials under one set of conditions, in fresh processes."""

import math
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from queue import Empty
from typing import Self

from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.launch.accounts import Account
from mpb_dist.launch.batches import Batch, cut_runs
from mpb_dist.launch.environment_again import EnvironmentAgain
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.pool import Cancelled, Pool
from mpb_dist.launch.process import Process
from mpb_dist.launch.sandbox.bubblewrap import choose
from mpb_dist.launch.settings import Settings
from mpb_dist.stress.conditions import PLAIN, Conditions, Confirmation
from mpb_dist.stress.trials import Trial

CONFIRMATION_SECONDS = 20  # a player writes its line before it answers, so only our own thread can be late


@dataclass(eq=False)
class StressGame:
    """One game: a trial under some conditions. If it broke, it has only the error."""

    trial: Trial
    conditions: Conditions
    transcripts: dict[range, Path] = field(default_factory=dict)
    digests: dict[int, str] = field(default_factory=dict)  # by run
    confirmations: list[Confirmation | None] = field(default_factory=list)  # by player
    error: GameError | None = None
    parts: Sequence["StressGame"] = ()  # if it was played in parts, its transcripts last as long as they do

    def pages(self, run: int) -> Iterator[Trajectory]:
        with Transcript(next(path for runs, path in self.transcripts.items() if run in runs)) as transcript:
            yield from transcript.pages(run)

    def page_of(self, run: int, round_number: int) -> tuple[Trajectory, int]:
        """The page that holds a round, and the round's place in it."""
        page = next(page for page in self.pages(run) if round_number < page.first_round + page.rounds)
        return page, round_number - page.first_round

    def same_as(self, other: "StressGame") -> bool:
        return self.digests == other.digests and self._where_broken() == other._where_broken()

    def _where_broken(self) -> tuple[int | None, ...]:
        return (self.error.player, self.error.run, self.error.round) if self.error else ()


class UnfitPython(Exception):
    """The named interpreter cannot seat the players. The message gives the cause and the mend."""


class _OutOfTime(Exception):
    pass


class Pace:
    """Ends games at a deadline. With a budget, it ends them as soon as their rounds seem not to fit that."""

    def __init__(self, deadline: float, budget_seconds: float = math.inf, rounds: int = 1) -> None:
        self.hopeless = False
        self._deadline, self._budget_seconds, self._rounds = deadline, budget_seconds, rounds
        self._played = 0
        self._start: float | None = None

    def advance(self, rounds: int = 0) -> None:
        now, self._played = time.monotonic(), self._played + rounds
        if self._start is None and rounds:
            self._start = now
        # Many rules speed up as they learn, so a tenth of the budget need play only 1% of the rounds.
        spent = 0 if self._start is None else (now - self._start) / self._budget_seconds
        self.hopeless |= (
            spent > 0.1 and self._played < spent**2 * self._rounds and self._played < self._rounds
        )
        if self.hopeless or now > self._deadline:
            raise _OutOfTime


class Runner:
    """Use it as a context manager: leaving it ends every process, and removes every transcript."""

    def __init__(self, players: int, settings: Settings) -> None:
        self.sandbox = choose(settings.sandbox)
        self.accounts: dict[str, Account] = {}  # by label, for the algorithms whose time counts
        self._settings = settings
        self._jobs = settings.most_jobs(players)
        self._pool = Pool(self._jobs)
        self._folder = Path(tempfile.mkdtemp(prefix="mpb-stress-"))
        self._numbers = count()

    def start(
        self, trials: Sequence[Trial], conditions: Conditions, deadline: float = math.inf
    ) -> Future[dict[Trial, StressGame]]:
        """The trials must have the same code and the same number of players.

        The result lacks the trials that the deadline cut off, and an algorithm's trials after one that broke.
        """
        return self._pool.submit(self._play_all, list(trials), conditions, Pace(deadline))

    def start_whole(self, trial: Trial, pace: Pace, share: float) -> Callable[[], StressGame | None]:
        """Starts a plain game whose runs are spread over that share of the jobs, as under `run`.

        Returns a function that waits for the game, and gives None if it was not finished.
        """
        batches = cut_runs(trial.experiment, [range(trial.experiment.runs)], math.ceil(share * self._jobs))
        futures = [self._pool.submit(self._play_all, [trial], PLAIN, pace, runs) for runs in batches]

        def result() -> StressGame | None:
            parts = [part for future in futures for part in future.result().values()]
            whole = StressGame(trial, PLAIN, parts=parts)
            for part in parts:
                whole.transcripts |= part.transcripts
                whole.digests |= part.digests
                whole.confirmations, whole.error = part.confirmations, whole.error or part.error
            return whole if whole.error or len(parts) == len(futures) else None

        return result

    def check_environment(self, game: StressGame) -> None:
        """Raises `Unrepeatable` if the game has an environment that does not repeat it."""
        for runs, path in game.transcripts.items():
            order = Batch(game.trial.experiment, game.trial.algorithm, runs, path).order(self.sandbox)
            EnvironmentAgain().play(order, self._settings.timeout_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _play_all(
        self, waiting: list[Trial], conditions: Conditions, pace: Pace, runs: range | None = None
    ) -> dict[Trial, StressGame]:
        games, since = {}, time.monotonic()

        def check() -> None:
            self._pool.check()
            if waiting and (account := self.accounts.get(waiting[0].algorithm.label)):
                account.charge(since)

        with suppress(_OutOfTime, Cancelled):
            while waiting:
                check()
                pace.advance()
                try:
                    with self._open(waiting[0], conditions, check) as processes:
                        while waiting:
                            games[waiting[0]] = self._play(processes, waiting[0], conditions, pace, runs)
                            del waiting[0]
                except GameError as error:
                    if error.player is None:
                        raise
                    broken = waiting[0]
                    games[broken] = StressGame(broken, conditions, error=error)
                    waiting = [trial for trial in waiting if trial.algorithm.label != broken.algorithm.label]
        return games

    def _open(self, trial: Trial, conditions: Conditions, check: Callable[[], None]) -> GameProcesses:
        """Starts the processes, and waits until the players have loaded their code."""
        specs = Batch(trial.experiment, trial.algorithm).specs(self.sandbox, self._settings.memory_bytes)
        specs = [conditions.applied(spec, player) for player, spec in enumerate(specs)]
        try:
            with ExitStack() as stack:
                processes = stack.enter_context(GameProcesses.local(specs, self._settings, check))
                for player, confirmation in enumerate(self._confirmations(processes, trial)):
                    if conditions.python_of(player) and specs[player].talking and not confirmation:
                        raise UnfitPython("it has another version of mpb-dist. Install this version there.")
                stack.pop_all()
                return processes
        except InputError as error:
            if conditions.python:
                raise UnfitPython(str(error)) from None
            raise
        except GameError as error:
            if error.player is not None and conditions.python_of(error.player):
                cause = str(error).rpartition("\n")[2].strip()
                mend = "Install there, with its own pip, the packages that the policy imports."
                raise UnfitPython(f"{cause}. {mend}") from None
            raise

    def _play(
        self, processes: GameProcesses, trial: Trial, conditions: Conditions, pace: Pace, only: range | None
    ) -> StressGame:
        game = StressGame(trial, conditions)
        for runs in (
            [only] if only else cut_runs(trial.experiment, conditions.batches(trial.experiment.runs), 1)
        ):
            pace.advance()
            path = game.transcripts[runs] = self._folder / f"{next(self._numbers)}.zip"
            weakref.finalize(game, path.unlink, missing_ok=True)  # a long search must not fill the disk
            batch = Batch(trial.experiment, trial.algorithm, runs, path)
            # Only a game that is moving is stopped by the deadline. One that hangs must meet its timeout.
            processes.play(batch.order(self.sandbox), pace.advance)
            with Transcript(path) as transcript:
                game.digests |= zip(runs, transcript.header.digests, strict=True)
        game.confirmations = self._confirmations(processes, trial)
        return game

    def _confirmations(self, processes: GameProcesses, trial: Trial) -> list[Confirmation | None]:
        """A Python player answers a seat without runs by writing a line to its standard output."""
        processes.play(Batch(trial.experiment, trial.algorithm).order(self.sandbox))
        players = zip(processes.specs, processes.players, strict=True)
        return [_read_confirmation(process) if spec.talking else None for spec, process in players]


def _read_confirmation(player: Process) -> Confirmation | None:
    with suppress(Empty):
        while line := player.lines.get(timeout=CONFIRMATION_SECONDS):
            with suppress(ValueError):  # a library may have printed this line as it was imported
                return Confirmation.model_validate_json(line)
    return None
