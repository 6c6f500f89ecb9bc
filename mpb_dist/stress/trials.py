"""What is played: the user's instance and the tie-heavy ones of its shape, longer in each sweep."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mpb_dist.core.rewards import BERNOULLI, Family
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.batches import largest_batch
from mpb_dist.launch.sandbox.policy_files import PolicyFiles

OWN = "the experiment's means"
ALL_EQUAL, ALL_ZERO, ALL_ONE = "all means equal", "all means 0", "all means 1"
LONG_TIE_ROUNDS = 20_000  # a search on a budget must reach this, or the horizon, to give a pass
FIRST_ROUNDS = 200
FIRST_RUNS = 3
LATER_RUNS = 10  # doubles with each sweep, up to the experiment's own
BUILT_IN_RUNS = 24  # from here on mKL-UCB keeps its scores another way, so a split batch compares the two
OWN_GROWTH = 5
TIED_GROWTH = 2  # ties keep plans short, which makes these rounds dear


@dataclass(frozen=True, eq=False)
class Trial:
    """One algorithm on one instance. The experiment has that algorithm alone."""

    instance: str
    experiment: Experiment

    @property
    def algorithm(self) -> Algorithm:
        return self.experiment.algorithms[0]

    def changed(self, instance: str | None = None, **keys: Any) -> "Trial":
        return Trial(instance or self.instance, self.experiment.model_copy(update=keys))


def tie_heavy(arms: int, family: Family = BERNOULLI) -> dict[str, tuple[float, ...]]:
    """Means by the instance's name. With very few arms some coincide, and are listed once."""
    others = [0.25] * (arms - 1)
    instances = {
        ALL_EQUAL: [0.5 if family == BERNOULLI else 0.3] * arms,  # sums of 0.3 are rounded
        ALL_ZERO: [0.0] * arms,
        ALL_ONE: [1.0] * arms,
        # The first and the last arm differ in every player's action, so a mixture of the two is neither.
        "two best arms": [0.75, *others[1:], 0.75][:arms],
        "the best arm first": [0.75, *others],
        "the best arm last": [*others, 0.75],
    }
    if family.mean_range[0] > 0:
        del instances[ALL_ZERO]
    names = {tuple(means): name for name, means in reversed(instances.items())}
    return {name: tuple(means) for name, means in instances.items() if names[tuple(means)] == name}


def instances_of(experiment: Experiment) -> dict[str, tuple[float, ...]]:
    return tie_heavy(math.prod(experiment.actions), experiment.rewards)


def name_of(experiment: Experiment) -> str:
    return next((name for name, means in instances_of(experiment).items() if means == experiment.means), OWN)


def long_ties(experiment: Experiment, algorithms: Sequence[Algorithm]) -> Iterator[list[Trial]]:
    """Long games in which all arms are alike: first with fixed rewards, if the family has them."""
    instances = instances_of(experiment)
    shared = Trial(OWN, experiment).changed(runs=2, horizon=min(experiment.horizon, LONG_TIE_ROUNDS))
    for name in filter(instances.__contains__, (ALL_ZERO, ALL_EQUAL)):
        yield [shared.changed(name, means=instances[name], algorithms=(each,)) for each in algorithms]


def is_built_in(algorithm: Algorithm) -> bool:
    return all(PolicyFiles.of(choice).built_in for choice in algorithm.choices)


def trials_of(experiment: Experiment, algorithms: Sequence[Algorithm], sweep: int) -> list[Trial]:
    """The user's own instance comes first, and keeps its seed until it has been played at full length."""
    arms = math.prod(experiment.actions)

    def horizon(first: int, growth: int, sweep: int) -> int:
        # Most algorithms spend their first rounds on trying each arm once, and decide nothing in them.
        return min(experiment.horizon, max(first, 3 * arms) * growth ** min(sweep, 32))

    fresh_seed = int(random.Random(f"{experiment.seed} {sweep}").random() * 2**32)
    seed = fresh_seed if sweep else experiment.seed
    played_in_full = sweep > 1 and horizon(2 * FIRST_ROUNDS, OWN_GROWTH, sweep - 1) == experiment.horizon
    own_seed = fresh_seed if played_in_full else experiment.seed
    own_rounds = horizon(2 * FIRST_ROUNDS, OWN_GROWTH, sweep)
    instances = [(OWN, experiment.means, own_rounds, own_seed)]
    built_in = all(map(is_built_in, algorithms))
    for name, means in instances_of(experiment).items():
        # A policy may break its only tie late, as when it commits after exploring.
        long = name == ALL_ZERO and not built_in
        rounds = own_rounds if long else horizon(FIRST_ROUNDS, TIED_GROWTH, sweep)
        instances.append((name, means, rounds, seed))
    fewest_runs = BUILT_IN_RUNS if sweep and built_in else FIRST_RUNS
    runs = max(fewest_runs, min(experiment.runs, LATER_RUNS * 2 ** (sweep - 1) if sweep else 0))
    shared = Trial(OWN, experiment).changed(runs=max(2, min(runs, largest_batch(experiment))))
    return [
        shared.changed(name, means=means, horizon=rounds, seed=seed, algorithms=(algorithm,))
        for name, means, rounds, seed in instances
        for algorithm in algorithms
    ]
