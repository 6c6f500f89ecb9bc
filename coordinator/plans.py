"""Checking a plan against what was asked of the player."""

from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import Floats, Integers, JointArms
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FLOAT64, Plan, unpack

LARGEST_FLOOR = 1e300  # of an intercept or a slope, so that no line overflows within a page


class BadMove(ProtocolError):
    """A fault in one run's plan: the run's place among those asked, and the move's place in its pattern."""

    def __init__(self, message: str, place: int, move: int = 0) -> None:
        super().__init__(message)
        self.place = place
        self.move = move


class Checked(NamedTuple):
    rounds: Integers
    periods: Integers | None
    parts: (
        Integers  # each action times the player's stride, so that the players' parts add up to the joint arm
    )
    stated: Integers | None  # 1 + the joint arm expected, or 0
    floors: Floats | None  # (runs, 2)


def check(plan: Plan, player: int, arms: JointArms, rounds_left: Integers) -> Checked:
    rounds = unpack(plan.rounds, "rounds", len(rounds_left))
    for place in ((rounds < 1) | (rounds > rounds_left)).nonzero()[0][:1]:
        fault = "an empty plan" if rounds[place] < 1 else "a plan past the horizon"
        raise BadMove(f"{fault}: {rounds[place]} rounds with {rounds_left[place]} left", place)

    periods = None if plan.periods is None else unpack(plan.periods, "periods", len(rounds))
    if periods is not None:
        for place in (periods < 1).nonzero()[0][:1]:
            raise BadMove(f"an empty plan: a pattern of {periods[place]} moves", place)
    moves = len(rounds) if periods is None else int(periods.sum())

    actions = unpack(plan.actions, "actions", moves)
    _within(actions, 0, arms.actions[player], periods, "the illegal action")
    stated = None
    if plan.expects is not None:
        expects = unpack(plan.expects, "expects", moves)
        _within(expects, -1, arms.count, periods, "the expectation of an illegal joint arm")
        stated = (expects + 1).astype(arms.dtype)
    return Checked(
        rounds,
        periods,
        (actions * arms.strides[player]).astype(arms.dtype),
        stated,
        read_floors(plan, len(rounds)),
    )


def read_floors(plan: Plan, runs: int) -> Floats | None:
    if plan.floors is None:
        return None
    lines: Floats = unpack(plan.floors, "floors", 2 * runs, FLOAT64).reshape(runs, 2)
    legal = np.abs(lines) <= LARGEST_FLOOR
    legal[:, 0] |= np.isinf(lines[:, 0])
    if np.count_nonzero(legal) < legal.size:
        place = int(legal.all(axis=1).argmin())
        fault = f"the illegal floor {lines[place].tolist()} (each number lies within {LARGEST_FLOOR:g} of 0"
        raise BadMove(f"{fault}, or is an infinite intercept)", place)
    return lines


def _within(values: Integers, low: int, stop: int, periods: Integers | None, fault: str) -> None:
    for index in ((values < low) | (values >= stop)).nonzero()[0][:1]:
        starts = np.arange(len(values)) if periods is None else periods.cumsum() - periods
        place = int(starts.searchsorted(index, "right")) - 1
        raise BadMove(f"{fault} {values[index]} (0 to {stop - 1} exist)", place, int(index - starts[place]))
