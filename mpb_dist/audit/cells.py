"""What has a mean in a game, numbered alike for the checks of prior knowledge.

A *cell* is a joint arm. In a collision game it is an arm, or a player's arm if the means differ by player.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.games import Game
from mpb_dist.core.games.collision import best_assignment
from mpb_dist.core.transcript import Trajectory

Flags = NDArray[np.bool_]
ABOVE_EVEN = 1.25  # an arm is favoured if it gets this many times an even share of the rounds


class Cells:
    def __init__(self, game: Game) -> None:
        """The game's means must be the same in every run."""
        rows = np.atleast_2d(game.record()["means"])
        self.rows: Floats = rows[:1] if (rows == rows[0]).all() else rows
        self.means, self.arms = self.rows.ravel(), rows.shape[1]
        self._game = game
        # How many of a row's arms are played in each round.
        taken = 1 if game.joint_arms or len(self.rows) > 1 else game.players
        self.above_even = min(ABOVE_EVEN * taken / self.arms, (1 + taken / self.arms) / 2)
        self.best: Flags = self.means >= np.sort(self.means)[-taken]
        if len(self.rows) > 1:
            self.best = (np.arange(self.arms) == best_assignment(self.rows)[:, None]).ravel()

    def played(self, page: Trajectory) -> Integers:
        """An array of (1, rounds), or in a collision game of (players, rounds)."""
        cells: Integers = np.atleast_2d(page.arms) + self.arms * np.arange(len(self.rows))[:, None]
        return cells

    def pulls(self, pages: Iterable[Trajectory], after_round: int = 0) -> Integers:
        counts = np.zeros(len(self.means), np.int64)
        for page in pages:
            skipped = max(0, after_round + 1 - page.first_round)
            counts += np.bincount(self.played(page)[:, skipped:].ravel(), minlength=len(counts))
        return counts

    def name(self, cell: int) -> str:
        """Of a cell that is among the best."""
        if arms := self._game.joint_arms:
            return f"the best joint arm, {arms.name(cell)}"
        player, arm = divmod(cell, self.arms)
        return (
            f"player {player}'s arm in the best assignment, {arm}"
            if len(self.rows) > 1
            else f"a best arm, {arm}"
        )
