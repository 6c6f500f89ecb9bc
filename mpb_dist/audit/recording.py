"""One player's part in a recorded run, and the feedback that any plan of its own has earned there.

This is the protocol's rule written a second time, for one player and with no sight of the others' plans. The
information check holds the coordinator's frames to it, and the replay answers a lone player from it.
"""

import struct
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mpb_dist.core.arms import JointArms
from mpb_dist.core.messages import Plan
from mpb_dist.core.transcript import Trajectory

WIDTH = 4  # bytes in each number of a plan
NOT_STATED = struct.pack("<i", -1)


class Move(NamedTuple):
    """One run's plan: a pattern of actions and expectations to repeat for some rounds."""

    rounds: int
    actions: bytes
    expects: bytes
    floor: tuple[float, float] | None = None  # an intercept and a slope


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


def moves_of(plan: Plan) -> list[Move]:
    return read_moves(plan.rounds, plan.actions, plan.periods, plan.expects, plan.floors)


def read_moves(
    rounds: bytes, actions: bytes, periods: bytes | None, expects: bytes | None, floors: bytes | None = None
) -> list[Move]:
    """A plan's fields as a move for each run. ValueError if they do not fit together."""
    lengths = numbers(rounds)
    sizes = (1,) * len(lengths) if periods is None else numbers(periods)
    expects = NOT_STATED * (len(actions) // WIDTH) if expects is None else expects
    if min(lengths + sizes, default=1) < 1 or not len(actions) == len(expects) == WIDTH * sum(sizes):
        raise ValueError("a plan whose fields do not agree")
    if floors is not None and len(floors) != 16 * len(lengths):
        raise ValueError("a plan whose floors are not two numbers for each run")
    lines = [None] * len(lengths) if floors is None else struct.iter_unpack("<dd", floors)
    moves, start = [], 0
    for length, size, line in zip(lengths, sizes, lines, strict=True):
        end = start + WIDTH * size
        moves.append(Move(length, actions[start:end], expects[start:end], line))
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
        self._place = self._length = 0

    def follow(self, move: Move) -> Stretch:
        """A move ends with its rounds or the page, at a visible surprise, or under its floor."""
        start = self.place()
        end = min(start + move.rounds, self._length)
        end = self._surprises.find(1, start, end) + 1 or end
        if move.floor:
            end = self._first_under(*move.floor, start, end)
        size = WIDTH * (end - start)
        repeats = -(-size // len(move.actions))
        planned = Move(end - start, (move.actions * repeats)[:size], (move.expects * repeats)[:size])
        span = slice(WIDTH * start, WIDTH * end)
        recorded = Move(planned.rounds, self.actions[span], self.expects[span])
        departure = None if planned == recorded else self._departure(planned, recorded)
        self.skip(planned.rounds)
        rewards = self.rewards[self.reward_bytes * start : self.reward_bytes * end]
        return Stretch(planned, rewards, self.arms[self.arm_bytes * start : self.arm_bytes * end], departure)

    def place(self) -> int:
        """Of the next round in the page, which is turned if it is over."""
        if self._place == self._length:
            self._turn_page()
        return self._place

    def skip(self, rounds: int) -> None:
        """Within the page."""
        self._place += rounds
        self.played += rounds

    def _first_under(self, intercept: float, slope: float, start: int, end: int) -> int:
        total, rewards = 0.0, self._values
        for place in range(start, end):
            total += rewards[place]
            if total < intercept + slope * (place + 1 - start):
                return place + 1
        return end

    def _turn_page(self) -> None:
        page = next(self._pages)
        expects = page.stated[self._player].astype("<i4") - 1
        rewards = page.rewards[self._player].astype("<f8" if page.rewards.dtype.kind == "f" else "u1")
        self._place, self._length = 0, len(page.arms)
        self.actions = self._joint_arms.part(page.arms.astype("<i4"), self._player).astype("<i4").tobytes()
        self.expects = expects.astype("<i4").tobytes()
        self.rewards, self.reward_bytes, self._values = rewards.tobytes(), rewards.itemsize, rewards.data
        self.arms, self.arm_bytes = (
            page.arms.astype(self._joint_arms.dtype).tobytes(),
            self._joint_arms.dtype.itemsize,
        )
        self._surprises = ((expects >= 0) & (expects != page.arms) & self._sees_actions).tobytes()

    def _departure(self, planned: Move, recorded: Move) -> Departure:
        ours, theirs = (zip(numbers(m.actions), numbers(m.expects), strict=True) for m in (planned, recorded))
        rounds = enumerate(zip(ours, theirs, strict=True), start=self.played + 1)
        return next(Departure(t, *pair) for t, pair in rounds if pair[0] != pair[1])


class Columns:
    """One player's parts in all the runs, a round at a time. That spares a loop over the runs."""

    def __init__(self, parts: list[Part]) -> None:
        self._parts = parts
        self.ones, self._silence = struct.pack("<i", 1) * len(parts), NOT_STATED * len(parts)
        self._page_start = -1  # the rounds before the page that the columns hold
        self._place: int | None = None  # None while the parts themselves are followed
        self._passed = 0  # rounds that the parts have yet to skip

    def owed(self, plan: Mapping[str, Any]) -> tuple[bytes, bytes] | None:
        """The rewards and arms for a plan that is the recorded next round of every run; else None."""
        if plan["rounds"] != self.ones or plan.get("periods") is not None or plan.get("floors") is not None:
            return None
        if (place := self._find() if self._place is None else self._place) is None:
            return None
        actions, expects, rewards, arms = (column[place].tobytes() for column in self._columns)
        stated = plan.get("expects")
        recorded = plan["actions"] == actions and (self._silence if stated is None else stated) == expects
        return (rewards, arms) if recorded else None

    def step(self) -> None:
        assert self._place is not None
        self._place += 1
        self._passed += 1
        if self._place == len(self._columns[0]):
            self.leave()

    def leave(self) -> None:
        """Brings the parts up to date."""
        if self._passed:
            for part in self._parts:
                part.skip(self._passed)
        self._place, self._passed = None, 0

    def _find(self) -> int | None:
        parts, first = self._parts, self._parts[0]
        if any(part.played != first.played for part in parts):
            return None
        (self._place,) = {part.place() for part in parts}
        if self._page_start != first.played - self._place:
            self._page_start, rounds = first.played - self._place, len(first.actions) // WIDTH
            rows = zip(
                *((part.actions, part.expects, part.rewards, part.arms) for part in parts), strict=True
            )
            self._columns = [
                np.frombuffer(b"".join(row), np.uint8).reshape(len(parts), rounds, -1).swapaxes(0, 1).copy()
                for row in rows
            ]
        return self._place
