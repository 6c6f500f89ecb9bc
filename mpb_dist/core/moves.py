"""Reading what a policy returns: the action that it plays, and the joint arm that it expects."""

import struct
from functools import cached_property, lru_cache
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np

from mpb_dist.core.messages import pack
from mpb_dist.core.script import Signal
from mpb_dist.core.seating import Seating

_NO_JOINT_ACTION = 'To state a joint action, a player needs "rank" and "players" in `knows`.'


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
        self._joint_arms, self._source = seating.joint_arms, source
        self._actions, self._runs = seating.own_actions, seating.runs
        # A joint action means nothing to a player from which its rank or the others' number is withheld.
        self._player = seating.message.player or 0
        self._all_actions = () if seating.message.player is None else seating.actions
        self._pack = struct.Struct(f"<{seating.runs}i").pack
        self._cached = lru_cache(2**16)(self._parse)

    def read(self, move: Any, run: int, t: int) -> tuple[int, int]:
        """The action, and the joint arm expected or -1."""
        try:
            move = move.tolist() if hasattr(move, "tolist") else move
            return self._cached(tuple(move) if isinstance(move, list) else move)
        except (TypeError, ValueError):
            message = f"{self._source} the illegal action {move!r:.200}. "
        message += f"It must be a whole number from 0 to {self._actions - 1}"
        if self._all_actions:
            message += f", or a tuple with an action for each player (they have {self._all_actions})."
        else:
            message += f". {_NO_JOINT_ACTION}" if isinstance(move, tuple | list) else "."
        if self._is_joint_arm(move) and self._joint_arms:
            message += (
                f" If {move} is the number of a joint arm, give self.seat.joint_actions[{move}], which is "
                f"{self._joint_arms.split(move)}: the player then plays its own part of it."
            )
        raise PolicyError(run, t, message)

    def _is_joint_arm(self, move: Any) -> bool:
        return self._joint_arms is not None and type(move) is int and 0 <= move < self._joint_arms.count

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
        return PackedMoves(self._pack(*actions), self._pack(*expects) if self._joint_arms else None)

    def read_array(self, returned: Any, t: int) -> PackedMoves:
        """What an `ArrayPolicy` returned: an action or a joint action for each run."""
        try:
            moves = np.asarray(returned)
        except Exception:  # rows of unequal length, or another library's array that numpy cannot read
            moves = np.asarray(None)
        joint = moves.shape == (self._runs, len(self._all_actions) or None)
        if moves.dtype.kind not in "biu" or not (joint or moves.shape == (self._runs,)):
            raise self._malformed(returned, moves, t)
        numbers = moves.astype(np.int64, copy=False)
        # Read without its sign, a negative number is too large.
        illegal = numbers.view(np.uint64) >= (self._action_counts if joint else self._actions)
        if np.count_nonzero(illegal):
            run = int(illegal.nonzero()[0][0])
            raise self._illegal_row(moves[run].tolist(), run, t)
        if joint:
            expects = pack(numbers.dot(self._joint_arms.strides)) if self._joint_arms else None
            return PackedMoves(pack(numbers[:, self._player]), expects)
        return PackedMoves(pack(numbers), None)

    @cached_property
    def _action_counts(self) -> Any:
        """A row for each run, since numpy is slow to broadcast a short row."""
        return np.tile(np.array(self._all_actions, np.uint64), (self._runs, 1))

    def _malformed(self, returned: Any, moves: Any, t: int) -> PolicyError:
        runs, players = self._runs, len(self._all_actions)
        if moves.dtype.kind == "f" and moves.size and moves.shape in ((runs,), (runs, players)):
            run = int((moves != np.floor(moves)).reshape(runs, -1).any(axis=1).argmax())
            return PolicyError(
                run,
                t,
                f"act() returned floats, such as {moves[run].tolist()} for this run. Actions are whole "
                "numbers: make the array with dtype=int, or convert it with .astype(int).",
            )
        numeric = moves.ndim and moves.dtype.kind in "biuf"
        found = f"the shape {moves.shape}" if numeric else f"{returned!r:.200}"
        joint = f", or joint actions, of shape {(runs, players)}." if players else f". {_NO_JOINT_ACTION}"
        return PolicyError(
            0,
            t,
            f"act() returned {found}. An ArrayPolicy returns an array of whole numbers with a row for each "
            f"run: this player's actions, of shape {(runs,)}{joint}",
        )

    def _illegal_row(self, move: int | list[int], run: int, t: int) -> PolicyError:
        if isinstance(move, list):
            legal = f"Each player's action counts from 0, and they have {self._all_actions} actions."
        else:
            legal = f"It must be from 0 to {self._actions - 1}."
            if self._is_joint_arm(move):
                legal += " If these are the numbers of joint arms, return self.seat.joint_actions[arms]."
        return PolicyError(run, t, f"act() returned the illegal action {move} for this run. {legal}")

    def _parse(self, move: Any) -> tuple[int, int]:
        """Raises TypeError or ValueError unless the move is legal."""
        if isinstance(move, Signal):
            return self._parse(move.action)[0], self._parse(move.stated)[1]
        if not isinstance(move, tuple) or not self._all_actions:
            return range(self._actions).index(move), -1
        parts = [range(size).index(part) for part, size in zip(move, self._all_actions, strict=True)]
        return parts[self._player], self._joint_arms.join(parts) if self._joint_arms else -1
