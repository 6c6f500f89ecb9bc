"""What is played: the user's instance and the game's tied instances, longer in each pass over them."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mpb_dist.core.games import Game
from mpb_dist.core.games.table_instances import ALL_EQUAL, ALL_ONE, ALL_ZERO
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import snapshot_of
from mpb_dist.launch.batches import largest_batch

OWN = "the experiment's means"
LONG_TIE_ROUNDS = 20_000  # a search on a budget is unknown until its tied games reach this, or the horizon
FIRST_ROUNDS = 200  # of the tied instances in the first pass; the user's own gets twice as many
FIRST_RUNS = 3
LATER_RUNS = 10  # in the second pass; it then doubles
VECTORISED_RUNS = 40  # likewise, for a rule whose one instance plays all the runs
BUILT_IN_RUNS = 24  # mKL-UCB keeps its scores another way in batches this large, so a split compares the two
OWN_GROWTH = 5  # each pass multiplies the rounds by this
TIED_GROWTH = 2  # less, since ties keep plans short, which makes their rounds slow


@dataclass(frozen=True, eq=False)
class Trial:
    """One algorithm on one instance. The experiment has that algorithm alone."""

    instance: str
    experiment: Experiment

    @property
    def algorithm(self) -> Algorithm:
        return self.experiment.algorithms[0]

    def changed(self, **keys: Any) -> "Trial":
        return Trial(self.instance, self.experiment.model_copy(update=keys))

    def on(self, instance: str, game: Game) -> "Trial":
        return Trial(instance, self.experiment.with_game(game))


def name_of(game: Game) -> str:
    """A saved failure has a tied instance as its own means, and is still called by that instance's name."""
    return next((name for name, tied in game.tied_instances().items() if tied == game), OWN)


def long_ties(experiment: Experiment, algorithms: Sequence[Algorithm]) -> Iterator[list[Trial]]:
    """Long games in which all arms are alike: first with fixed rewards, if the family has them.

    A game that has no such instance is played as it is.
    """
    instances = experiment.game.tied_instances()
    long = Trial(OWN, experiment).changed(runs=2, horizon=min(experiment.horizon, LONG_TIE_ROUNDS))
    if not instances:
        yield [long.changed(algorithms=(each,)) for each in algorithms]
    for name in (ALL_ZERO, ALL_EQUAL):
        if name in instances:
            yield [long.on(name, instances[name]).changed(algorithms=(each,)) for each in algorithms]


def is_built_in(algorithm: Algorithm) -> bool:
    return all(snapshot_of(choice).built_in for choice in algorithm.choices)


def trials_of(
    experiment: Experiment, algorithms: Sequence[Algorithm], number: int, *, vectorised: bool = False
) -> list[Trial]:
    """The trials of one pass over the instances. Passes are numbered from 0."""
    game, built_in = experiment.game, all(map(is_built_in, algorithms))
    # Most algorithms spend their first rounds on trying each arm once, and decide nothing in them.
    least = 3 * (game.joint_arms.count if game.joint_arms else max(game.actions))

    def horizon(first: int, growth: int, number: int) -> int:
        return min(experiment.horizon, max(first, least) * growth ** min(number, 32))

    runs, seed = FIRST_RUNS, experiment.seed
    if number:
        # More runs than the experiment has are played only once the games cannot become longer.
        is_short = horizon(2 * FIRST_ROUNDS, OWN_GROWTH, number - 1) < experiment.horizon or number == 1
        grown = (VECTORISED_RUNS if vectorised else LATER_RUNS) * 2 ** min(number - 1, 32)
        runs = min(grown, experiment.runs) if is_short and not vectorised else grown
        runs = max(runs, BUILT_IN_RUNS if built_in else FIRST_RUNS)
        seed = int(random.Random(f"{experiment.seed} {number}").random() * 2**32)
    own_rounds = horizon(2 * FIRST_ROUNDS, OWN_GROWTH, number)
    own = Trial(OWN, experiment).changed(
        runs=max(2, min(runs, largest_batch(experiment))), horizon=own_rounds
    )
    # The user's own instance keeps its seed until it has been played at full length.
    played_in_full = number > 1 and horizon(2 * FIRST_ROUNDS, OWN_GROWTH, number - 1) == experiment.horizon
    trials = [own.changed(seed=seed) if played_in_full else own]
    for name, tied in game.tied_instances().items():
        # A policy may break its only tie late, as when it commits after exploring.
        long = name == ALL_ZERO and not built_in
        rounds = own_rounds if long else horizon(FIRST_ROUNDS, TIED_GROWTH, number)
        # Where the rewards never vary, more runs show little more.
        most = (BUILT_IN_RUNS if built_in else LATER_RUNS) if name in (ALL_ZERO, ALL_ONE) else runs
        trials.append(
            own.on(name, tied).changed(horizon=rounds, seed=seed, runs=min(own.experiment.runs, most))
        )
    return [trial.changed(algorithms=(algorithm,)) for trial in trials for algorithm in algorithms]
