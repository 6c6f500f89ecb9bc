"""A short cut for when all players hold one move for the same rounds, as index rules do in Problem A.

Nothing is queued, and a stretch is written once, at its start. The queues name whatever is amiss.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coordinator.floors import rounds_above
from coordinator.pages import Pages
from coordinator.plans import read_floors
from coordinator.spans import Spans
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import INT32, Plan, pack

# The rounds of each run, their joint arms, and their rewards in each stream, as feedback has them.
Outcome = tuple[bytes, bytes, list[bytes]]


def play_steady(pages: Pages, runs: Integers, plans: Sequence[Plan], *, tell_arms: bool) -> Outcome | None:
    """Takes every player's plan for every one of `runs`, in order."""
    first, size = plans[0], INT32.itemsize * len(runs)
    for plan in plans:
        if (plan.rounds, plan.floors, plan.periods, len(plan.actions)) != (
            first.rounds,
            first.floors,
            None,
            size,
        ):
            return None
    # Where each has rewards of its own, equal floors end the plans in different rounds.
    if len(first.rounds) != size or (first.floors is not None and len(pages.draws) > 1):
        return None
    actions = np.ndarray((len(plans), len(runs)), INT32, b"".join([plan.actions for plan in plans]))
    try:
        arms = np.ravel_multi_index(actions, pages.arms.actions)
        lines = read_floors(first, len(runs))
    except (ValueError, ProtocolError):  # ValueError also for more players than numpy has dimensions
        return None
    played = pack(arms)
    if any(plan.expects not in (None, played) for plan in plans):
        return None
    start, rounds = pages.cursor[runs], np.frombuffer(first.rounds, INT32)
    end = start + rounds
    if rounds.min() < 1 or np.count_nonzero(end > pages.horizon[runs]):
        return None

    lengths = np.minimum(end, pages.end[runs]) - start
    means, pay = pages.means.of(arms, runs), pages.family.pay
    if lines is not None:

        def window(rows: Integers, skipped: int, width: int) -> NDArray[Any]:
            return pay(pages.draws_from[0][start[rows] + skipped, :width], means[rows, None])

        lengths = rounds_above(window, lines, lengths - 1) + 1  # a plan's last round ends it anyway
    pages.hold(runs, start, lengths, arms, [plan.expects is not None for plan in plans])
    spans, means = Spans(start, lengths), means.repeat(lengths)
    told_arms = arms.astype(pages.arms.dtype).repeat(lengths).tobytes() if tell_arms else b""
    return pack(lengths), told_arms, [pay(spans.take(draws), means).tobytes() for draws in pages.draws]
