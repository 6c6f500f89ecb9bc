"""What theory says of each suboptimal arm."""

import math
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory import constants, finite
from mpb_dist.theory.gaps import are_best, gaps_of_runs
from mpb_dist.theory.statements import means_read, signallers


class ArmFacts(NamedTuple):
    """A field that does not apply is None. The last five are about mkl-ucb-intervals."""

    arm: int  # the joint arm; or if each run draws its means, its rank, from 0 for the best
    mean: float
    gap: float
    divergence: float | None = None  # kl(mean, best)
    gain: float | None = None  # the divergence over gap^2 / 2
    first_tolerance: float | None = None  # the two tolerances that minimise the bound for Problem B
    second_tolerance: float | None = None
    suboptimal_pulls: float | None = None
    optimal_pulls: float | None = None
    parting_pulls: float | None = None


def typical_means(experiment: Experiment) -> Floats:
    """Each joint arm's mean. If each run draws its own, the average mean of each rank, best first."""
    means = means_read(experiment)
    if not experiment.fixed_means:
        means = np.sort(means, axis=1)[:, ::-1]
    typical: Floats = means[0] + (means - means[0]).mean(axis=0)  # exact if the runs are alike
    return typical


def gaps_vary(experiment: Experiment) -> bool:
    """Whether the runs differ in more than the order of their means."""
    return isinstance(experiment.means, dict) and "shuffle" not in experiment.means


def closest_arms(experiment: Experiment, most: int) -> list[ArmFacts]:
    """The suboptimal arms of least gap, which cost most to tell from the best."""
    means, rewards, horizon = typical_means(experiment), experiment.rewards, experiment.horizon
    best_arms = are_best(means).sum()
    arms = np.argsort(-means, kind="stable")[best_arms : best_arms + most].tolist()
    gaps = gaps_of_runs(np.array([[means.max(), *means[arms]]]), rewards)
    columns = {"mean": gaps.means, "gap": gaps.sizes}
    with np.errstate(all="ignore"):
        if rewards.has_divergence and not gaps_vary(experiment):
            columns |= {"divergence": gaps.divergences, "gain": 2 * gaps.divergences / gaps.sizes**2}
        if "divergence" in columns and experiment.game.information.sees_actions:
            columns["parting_pulls"] = np.ceil(constants.parting_pulls(gaps) * math.log(horizon))
        if "parting_pulls" in columns and rewards == BERNOULLI:
            _, tolerances = finite.least_pulls_b(gaps, horizon, signallers(experiment))
            columns["first_tolerance"], columns["second_tolerance"] = tolerances
            thresholds = finite.thresholds(gaps.means, gaps.best, horizon, tolerances)
            columns["suboptimal_pulls"], columns["optimal_pulls"] = thresholds
    places = gaps.means.searchsorted(means[arms])
    return [
        ArmFacts(arm, **{name: column[place] for name, column in columns.items()})
        for arm, place in zip(arms, places, strict=True)
    ]
