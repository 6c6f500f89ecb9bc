"""A short cut for when all runs are at one round and every plan is a single move, as with users' policies.

Nothing is queued: the round is a column of the pages. Whatever is amiss is left for the queues to name.
"""

from collections.abc import Collection

import numpy as np

from coordinator.pages import Pages
from mpb_dist.core.messages import INT32, ONE, Plan

NO_EXPECTATION = (-1).to_bytes(4, "little", signed=True)
Outcome = tuple[bytes, list[bytes]]  # the runs' arms, and their rewards in each stream, as feedback has them


class Lockstep:
    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        runs, players = len(pages.start), pages.arms.players
        self._runs = np.arange(runs)
        self.rounds = ONE * runs  # as feedback has them
        self._silence = NO_EXPECTATION * runs
        self._shape = players, runs
        # The pages again, indexed by the column first.
        self._played = pages.played.reshape(runs, -1).T
        self._stated = pages.stated.reshape(players, runs, -1).transpose(2, 0, 1)
        self._draws = pages.draws.reshape(-1, runs, pages.width).transpose(2, 0, 1)
        self._column = self.rounds_to_page_end = 0

    def play(self, plans: Collection[Plan]) -> Outcome | None:
        """Takes every player's plan for every run, in order."""
        pages, size, speaking = self._pages, len(self.rounds), False
        for plan in plans:
            if plan.rounds != self.rounds or len(plan.actions) != size:
                return None
            if plan.periods is not None or plan.floors is not None:
                return None
            speaking = speaking or plan.expects is not None
        if not self.rounds_to_page_end and not self._find_column():
            return None
        if (speaking or pages.speakers) and not self._state(plans):
            return None
        if outcome := self._play_column(plans, self._column):
            self._column += 1
            self.rounds_to_page_end -= 1
        return outcome

    def _play_column(self, plans: Collection[Plan], column: int) -> Outcome | None:
        pages = self._pages
        actions = np.ndarray(self._shape, INT32, b"".join([plan.actions for plan in plans]))
        try:
            played = np.ravel_multi_index(actions, pages.arms.actions)
        except ValueError:  # an illegal action, or more players than numpy has dimensions
            return None
        self._played[column] = played
        pages.cursor += 1
        paid = pages.family.pay(self._draws[column], pages.means.of(played, self._runs))
        return self._played[column].tobytes(), [paid[stream].tobytes() for stream in range(len(paid))]

    def _find_column(self) -> bool:
        pages = self._pages
        left = pages.horizon - pages.cursor
        if np.count_nonzero(left != left[0]):
            return False
        self._column = int(pages.cursor[0])
        self.rounds_to_page_end = int(pages.end[0]) - self._column
        return True

    def _state(self, plans: Collection[Plan]) -> bool:
        expects = [self._silence if plan.expects is None else plan.expects for plan in plans]
        if set(map(len, expects)) != {len(self._silence)}:
            return False
        # Unsigned, so that -1 becomes 0 and one comparison catches all else that is out of range.
        stated = np.ndarray(self._shape, "<u4", b"".join(expects)) + 1
        if np.count_nonzero(stated > self._pages.arms.count):
            return False
        self._stated[self._column] = stated
        self._pages.speakers.update(range(len(plans)))
        return True


class LoneRun(Lockstep):
    """The same for a batch of one run, where calling numpy would take a tenth of the round."""

    def __init__(self, pages: Pages) -> None:
        super().__init__(pages)
        self._arms, self._cursor = pages.played.data, pages.cursor.data
        self._means = pages.means.of(np.arange(pages.arms.count), 0)

    def _play_column(self, plans: Collection[Plan], column: int) -> Outcome | None:
        arm = 0
        for plan, count in zip(plans, self._pages.arms.actions):  # noqa: B905
            if (action := int.from_bytes(plan.actions, "little")) >= count:
                return None
            arm = arm * count + action
        self._arms[column] = arm
        self._cursor[0] += 1
        paid = self._pages.family.pay(self._draws[column], self._means[arm : arm + 1])
        return arm.to_bytes(self._arms.itemsize, "little"), [paid[s].tobytes() for s in range(len(paid))]
