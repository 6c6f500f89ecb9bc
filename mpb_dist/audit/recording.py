"""One player's part in a recorded run, and the feedback that it is owed for a plan.

This is the protocol's rule written a second time, for one player and without the others' plans. The
information check compares the coordinator's frames with it, and the replay answers a lone player from it.
"""

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits
from mpb_dist.core.games import Game
from mpb_dist.core.transcript import Trajectory

WIDTH = 4  # bytes in each number of a plan
NOT_STATED = struct.pack("<i", -1)
SHOWN = "shown."  # begins the key of each value that an environment shows

Arrays = Mapping[str, NDArray[Any]]  # by name, each with a row for each round
Owed = dict[str, bytes]  # what a player is told of some rounds, by key


def told_keys(game: Game) -> list[str]:
    """What a player of this game may be told of each round, beside what an environment shows."""
    permitted = {
        "rewards": True,
        "arms": game.problem == "B",
        "collisions": "collision" in game.senses,
        "draws": "draw" in game.senses,
    }
    return [key for key, is_permitted in permitted.items() if is_permitted]


def form_of(rows: NDArray[Any]) -> dict[str, Any]:
    """How a message describes a value that an environment shows."""
    return {"type": rows.dtype.name, "shape": list(rows.shape[1:])}


class RunPlan(NamedTuple):
    """One run's plan: a pattern of actions and expectations to repeat for some rounds."""

    rounds: int
    actions: bytes
    expects: bytes
    floor: tuple[float, float] | None = None  # an intercept and a slope
    until_collision: bool = False


class Departure(NamedTuple):
    """The first round in which a plan is not what was recorded. Each pair is (action, joint arm expected)."""

    round: int
    planned: tuple[int, int]
    recorded: tuple[int, int]


class Stretch(NamedTuple):
    """The rounds that one plan lasted, and what the player is owed for them."""

    planned: RunPlan  # written out round by round
    owed: Owed
    departure: Departure | None


def numbers(data: bytes) -> tuple[int, ...]:
    if len(data) % WIDTH:
        raise ValueError("an array of broken length")
    return struct.unpack(f"<{len(data) // WIDTH}i", data)


