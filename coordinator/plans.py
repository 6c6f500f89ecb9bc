"""Checking a plan against what was asked of the player."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats, Integers, arm_dtype
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.games import Game
from mpb_dist.core.messages import FLOAT64, INT32, Plan, unpack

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
    actions: Integers
    stated: Integers | None  # 1 + the joint arm expected, or 0
    floors: Floats | None  # (runs, 2)
    until_collision: NDArray[np.bool_] | None


def check(plan: Plan, player: int, game: Game, rounds_left: Integers) -> Checked:
    rounds = unpack(plan.rounds, "rounds", len(rounds_left))
    if (place := _first((rounds < 1) | (rounds > rounds_left))) is not None:
        fault = "an empty plan" if rounds[place] < 1 else "a plan past the horizon"
        raise BadMove(f"{fault}: {rounds[place]} rounds with {rounds_left[place]} left", place)

    periods = None if plan.periods is None else unpack(plan.periods, "periods", len(rounds))
    if periods is not None and (place := _first(periods < 1)) is not None:
        raise BadMove(f"an empty plan: a pattern of {periods[place]} moves", place)
    moves = len(rounds) if periods is None else int(periods.sum())

    actions, dtype = unpack(plan.actions, "actions", moves), arm_dtype(game.actions, game.joint_arms)
    _within(actions, 0, game.actions[player], periods, "the illegal action")
    stated = None
    if plan.expects is not None:
        if not game.joint_arms:
            raise ProtocolError("`expects` in a game that has no joint arms")
        expects = unpack(plan.expects, "expects", moves)
        _within(expects, -1, game.joint_arms.count, periods, "the expectation of an illegal joint arm")
        stated = (expects + 1).astype(dtype)
    floors, until_collision = read_floors(plan, len(rounds)), _until_collision(plan, game, len(rounds))
    return Checked(rounds, periods, actions.astype(dtype), stated, floors, until_collision)


def _until_collision(plan: Plan, game: Game, runs: int) -> NDArray[np.bool_] | None:
    if plan.until_collision is None:
        return None
    if "collision" not in game.senses:
        raise ProtocolError(
            '`until_collision`, though `senses` lacks "collision": the length of the plan would tell of one'
        )
    flags = unpack(plan.until_collision, "until_collision", runs, np.dtype(np.uint8))
    _within(flags, 0, 2, None, "the illegal flag `until_collision`")
    return flags.view(np.bool_)


def single_moves(plans: Collection[Plan], game: Game, runs: int) -> Integers | None:
    """The arms, as a `Bandit` takes them, if each player plans one legal move for each run. Else None."""
    rows = []
    for plan in plans:
        if plan.periods is not None or plan.until_collision is not None or len(plan.actions) != 4 * runs:
            return None
        rows.append(plan.actions)
    if joint_arms := game.joint_arms:
        try:
            arms: Integers = np.ravel_multi_index(
                np.ndarray((len(rows), 1, runs), INT32, b"".join(rows)), game.actions
            )
        except ValueError:  # an illegal action, or more players than numpy has dimensions
            return None
        return arms.astype(joint_arms.dtype)
    # Unsigned, so that a negative action is too large.
    actions = np.ndarray((len(rows), runs), "<u4", b"".join(rows))
    if np.count_nonzero(actions.max(axis=1) >= game.actions):
        return None
    return actions.astype(arm_dtype(game.actions, None))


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
    if (index := _first((values < low) | (values >= stop))) is not None:
        starts = np.arange(len(values)) if periods is None else periods.cumsum() - periods
        place = int(starts.searchsorted(index, "right")) - 1
        raise BadMove(f"{fault} {values[index]} (0 to {stop - 1} exist)", place, int(index - starts[place]))


def _first(flags: NDArray[np.bool_]) -> int | None:
    return int(flags.argmax()) if np.count_nonzero(flags) else None
