"""The theory that applies to one experiment, in the words that the report and `mpb-dist theory` share."""

import math
from typing import Literal, NamedTuple

from mpb_dist.core.arms import Floats
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.core.schedule import DseeSchedule
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory import constants, finite, phases
from mpb_dist.theory.gaps import Gaps, gaps_of_runs

MOST_MEANS = 50_000  # of runs that draw their own


class Statement(NamedTuple):
    algorithm: str | None  # its label; None if this is about the game
    name: str
    regret: float  # at the horizon
    remark: str
    kind: Literal["growing", "level", "bound", "vacuous", "fact"] = "level"  # "growing" is constant * log t
    constant: float | None = None


def plays_only(algorithm: Algorithm, name: str) -> bool:
    """Whether every player runs that built-in with the same options, as the theorems assume."""
    return all(c.name == name and c.options == algorithm.choices[0].options for c in algorithm.choices)


def schedule_of(algorithm: Algorithm) -> DseeSchedule | None:
    if not plays_only(algorithm, "mkl-dsee"):
        return None
    options = algorithm.choices[0].options
    return DseeSchedule(options.get("scale", 1), options.get("power", 1))


def statements(experiment: Experiment) -> list[Statement]:
    """The constants hold in any exponential family. The finite bounds are proved for Bernoulli rewards."""
    information, means = INFORMATION[experiment.problem], means_read(experiment)
    gaps = gaps_of_runs(means, experiment.rewards)
    found = _about_the_game(experiment, gaps)
    for algorithm in experiment.algorithms:
        if information.must_agree and plays_only(algorithm, "mkl-ucb") and gaps.rewards == BERNOULLI:
            bound = finite.bound_a(gaps, experiment.horizon)
            found.append(_bound(algorithm, "Bound for Problem A", bound, "minimised over its tolerances"))
        elif information.sees_actions and plays_only(algorithm, "mkl-ucb-intervals"):
            found += _about_intervals(experiment, gaps, algorithm)
        elif schedule := schedule_of(algorithm):
            found += _about_phases(experiment, gaps, algorithm, schedule)
    return found


def means_read(experiment: Experiment) -> Floats:
    """Those that the theory averages over, as (runs, joint arms). Drawn ones need the experiment's seed."""
    most = max(1, MOST_MEANS // math.prod(experiment.actions))
    return experiment.run_means(range(1 if experiment.fixed_means else min(most, experiment.runs)))


def scope(experiment: Experiment) -> str:
    """What a reader of the statements must know of them."""
    said = []
    if not experiment.fixed_means:
        runs = len(means_read(experiment))
        which = "the runs" if runs == experiment.runs else f"the first {runs:,} runs"
        said.append(f"Each value is worked out from a run's own means, and averaged over {which}.")
    if not experiment.rewards.has_divergence:
        said.append(f"Rewards of the {experiment.rewards.family} family have no Lai-Robbins constant here.")
    elif experiment.rewards != BERNOULLI:
        said.append(f"kl is the divergence of {experiment.rewards} rewards.")
    if experiment.rewards != BERNOULLI:
        said.append("The paper's finite bounds are for Bernoulli rewards, and are left out.")
    return " ".join(said)


def _times_log(constant: float, horizon: int) -> float:
    return constant * math.log(horizon) if horizon > 1 else 0.0  # the constant may have overflowed


def _about_the_game(experiment: Experiment, gaps: Gaps) -> list[Statement]:
    players, horizon = len(experiment.actions), experiment.horizon
    worst = Statement(None, "Worst possible", horizon * gaps.largest, "the worst arm in every round", "fact")
    if not gaps.rewards.has_divergence:
        return [worst]
    constant = constants.lai_robbins(gaps)
    remark = "asymptotic floor for one reward a round; a finite run may lie below"
    found = [Statement(None, "Lai-Robbins", _times_log(constant, horizon), remark, "growing", constant)]
    if not INFORMATION[experiment.problem].shared_reward and players > 1:
        pooled = constant / players
        remark = f"the floor if all {players} players' rewards were shared for free"
        found.append(
            Statement(None, "Lai-Robbins, pooled", _times_log(pooled, horizon), remark, "fact", pooled)
        )
    return [*found, worst]


def _about_intervals(experiment: Experiment, gaps: Gaps, algorithm: Algorithm) -> list[Statement]:
    if not gaps.rewards.has_divergence:
        return []
    horizon = experiment.horizon
    found = [
        Statement(algorithm.label, name, _times_log(constant, horizon), remark, "level", constant)
        for name, constant, remark in (
            ("The paper's constant", constants.paper_constant_b(gaps), "the sum of 2 gap / kl(mean, best)"),
            (
                "Corrected constant",
                constants.constant_b(gaps),
                "both intervals must shrink: the data follow this",
            ),
        )
    ]
    everyone = len(experiment.actions)
    for players in dict.fromkeys((everyone, signallers(experiment))) if gaps.rewards == BERNOULLI else ():
        remark = (
            "minimised over its tolerances" if players == everyone else "counting only those who can signal"
        )
        bound = finite.bound_b(gaps, horizon, players=players)
        found.append(_bound(algorithm, f"Bound for Problem B, M = {players}", bound, remark))
    return found


def signallers(experiment: Experiment) -> int:
    return max(1, sum(count > 1 for count in experiment.actions))


def _about_phases(
    experiment: Experiment, gaps: Gaps, algorithm: Algorithm, schedule: DseeSchedule
) -> list[Statement]:
    horizon, players = experiment.horizon, len(experiment.actions)
    explored = phases.exploration(gaps, horizon, scale=schedule.scale, power=schedule.power)
    remark = (
        f"phases: {explored.phases}, samples of each arm: {explored.samples:,}; the rest is wrong commitments"
    )
    found = [Statement(algorithm.label, "Cost of exploring", explored.cost, remark)]
    if INFORMATION[experiment.problem].learns_alone and gaps.rewards == BERNOULLI:
        bound = phases.bound_c(gaps, horizon, players=players, scale=schedule.scale, power=schedule.power)
        remark = (
            "it assumes a single best arm" if gaps.tied else "as the paper prints it; regret can exceed it"
        )
        found.append(_bound(algorithm, "Bound for Problem C", bound, remark))
    return found


def _bound(algorithm: Algorithm, name: str, bound: finite.Bound, remark: str) -> Statement:
    return Statement(algorithm.label, name, bound.value, remark, "vacuous" if bound.vacuous else "bound")
