"""A short cut for when all players hold one move for the same rounds, as index rules do in Problem A.

Nothing is queued, so the rounds past a floor are never written. On any other plan, or a bad one, it returns
None. The general engine then plays the plans, or reports the error.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coordinator.floors import rounds_above
from coordinator.pages import Pages
from coordinator.plans import read_floors, single_moves
from coordinator.spans import Spans
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.games import TableGame
from mpb_dist.core.games.game import Observations
from mpb_dist.core.messages import INT32, Plan, pack


def play_steady(pages: Pages, runs: Integers, plans: Sequence[Plan]) -> tuple[bytes, Observations] | None:
    """Takes every player's plan for each of `runs`. Returns the feedback's `rounds`, and what was played."""
    first, game = plans[0], pages.game
    if not isinstance(game, TableGame) or len(first.rounds) != INT32.itemsize * len(runs):
        return None
    for plan in plans:
        if (plan.rounds, plan.floors, plan.expects) != (first.rounds, first.floors, first.expects):
            return None
    # Where each player has rewards of its own, equal floors end the plans in different rounds.
    if first.floors is not None and len(pages.variates) > 1:
        return None
    if (arms := single_moves(plans, game, len(runs))) is None:
        return None
    speaking = first.expects is not None
    if speaking and first.expects != pack(arms):
        return None
    try:
        lines = read_floors(first, len(runs))
    except ProtocolError:
        return None
    start, rounds = pages.cursor[runs], np.frombuffer(first.rounds, INT32)
    end = start + rounds
    if rounds.min() < 1 or np.count_nonzero(end > pages.horizon[runs]):
        return None

    held = np.zeros(len(pages.start), np.intp)  # each run's arm
    held[runs] = arms[0]

    def window(some: Integers, skipped: int, width: int) -> NDArray[Any]:
        variates = pages.variates_from[0][pages.cursor[some] + skipped, :width]
        # A table's bandit broadcasts each run's one arm over a row of variates.
        return pages.bandit.play(held[some, None], variates, some[:, None])["rewards"]

    lengths = np.minimum(end, pages.end[runs]) - start
    if lines is not None:
        lengths = rounds_above(window, runs, lines, lengths - 1) + 1  # a plan's last round ends it anyway
    spans, arms = Spans(start, lengths), arms.repeat(lengths, axis=1)
    if speaking:
        pages.speakers.update(range(game.players))
    if pages.speakers:
        spans.put(pages.stated, arms + 1 if speaking else 0 * arms)
    pages.cursor[runs] = start + lengths
    return pack(lengths), pages.play(runs, spans, arms)
