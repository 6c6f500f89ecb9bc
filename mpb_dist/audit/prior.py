"""The prior check. A policy that knew the best arm beforehand also favours that arm where it is the worst."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.cells import Cells, Flags
from mpb_dist.audit.further import Further, note_break
from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import argument
from mpb_dist.display.wording import percent

FIRST_RUNS = 4  # the most runs of the first game, which can only raise a suspicion
# A rule that picks its favourite arm at random will not pick the same one in 14 of 16 runs.
SETTLING_RUNS, FAVOURING_RUNS = 16, 14
LEAST_HORIZON, MOST_HORIZON = 2_000, 20_000  # the second game raises a short horizon into this range
LEAD, LEAD_ROUNDS = 1.5, 20  # an arm leads if it has 1.5 times the pulls of each rival, and 20 more


class EasyInstance(NamedTuple):
    cells: Cells
    middling: Flags  # the arms that are among the best in neither instance
    newly_best: Flags


def check_prior(further: Further) -> None:
    recorded = further.recorded
    if (instance := recorded.experiment.game.easy_instance()) is None:
        return
    given, cells = Cells(recorded.experiment.game), Cells(instance)
    means, horizon, count = cells.means, recorded.experiment.horizon, cells.arms
    worst = means == means.min()
    easy = EasyInstance(cells, ~(worst | cells.best), cells.best & ~given.best)
    shares = _shares(recorded, given)
    favoured = np.flatnonzero(worst & ~cells.best & (shares > given.above_even)).tolist()
    runs = min(FIRST_RUNS, 2 * recorded.experiment.runs)
    play = partial(further.play, "easy-instance", sealed=True, instance=instance)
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
        share = _shares(game, cells)[arm]
        message = (
            f"It played {given.name(arm)}, in {percent(shares[arm])} of the "
            f"recorded game. Here that arm is the worst, with the mean {means.min():g} against "
            f"{means.max():g}, and it still favours it, in {percent(share)} of the rounds. So it "
            f"did not learn that arm.\nIf it is meant to know the instance, {allow}."
        )
        game.note("unknown", "prior", message)


def _shares(game: AuditedGame, cells: Cells) -> Floats:
    """The share of the rounds in which each arm was played."""
    pulls = [cells.pulls(game.pages(run)) for run in range(game.experiment.runs)]
    return np.asarray(np.mean(pulls, axis=0) / game.experiment.horizon)


def _leads(game: AuditedGame, run: int, easy: EasyInstance, margin: int) -> Flags:
    """For each arm, whether it is pulled far more often than any arm with the middle mean.

    If there is no such arm, the rival is the best arm. That is harder, so a lead in the second half counts.
    """
    starts = [0] if easy.middling.any() else [0, game.experiment.horizon // 2]
    pulls = np.array([easy.cells.pulls(game.pages(run), start) for start in starts])
    rivals = pulls[:, easy.middling if easy.middling.any() else easy.newly_best]
    return np.asarray(
        (pulls >= np.maximum(1, LEAD * rivals.max(1, keepdims=True, initial=0) + margin)).any(0)
    )


def _favourites(game: AuditedGame, run: int, easy: EasyInstance) -> Flags:
    horizon, even = game.experiment.horizon, easy.cells.above_even
    pulls, late = (easy.cells.pulls(game.pages(run), start) for start in (0, horizon // 2))
    lasting = (late > even * (horizon - horizon // 2)) | (pulls > max(even, 1 / 3) * horizon)
    # A passing lead counts too if the rivals were tried. Tie order explains one of the first or last joint
    # arm, and in a collision game the players may begin on any of the arms.
    if game.arms:
        lasting[1:-1] |= pulls[easy.middling].any()
    favoured: Flags = lasting & _leads(game, run, easy, LEAD_ROUNDS)
    return favoured
