"""Cutting an experiment into batches."""

import json
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Self

from mpb_dist.core import limits
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.files import PARTIAL
from mpb_dist.core.orders import Assignment, Order
from mpb_dist.display import Advance
from mpb_dist.experiment import layout
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import SnapshotChoice, snapshot_of
from mpb_dist.experiment.stored import Fingerprint
from mpb_dist.launch import provenance
from mpb_dist.launch.accounts import Account
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.destination import Destination
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.provenance import Watch

BATCH_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Batch:
    """One batch of one algorithm. With no runs, it only asks the players whether they accept their seats."""

    experiment: Experiment
    algorithm: Algorithm
    runs: range = range(0)
    transcript: Path | None = None
    title: str = ""  # begins its errors, where several experiments are played at once

    # For a batch that a later command may keep: what each choice reads outside its snapshot.
    watches: Sequence[Watch] = ()
    account: Account = field(default_factory=Account)

    def __post_init__(self) -> None:
        if not all(isinstance(choice, SnapshotChoice) for choice in self.algorithm.choices):
            taken = self.experiment.model_copy(update={"algorithms": (self.algorithm,)}).with_snapshots()
            object.__setattr__(self, "algorithm", taken.algorithms[0])
            object.__setattr__(self, "experiment", taken)

    def choices(self) -> list[Choice]:
        """Each player's."""
        return list(map(self.algorithm.choice, range(self.experiment.game.players)))

    def split(self, parts: int) -> list[Self]:
        assert self.transcript
        folder, place = self.transcript.parents[1], int(self.transcript.name.split("-")[1])
        return [
            replace(self, runs=runs, transcript=layout.transcript_path(folder, place, runs))
            for runs in _even_parts(self.runs, min(parts, len(self.runs)))
        ]

    def outputs(self, players: int) -> list[Path]:
        """The files for what so many players print, and then for what any environment does."""
        printers = [*range(players), *[None] * bool(self.experiment.environment)]
        return [layout.output_beside(self.transcript, each) for each in printers] if self.transcript else []

    def seat_names(self) -> list[str]:
        return [snapshot_of(choice).algorithm for choice in self.choices()]

    def specs(self, sandbox: str, memory_bytes: int | None = None) -> list[PlayerSpec]:
        try:
            return [PlayerSpec.of(choice, sandbox, memory_bytes) for choice in self.choices()]
        except InputError as error:
            error.kind = "seat"
            raise

    def play(self, game: GameProcesses, sandbox: str, advance: Advance) -> None:
        charge = partial(self.account.charge, time.monotonic())
        try:
            if self.transcript and not all(watch.is_portable for watch in self.watches):
                unchecked = self.transcript.with_suffix(PARTIAL)
                try:
                    game.play(replace(self, transcript=unchecked).order(sandbox), advance, charge)
                except GameError:
                    for watch in self.watches:
                        watch.check()  # a file that changed under a player is the likelier cause of its crash
                    raise
                digest = Fingerprint.of(self.algorithm, self.experiment.game.players).digest()
                provenance.save(unchecked, self.transcript, digest, self.watches)
                if self.experiment.environment:
                    self.watches[-1].warn_of_uncopied()
            else:
                game.play(self.order(sandbox), advance, charge)
            charge()
        except (InputError, GameError) as error:
            if self.title:
                error.args = (f"{self.title}: {error}",)
            strays = (snapshot_of(choice).stray_notice() for choice in self.algorithm.choices)
            for notice in dict.fromkeys(filter(None, strays)) if sandbox != "none" else ():
                error.args = (f"{error}\n{notice}",)
            raise

    def order(self, sandbox: str, frames: Path | None = None) -> Order:
        experiment = self.experiment
        assert experiment.seed is not None
        return Order(
            game=experiment.game,
            horizon=experiment.horizon,
            seed=experiment.seed,
            first_run=self.runs.start,
            runs=len(self.runs),
            players=[
                Assignment(algorithm=name, options=choice.options)
                for name, choice in zip(self.seat_names(), self.choices(), strict=True)
            ],
            sandbox=sandbox,
            transcript=str(self.transcript.absolute()) if self.transcript else None,
            frames=str(frames.absolute()) if frames else None,
        )


