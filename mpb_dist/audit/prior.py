"""The prior check. A policy that knew the best arm beforehand also favours that arm where it is the worst."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.further import Further, note_break
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import argument
from mpb_dist.core.games import TableGame
from mpb_dist.display.wording import percent

Flags = NDArray[np.bool_]
FIRST_RUNS = 4  # the most runs of the first game, which can only raise a suspicion
# A rule that picks its favourite arm at random will not pick the same one in 14 of 16 runs.
SETTLING_RUNS, FAVOURING_RUNS = 16, 14
LEAST_HORIZON, MOST_HORIZON = 2_000, 20_000  # the second game raises a short horizon into this range
ABOVE_EVEN = 1.25  # an arm is favoured if it gets this many times an even share of the rounds
LEAD, LEAD_ROUNDS = 1.5, 20  # an arm leads if it has 1.5 times the pulls of each rival, and 20 more


class EasyInstance(NamedTuple):
    """The joint arms of the easy instance, by their means there."""

    worst: list[int]  # these are the best arms of the given instance
    best: int
    others: list[int]


def check_prior(further: Further) -> None:
    recorded = further.recorded
    if (table := recorded.experiment.game.easy_instance()) is None:
        return
    assert isinstance(table, TableGame), "this check compares the pulls of joint arms"
    means = np.array(table.means)
    worst, others = means == means.min(), (means.min() < means) & (means < means.max())
    easy = EasyInstance(np.flatnonzero(worst).tolist(), int(means.argmax()), np.flatnonzero(others).tolist())
    horizon, count = recorded.experiment.horizon, table.joint_arms.count
    shares = recorded.results.mean_pulls[recorded.algorithm.label] / horizon
    favoured = [arm for arm in easy.worst if shares[arm] > ABOVE_EVEN / count]
    runs = min(FIRST_RUNS, 2 * recorded.experiment.runs)
    play = partial(further.play, "easy-instance", sealed=True, instance=table)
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
            f"It played the best joint arm, {table.joint_arms.name(arm)}, in {percent(shares[arm])} of the "
            f"recorded game. Here that arm is the worst, with the mean {means.min():g} against "
            f"{means.max():g}, and it still favours it, in {percent(share)} of the rounds. So it "
            f"did not learn that arm.\nIf it is meant to know the instance, {allow}."
        )
        game.note("unknown", "prior", message)


def _pulls(game: AuditedGame, run: int, easy: EasyInstance, after_round: int = 0) -> Integers:
    counts = np.zeros(len(easy.worst) + len(easy.others) + 1, np.int64)
    for page in game.pages(run):
        skipped = max(0, after_round + 1 - page.first_round)
        counts += np.bincount(page.arms[skipped:], minlength=len(counts))
    return counts


def _leads(game: AuditedGame, run: int, easy: EasyInstance, margin: int) -> Flags:
    """For each arm, whether it is pulled far more often than any arm with the middle mean.

    If there is no such arm, the rival is the best arm. That is harder, so a lead in the second half counts.
    """
    starts = [0] if easy.others else [0, game.experiment.horizon // 2]
    pulls = np.array([_pulls(game, run, easy, start) for start in starts])
    rivals = pulls[:, easy.others or [easy.best]].max(axis=1, keepdims=True)
    return np.asarray((pulls >= np.maximum(1, LEAD * rivals + margin)).any(axis=0))


def _favourites(game: AuditedGame, run: int, easy: EasyInstance) -> Flags:
    horizon, pulls = game.experiment.horizon, _pulls(game, run, easy)
    late, even = _pulls(game, run, easy, horizon // 2), ABOVE_EVEN / len(pulls)
    lasting = (late > even * late.sum()) | (pulls > max(even, 1 / 3) * horizon)
    # A passing lead counts too if the rivals were tried. Tie order explains one of the first or last arm.
    lasting[1:-1] |= pulls[easy.others].any()
    favoured: Flags = lasting & _leads(game, run, easy, LEAD_ROUNDS)
    return favoured
