"""The part of the transcripts that a timeline reads, whose size does not grow with the experiment."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Self

from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.transcript import Trajectory
from mpb_dist.display.wording import counted
from mpb_dist.experiment.model import Experiment
from mpb_dist.results import Results

MOST_RUNS = 5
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

    def describe(self, experiment: Experiment) -> str:
        runs = "Run 0" if self.runs == 1 else f"Runs 0 to {self.runs - 1}"
        rounds = f", the first {counted(self.rounds, 'round')}" if self.rounds < experiment.horizon else ""
        return f"{runs} of {self.played:,}{rounds}."
