"""One player's part in a recorded run, and the feedback that any plan of its own has earned there.

This is the protocol's rule written a second time, for one player and with no sight of the others' plans. The
information check holds the coordinator's frames to it, and the replay answers a lone player from it.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import JointArms
from mpb_dist.core.transcript import Trajectory

WIDTH = 4  # bytes in each number of a plan
NOT_STATED = struct.pack("<i", -1)


class Move(NamedTuple):
    """One run's plan: a pattern of actions and expectations to repeat for some rounds."""

    rounds: int
    actions: bytes
    expects: bytes


class Departure(NamedTuple):
    """The first round in which a plan is not what was recorded. Each pair is (action, joint arm expected)."""

    round: int
    planned: tuple[int, int]
    recorded: tuple[int, int]


class Stretch(NamedTuple):
    """The rounds for which a move stands, and what the player is owed for them."""

    planned: Move  # written out round by round
    rewards: bytes
    arms: bytes
    departure: Departure | None


def numbers(data: bytes) -> tuple[int, ...]:
    if len(data) % WIDTH:
        raise ValueError("an array of broken length")
    return struct.unpack(f"<{len(data) // WIDTH}i", data)


def read_moves(rounds: bytes, actions: bytes, periods: bytes | None, expects: bytes | None) -> list[Move]:
    """A plan's fields as a move for each run. ValueError if they do not fit together."""
    lengths = numbers(rounds)
    sizes = (1,) * len(lengths) if periods is None else numbers(periods)
    expects = NOT_STATED * (len(actions) // WIDTH) if expects is None else expects
    if min(lengths + sizes, default=1) < 1 or not len(actions) == len(expects) == WIDTH * sum(sizes):
        raise ValueError("a plan whose fields do not agree")
    moves, start = [], 0
    for length, size in zip(lengths, sizes, strict=True):
        end = start + WIDTH * size
        moves.append(Move(length, actions[start:end], expects[start:end]))
        start = end
    return moves


class Part:
    """It keeps a page as bytes, since a user's policy plans a round at a time and numpy is slow at that."""

    def __init__(self, pages: Iterator[Trajectory], arms: JointArms, player: int, sees_actions: bool) -> None:
        self.played = 0
        self._pages = pages
        self._joint_arms = arms
        self._player = player
        self._sees_actions = sees_actions
        self._place = 0
        self._rewards = b""

    def follow(self, move: Move) -> Stretch:
        """A move ends with its rounds, with the page, or at the first surprise that the player can see."""
        if self._place == len(self._rewards):
            self._turn_page()
        start = self._place
        end = min(start + move.rounds, len(self._rewards))
        end = self._surprises.find(1, start, end) + 1 or end
        size = WIDTH * (end - start)
        repeats = -(-size // len(move.actions))
        planned = Move(end - start, (move.actions * repeats)[:size], (move.expects * repeats)[:size])
        span = slice(WIDTH * start, WIDTH * end)
        recorded = (planned.rounds, self._actions[span], self._expects[span])
        departure = None if planned == recorded else self._departure(planned, Move(*recorded))
        self._place, self.played = end, self.played + planned.rounds
        arm_bytes = self._joint_arms.dtype.itemsize
        arms = self._arms[arm_bytes * start : arm_bytes * end]
        return Stretch(planned, self._rewards[start:end], arms, departure)

    def _turn_page(self) -> None:
        page = next(self._pages)
        expects = page.stated[self._player].astype("<i4") - 1
        self._place = 0
        self._actions = self._joint_arms.part(page.arms.astype("<i4"), self._player).astype("<i4").tobytes()
        self._expects = expects.astype("<i4").tobytes()
        self._rewards = page.rewards[self._player].astype(np.uint8).tobytes()
        self._arms = page.arms.astype(self._joint_arms.dtype).tobytes()
        self._surprises = ((expects >= 0) & (expects != page.arms) & self._sees_actions).tobytes()

    def _departure(self, planned: Move, recorded: Move) -> Departure:
        ours, theirs = (zip(numbers(m.actions), numbers(m.expects), strict=True) for m in (planned, recorded))
        rounds = enumerate(zip(ours, theirs, strict=True), start=self.played + 1)
        return next(Departure(t, *pair) for t, pair in rounds if pair[0] != pair[1])
