"""A rule written as a generator of stretches of play."""

import math
import operator
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from mpb_dist.core.policy import Policy
from mpb_dist.core.shown import not_sensed


class Signal(NamedTuple):
    """A move that plays `action`, and states the joint action from which it departs."""

    action: int
    stated: tuple[int, ...]


Move = int | tuple[int, ...] | Signal


class Play:
    """One move, as `act` returns it, or a list of moves that is repeated.

    It lasts `rounds` rounds, by default one pass of the list, and never past the horizon. Each move is held
    for `each` rounds. In Problem B it ends after the first round whose joint action is not the stated one.
    With `signal`, the move is a joint action, and this player plays that action in place of its own part.
    With `until_collision`, it ends after this player's first collision.
    """

    __slots__ = ("each", "moves", "rounds", "until_collision")

    def __init__(
        self,
        moves: Move | Iterable[Move],
        rounds: float | None = None,
        *,
        each: int = 1,
        signal: int | None = None,
        until_collision: bool = False,
    ) -> None:
        self.moves = _listed(moves)
        self.until_collision = bool(until_collision)
        if signal is not None:
            stated: Any = self.moves[0]
            if len(self.moves) > 1 or not isinstance(stated, tuple):
                raise TypeError("Play: a signal departs from one joint action, so give that as a tuple")
            self.moves = (Signal(_hashable(signal), stated),)
        self.each = _count("each", each, 1)
        self.rounds = len(self.moves) * self.each if rounds is None else _count("rounds", rounds, 0)

    def __repr__(self) -> str:
        return f"Play({list(self.moves)}, rounds={self.rounds}, each={self.each})"


@dataclass
class Seen:
    """What came of a `Play`. Sums are of this player's rewards."""

    totals: list[float]  # for each move of the list
    counts: list[int]  # the rounds of each move
    rounds: int = 0
    total: float = 0
    last_reward: float | None = None  # None after no rounds
    joint_action: tuple[int, ...] | None = None  # of the last round; None outside Problem B
    shown: Any = None  # the third argument that `observe` would get in the last round

    if TYPE_CHECKING:
        # For each move, its collisions and the sum of its draws. They are set only if they are sensed, so
        # they are no fields, which `dataclasses.asdict` would read.
        collisions: list[int] = field(init=False)
        draws: list[float] = field(init=False)
    else:  # a type checker should still report a name that does not exist

        def __getattr__(self, name):
            if name in ("collisions", "draws"):
                raise not_sensed(f"seen.{name}", name.removesuffix("s"))
            return object.__getattribute__(self, name)


class Script(Policy):
    """A policy for phases, cycles and signalling. Define `play`; each `Play` costs a single exchange."""

    __course: "Course | None" = None

    def play(self) -> Generator[Play, Seen, None]:
        """Yields one `Play` after another until the horizon. Each `yield` returns what was seen."""
        raise NotImplementedError(f"{type(self).__name__} must define play(self), a generator")

    def act(self, t: int) -> Any:
        course = self.__course = self.__course or Course(self)
        return course.play.moves[course.place()]

    def observe(self, t: int, reward: float, joint_action: Any) -> None:
        assert self.__course, "act comes first"
        self.__course.add(reward, joint_action)


class Course:
    """How far a script has come: its current `Play`, and what has been seen of that."""

    play: Play
    seen: Seen
    rounds: int  # the Play's length, cut off at the horizon

    def __init__(self, script: Script) -> None:
        self._name = type(script).__name__
        self._horizon = script.seat.horizon
        self._zero = 0.0 if script.seat.rewards.dtype.kind == "f" else 0
        self._senses = script.seat.senses
        self._played = 0  # the rounds before this Play
        self._plays = script.play()
        if not isinstance(self._plays, Generator):
            raise TypeError(f"{self._name}.play() must be a generator: write `yield Play(...)`, not `return`")
        self._next(None)

    def place(self) -> int:
        """The place of the next move in the Play's list."""
        return self.seen.rounds // self.play.each % len(self.play.moves)

    def add(self, reward: float, shown: Any) -> None:
        """Records one round. If it ends the Play, the script goes on to its next."""
        seen, place = self.seen, self.place()
        seen.totals[place] += reward
        seen.counts[place] += 1
        seen.total += reward
        seen.rounds += 1
        if "draw" in self._senses:
            seen.draws[place] += shown.draw
        collided = "collision" in self._senses and shown.collided
        if collided:
            seen.collisions[place] += 1
        move, joint_action = self.play.moves[place], shown if isinstance(shown, tuple) else None
        stated = move.stated if isinstance(move, Signal) else move
        surprised = joint_action is not None and isinstance(stated, tuple) and stated != joint_action
        if surprised or (collided and self.play.until_collision) or seen.rounds == self.rounds:
            seen.last_reward, seen.joint_action, seen.shown = reward, joint_action, shown
            self._played += seen.rounds
            self._next(seen)

    def _next(self, seen: Any) -> None:
        left = self._horizon - self._played
        while True:
            try:
                play = self._plays.send(seen)
            except StopIteration:
                if left:
                    raise RuntimeError(
                        f"{self._name}.play() ended after {self._played:,} of {self._horizon:,} rounds. End "
                        "it with `while True: yield Play(move, rounds=self.seat.horizon)`."
                    ) from None
                return
            except Exception:
                # A script need not cope with a last Play that the horizon cut short: the game is over.
                if left or seen.rounds == self.play.rounds:
                    raise
                return
            if not left:
                return
            if not isinstance(play, Play):
                raise TypeError(f"{self._name}.play() yielded {play!r:.80}. Write `yield Play(move)`.")
            moves = len(play.moves)
            seen = Seen([self._zero] * moves, [0] * moves, 0, self._zero)
            if "draw" in self._senses:
                seen.draws = [self._zero] * moves
            if "collision" in self._senses:
                seen.collisions = [0] * moves
            elif play.until_collision:
                raise ValueError(
                    f"{self._name}.play() yielded a Play with until_collision=True, whose length would tell "
                    'of a collision. That needs a collision game with "collision" in `senses`.'
                )
            if play.rounds:
                self.play, self.seen, self.rounds = play, seen, min(play.rounds, left)
                return


def _listed(moves: Any) -> tuple[Move, ...]:
    """A tuple of numbers is one joint action. Any other collection holds moves."""
    if type(moves) is int or (isinstance(moves, tuple) and moves and not hasattr(moves[0], "__len__")):
        return (moves,)
    if getattr(moves, "ndim", None) == 1:
        raise TypeError("Play: write tuple(array) for one joint action, or list(array) for a list of actions")
    if not isinstance(moves, Iterable) or getattr(moves, "ndim", None) == 0:
        return (_hashable(moves),)
    listed = tuple(moves)
    if not listed:
        raise ValueError("Play: the list of moves is empty")
    return listed if {int, tuple}.issuperset(map(type, listed)) else tuple(map(_hashable, listed))


def _hashable(move: Any) -> Any:
    plain = move.tolist() if hasattr(move, "tolist") else move
    return tuple(plain) if isinstance(plain, list) else plain


def _count(name: str, value: Any, least: int) -> int:
    try:
        if isinstance(value, float):
            value = 2**62 if value == math.inf else int(value) if value.is_integer() else value
        if (count := operator.index(value)) >= least:
            return min(count, 2**62)
    except TypeError:
        pass
    raise ValueError(f"Play: {name} must be a whole number of {least} or more, not {value!r:.80}")
