"""One player's seats in the runs of a batch: what it is told before play, and what it is shown in play."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from itertools import repeat
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import seeds
from mpb_dist.core.arms import Integers, JointArms
from mpb_dist.core.array_generator import ArrayGenerator
from mpb_dist.core.array_policy import ArraySeat
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import Feedback, FeedbackB, SeatMessage, unpack
from mpb_dist.core.policy import Seat
from mpb_dist.core.problems import Problem
from mpb_dist.core.rewards import BERNOULLI, Family


@dataclass(frozen=True)
class Seating:
    """The player knows the runs as 0 to `runs - 1`."""

    player: int
    arms: JointArms
    problem: Problem
    horizon: int
    options: dict[str, Any]  # checked against the rule's `options`, with the defaults filled in
    private_seeds: Sequence[bytes]
    shared_seeds: Sequence[bytes]
    rewards: Family = BERNOULLI
    _listeners: ClassVar[list[Callable[[int], None]]] = []

    @classmethod
    def from_message(cls, seat: SeatMessage, options: dict[str, Any]) -> Self:
        """`options` are the message's own, after they have been checked."""
        if seat.player >= len(seat.actions) or len(seat.private_seeds) != len(seat.shared_seeds):
            raise ProtocolError("a seat whose fields do not agree")
        game = seat.player, JointArms(seat.actions), seat.problem, seat.horizon
        return cls(*game, options, seat.private_seeds, seat.shared_seeds, seat.family)

    @property
    def runs(self) -> int:
        return len(self.private_seeds)

    @classmethod
    @contextmanager
    def announcing_seats(cls, listener: Callable[[int], None]) -> Iterator[None]:
        """Calls the listener with the run of each seat that is made, whichever adapter makes it."""
        cls._listeners.append(listener)
        try:
            yield
        finally:
            cls._listeners.remove(listener)

    def seat(self, run: int) -> Seat:
        rng = np.random.Generator(seeds.bit_generator(self.private_seeds[run]))
        shared_rng = np.random.Generator(seeds.bit_generator(self.shared_seeds[run]))
        return Seat(**self._begin_seat(run), rng=rng, shared_rng=shared_rng)

    def array_seat(self) -> ArraySeat:
        rng, shared_rng = ArrayGenerator(self.private_seeds), ArrayGenerator(self.shared_seeds)
        return ArraySeat(**self._begin_seat(0), rng=rng, shared_rng=shared_rng, runs=self.runs)

    def _begin_seat(self, run: int) -> dict[str, Any]:
        """The fields that every kind of seat has."""
        for listener in self._listeners:
            listener(run)
        return {
            "player": self.player,
            "actions": self.arms.actions,
            "problem": self.problem,
            "horizon": self.horizon,
            "options": deepcopy(self.options),  # a policy that changes them must not reach the other runs
            "rewards": self.rewards,
        }

    def read(self, feedback: Feedback, rounds: int) -> tuple[NDArray[Any], Integers | None]:
        """The rewards of so many rounds, and the joint arms that were played if the problem shows them."""
        rewards = unpack(feedback.rewards, "rewards", rounds, self.rewards.dtype)
        if rewards.dtype.kind == "f":
            if not np.isfinite(rewards).all():
                raise ProtocolError("a reward that is not a finite number")
        elif feedback.rewards.translate(None, b"\0\1"):
            raise ProtocolError("a reward that is neither 0 nor 1")
        if type(feedback) is not FeedbackB:
            return rewards, None
        arms = unpack(feedback.arms, "arms", rounds, self.arms.dtype)
        if np.count_nonzero(arms >= self.arms.count):
            raise ProtocolError("a joint arm that does not exist")
        return rewards, arms

    def shown(self, arms: Integers | None) -> Integers | None:
        """The third argument of `observe` for several rounds at once, with a row for each."""
        if arms is None:
            return None
        return arms[:, None].astype(np.int64) // self.arms.strides % self.arms.actions


def shown_rows(shown: Integers | None) -> Iterable[tuple[int, ...] | None]:
    """Each row of `Seating.shown`, in the form that a `Policy` gets."""
    return repeat(None) if shown is None else map(tuple, shown.tolist())
