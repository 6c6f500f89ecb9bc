"""Cutting an experiment into batches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpb_dist.core import limits
from mpb_dist.core.arms import JointArms
from mpb_dist.core.experiment import Algorithm, Experiment
from mpb_dist.core.orders import Assignment, Order
from mpb_dist.launch.bundle import Bundle

BATCH_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Task:
    """One batch of one algorithm. With no runs, it only asks the players whether they accept their seats."""

    experiment: Experiment
    algorithm: Algorithm
    runs: range = range(0)
    transcript: Path | None = None
    title: str = ""  # begins its errors, where several experiments are played at once

    def bundles(self) -> tuple[Bundle, ...]:
        return Bundle.for_players(self.experiment, self.algorithm)

    def order(self, sandbox: str, frames: Path | None = None) -> Order:
        experiment = self.experiment
        assert experiment.seed is not None
        return Order(
            problem=experiment.problem,
            actions=list(experiment.actions),
            means=list(experiment.means),
            horizon=experiment.horizon,
            seed=experiment.seed,
            first_run=self.runs.start,
            runs=len(self.runs),
            players=[
                Assignment(algorithm=bundle.algorithm, options=self.algorithm.choice(player).options)
                for player, bundle in enumerate(self.bundles())
            ],
            sandbox=sandbox,
            transcript=str(self.transcript.absolute()) if self.transcript else None,
            frames=str(frames.absolute()) if frames else None,
        )


def largest_batch(experiment: Experiment) -> int:
    """How many runs fit the memory allowed for one table."""
    arms = JointArms(experiment.actions)
    page_rounds = min(experiment.horizon, limits.PAGE_ROUNDS)
    pages = page_rounds * (4 * arms.players + arms.dtype.itemsize * (1 + 2 * arms.players))
    statistics = 100 * arms.count * arms.players  # a dozen numbers an arm in each player
    zip_index = 600 * (experiment.horizon // limits.PAGE_ROUNDS)
    return max(1, min(limits.BATCH_RUNS, BATCH_BYTES // (pages + statistics + zip_index)))


def batches(experiment: Experiment, missing: Sequence[range], jobs: int) -> Iterator[range]:
    """Even batches that cover one algorithm's missing runs, and enough of them to keep the jobs busy.

    A batch pays for each exchange once, whatever its size, so there are no more than that needs.
    """
    share = math.ceil(sum(map(len, missing)) / math.ceil(jobs / len(experiment.algorithms)))
    for runs in missing:
        count = math.ceil(len(runs) / min(share, largest_batch(experiment)))
        for index in range(count):
            yield runs[len(runs) * index // count : len(runs) * (index + 1) // count]
