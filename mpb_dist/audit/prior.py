"""The prior check. A policy that knew the best arm beforehand also favours that arm where it is the worst."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.further import Further, note_break
from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import argument
from mpb_dist.display.wording import percent
from mpb_dist.experiment.model import Experiment

Flags = NDArray[np.bool_]
FIRST_RUNS = 4  # the most runs of the first game, which can only raise a suspicion
# A rule that picks its favourite arm at random will not pick the same one in 14 of 16 runs.
SETTLING_RUNS, FAVOURING_RUNS = 16, 14
LEAST_HORIZON, MOST_HORIZON = 2_000, 20_000  # the second game raises a short horizon into this range
ABOVE_EVEN = 1.25  # an arm is favoured if it gets this many times an even share of the rounds
LEAD, LEAD_ROUNDS = 1.5, 20  # an arm leads if it has 1.5 times the pulls of each rival, and 20 more


class EasyInstance(NamedTuple):
    means: tuple[float, ...]
    worst: list[int]  # the given instance's best arms
    best: int
    others: list[int]


def easy_instance(experiment: Experiment) -> EasyInstance | None:
    """None if no arm is worth knowing: each run draws its means, or all means are equal."""
    means = experiment.fixed_means
    if means is None or min(means) == max(means):
        return None
    arms, given = JointArms(experiment.actions), np.array(means)
    known = given == given.max()
    # If it can, the new best arm takes another action of every player.
    parts = arms.split(int(known.argmax()))
    opposite = arms.join([(part + 1) % count for part, count in zip(parts, arms.actions, strict=True)])
    best = int(known.argmin()) if known[opposite] else opposite
    low, middle, high = _levels(experiment, float(given.min()), float(given.max()))
    easy = np.where(known, low, middle)
    easy[best] = high
    others = [arm for arm in np.flatnonzero(~known).tolist() if arm != best]
    return EasyInstance(tuple(easy.tolist()), np.flatnonzero(known).tolist(), best, others)


def _levels(experiment: Experiment, least: float, most: float) -> tuple[float, float, float]:
    """Three means that a few rewards tell apart."""
    family = experiment.rewards
    if family.support[1] < math.inf:
        return 0.05, 0.25, 0.95
    if family.support[0] > -math.inf:
        high = max(most, 8.0)
        return high / 20, high / 4, high
    span = max(most - least, 4 * math.sqrt(family.variance(most)), 1.0)
    low = max(most - span, family.mean_range[0])
    return low, low + (most - low) / 4, most


def check_prior(further: Further) -> None:
    recorded = further.recorded
    if (easy := easy_instance(recorded.experiment)) is None:
        return
    horizon, count = recorded.experiment.horizon, recorded.arms.count
    shares = recorded.results.mean_pulls[recorded.algorithm.label] / horizon
    favoured = [arm for arm in easy.worst if shares[arm] > ABOVE_EVEN / count]
    runs = min(FIRST_RUNS, 2 * recorded.experiment.runs)
    play = partial(further.play, "easy-instance", sealed=True, means=easy.means)
    game = play(runs=runs)
    if not game.error:
        margin = min(LEAD_ROUNDS, horizon // 8)
        leads = sum(_leads(game, run, easy, margin)[favoured] for run in range(runs))
        if not np.any(2 * leads >= runs):
            return
        # At a short horizon, the order in which a policy tries the arms looks like a liking for the first.
        longer = max(horizon, min(max(LEAST_HORIZON, 4 * horizon, 100 * count), MOST_HORIZON))
        game = play(runs=SETTLING_RUNS, horizon=longer)
        if game.error and longer > horizon:  # a policy may need the horizon that it was given
            game = play(runs=SETTLING_RUNS)
    allow = f"give {argument('allow_prior', True)}"
    if game.error:
        meaning = f"The game breaks with other means, so it may know the best arm. To allow that, {allow}."
        note_break(game, "unknown", "prior", meaning)
        return
    favouring = sum(_favourites(game, run, easy) for run in range(game.experiment.runs))
    if known := [arm for arm in favoured if np.take(favouring, arm) >= FAVOURING_RUNS]:
        arm = known[0]
        share = game.results.mean_pulls[game.algorithm.label][arm] / game.experiment.horizon
        message = (
            f"It played the best joint arm, {game.arms.split(arm)}, in {percent(shares[arm])} of the "
            f"recorded game. Here that arm is the worst, with the mean {easy.means[arm]:g} against "
            f"{easy.means[easy.best]:g}, and it still favours it, in {percent(share)} of the rounds. So it "
            f"did not learn that arm.\nIf it is meant to know the instance, {allow}."
        )
        game.note("unknown", "prior", message)


def _leads(game: AuditedGame, run: int, easy: EasyInstance, margin: int) -> Flags:
    """For each arm, whether it is pulled far more often than any arm with the middle mean.

    If there is no such arm, the rival is the best arm. That is harder, so a lead in the second half counts.
    """
    starts = [0] if easy.others else [0, game.experiment.horizon // 2]
    pulls = np.array([game.pulls(run, start) for start in starts])
    rivals = pulls[:, easy.others or [easy.best]].max(axis=1, keepdims=True)
    return np.asarray((pulls >= np.maximum(1, LEAD * rivals + margin)).any(axis=0))


def _favourites(game: AuditedGame, run: int, easy: EasyInstance) -> Flags:
    horizon, pulls = game.experiment.horizon, game.pulls(run)
    late, even = game.pulls(run, horizon // 2), ABOVE_EVEN / len(pulls)
    lasting = (late > even * late.sum()) | (pulls > max(even, 1 / 3) * horizon)
    # A passing lead counts too if the rivals were tried. Tie order explains one of the first or last arm.
    lasting[1:-1] |= pulls[easy.others].any()
    favoured: Flags = lasting & _leads(game, run, easy, LEAD_ROUNDS)
    return favoured
