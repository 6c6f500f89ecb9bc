"""A seat for a `Script`: an instance for each run, and a plan for each `Play`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Integers
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.lockstep import construct
from mpb_dist.core.moves import MoveReader, PolicyError
from mpb_dist.core.script import Course, Move, Play, Script
from mpb_dist.core.seating import Seating, shown_rows
from players.adapters.planner import Moves, Observed, Planner

LONG_ROUNDS = 128  # a move that is held this long gets a plan of its own, which is cheaper than listing it
KEPT_LISTS = 64


class ScriptPlanner(Planner):
    def __init__(self, seating: Seating, script: type[Script]) -> None:
        super().__init__(seating)
        self._read = MoveReader(seating, source="play() yielded").read
        self._scripts: list[Any] = [construct(script, seating.seat(run), run) for run in range(seating.runs)]
        self._courses: list[Course] = []
        self._tables: dict[tuple[Move, ...], Integers] = {}  # the runs mostly play the same lists
        self._current: list[tuple[Play | None, Any]] = [(None, None)] * seating.runs

    def plan(self, runs: Integers) -> Moves:
        self._courses = self._courses or [self._start(run) for run in range(self.seating.runs)]
        rounds, periods = [], []
        moves: list[int] = []  # an action and an expected arm in turn
        for run, played in zip(runs.tolist(), self.played[runs].tolist(), strict=True):
            course = self._courses[run]
            play, done = course.play, course.seen.rounds
            length, period = course.rounds - done, 1
            if len(play.moves) == 1:
                moves += self._read(play.moves[0], run, played + 1)
            elif play.each >= LONG_ROUNDS:
                length = min(length, play.each - done % play.each)
                moves += self._read(play.moves[course.place()], run, played + 1)
            else:
                length = min(length, PAGE_ROUNDS - played % PAGE_ROUNDS)
                period = min(length, len(play.moves) * play.each)
                moves += self._table(play, run, played + 1)[_places(course, period)].ravel().tolist()
            rounds.append(length)
            periods.append(period)
        actions, expects = np.array(moves, np.int32).reshape(-1, 2).T
        cyclic = len(actions) > len(rounds)
        return Moves(
            np.array(rounds),
            actions,
            expects if expects.max() >= 0 else None,
            np.array(periods) if cyclic else None,
        )

    def observe(self, observed: Observed) -> None:
        ends = observed.rounds.cumsum()
        shown = shown_rows(self.seating.shown(None if observed.arms is None else observed.arms[ends - 1]))
        rows = (
            array.tolist() for array in (observed.runs, observed.rounds, ends, observed.rewards[ends - 1])
        )
        for run, rounds, end, reward, joint_action in zip(*rows, shown, strict=False):
            course = self._courses[run]
            if rounds > 1:
                _add(course, observed.rewards[end - rounds : end - 1])
            try:
                course.add(reward, joint_action)
            except BaseException as error:
                raise PolicyError(run, int(self.played[run])) from error

    def _start(self, run: int) -> Course:
        try:
            return Course(self._scripts[run])
        except BaseException as error:
            raise PolicyError(run, 1) from error

    def _table(self, play: Play, run: int, t: int) -> Integers:
        """A row for each move: the action, and the arm expected."""
        if self._current[run][0] is not play:
            try:
                table = self._tables.get(play.moves)
            except TypeError:  # not hashable, and so no move: the reader says so
                table = None
            if table is None:
                table = np.array([self._read(move, run, t) for move in play.moves])
                if len(self._tables) >= KEPT_LISTS:
                    self._tables.clear()
                self._tables[play.moves] = table
            self._current[run] = play, table
        found: Integers = self._current[run][1]
        return found


def _places(course: Course, rounds: int) -> Integers:
    """The place in the Play's list of each of the next rounds' moves."""
    done, play = course.seen.rounds, course.play
    return np.arange(done, done + rounds) // play.each % len(play.moves)


def _add(course: Course, rewards: NDArray[Any]) -> None:
    """Records rounds that do not end the Play. Floats are added one at a time, as `Course.add` does."""
    seen, play = course.seen, course.play
    if len(play.moves) == 1 or play.each >= LONG_ROUNDS:
        place = course.place()
        seen.counts[place] += len(rewards)
        seen.totals[place] = _sum(seen.totals[place], rewards)
    else:
        places, totals = _places(course, len(rewards)), np.array(seen.totals)
        np.add.at(totals, places, rewards.astype(totals.dtype))
        seen.totals = totals.tolist()
        seen.counts = (np.bincount(places, minlength=len(totals)) + seen.counts).tolist()
    seen.total = seen.totals[0] if len(play.moves) == 1 else _sum(seen.total, rewards)
    seen.rounds += len(rewards)


def _sum(start: float, rewards: NDArray[Any]) -> float:
    if rewards.dtype.kind == "f":
        return float(np.concatenate(([start], rewards)).cumsum()[-1])
    return start + int(np.count_nonzero(rewards))