def read_plans(message: Mapping[str, Any]) -> list[RunPlan]:
    """Splits a plan message by run. Raises ValueError if its fields do not fit together."""
    lengths, actions = numbers(message["rounds"]), message["actions"]
    periods, expects, floors = message.get("periods"), message.get("expects"), message.get("floors")
    sizes = (1,) * len(lengths) if periods is None else numbers(periods)
    expects = NOT_STATED * (len(actions) // WIDTH) if expects is None else expects
    if min(lengths + sizes, default=1) < 1 or not len(actions) == len(expects) == WIDTH * sum(sizes):
        raise ValueError("a plan whose fields do not agree")
    if floors is not None and len(floors) != 16 * len(lengths):
        raise ValueError("a plan whose floors are not two numbers for each run")
    lines = [None] * len(lengths) if floors is None else struct.iter_unpack("<dd", floors)
    wary = message.get("until_collision") or bytes(len(lengths))
    plans, start = [], 0
    for length, size, line, until_collision in zip(lengths, sizes, lines, wary, strict=True):
        end = start + WIDTH * size
        plans.append(RunPlan(length, actions[start:end], expects[start:end], line, bool(until_collision)))
        start = end
    return plans


class RecordedPart:
    """One player's part in one run. Pages are kept as bytes, since numpy is slow on a few rounds."""

    def __init__(
        self, game: Game, player: int, pages: Iterable[Trajectory], shown: Iterable[Arrays] = ()
    ) -> None:
        """`shown` has what an environment showed this player: before round 1, and then in each page."""
        self.played = 0
        self.keys = told_keys(game)
        self._player, self._pages, self._shown = player, iter(pages), iter(shown)
        self.first_shown = next(self._shown, {})
        self._place = self._length = 0

    def follow(self, plan: RunPlan) -> Stretch:
        """A plan ends after its rounds or with the page. It ends early at an unexpected joint action, under
        its floor, at a collision if it asked for that, or once it has been shown too much."""
        start = self.place()
        end = min(start + plan.rounds, start + self._most_rounds, self._length)
        for endings in (self._surprises, self._collisions if plan.until_collision else b""):
            if (ending := endings.find(1, start, end)) >= 0:
                end = ending + 1
        if plan.floor:
            end = self._first_under(*plan.floor, start, end)
        size = WIDTH * (end - start)
        repeats = size // len(plan.actions) + 1
        planned = RunPlan(end - start, (plan.actions * repeats)[:size], (plan.expects * repeats)[:size])
        span = slice(WIDTH * start, WIDTH * end)
        recorded = RunPlan(planned.rounds, self.actions[span], self.expects[span])
        departure = None if planned == recorded else self._departure(planned, recorded)
        self.skip(planned.rounds)
        owed = {key: data[width * start : width * end] for key, (data, width) in self.told.items()}
        return Stretch(planned, owed, departure)

    def as_fields(self, runs: Sequence[Owed]) -> Mapping[str, Any]:
        """What is owed in some runs, as the fields of one feedback message."""
        owed = runs[0] if len(runs) == 1 else {key: b"".join([run[key] for run in runs]) for key in runs[0]}
        if not self._forms:
            return owed
        shown = {name: {**form, "values": owed[SHOWN + name]} for name, form in self._forms.items()}
        return {**{key: owed[key] for key in self.keys}, "shown": shown}

    def place(self) -> int:
        """The index of the next round in its page. Loads the next page if this one is over."""
        if self._place == self._length:
            self._turn_page()
        return self._place

    def skip(self, rounds: int) -> None:
        """The rounds must lie within the current page."""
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
        page, shown, player = next(self._pages), next(self._shown, {}), self._player
        actions, expects = page.actions, page.stated[player].astype("<i4") - 1
        dtype = "<f8" if page.has_floats else "u1"
        values = {"rewards": page.rewards[player].astype(dtype), "arms": page.arms.T}
        if page.draws is not None:
            collided = (actions == actions[player]).sum(axis=0) > 1
            draws = page.draws[player].astype(dtype)
            values = {"rewards": np.where(collided, 0, draws), "collisions": collided, "draws": draws}
        rows = {key: values[key] for key in self.keys} | {SHOWN + name: each for name, each in shown.items()}
        self._place, self._length, self._values = 0, page.rounds, rows["rewards"].data
        self.actions, self.expects = actions[player].astype("<i4").tobytes(), expects.tobytes()
        # By key: the page's bytes, and how many of them each round has.
        self.told = {key: (each.tobytes(), each[:1].nbytes) for key, each in rows.items()}
        self._forms = {name: form_of(each) for name, each in shown.items()}
        shown_bytes = sum(each[:1].nbytes for each in shown.values())
        self._most_rounds = -(-limits.SHOWN_BYTES // shown_bytes) if shown_bytes else page.rounds
        self._collisions = rows["collisions"].tobytes() if "collisions" in rows else b""
        watches = "arms" in rows and page.joint_arms
        self._surprises = ((expects >= 0) & (expects != page.arms)).tobytes() if watches else b""

    def _departure(self, planned: RunPlan, recorded: RunPlan) -> Departure:
        ours, theirs = (zip(numbers(m.actions), numbers(m.expects), strict=True) for m in (planned, recorded))
        rounds = enumerate(zip(ours, theirs, strict=True), start=self.played + 1)
        return next(Departure(t, *pair) for t, pair in rounds if pair[0] != pair[1])


class Columns:
    """One player's parts in all the runs, stored round by round, so that lockstep needs no loop over runs."""

    def __init__(self, parts: list[RecordedPart]) -> None:
        self._parts = parts
        self.ones, self._silence = struct.pack("<i", 1) * len(parts), NOT_STATED * len(parts)
        self.every_run = struct.pack(f"<{len(parts)}i", *range(len(parts)))
        self._page_start = -1  # the rounds before the page that the columns hold
        self._place: int | None = None  # None while the parts themselves are followed
        self._passed = 0  # rounds that the parts have yet to skip

    def owed(self, plan: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """The fields of the feedback owed, if the plan is just the recorded next round of every run."""
        if (
            plan.get("rounds") != self.ones
            or plan.get("periods") is not None
            or plan.get("floors") is not None
        ):
            return None
        if self._place is None:
            self._enter()
        if self._place is None:
            return None
        actions, expects, *owed = self._rounds[self._place]
        recorded = plan.get("actions") == actions and (plan.get("expects") or self._silence) == expects
        first = self._parts[0]
        return first.as_fields([dict(zip(first.told, owed, strict=True))]) if recorded else None

    def step(self) -> None:
        assert self._place is not None
        self._place += 1
        self._passed += 1
        if self._place == len(self._rounds):
            self.leave()

    def leave(self) -> None:
        """Brings the parts up to date."""
        if self._passed:
            for part in self._parts:
                part.skip(self._passed)
        self._place, self._passed = None, 0

    def _enter(self) -> None:
        """Takes over from the parts, if they are all at the same round."""
        parts, first = self._parts, self._parts[0]
        if any(part.played != first.played for part in parts):
            return
        (self._place,) = {part.place() for part in parts}
        if self._page_start != first.played - self._place:
            self._page_start, rounds = first.played - self._place, len(first.actions) // WIDTH
            rows = (
                (part.actions, part.expects, *(part.told[key][0] for key in first.told)) for part in parts
            )
            fields = zip(*rows, strict=True)
            self._rounds = list(zip(*(_by_round(runs, rounds) for runs in fields), strict=True))


def _by_round(runs: Sequence[bytes], rounds: int) -> list[bytes]:
    """Transposes a table of numbers that has a row of bytes for each run."""
    size = len(runs[0]) // rounds
    table = np.frombuffer(b"".join(runs), np.uint8).reshape(len(runs), rounds, size)
    data, width = table.swapaxes(0, 1).tobytes(), size * len(runs)
    return [data[width * place : width * (place + 1)] for place in range(rounds)]
