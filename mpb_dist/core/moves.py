"""Reading what a policy returns: the action that it plays, and the joint arm that it expects."""

import struct
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np

from mpb_dist.core.messages import pack
from mpb_dist.core.script import Signal
from mpb_dist.core.seating import Seating


class PolicyError(Exception):
    """A policy broke a rule that the message names, or else it raised `__cause__`.

    `round` is None in a constructor. `run` is None if the fault is in a call that served all the runs.
    """

    def __init__(self, run: int | None, round: int | None, message: str = "") -> None:
        super().__init__(message)
        self.run = run
        self.round = round


class PackedMoves(NamedTuple):
    """A legal move for each run, as the arrays of 32-bit integers that a plan carries."""

    actions: bytes
    expects: bytes | None  # the joint arm that each run expects, or -1


class MoveReader:
    def __init__(self, seating: Seating, source: str = "act() returned") -> None:
        """`source` begins the message about an illegal move."""
        self._arms, self._player, self._source = seating.arms, seating.player, source
        self._actions = seating.arms.actions[seating.player]
        self._pack = struct.Struct(f"<{seating.runs}i").pack
        self._runs = seating.runs
        self._strides = np.array(seating.arms.strides)
        self._cached = lru_cache(2**16)(self._parse)

    def read(self, move: Any, run: int, t: int) -> tuple[int, int]:
        """The action, and the joint arm expected or -1."""
        with suppress(TypeError, ValueError):
            move = move.tolist() if hasattr(move, "tolist") else move
            return self._cached(tuple(move) if isinstance(move, list) else move)
        actions = self._arms.actions
        message = (
            f"{self._source} the illegal action {move!r:.200}. It must be a whole number from 0 to "
            f"{self._actions - 1}, or a tuple with an action for each player (they have {actions})."
        )
        if type(move) is int and 0 <= move < self._arms.count:
            message += (
                f" If {move} is the number of a joint arm, give self.seat.joint_actions[{move}], which is "
                f"{self._arms.split(move)}: the player then plays its own part of it."
            )
        raise PolicyError(run, t, message)

    def read_list(self, moves: list[Any], t: int) -> PackedMoves:
        """A move for each run. The usual cases come first: plain actions, then tuples of plain numbers."""
        if type(moves[0]) is not tuple:
            try:
                packed, distinct = self._pack(*moves), set(moves)
                if min(distinct) >= 0 and max(distinct) < self._actions:
                    return PackedMoves(packed, None)
            except (struct.error, TypeError):
                pass
        try:
            actions, expects = zip(*map(self._cached, moves), strict=True)
        except (TypeError, ValueError):
            actions, expects = zip(*map(self.read, moves, count(), repeat(t)), strict=True)
        return PackedMoves(self._pack(*actions), self._pack(*expects))

    def read_array(self, returned: Any, t: int) -> PackedMoves:
        """What an `ArrayPolicy` returned: an action or a joint action for each run."""
        try:
            moves = np.asarray(returned)
        except Exception:  # rows of unequal length, or another library's array that numpy cannot read
            moves = np.asarray(None)
        joint = moves.shape == (self._runs, self._arms.players)
        if moves.dtype.kind not in "biu" or not (joint or moves.shape == (self._runs,)):
            raise self._malformed(returned, moves, t)
        numbers = moves.astype(np.int64, copy=False)
        # Read without its sign, a negative number is too large.
        illegal = numbers.view(np.uint64) >= (self._action_counts if joint else self._actions)
        if np.count_nonzero(illegal):
            run = int(illegal.nonzero()[0][0])
            raise self._illegal_row(moves[run].tolist(), run, t)
        if joint:
            return PackedMoves(pack(numbers[:, self._player]), pack(numbers.dot(self._strides)))
        return PackedMoves(pack(numbers), None)

    @cached_property
    def _action_counts(self) -> Any:
        """A row for each run, since numpy is slow to broadcast a short row."""
        return np.tile(np.array(self._arms.actions, np.uint64), (self._runs, 1))

    def _malformed(self, returned: Any, moves: Any, t: int) -> PolicyError:
        runs, players = self._runs, self._arms.players
        if moves.dtype.kind == "f" and moves.shape in ((runs,), (runs, players)):
            run = int((moves != np.floor(moves)).reshape(runs, -1).any(axis=1).argmax())
            return PolicyError(
                run,
                t,
                f"act() returned floats, such as {moves[run].tolist()} for this run. Actions are whole "
                "numbers: make the array with dtype=int, or convert it with .astype(int).",
            )
        numeric = moves.ndim and moves.dtype.kind in "biuf"
        found = f"the shape {moves.shape}" if numeric else f"{returned!r:.200}"
        return PolicyError(
            0,
            t,
            f"act() returned {found}. An ArrayPolicy returns an array of whole numbers with a row for each "
            f"run: this player's actions, of shape {(runs,)}, or joint actions, of shape {(runs, players)}.",
        )

    def _illegal_row(self, move: int | list[int], run: int, t: int) -> PolicyError:
        if isinstance(move, list):
            legal = f"Each player's action counts from 0, and they have {self._arms.actions} actions."
        else:
            legal = f"It must be from 0 to {self._actions - 1}."
            if 0 <= move < self._arms.count:
                legal += " If these are the numbers of joint arms, return self.seat.joint_actions[arms]."
        return PolicyError(run, t, f"act() returned the illegal action {move} for this run. {legal}")

    def _parse(self, move: Any) -> tuple[int, int]:
        """Raises TypeError or ValueError unless the move is legal."""
        if isinstance(move, Signal):
            return self._parse(move.action)[0], self._parse(move.stated)[1]
        if not isinstance(move, tuple):
            return range(self._actions).index(move), -1
        parts = [range(size).index(part) for part, size in zip(move, self._arms.actions, strict=True)]
        return parts[self._player], self._arms.join(parts)
