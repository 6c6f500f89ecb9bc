"""Where a batch's rounds are kept while they are played.

Each run has a page: a stretch of up to PAGE_ROUNDS rounds in a few flat arrays. A *place* is an index into
those arrays. When a run reaches the end of its page, the page is handed on and used again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from coordinator import rewards
from coordinator.spans import Spans
from mpb_dist.core.arms import Integers, JointArms
from mpb_dist.core.orders import Order
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.trajectory import Trajectory

# Pages a power of two apart would all fall into the same few cache lines.
PADDING = 64


class Pages:
    def __init__(self, order: Order, keep: Callable[[int, Trajectory], None]) -> None:
        """`keep` gets each finished page and its run's number, and must copy what it holds on to."""
        self._order = order
        self._keep = keep
        self.arms = arms = JointArms(order.actions)
        self.family = family = order.game.rewards
        self.means = rewards.Means(order)
        streams = range(INFORMATION[order.problem].streams(arms.players))
        self._sources = [
            [rewards.Draws(family, order.seed, run, s) for s in streams] for run in order.run_numbers
        ]

        self.width = order.page_rounds + PADDING
        size = order.runs * self.width
        # A page's worth of room at the end lets `draws_from` and `played_from` have a full row at any place.
        draws = np.zeros((len(streams), size + self.width), family.variate_dtype)
        played = np.zeros(size + self.width, arms.dtype)
        self.draws, self.draws_from = draws[:, :size], sliding_window_view(draws, self.width, axis=1)
        self.played, self.played_from = (
            played[:size],
            sliding_window_view(played, self.width),
        )  # the joint arm
        self.parts = np.zeros((arms.players, size), arms.dtype)  # each player's planned share of it
        self.stated = np.zeros((arms.players, size), arms.dtype)  # as in a Trajectory
        self.speakers: set[int] = set()  # the players whose rows of `stated` have ever been written
        # Where it is not 0: for how many rounds this place's `played` and `stated` hold. See `hold`.
        self._held = np.zeros(size, np.uint16)
        self._holding = False

        # A place for each run.
        self.start = np.arange(order.runs) * self.width
        self.cursor = self.start.copy()  # of its next round
        self.end = self.start.copy()
        self.horizon = self.start + order.horizon  # where it would end, were its page long enough
        for run in range(order.runs):
            self._open(run)

    def hold(
        self, runs: Integers, start: Integers, rounds: Integers, arms: Integers, speaking: list[bool]
    ) -> None:
        """Plays one arm in each run for some rounds. They are written out when the page is handed on."""
        self._holding = True
        self._held[start] = rounds
        self.played[start] = arms
        self.cursor[runs] = start + rounds
        if True in speaking:
            self.speakers.update(range(len(speaking)))
        if self.speakers:
            stated = arms + 1
            for row, speaks in zip(self.stated, speaking, strict=True):
                row[start] = stated if speaks else 0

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
        played: list[int] = (self._order.horizon - self.horizon + self.start).tolist()
        return played

    def _hand_on(self, run: int) -> None:
        span = slice(self.start[run], self.cursor[run])
        played = self.played[span]
        paid = self.family.pay(self.draws[:, span], self._write_out(run, span))
        first_round = self._order.horizon - int(self.horizon[run] - span.start) + 1
        by_player = np.broadcast_to(paid, (self.arms.players, len(played)))
        self._keep(
            self._order.first_run + run,
            Trajectory(first_round, played, by_player, self.stated[:, span], self.arms),
        )
        self.horizon[run] -= len(played)

    def _write_out(self, run: int, span: slice) -> NDArray[Any]:
        """Writes the stretches of `hold` round by round. Returns the mean of each of the page's rounds."""
        played, stated, held = self.played[span], self.stated[:, span], self._held[span]
        if self._holding and len(starts := (held != 0).nonzero()[0]):
            rounds, arms = held[starts].astype(np.intp), played[starts]
            held[starts] = 0
            if rounds.sum() == len(played):
                played[:] = arms.repeat(rounds)
                for row in stated if self.speakers else ():
                    row[:] = row[starts].repeat(rounds)
                return self.means.of(arms, run).repeat(rounds)
            spans = Spans(starts, rounds)
            for row in played, *stated:
                spans.fill(row, row[starts], None)
        return self.means.of(played, run)

    def _open(self, run: int) -> None:
        start = self.cursor[run] = self.start[run]
        rounds = min(self._order.page_rounds, int(self.horizon[run] - start))
        self.end[run] = start + rounds if rounds else -1  # a finished run's page is never full again
        for draws, source in zip(self.draws, self._sources[run] if rounds else (), strict=False):
            draws[start : start + rounds] = source.next_page(rounds)
