"""A player, alone with one run's seat and feedback, repeats what it did and said in the game.

It is answered in lockstep, and only once its plan is in: nothing that it is sent gives its next move away.
"""

import struct
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import msgpack
import numpy as np

from mpb_dist.audit.lone_player import Broke, LonePlayer
from mpb_dist.audit.recording import NOT_STATED, Departure, Move, Part, Stretch, moves_of
from mpb_dist.core.arms import JointArms
from mpb_dist.core.messages import FEEDBACK, ONE, Plan, Ready, SeatMessage, encode
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.transcript import Trajectory

# A random policy with few actions often departs twice in the same round. So a replay goes on for a while.
SEQUEL_SECONDS = 2.0
SEQUEL_ROUNDS = 100_000


@dataclass
class Replay:
    departure: Departure | None = None
    broke: Broke | None = None
    round: int | None = None  # of either; None if it broke before the first round
    planned_ahead: bool = False  # some plan was for more than one round
    actions: bytearray = field(default_factory=bytearray)  # these two from the departing plan on
    expects: bytearray = field(default_factory=bytearray)

    @property
    def repeated(self) -> bool:
        return not (self.departure or self.broke)

    def agrees_with(self, other: "Replay") -> bool:
        """As far as both went."""
        size = min(len(self.actions), len(other.actions))
        ours, theirs = ((replay.actions[:size], replay.expects[:size]) for replay in (self, other))
        return self.departure == other.departure and ours == theirs

    def describe(self, player: int, run: int, arms: JointArms) -> str:
        """What went differently, as a sentence or, with a traceback, several lines."""
        when = f"in round {self.round} of run {run}" if self.round else f"before the first round of run {run}"
        if not self.departure:
            return f"Alone, player {player} broke off {when}, which it did not in the game: {self.broke}"
        alone, recorded = contrast(self.departure.planned, self.departure.recorded, arms)
        return f"Alone, player {player} {alone} {when}; in the game it {recorded}."


def contrast(first: tuple[int, int], second: tuple[int, int], arms: JointArms) -> tuple[str, str]:
    """Words for two moves that differ. Each is an action, and the joint arm expected or -1."""
    if first[0] != second[0]:
        return f"played {first[0]}", f"played {second[0]}"
    one, other = (f"expected {arms.split(arm) if arm >= 0 else 'nothing'}" for _, arm in (first, second))
    return one, other


def replay(
    player: LonePlayer, seat: SeatMessage, pages: Iterable[Trajectory], *, sequel: bool = True
) -> Replay:
    """For as many rounds as the pages hold, which in a game that broke is fewer than the horizon."""
    conversation = _Conversation(player, seat)
    found, seated, deadline = Replay(), False, 0.0
    try:
        player.ask(seat, Ready)
        seated = True
        for stretch in conversation.follow(iter(pages)):
            if stretch.departure and not found.departure:
                found.departure, found.round = stretch.departure, stretch.departure.round
                deadline = time.monotonic() + SEQUEL_SECONDS * sequel
                player.timeout_seconds = min(player.timeout_seconds, SEQUEL_SECONDS)
            if found.departure:
                found.actions += stretch.planned.actions
                found.expects += stretch.planned.expects
                if (
                    time.monotonic() >= deadline
                    or conversation.played - found.departure.round > SEQUEL_ROUNDS
                ):
                    break
    except Broke as error:
        if not found.departure:  # after one, the feedback no longer fits what the policy did
            stated = error.failure.round if error.failure else None
            found.broke = error
            found.round = min(stated or conversation.played + 1, seat.horizon) if seated else None
    found.planned_ahead = conversation.planned_ahead
    return found


class _Conversation:
    def __init__(self, player: LonePlayer, seat: SeatMessage) -> None:
        self.played, self.planned_ahead = 0, False
        self._player, self._seat, self._arms = player, seat, JointArms(seat.actions)
        self._sees_actions = INFORMATION[seat.problem].sees_actions
        seen = {"arms": b""} if self._sees_actions else {}
        opening = FEEDBACK[seat.problem](turn=0, runs=bytes(4), rounds=b"", rewards=b"", **seen)  # type: ignore[arg-type]
        self._feedback: dict[str, Any] = msgpack.unpackb(encode(opening))
        self._pack = msgpack.Packer().pack
        self._answer = b""

    def follow(self, pages: Iterator[Trajectory]) -> Iterator[Stretch]:
        """Leaves out the stretches of a page's opening that are single rounds, played as recorded."""
        self._tell(bytes(4), b"", b"")
        for page in pages:
            self._follow_single_rounds(page)
            part = Part(iter([page]), self._arms, self._seat.player, self._sees_actions)
            part.played, end = page.first_round - 1, page.first_round - 1 + len(page.arms)
            while part.played < self.played < end:  # past those rounds
                part.follow(Move(self.played - part.played, bytes(4), NOT_STATED))
            while self.played < end:
                stretch = part.follow(self._move())
                self.played = part.played
                yield stretch
                self._tell(struct.pack("<i", stretch.planned.rounds), stretch.rewards, stretch.arms)
        self._player.read(self._answer, Plan)

    def _tell(self, rounds: bytes, rewards: bytes, arms: bytes) -> None:
        feedback = self._feedback
        feedback["turn"] += 1
        feedback["rounds"], feedback["rewards"] = rounds, rewards
        if self._sees_actions:
            feedback["arms"] = arms
        self._answer = self._player.exchange(self._pack(feedback))

    def _move(self) -> Move:
        plan = self._player.read(self._answer, Plan)
        try:
            (move,) = moves_of(plan)
        except ValueError:
            raise Broke("it broke the protocol with a plan whose fields do not agree", "protocol") from None
        self.planned_ahead |= move.rounds > 1
        return move

    def _follow_single_rounds(self, page: Trajectory) -> None:
        """The short cut for a plain `Policy`: a plan is read in full only the first time that it is made."""
        player, known = self._seat.player, dict[tuple[int, int], object]()
        actions = self._arms.part(page.arms.astype(np.int64), player).tolist()
        moves = zip(actions, page.expects[player].tolist(), strict=True)
        rewards = _each_as_bytes(page.rewards[player].astype(self._seat.family.dtype))
        for move, reward, arm in zip(
            moves, rewards, _each_as_bytes(page.arms.astype(self._arms.dtype)), strict=True
        ):
            try:
                plan = msgpack.unpackb(self._answer)
                del plan["turn"]
            except Exception:  # msgpack raises several unrelated types; the full reading names the fault
                return
            if plan != known.get(move):
                if self._move()[:3] != (1, struct.pack("<i", move[0]), struct.pack("<i", move[1])):
                    return
                known[move] = plan
            self.played += 1
            self._tell(ONE, reward, arm)


def _each_as_bytes(values: "np.ndarray[Any, Any]") -> list[bytes]:
    each: list[bytes] = values.view(f"V{values.itemsize}").tolist()
    return each
