"""What theory says of each suboptimal arm."""

import math
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory import constants, finite
from mpb_dist.theory.gaps import gaps_of_runs
from mpb_dist.theory.statements import means_read, signallers


class ArmFacts(NamedTuple):
    """None stands for what does not apply. The last five are about mkl-ucb-intervals."""

    arm: int  # where each run draws its means, its rank in the run, from 0 for the best
    mean: float
    gap: float
    divergence: float | None = None  # kl(mean, best)
    gain: float | None = None  # the divergence over gap^2 / 2
    first_tolerance: float | None = None  # the two that minimise the bound
    second_tolerance: float | None = None
    suboptimal_pulls: float | None = None
    optimal_pulls: float | None = None
    parting_pulls: float | None = None


def typical_means(experiment: Experiment) -> Floats:
    """Of each joint arm. Where each run draws its own: of each rank, best first, averaged over the runs."""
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
    arms = [int(arm) for arm in np.argsort(-means, kind="stable")[(means == means.max()).sum() :][:most]]
    gaps = gaps_of_runs(np.array([[means.max(), *means[arms]]]), rewards)
    columns = {"mean": gaps.means, "gap": gaps.sizes}
    with np.errstate(all="ignore"):
        if rewards.has_divergence and not gaps_vary(experiment):
            columns |= {"divergence": gaps.divergences, "gain": 2 * gaps.divergences / gaps.sizes**2}
        if "divergence" in columns and INFORMATION[experiment.problem].sees_actions:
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
