"""The part of the transcripts that a timeline reads, whose size does not grow with the experiment."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.transcript import Trajectory
from mpb_dist.display.wording import counted
from mpb_dist.experiment.model import Experiment
from mpb_dist.results import Results

MOST_RUNS = 5
SAMPLES = 600
MOST_PAGES = 768  # a page counts once for each player, and once more for opening it


class Excerpt(NamedTuple):
    runs: int
    rounds: int
    played: int  # how many runs the folder has

    @classmethod
    def of(cls, results: Results, label: str) -> Self:
        """Takes whole runs if they fit the limit, and otherwise the start of run 0."""
        experiment, played = results.experiment, len(results.regret[label])
        pages = MOST_PAGES // (experiment.game.players + 1)
        runs = min(played, MOST_RUNS, max(1, pages // -(-experiment.horizon // PAGE_ROUNDS)))
        return cls(runs, min(experiment.horizon, pages * PAGE_ROUNDS), played)

    def pages(self, results: Results, label: str, run: int) -> Iterator[Trajectory]:
        return islice(results.pages(label, run), -(-self.rounds // PAGE_ROUNDS))

    @property
    def sample_rounds(self) -> Integers:
        """The rounds that a timeline shows, evenly spread on a logarithmic axis."""
        return ((self.rounds + 1) ** ((np.arange(SAMPLES) + 0.5) / SAMPLES)).astype(np.int64)

    def sampled(
        self, results: Results, label: str, run: int, rows: Callable[[Trajectory], Integers]
    ) -> Integers:
        """What `rows` makes of each page, with a column for each of `sample_rounds`."""
        columns, rounds = [], self.sample_rounds
        for page in self.pages(results, label, run):
            places = rounds - page.first_round
            columns.append(rows(page)[:, places[(places >= 0) & (places < page.rounds)]])
        return np.hstack(columns)

    def describe(self, experiment: Experiment) -> str:
        runs = "Run 0" if self.runs == 1 else f"Runs 0 to {self.runs - 1}"
        rounds = f", the first {counted(self.rounds, 'round')}" if self.rounds < experiment.horizon else ""
        return f"{runs} of {self.played:,}{rounds}."
