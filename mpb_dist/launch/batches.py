"""Cutting an experiment into batches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mpb_dist.core import limits
from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.orders import Assignment, Order
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.destination import Destination
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.sandbox.policy_files import PolicyFiles
from mpb_dist.launch.settings import Advance

BATCH_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Batch:
    """One batch of one algorithm. With no runs, it only asks the players whether they accept their seats."""

    experiment: Experiment
    algorithm: Algorithm
    runs: range = range(0)
    transcript: Path | None = None
    title: str = ""  # begins its errors, where several experiments are played at once

    def policy_files(self) -> tuple[PolicyFiles, ...]:
        return PolicyFiles.for_players(self.experiment, self.algorithm)

    def specs(self, sandbox: str, memory_bytes: int | None = None) -> list[PlayerSpec]:
        return [
            PlayerSpec.of(self.algorithm.choice(player), files, sandbox, memory_bytes)
            for player, files in enumerate(self.policy_files())
        ]

    def play(self, game: GameProcesses, sandbox: str, advance: Advance) -> None:
        try:
            game.play(self.order(sandbox), advance)
        except (InputError, GameError) as error:
            if self.title:
                error.args = (f"{self.title}: {error}",)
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
                Assignment(algorithm=policy.algorithm, options=self.algorithm.choice(player).options)
                for player, policy in enumerate(self.policy_files())
            ],
            sandbox=sandbox,
            transcript=str(self.transcript.absolute()) if self.transcript else None,
            frames=str(frames.absolute()) if frames else None,
        )


def largest_batch(experiment: Experiment) -> int:
    """How many runs fit the memory allowed for one job."""
    arms = JointArms(experiment.actions)
    page_rounds = min(experiment.horizon, limits.PAGE_ROUNDS)
    variate_bytes = experiment.rewards.variate_dtype.itemsize
    pages = page_rounds * (variate_bytes * arms.players + arms.dtype.itemsize * (1 + 2 * arms.players))
    statistics = 100 * arms.count * arms.players  # a dozen numbers an arm in each player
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
        count = math.ceil(len(runs) / min(share, most, largest_batch(experiment)))
        for index in range(count):
            yield runs[len(runs) * index // count : len(runs) * (index + 1) // count]


class Backend(ABC):
    """Who plays batches. Enter it before use; leaving it ends every process that it started."""

    def jobs_for(self, players: int) -> int:
        """How many batches of a game of that many players keep it busy."""
        return 1

    def most_runs(self, experiment: Experiment) -> int:
        """In one batch."""
        return limits.BATCH_RUNS

    @abstractmethod
    def play(self, batches: Sequence[Batch], advance: Advance) -> None:
        """Plays each and writes its transcript. Raises the first error."""

    def __enter__(self) -> Self:
        return self

    @abstractmethod
    def __exit__(self, *_: object) -> None: ...


def seat_checks(titled: Iterable[tuple[Experiment, str]]) -> list[Batch]:
    """A batch of no runs for each algorithm, once for all the experiments that give it the same seats."""
    batches: dict[Hashable, Batch] = {}
    for experiment, title in titled:
        for algorithm in experiment.algorithms:
            seats = (
                experiment.problem,
                experiment.actions,
                experiment.horizon,
                experiment.rewards,
                algorithm.model_dump_json(),
            )
            batches.setdefault(seats, Batch(experiment, algorithm, title=title))
    return _grouped(batches.values())


def missing_batches(destinations: Sequence[Destination], backend: Backend) -> list[Batch]:
    """The more experiments share the jobs, the less each is cut up."""
    unfinished = [(each, missing) for each in destinations if any(missing := each.missing())]
    batches = []
    for each, missing in unfinished:
        experiment, folder, title = each.experiment, each.folder, each.title
        # Jobs are shared among the algorithms that have runs to play.
        playing = tuple(a for a, gaps in zip(experiment.algorithms, missing, strict=True) if gaps)
        shared = experiment.model_copy(update={"algorithms": playing})
        jobs = math.ceil(backend.jobs_for(len(experiment.actions)) / len(unfinished))
        for place, algorithm in enumerate(experiment.algorithms):
            for runs in cut_runs(shared, missing[place], jobs, backend.most_runs(experiment)):
                batches.append(Batch(experiment, algorithm, runs, folder.transcript(place, runs), title))
    return _grouped(batches)


def _grouped(batches: Iterable[Batch]) -> list[Batch]:
    """Batches that the same processes can serve follow one another, which saves starting them again."""
    groups: dict[int, dict[str, list[Batch]]] = {}
    for batch in batches:
        same_size = groups.setdefault(len(batch.experiment.actions), {})
        same_size.setdefault(batch.algorithm.model_dump_json(), []).append(batch)
    return [batch for same_size in groups.values() for group in same_size.values() for batch in group]
