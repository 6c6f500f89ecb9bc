"""Playing all the runs of a batch together, a round at a time. Players and `results.replay` both do so."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Integers
from mpb_dist.core.array_policy import ArrayPolicy
from mpb_dist.core.moves import MoveReader, PackedMoves, PolicyError
from mpb_dist.core.policy import Policy, Seat
from mpb_dist.core.seating import Seating
from mpb_dist.core.shown import NamedRows

Rule = TypeVar("Rule", bound=Policy)


def construct(rule: type[Rule], seat: Seat, run: int | None) -> Rule:
    try:
        return rule(seat)
    except BaseException as error:
        raise PolicyError(run, None) from error


class Adapted(ArrayPolicy):
    """An `ArrayPolicy` of ours that plays a rule of another kind.

    It draws nothing, takes rewards in their family's type and `shown` row by row, and returns moves that it
    has checked. It raises only PolicyError, with the run at fault.
    """

    def __init__(self) -> None:
        """It needs no seat of its own."""

    def act(self, t: int) -> PackedMoves:  # type: ignore[override]
        raise NotImplementedError


class EachRun(Adapted):
    """A plain `Policy` on arrays: a loop over the rows, with an instance for each."""

    def __init__(self, seating: Seating, rule: type[Policy]) -> None:
        self.policies = [construct(rule, seating.seat(run), run) for run in range(seating.runs)]
        self._reader = MoveReader(seating)

    def act(self, t: int) -> PackedMoves:  # type: ignore[override]
        moves: list[Any] = []
        try:
            for policy in self.policies:
                moves.append(policy.act(t))
        except BaseException as error:
            raise PolicyError(len(moves), t) from error
        return self._reader.read_list(moves, t)

    def observe(self, t: int, rewards: Any, shown: Any) -> None:
        try:
            for policy, reward, row in zip(self.policies, rewards.tolist(), shown, strict=False):
                policy.observe(t, reward, row)
        except BaseException as error:
            run = [id(each) for each in self.policies].index(id(policy))
            raise PolicyError(run, t) from error


class LockstepPlayer:
    """Calls an `ArrayPolicy` as its documentation promises. What the policy does wrong is a PolicyError."""

    def __init__(self, seating: Seating, rule: type[Policy] | Adapted) -> None:
        self.seating = seating
        self._reader = MoveReader(seating)
        self._only_run = 0 if seating.runs == 1 else None
        self.policy: ArrayPolicy
        if isinstance(rule, Adapted):
            self.policy = rule
        elif issubclass(rule, ArrayPolicy) and seating.runs:
            seat = seating.array_seat()
            self._generators = [seat.rng, seat.shared_rng] if hasattr(seat, "shared_rng") else [seat.rng]
            self.policy = construct(rule, seat, self._only_run)
        else:  # a seat of no runs, which only checks the declarations, needs no instance
            self.policy = EachRun(seating, rule)

    def act(self, t: int) -> PackedMoves:
        if isinstance(self.policy, Adapted):
            return self.policy.act(t)
        for generator in self._generators:
            generator.start_round(t)
        try:
            moves = self.policy.act(t)
        except BaseException as error:
            raise PolicyError(self._only_run, t) from error
        return self._reader.read_array(moves, t)

    def observe(
        self, t: int, rewards: NDArray[Any], arms: Integers | None, values: NamedRows | None = None
    ) -> None:
        """The arguments after t are those that `Seating.read` returns."""
        if isinstance(self.policy, Adapted):
            self.policy.observe(t, rewards, self.seating.shown_rows(arms, values or {}))
            return
        shown = self.seating.shown(arms, values or {})
        try:
            self.policy.observe(t, rewards.astype(np.float64), shown)
        except BaseException as error:
            raise PolicyError(self._only_run, t) from error
