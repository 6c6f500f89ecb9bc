"""Catching an `ArrayPolicy` that mixes its rows. In the first rounds some runs also play alone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Integers
from mpb_dist.core.array_policy import MIXING_CAUSES, ArrayPolicy
from mpb_dist.core.lockstep import LockstepPlayer
from mpb_dist.core.messages import INT32
from mpb_dist.core.moves import PackedMoves, PolicyError
from mpb_dist.core.seating import Seating
from mpb_dist.core.shown import NamedRows

SHORT_ROUNDS = 100  # how long two of the runs play alone, after a pass over the arms
LONG_ROUNDS = 300  # how long a third does, or else for this share of the horizon:
LONG_SHARE = 0.05
_ALONE = "This was in an instance with one run. The rule must work for any `seat.runs`, also 1."


class MixedRows(PolicyError):
    """A run makes another move alone than in its batch."""


class CheckedPlayer(LockstepPlayer):
    def __init__(self, seating: Seating, rule: type[ArrayPolicy]) -> None:
        super().__init__(seating, rule)
        self._last_rounds = _last_rounds(seating)
        self._alone: dict[int, LockstepPlayer] = {}
        for run in self._last_rounds:
            with _playing_alone(run):
                self._alone[run] = LockstepPlayer(seating.alone(run), rule)

    def act(self, t: int) -> PackedMoves:
        moves = super().act(t)
        for run, player in list(self._alone.items()):
            with _playing_alone(run):
                alone = self._move(player.act(t), 0)
            if alone != (together := self._move(moves, run)):
                raise MixedRows(
                    run,
                    t,
                    f"act() mixes rows: it returns {together} for this run in a batch of {self.seating.runs} "
                    f"runs, and {alone} when the run is played alone. {MIXING_CAUSES} State outside `self` "
                    "and a generator other than the seat's have the same effect.",
                )
            if t == self._last_rounds[run]:
                del self._alone[run]
        return moves

    def observe(
        self, t: int, rewards: NDArray[Any], arms: Integers | None, values: NamedRows | None = None
    ) -> None:
        super().observe(t, rewards, arms, values)
        for run, player in self._alone.items():
            row = slice(run, run + 1)
            own = {name: rows[row] for name, rows in (values or {}).items()}
            with _playing_alone(run):
                player.observe(t, rewards[row], None if arms is None else arms[row], own)

    def _move(self, moves: PackedMoves, row: int) -> int | tuple[int, ...]:
        if moves.expects is None:
            return int(np.frombuffer(moves.actions, INT32)[row])
        return self.seating.arms.split(int(np.frombuffer(moves.expects, INT32)[row]))


def _last_rounds(seating: Seating) -> dict[int, int]:
    """The runs that also play alone, each with its last such round.

    Players that know their rank check different runs. None checks run 0, because a rule that reads row 0 for
    all runs plays that one rightly.
    """
    # Many rules begin by trying each arm, whatever their rows hold.
    opening = seating.joint_arms.count if seating.joint_arms else seating.own_actions
    longest = max(LONG_ROUNDS, int(LONG_SHARE * seating.horizon))
    last_rounds = {}
    for place, rounds in enumerate((SHORT_ROUNDS, SHORT_ROUNDS, longest), 3 * (seating.message.player or 0)):
        last_rounds[1 + place % (seating.runs - 1)] = min(opening + rounds, seating.horizon)
    return last_rounds


@contextmanager
def _playing_alone(run: int) -> Iterator[None]:
    """Hides what the extra instance prints, and gives its errors the run's number in the batch."""
    try:
        with redirect_stdout(_nowhere()), redirect_stderr(_nowhere()):
            yield
    except PolicyError as error:
        if error.__cause__:
            error.__cause__.add_note(_ALONE)
        raise PolicyError(run, error.round, str(error) and f"{error} {_ALONE}") from error.__cause__


@cache
def _nowhere() -> TextIO:
    """It stays open, since a policy may keep it, as a logging handler does."""
    return Path(os.devnull).open("w", encoding="utf-8", errors="replace")
