"""A `Script` as a planner: each `Play` becomes a plan, and only its last round is replayed in Python."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Integers
from mpb_dist.core.limits import PAGE_ROUNDS
from mpb_dist.core.lockstep import construct
from mpb_dist.core.messages import INT32
from mpb_dist.core.moves import MoveReader, PolicyError
from mpb_dist.core.script import Course, Move, Play, Script
from mpb_dist.core.seating import Seating
from players.adapters.planner import Moves, Observed, Planner

LONG_ROUNDS = 128  # a move that is held this long gets a plan of its own, which is cheaper than listing it
KEPT_MOVES = 2**16
_pack = struct.Struct("<2i").pack  # a move as its action and the joint arm expected


class ScriptPlanner(Planner):
    def __init__(self, seating: Seating, script: type[Script]) -> None:
        super().__init__(seating)
        self._read = MoveReader(seating, source="play() yielded").read
        self._scripts: list[Any] = [construct(script, seating.seat(run), run) for run in range(seating.runs)]
        self._courses: list[Course] = []
        self._packed: dict[Move, bytes] = {}
        self._tables: list[tuple[Play | None, Any]] = [(None, None)] * seating.runs
        # Without joint arms the coordinator cannot end a plan at a surprise, so the player must watch.
        self._watches = seating.problem == "B" and not seating.joint_arms

    def plan(self, runs: Integers) -> Moves:
        self._courses = self._courses or [self._start(run) for run in range(self.seating.runs)]
        rounds, periods, until_collision, moves = [], [], [], bytearray()
        for run, played in zip(runs.tolist(), self.played[runs].tolist(), strict=True):
            course = self._courses[run]
            play, done = course.play, course.seen.rounds
            length, period = course.rounds - done, 1
            if self._watches and any(isinstance(move, tuple) for move in play.moves):
                length = 1
            if len(play.moves) == 1:
                moves += _pack(*self._read(play.moves[0], run, played + 1))
            elif play.each >= LONG_ROUNDS:
                length = min(length, play.each - done % play.each)
                moves += _pack(*self._read(play.moves[course.place()], run, played + 1))
            else:
                length = min(length, PAGE_ROUNDS - played % PAGE_ROUNDS)
                period = min(length, len(play.moves) * play.each)
                moves += self._table(play, run, played + 1).take(_places(course, period)).tobytes()
            rounds.append(length)
            periods.append(period)
            until_collision.append(play.until_collision)
        actions, expects = np.frombuffer(moves, INT32).reshape(-1, 2).T
        return Moves(
            np.array(rounds),
            actions,
            expects if expects.max() >= 0 else None,
            np.array(periods) if len(actions) > len(rounds) else None,
            until_collision=np.array(until_collision) if any(until_collision) else None,
        )

    def observe(self, observed: Observed) -> None:
        runs, lengths, rewards, arms, values = observed
        values, lasts = values or {}, lengths.cumsum() - 1
        last_values = {name: rows[lasts] for name, rows in values.items()}
        shown = self.seating.shown_rows(None if arms is None else arms[lasts], last_values)
        # What each of `Seen`'s lists adds up, beside the counts.
        summed = {"totals": rewards}
        if self.seating.problem == "collision":
            senses = self.seating.message.senses or ()
            summed |= {"collisions": values["collided"].view(np.uint8)} if "collision" in senses else {}
            summed |= {"draws": values["draw"]} if "draw" in senses else {}
        columns = (array.tolist() for array in (runs, lengths, lasts, rewards[lasts]))
        for run, rounds, last, reward, last_shown in zip(*columns, shown, strict=False):
            course = self._courses[run]
            if rounds > 1:
                _add(course, summed, slice(last + 1 - rounds, last))
            try:
                course.add(reward, last_shown)
            except BaseException as error:
                raise PolicyError(run, int(self.played[run])) from error

    def _start(self, run: int) -> Course:
        try:
            return Course(self._scripts[run])
        except BaseException as error:
            raise PolicyError(run, 1) from error

    def _table(self, play: Play, run: int, t: int) -> NDArray[np.uint64]:
        """The Play's moves, each packed into one element."""
        if self._tables[run][0] is not play:
            try:
                packed = list(map(self._packed.__getitem__, play.moves))
            except (KeyError, TypeError):  # a new move, or an illegal one, which the reader reports
                packed = [_pack(*self._read(move, run, t)) for move in play.moves]
                if len(self._packed) > KEPT_MOVES:
                    self._packed.clear()
                self._packed.update(zip(play.moves, packed, strict=True))
            self._tables[run] = play, np.frombuffer(b"".join(packed), np.uint64)
        table: NDArray[np.uint64] = self._tables[run][1]
        return table


def _places(course: Course, rounds: int) -> Integers:
    """The place in the Play's list of each of the next rounds' moves."""
    done, play = course.seen.rounds, course.play
    return np.arange(done, done + rounds) // play.each % len(play.moves)


def _add(course: Course, summed: dict[str, NDArray[Any]], rounds: slice) -> None:
    """Records rounds that do not end the Play. Floats are added one at a time, as `Course.add` does."""
    seen, play, count = course.seen, course.play, rounds.stop - rounds.start
    if len(play.moves) == 1 or play.each >= LONG_ROUNDS:
        place = course.place()
        seen.counts[place] += count
        for name, values in summed.items():
            sums = getattr(seen, name)
            sums[place] = _sum(sums[place], values[rounds])
    elif play.each == 1 and seen.rounds + count <= len(play.moves):  # each of these moves has had one round
        places = slice(seen.rounds, seen.rounds + count)
        seen.counts[places] = [1] * count
        for name, values in summed.items():
            getattr(seen, name)[places] = values[rounds].tolist()
    else:
        each_place = _places(course, count)
        seen.counts = (np.bincount(each_place, minlength=len(play.moves)) + seen.counts).tolist()
        for name, values in summed.items():
            sums = np.array(getattr(seen, name))
            np.add.at(sums, each_place, values[rounds].astype(sums.dtype))
            setattr(seen, name, sums.tolist())
    seen.total = seen.totals[0] if len(play.moves) == 1 else _sum(seen.total, summed["totals"][rounds])
    seen.rounds += count


def _sum(start: float, values: NDArray[Any]) -> float:
    if values.dtype.kind == "f":
        return float(np.concatenate(([start], values)).cumsum()[-1])
    return start + int(np.count_nonzero(values))
