"""One player's seats in the runs of a batch: what it is told before play, and what it is shown in play."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import seeds
from mpb_dist.core.arms import Integers, JointArms, arm_dtype, numbering
from mpb_dist.core.array_generator import ArrayGenerator
from mpb_dist.core.array_policy import ArraySeat
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import (
    Feedback,
    FeedbackB,
    FeedbackCollision,
    SeatMessage,
    unpack,
    unpack_shown,
)
from mpb_dist.core.policy import Seat
from mpb_dist.core.shown import NamedRows, for_all_runs, for_each_run

_BYTE = np.dtype(np.uint8)


class Seating:
    """The player knows the runs as 0 to `runs - 1`."""

    _listeners: ClassVar[list[Callable[[int], None]]] = []

    def __init__(self, message: SeatMessage, options: dict[str, Any]) -> None:
        """`options` are the message's own, checked against the rule's and with the defaults filled in."""
        if not _fields_agree(message):
            raise ProtocolError("a seat whose fields do not agree")
        self.message, self.options = message, options
        self.problem, self.horizon, self.rewards = message.problem, message.horizon, message.family
        self.runs = len(message.private_seeds)
        self.actions = tuple(message.actions or ())  # empty if they are withheld
        self.own_actions = message.arms or self.actions[self.player]
        self.joint_arms = numbering(self.problem, self.actions)
        self.private_seeds, self.shared_seeds = message.private_seeds, message.shared_seeds
        self._start = unpack_shown(message.shown or {}, self.runs)

    @cached_property
    def player(self) -> int:
        """Only for code that never plays a collision game, which may withhold it."""
        assert self.message.player is not None
        return self.message.player

    @cached_property
    def arms(self) -> JointArms:
        """Only for code that plays no game without `joint_arms`."""
        assert self.joint_arms
        return self.joint_arms

    def alone(self, run: int) -> Self:
        """The seating of a batch that holds only this run."""
        alone, row = type(self)(self.message, self.options), slice(run, run + 1)
        alone.runs, alone.private_seeds = 1, self.private_seeds[row]
        alone.shared_seeds = self.shared_seeds and self.shared_seeds[row]
        alone._start = {name: rows[row] for name, rows in self._start.items()}
        return alone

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
        rng, shared_rng = (
            np.random.Generator(seeds.bit_generator(each[run])) if each else None
            for each in (self.private_seeds, self.shared_seeds)
        )
        shown = next(for_each_run({name: rows[run : run + 1] for name, rows in self._start.items()}))
        return Seat(**self._seat_fields(run, rng=rng, shared_rng=shared_rng, shown=shown))

    def array_seat(self) -> ArraySeat:
        rng, shared_rng = (
            ArrayGenerator(each) if each else None for each in (self.private_seeds, self.shared_seeds)
        )
        shown = for_all_runs(self._start)
        return ArraySeat(**self._seat_fields(0, rng=rng, shared_rng=shared_rng, shown=shown, runs=self.runs))

    def _seat_fields(self, run: int, **of_its_kind: Any) -> dict[str, Any]:
        for listener in self._listeners:
            listener(run)
        return of_its_kind | {
            "player": self.message.player,
            "actions": self.actions or None,
            "problem": self.problem,
            "horizon": self.horizon,
            "options": deepcopy(self.options),  # a policy that changes them must not reach the other runs
            "rewards": self.rewards,
            "arms": self.message.arms or 0,
            "senses": tuple(self.message.senses or ()),
            "knows": tuple(self.message.knows or ()),
        }

    def read(self, feedback: Feedback, rounds: int) -> tuple[NDArray[Any], Integers | None, NamedRows]:
        """For so many rounds: the rewards, the arms played if the problem shows them, and all else."""
        rewards = self._numbers(feedback.rewards, "rewards", rounds, self.rewards.dtype)
        values = unpack_shown(feedback.shown, rounds) if feedback.shown else {}
        if type(feedback) is FeedbackB:
            return rewards, self._played(feedback.arms, rounds), values
        if type(feedback) is FeedbackCollision:
            senses = self.message.senses or ()
            if "collision" in senses:
                collisions = self._numbers(feedback.collisions or b"", "collisions", rounds, _BYTE)
                values["collided"] = collisions.view(np.bool_)
            if "draw" in senses:
                values["draw"] = self._numbers(feedback.draws or b"", "draws", rounds, rewards.dtype)
        return rewards, None, values

    @staticmethod
    def _numbers(data: bytes, field: str, rounds: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        numbers = unpack(data, field, rounds, dtype)
        if dtype.kind == "f":
            if not np.isfinite(numbers).all():
                raise ProtocolError(f"a value in `{field}` that is not a finite number")
        elif data.translate(None, b"\0\1"):
            raise ProtocolError(f"a value in `{field}` that is neither 0 nor 1")
        return numbers

    def _played(self, data: bytes, rounds: int) -> Integers:
        """The joint arm of each round. In a game without joint arms, a row of each player's action."""
        if self.joint_arms:
            arms = unpack(data, "arms", rounds, self.joint_arms.dtype)
            beyond = arms >= self.joint_arms.count
        else:
            players = len(self.actions)
            arms = unpack(data, "arms", rounds * players, arm_dtype(self.actions, None)).reshape(-1, players)
            beyond = arms >= self.actions
        if np.count_nonzero(beyond):
            raise ProtocolError("a joint arm that does not exist")
        return arms

    def shown(self, arms: Integers | None, values: NamedRows) -> Any:
        """The third argument of an `ArrayPolicy`'s `observe`, from what `read` returned."""
        return for_all_runs(values, self._joint_actions(arms), self.problem == "collision")

    def shown_rows(self, arms: Integers | None, values: NamedRows) -> Iterator[Any]:
        """The third argument of a `Policy`'s `observe`, for each row of what `read` returned."""
        return for_each_run(values, self._joint_actions(arms), self.problem == "collision")

    def _joint_actions(self, arms: Integers | None) -> Integers | None:
        if arms is None:
            return None
        if not self.joint_arms:
            return arms.astype(np.int64)
        return arms[:, None].astype(np.int64) // self.joint_arms.strides % self.actions


def _fields_agree(seat: SeatMessage) -> bool:
    if seat.problem == "collision":
        complete = seat.arms is not None
    else:
        complete = seat.arms is None and None not in (seat.player, seat.actions, seat.shared_seeds)
    seated = seat.player is None or seat.actions is None or seat.player < len(seat.actions)
    seeded = seat.shared_seeds is None or len(seat.shared_seeds) == len(seat.private_seeds)
    return complete and seated and seeded
