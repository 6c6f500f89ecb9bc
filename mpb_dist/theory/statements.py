"""The theory that applies to one experiment, in the words that the report and `mpb-dist theory` share."""

import math
from typing import Literal, NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats
from mpb_dist.core.games import CollisionGame, TableGame
from mpb_dist.core.games.collision import best_value
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.core.schedule import DseeSchedule
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory import constants, finite, phases
from mpb_dist.theory.gaps import Gaps, gaps_of_runs

MOST_MEANS = 50_000  # where each run draws its means, the theory averages over at most this many
# "growing" is drawn as constant * log t, "level" and "bound" as flat lines, and the rest not at all.
Kind = Literal["growing", "level", "bound", "vacuous", "fact"]


class Statement(NamedTuple):
    """One row of the theory's table."""

    algorithm: str | None  # its label, or None if the row is about the game
    name: str
    regret: float  # at the horizon
    remark: str
    kind: Kind = "level"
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
    if isinstance(experiment.game, CollisionGame):
        return _about_collisions(experiment, experiment.game)
    if not isinstance(experiment.game, TableGame):
        return []
    information, gaps = experiment.game.information, gaps_of_runs(means_read(experiment), experiment.rewards)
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
    """The means that the theory averages over, with a row for each run."""
    most = max(1, MOST_MEANS // experiment.run_means([0]).size)
    return experiment.run_means(range(1 if experiment.fixed_means else min(most, experiment.runs)))


def scope(experiment: Experiment) -> str:
    """The note under the table of statements: what they assume, and what is left out."""
    said, game = [], experiment.game
    if not isinstance(game, TableGame | CollisionGame):
        return "No theory is known for an environment of your own."
    if not experiment.fixed_means:
        runs = len(means_read(experiment))
        which = "the runs" if runs == experiment.runs else f"the first {runs:,} runs"
        said.append(f"Each value is worked out from a run's own means, and averaged over {which}.")
    if isinstance(game, CollisionGame) and not game.same_for_all:
        said.append("Anantharam's floor needs the same means for all players, and is left out.")
    elif not experiment.rewards.has_divergence:
        said.append(f"Rewards of the {experiment.rewards.family} family have no asymptotic floor here.")
    elif experiment.rewards != BERNOULLI:
        said.append(f"kl is the divergence of {experiment.rewards} rewards.")
    if experiment.rewards != BERNOULLI and isinstance(game, TableGame):
        said.append("The paper's finite bounds are for Bernoulli rewards, and are left out.")
    return " ".join(said + (game.rounding_notices() if isinstance(game, TableGame) else []))


def _logarithmic(name: str, constant: float, horizon: int, remark: str, kind: Kind) -> Statement:
    regret = constant * math.log(horizon) if horizon > 1 else 0.0  # an infinite constant times 0 is NaN
    return Statement(None, name, regret, remark, kind, constant)


def _about_the_game(experiment: Experiment, gaps: Gaps) -> list[Statement]:
    players, horizon = len(experiment.actions), experiment.horizon
    worst = Statement(None, "Worst possible", horizon * gaps.largest, "the worst arm in every round", "fact")
    if not gaps.rewards.has_divergence:
        return [worst]
    constant = constants.lai_robbins(gaps)
    remark = "asymptotic floor for one reward a round; a finite run may lie below"
    found = [_logarithmic("Lai-Robbins", constant, horizon, remark, "growing")]
    if not experiment.game.information.shared_reward and players > 1:
        remark = f"the floor if all {players} players' rewards were shared for free"
        found.append(_logarithmic("Lai-Robbins, pooled", constant / players, horizon, remark, "fact"))
    return [*found, worst]


def _about_collisions(experiment: Experiment, game: CollisionGame) -> list[Statement]:
    """Anantharam's constant is Lai and Robbins's, with the M-th greatest mean in the place of the best."""
    means = means_read(experiment)
    # A lone player cannot collide, so it earns at least the worst mean.
    worst = np.mean([best_value(each) - (each.min() if game.players == 1 else 0) for each in means])
    remark = "a collision for all in every round" if game.players > 1 else "the worst arm in every round"
    found = [Statement(None, "Worst possible", experiment.horizon * float(worst), remark, "fact")]
    if game.same_for_all and game.rewards.has_divergence:
        means = means[:, 0]
        last_best = np.sort(means, axis=1)[:, [-game.players]]
        constant = constants.lai_robbins(gaps_of_runs(np.minimum(means, last_best), game.rewards))
        remark = "asymptotic floor, even for players who talk; a finite run may lie below"
        found.insert(0, _logarithmic("Anantharam", constant, experiment.horizon, remark, "growing"))
    return found


def _about_intervals(experiment: Experiment, gaps: Gaps, algorithm: Algorithm) -> list[Statement]:
    if not gaps.rewards.has_divergence:
        return []
    horizon, everyone = experiment.horizon, experiment.game.players
    rows = (
        ("The paper's constant", constants.paper_constant_b(gaps), "the sum of 2 gap / kl(mean, best)"),
        (
            "Corrected constant",
            constants.constant_b(gaps),
            "counts the best arm's interval too; fits the data",
        ),
    )
    found = [
        _logarithmic(name, constant, horizon, remark, "level")._replace(algorithm=algorithm.label)
        for name, constant, remark in rows
    ]
    remarks = {signallers(experiment): "counting only those who can signal"}
    remarks[everyone] = "minimised over its tolerances"
    for players, remark in reversed(remarks.items()) if gaps.rewards == BERNOULLI else ():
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
    if experiment.game.information.learns_alone and gaps.rewards == BERNOULLI:
        bound = phases.bound_c(gaps, horizon, players=players, scale=schedule.scale, power=schedule.power)
        remark = (
            "it assumes a single best arm" if gaps.tied else "as the paper prints it; regret can exceed it"
        )
        found.append(_bound(algorithm, "Bound for Problem C", bound, remark))
    return found


def _bound(algorithm: Algorithm, name: str, bound: finite.Bound, remark: str) -> Statement:
    return Statement(algorithm.label, name, bound.value, remark, "vacuous" if bound.vacuous else "bound")