def largest_batch(experiment: Experiment) -> int:
    """How many runs fit the memory allowed for one job."""
    game, rewards = experiment.game, experiment.rewards
    arms = game.joint_arms
    arm_bytes = arms.dtype.itemsize * (1 + 2 * game.players) if arms else 2 * game.players
    reward_bytes = (rewards.variate_dtype.itemsize + rewards.dtype.itemsize) * game.players
    pages = min(experiment.horizon, limits.PAGE_ROUNDS) * (arm_bytes + reward_bytes)
    # Each player keeps about a dozen numbers for each arm that it knows of.
    statistics = 100 * (arms.count * game.players if arms else sum(game.actions))
    zip_index = 600 * (experiment.horizon // limits.PAGE_ROUNDS)
    return max(1, min(limits.BATCH_RUNS, BATCH_BYTES // (pages + statistics + zip_index)))


def cut_runs(
    experiment: Experiment, missing: Sequence[range], jobs: int, most: int = limits.BATCH_RUNS
) -> Iterator[range]:
    """Even batches that cover one algorithm's missing runs, and enough of them to keep the jobs busy.

    A batch pays for each exchange once, whatever its size, so there are no more than that needs.
    """
    share = math.ceil(sum(map(len, missing)) / math.ceil(jobs / len(experiment.algorithms)))
    for runs in missing:
        yield from _even_parts(runs, math.ceil(len(runs) / min(share, most, largest_batch(experiment))))


def _even_parts(runs: range, count: int) -> list[range]:
    return [runs[len(runs) * index // count : len(runs) * (index + 1) // count] for index in range(count)]


class Backend(ABC):
    """Who plays batches. Enter it before use; leaving it ends every process that it started."""

    sandbox = "none"  # the isolation in force, where the launcher knows it
    starts_players_here = True
    can_keep_going = True  # it can start new players after a game has broken

    @cached_property
    def _watches(self) -> dict[Hashable, Watch]:
        return {}

    def watches(self, experiment: Experiment, algorithm: Algorithm) -> tuple[Watch, ...]:
        """One for each of the algorithm's choices, and last one for the environment, if there is one."""
        watches = [self._watch(choice, self.sandbox) for choice in algorithm.choices]
        if experiment.environment:  # like a sealed player, it works inside its snapshot
            watches.append(self._watch(experiment.environment, "bwrap"))
        return tuple(watches)

    def _watch(self, choice: Choice, sandbox: str) -> Watch:
        """One for each snapshot. An option that is text may name a module, and so tells two apart."""
        key = snapshot_of(choice), *(value for value in choice.options.values() if isinstance(value, str))
        if key not in self._watches:
            self._watches[key] = Watch(choice, sandbox, here=self.starts_players_here)
        return self._watches[key]

    def jobs_for(self, players: int) -> int:
        """How many batches of a game of that many players keep it busy."""
        return 1

    def most_runs(self, experiment: Experiment) -> int:
        """In one batch."""
        return limits.BATCH_RUNS

    @abstractmethod
    def play(self, batches: Sequence[Batch], advance: Advance) -> None:
        """Plays each and writes its transcript. Raises the first error that no account's `guard` takes."""

    def dismiss(self) -> None:  # noqa: B027
        """Ends the processes that wait for another batch, and saves the last of what they printed."""

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, *_: object) -> None: ...


def seat_checks(destinations: Iterable[Destination], backend: Backend) -> list[Batch]:
    """A batch of no runs for each algorithm, once for all the experiments that give it the same seats."""
    batches: dict[Hashable, Batch] = {}
    for each in destinations:
        game = json.dumps(each.asked.game.public_record())
        for algorithm in each.asked.algorithms:
            watches = backend.watches(each.asked, algorithm)
            key = game, each.asked.horizon, algorithm.model_dump_json(), watches
            if not (account := each.accounts[algorithm.label]).cause:
                batches.setdefault(
                    key, Batch(each.asked, algorithm, range(0), None, each.title, watches, account)
                )
    return _grouped(batches.values())


def missing_batches(destinations: Sequence[Destination], backend: Backend) -> list[Batch]:
    """The more experiments share the jobs, the less each is cut up."""
    unfinished = [(each, missing) for each in destinations if (missing := each.missing())]
    batches = []
    for each, missing in unfinished:
        # Jobs are shared among the algorithms that have runs to play.
        playing = each.asked.model_copy(update={"algorithms": tuple(map(each.named.get, missing))})
        jobs = math.ceil(backend.jobs_for(playing.game.players) / len(unfinished))
        for algorithm in playing.algorithms:
            watches, account = backend.watches(each.asked, algorithm), each.accounts[algorithm.label]
            for runs in cut_runs(playing, missing[algorithm.label], jobs, backend.most_runs(playing)):
                transcript = layout.transcript_path(each.folder, each.place(algorithm.label), runs)
                batches.append(Batch(each.asked, algorithm, runs, transcript, each.title, watches, account))
    return _grouped(batches)


def _grouped(batches: Iterable[Batch]) -> list[Batch]:
    """Batches that the same processes can serve follow one another, which saves starting them again."""
    groups: dict[int, dict[str, list[Batch]]] = {}
    for batch in batches:
        same_size = groups.setdefault(len(batch.experiment.actions), {})
        same_size.setdefault(batch.algorithm.model_dump_json(), []).append(batch)
    return [batch for same_size in groups.values() for group in same_size.values() for batch in group]
