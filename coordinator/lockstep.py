"""A short cut for when all runs are at one round and every plan is a single move, as with users' policies.

Nothing is queued: the round is one column of every page. On any other plan, or a bad one, it returns None.
The general engine then plays the plans, or reports the error.
"""

from collections.abc import Collection

import numpy as np

from coordinator.pages import Pages
from coordinator.plans import single_moves
from mpb_dist.core.games.game import Observations
from mpb_dist.core.messages import ONE, Plan

NO_EXPECTATION = (-1).to_bytes(4, "little", signed=True)


class Lockstep:
    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        self._runs = np.arange(len(pages.start))
        self._stop = len(self._runs) * pages.width
        self._silence = NO_EXPECTATION * len(self._runs)
        self.rounds = ONE * len(self._runs)  # as plans and feedback have them
        self._column = self.rounds_to_page_end = 0

    def play(self, plans: Collection[Plan]) -> Observations | None:
        """Takes every player's plan for every run, in order."""
        pages, speaking = self._pages, False
        for plan in plans:
            if plan.rounds != self.rounds or plan.floors is not None:
                return None
            speaking = speaking or plan.expects is not None
        if not self.rounds_to_page_end and not self._find_column():
            return None
        if (arms := single_moves(plans, pages.game, len(self._runs))) is None:
            return None
        places = np.s_[:, self._column : self._stop : pages.width]
        if (speaking or pages.speakers) and not self._state(plans, places):
            return None
        played = pages.bandit.play(arms, pages.variates[places], self._runs)
        played["arms"] = arms
        for key, values in played.items():
            pages.array_for(key, values)[places] = values
        pages.cursor += 1
        self._column += 1
        self.rounds_to_page_end -= 1
        return played

    def _find_column(self) -> bool:
        pages = self._pages
        left = pages.horizon - pages.cursor
        if np.count_nonzero(left != left[0]):
            return False
        self._column = int(pages.cursor[0])
        self.rounds_to_page_end = int(pages.end[0]) - self._column
        return True

    def _state(self, plans: Collection[Plan], places: tuple[slice, slice]) -> bool:
        """Writes down what the players expect, and says whether all of it is legal."""
        pages, joint_arms = self._pages, self._pages.game.joint_arms
        expects = [self._silence if plan.expects is None else plan.expects for plan in plans]
        if not joint_arms or set(map(len, expects)) != {len(self._silence)}:
            return False
        # Unsigned, so that -1 becomes 0 and one comparison catches all else that is out of range.
        stated = np.ndarray((len(plans), len(self._runs)), "<u4", b"".join(expects)) + 1
        if np.count_nonzero(stated > joint_arms.count):
            return False
        pages.stated[places] = stated
        pages.speakers.update(range(len(plans)))
        return True
