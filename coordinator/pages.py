"""Where a batch's rounds are kept while they are played.

Each run has a page: up to PAGE_ROUNDS columns of a few wide arrays. A *place* is the index of a column.
When a run reaches the end of its page, the page is handed on and used again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from coordinator import rewards
from coordinator.spans import Spans
from mpb_dist.core.arms import Integers, arm_dtype
from mpb_dist.core.games import Bandit
from mpb_dist.core.games.game import Observations
from mpb_dist.core.orders import Order
from mpb_dist.core.trajectory import Trajectory

# Pages a power of two apart would all fall into the same few cache lines.
PADDING = 64


class Pages:
    def __init__(self, order: Order, bandit: Bandit, keep: Callable[[int, Trajectory], None]) -> None:
        """`keep` gets each finished page and its run's number, and must copy what it holds on to."""
        self._order, self._keep = order, keep
        self.bandit = bandit
        self.game = game = order.game
        streams = range(game.information.streams(game.players))
        self._sources = [
            [rewards.Draws(game.rewards, order.seed, run, stream) for stream in streams]
            for run in order.run_numbers
        ]

        self.width = order.page_rounds + PADDING
        # One spare page at the end lets a window of a page's width start at any place.
        self._size = size = (order.runs + 1) * self.width
        dtype = arm_dtype(game.actions, game.joint_arms)
        self.actions = np.zeros((game.players, size), dtype)  # as planned
        self.stated = np.zeros((game.players, size), dtype)  # as in a Trajectory
        self.speakers: set[int] = set()  # the players whose rows of `stated` have ever been written
        self.variates = np.zeros((len(streams), size), game.rewards.variate_dtype)
        # The rounds as played: the arms, as a `Bandit` takes them, and all that it returned.
        self.played: Observations = {
            "arms": np.zeros((1 if game.joint_arms else game.players, size), dtype),
            "rewards": np.zeros((len(streams), size), game.rewards.dtype),
        }
        self.variates_from = sliding_window_view(self.variates, self.width, axis=1)
        self.rewards_from = sliding_window_view(self.played["rewards"], self.width, axis=1)

        # A place for each run.
        self.start = np.arange(order.runs) * self.width
        self.cursor = self.start.copy()  # of its next round
        self.end = self.start.copy()  # of its page
        self.horizon = self.start + order.horizon  # where the run would end, were its page long enough
        for run in range(order.runs):
            self._open(run)

    def planned_arms(self, spans: Spans) -> Integers:
        actions, joint_arms = spans.take(self.actions), self.game.joint_arms
        return joint_arms.join(actions)[None] if joint_arms else actions

    def play(self, runs: Integers, spans: Spans, arms: Integers) -> Observations:
        """Plays a span of each run and writes it down. The caller moves the cursor over what is to stand."""
        played = self.bandit.play(arms, spans.take(self.variates), runs, spans.lengths)
        played["arms"] = arms
        for key, values in played.items():
            spans.put(self.array_for(key, values), values)
        return played

    def array_for(self, key: str, values: NDArray[Any]) -> NDArray[Any]:
        if key not in self.played:
            self.played[key] = np.zeros((len(values), self._size), values.dtype)
        return self.played[key]

    def turn(self) -> bool:
        """Hands on every page that is full, and says whether any was."""
        full = (self.cursor == self.end).nonzero()[0].tolist()
        for run in full:
            self._hand_on(run)
            self._open(run)
        return bool(full)

    def abandon(self) -> list[int]:
        """Hands on what there is of each page, when the game has broken. Returns each run's rounds."""
        for run in (self.cursor > self.start).nonzero()[0].tolist():
            self._hand_on(run)
        played: list[int] = self.rounds_played().tolist()
        return played

    def rounds_played(self) -> Integers:
        return self._order.horizon - self.horizon + self.cursor

    def _hand_on(self, run: int) -> None:
        span, game = slice(self.start[run], self.cursor[run]), self.game
        arms, stated = self.played["arms"][:, span], self.stated[:, span]
        page = Trajectory(
            first_round=self._order.horizon - int(self.horizon[run] - span.start) + 1,
            arms=arms[0] if game.joint_arms else arms,
            rewards=np.broadcast_to(self.played["rewards"][:, span], stated.shape),
            stated=stated,
            joint_arms=game.joint_arms,
            draws=self.played["draws"][:, span] if "draws" in self.played else None,
        )
        self._keep(self._order.first_run + run, page)
        self.horizon[run] -= page.rounds
        self.cursor[run] = span.start

    def _open(self, run: int) -> None:
        start = self.start[run]
        rounds = min(self._order.page_rounds, int(self.horizon[run] - start))
        if not rounds:
            self.end[run] = -1  # so that a finished run's page is never full again
            return
        self.end[run] = start + rounds
        for variates, source in zip(self.variates, self._sources[run], strict=True):
            variates[start : start + rounds] = source.next_page(rounds)
