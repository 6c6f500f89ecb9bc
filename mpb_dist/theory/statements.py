"""The theory that applies to one experiment, in the words that the report and `mpb-dist theory` share."""

import math
from typing import Literal, NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.schedule import Schedule
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory import constants, finite, phases
from mpb_dist.theory.gaps import gaps_of, kl_step


class Statement(NamedTuple):
    algorithm: str | None  # its label; None if this is about the game
    name: str
    regret: float  # at the horizon
    remark: str
    kind: Literal["growing", "level", "bound", "vacuous", "fact"] = "level"  # "growing" is constant * log t
    constant: float | None = None


class ArmFacts(NamedTuple):
    """A suboptimal arm. The last four are about mkl-ucb-intervals."""

    arm: int
    mean: float
    gap: float
    divergence: float  # kl(mean, best)
    gain: float  # the divergence over gap^2 / 2
    tolerances: Floats  # those that minimise the bound
    suboptimal_pulls: float
    optimal_pulls: float
    parting_pulls: float


def plays_only(algorithm: Algorithm, name: str) -> bool:
    """Whether every player runs that built-in with the same options, as the theorems assume."""
    return all(c.name == name and c.options == algorithm.choices[0].options for c in algorithm.choices)


def schedule_of(algorithm: Algorithm) -> Schedule | None:
    if not plays_only(algorithm, "mkl-dsee"):
        return None
    options = algorithm.choices[0].options
    return Schedule(options.get("scale", 1), options.get("power", 1))


def statements(experiment: Experiment) -> list[Statement]:
    found = _about_the_game(experiment)
    for algorithm in experiment.algorithms:
        if INFORMATION[experiment.problem].must_agree and plays_only(algorithm, "mkl-ucb"):
            bound = finite.bound_a(experiment.means, experiment.horizon)
            found.append(_bound(algorithm, "Bound for Problem A", bound, "minimised over its tolerances"))
        elif INFORMATION[experiment.problem].sees_actions and plays_only(algorithm, "mkl-ucb-intervals"):
            found += _about_intervals(experiment, algorithm)
        elif schedule := schedule_of(algorithm):
            found += _about_phases(experiment, algorithm, schedule)
    return found


def _times_log(constant: float, horizon: int) -> float:
    return constant * math.log(horizon) if horizon > 1 else 0.0  # the constant may have overflowed


def _about_the_game(experiment: Experiment) -> list[Statement]:
    players, horizon = len(experiment.actions), experiment.horizon
    constant = constants.lai_robbins(experiment.means)
    remark = "asymptotic floor for one reward a round; a finite run may lie below"
    found = [Statement(None, "Lai-Robbins", _times_log(constant, horizon), remark, "growing", constant)]
    if not INFORMATION[experiment.problem].shared_reward and players > 1:
        pooled, remark = (
            constant / players,
            f"the floor if all {players} players' rewards were shared for free",
        )
        found.append(
            Statement(None, "Lai-Robbins, pooled", _times_log(pooled, horizon), remark, "fact", pooled)
        )
    worst = horizon * gaps_of(experiment.means).largest
    return [*found, Statement(None, "Worst possible", worst, "the worst arm in every round", "fact")]


def _about_intervals(experiment: Experiment, algorithm: Algorithm) -> list[Statement]:
    means, horizon = experiment.means, experiment.horizon
    found = [
        Statement(algorithm.label, name, _times_log(constant, horizon), remark, "level", constant)
        for name, constant, remark in (
            ("The paper's constant", constants.paper_constant_b(means), "the sum of 2 gap / kl(mean, best)"),
            (
                "Corrected constant",
                constants.constant_b(means),
                "both intervals must shrink: the data follow this",
            ),
        )
    ]
    everyone = len(experiment.actions)
    for players in dict.fromkeys((everyone, _signallers(experiment))):
        remark = (
            "minimised over its tolerances" if players == everyone else "counting only those who can signal"
        )
        bound = finite.bound_b(means, horizon, players=players)
        found.append(_bound(algorithm, f"Bound for Problem B, M = {players}", bound, remark))
    return found


def _signallers(experiment: Experiment) -> int:
    return max(1, sum(count > 1 for count in experiment.actions))


def _about_phases(experiment: Experiment, algorithm: Algorithm, schedule: Schedule) -> list[Statement]:
    means, horizon, players = experiment.means, experiment.horizon, len(experiment.actions)
    explored = phases.exploration(means, horizon, scale=schedule.scale, power=schedule.power)
    remark = (
        f"phases: {explored.phases}, samples of each arm: {explored.samples:,}; the rest is wrong commitments"
    )
    found = [Statement(algorithm.label, "Cost of exploring", explored.cost, remark)]
    if INFORMATION[experiment.problem].learns_alone:
        bound = phases.bound_c(means, horizon, players=players, scale=schedule.scale, power=schedule.power)
        tied = means.count(max(means)) > 1
        remark = "it assumes a single best arm" if tied else "as the paper prints it; regret can exceed it"
        found.append(_bound(algorithm, "Bound for Problem C", bound, remark))
    return found


def _bound(algorithm: Algorithm, name: str, bound: finite.Bound, remark: str) -> Statement:
    return Statement(algorithm.label, name, bound.value, remark, "vacuous" if bound.vacuous else "bound")


def closest_arms(experiment: Experiment, most: int) -> list[ArmFacts]:
    """The suboptimal arms of least gap, which cost most to tell from the best."""
    means = np.array(experiment.means)
    arms = [int(arm) for arm in np.argsort(-means, kind="stable")[(means == means.max()).sum() :][:most]]
    gaps = gaps_of([means.max(), *means[arms]])
    _, tolerances = finite.least_pulls_b(gaps, experiment.horizon, _signallers(experiment))
    with np.errstate(all="ignore"):
        divergences = kl_step(gaps.means, gaps.sizes)
        columns = (
            gaps.means,
            gaps.sizes,
            divergences,
            2 * divergences / gaps.sizes**2,
            tolerances.T,
            *finite.thresholds(gaps.means, gaps.best, experiment.horizon, tolerances),
            np.ceil(constants.parting_pulls(gaps) * math.log(experiment.horizon)),
        )
    places = gaps.means.searchsorted(means[arms])
    return [ArmFacts(arm, *(c[place] for c in columns)) for arm, place in zip(arms, places, strict=True)]
