"""Cross-play: the axes `seat.N`, which put an algorithm into one seat of the game."""

from collections.abc import Callable, Mapping
from itertools import groupby
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.algorithms import read_algorithms
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.complaints import about
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.paths import Origin

MOST_NAMED_IN_TURN = 3  # with more players, a label counts the neighbours that run the same algorithm


class Seater:
    """Fills the seats of one point after another. It looks each entry of the grid up once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[tuple[int, int], Algorithm] = {}

    def seated(
        self, experiment: Experiment, entries: Mapping[int, object], tuned: Callable[[Algorithm], Algorithm]
    ) -> Experiment:
        """Each of the experiment's algorithms keeps the seats that `entries` do not fill.

        `tuned` gives each member of a team its options.
        """
        players = experiment.game.players
        if max(entries) >= players:
            raise InputError(
                f"seat.{max(entries)}: the game's seats are 0 to {players - 1}. Give one of those."
            )
        guests = {seat: self._algorithm(experiment, seat, entry) for seat, entry in entries.items()}
        teams = {}
        for host in experiment.algorithms:
            sitting = [tuned(guests.get(seat, host)) for seat in range(players)]
            label = _label([each.label for each in sitting])
            teams[label] = Algorithm(
                label=label, choices=tuple(each.choice(n) for n, each in enumerate(sitting))
            )
        return experiment.model_copy(update={"algorithms": tuple(teams.values())})

    def _algorithm(self, experiment: Experiment, seat: int, entry: object) -> Algorithm:
        """A label of the experiment stands for that algorithm."""
        for algorithm in experiment.algorithms:
            if isinstance(entry, str) and entry == algorithm.label:
                return algorithm
        if (key := (id(entry), experiment.game.players)) not in self._read:
            with about(f"seat.{seat}"):
                (self._read[key],) = read_algorithms([entry], key[1], Origin(folder=self._folder))
        return self._read[key]


def _label(names: list[str]) -> str:
    if len(names) <= MOST_NAMED_IN_TURN:
        return " + ".join(names)
    runs = ((name, len(list(same))) for name, same in groupby(names))
    return " + ".join(name if count == 1 else f"{count} x {name}" for name, count in runs)
