"""Replaying one player alone, to see whether it repeats the actions that it played and expected in the game.

The player gets a round's feedback only after it has sent that round's action, so it cannot copy the record.
"""

import struct
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgpack
import numpy as np

from mpb_dist.audit.lone_player import Broke, LonePlayer
from mpb_dist.audit.recording import Columns, Departure, RecordedPart, Stretch, read_plans
from mpb_dist.core.arms import JointArms
from mpb_dist.core.messages import FEEDBACK, Plan, Ready, SeatMessage, pack_shown

# Two replays of a random policy often leave the record in the same round. To tell them apart, each goes on
# for a while after that round. That part is its sequel.
SEQUEL_SECONDS = 2.0
SEQUEL_ROUNDS = 100_000


@dataclass
class Replay:
    departure: Departure | None = None
    broke: Broke | None = None
    round: int | None = None  # in which it departed or broke; None if it broke before the first round
    row: int = 0  # the place in the seat of the run in which that happened
    planned_ahead: bool = False  # whether any plan was for more than one round
    actions: bytearray = field(default_factory=bytearray)  # what it played in the sequel
    expects: bytearray = field(default_factory=bytearray)  # and what it expected there

    @property
    def repeated(self) -> bool:
        return not (self.departure or self.broke)

    def agrees_with(self, other: "Replay") -> bool:
        """Whether both replays did the same, as far as the shorter one went."""
        size = min(len(self.actions), len(other.actions))
        ours, theirs = ((replay.actions[:size], replay.expects[:size]) for replay in (self, other))
        return (self.departure, self.round) == (other.departure, other.round) and ours == theirs

    def describe(self, player: int, run: int, arms: JointArms | None) -> str:
        """What went differently, as a sentence or, with a traceback, several lines."""
        when = f"in round {self.round} of run {run}" if self.round else f"before the first round of run {run}"
        if not self.departure:
            return f"Alone, player {player} broke off {when}, which it did not in the game: {self.broke}"
        alone, recorded = contrast(self.departure.planned, self.departure.recorded, arms)
        return f"Alone, player {player} {alone} {when}; in the game it {recorded}."


def contrast(first: tuple[int, int], second: tuple[int, int], arms: JointArms | None) -> tuple[str, str]:
    """Words for two moves that differ. Each is an action, and the joint arm expected or -1."""
    if first[0] != second[0] or not arms:
        return f"played {first[0]}", f"played {second[0]}"
    one, other = (f"expected {arms.name(arm) if arm >= 0 else 'nothing'}" for _, arm in (first, second))
    return one, other


def replay(
    player: LonePlayer,
    seat: SeatMessage,
    parts: Sequence[RecordedPart],
    rounds: int,
    *,
    sequel: bool = True,
) -> Replay:
    """`parts` has one for each run of the seat. `rounds` is below the horizon if the game broke."""
    found, seated, deadline = Replay(), False, 0.0
    conversation = _Conversation(player, seat, parts, found)
    if names := parts[0].first_shown:
        shown = pack_shown(
            {name: np.concatenate([part.first_shown[name] for part in parts]) for name in names}
        )
        seat = seat.model_copy(update={"shown": shown, "protocol": 3})
    try:
        player.ask(seat, Ready)
        seated = True
        for row, stretch in conversation.follow(rounds):
            if stretch.departure and not found.departure:
                found.departure, found.round, found.row = stretch.departure, stretch.departure.round, row
                deadline = time.monotonic() + (SEQUEL_SECONDS if sequel else 0)
                player.timeout_seconds = min(player.timeout_seconds, SEQUEL_SECONDS)
            if found.departure:
                found.actions += stretch.planned.actions
                found.expects += stretch.planned.expects
                sequel_rounds = conversation.played() - found.departure.round
                if time.monotonic() >= deadline or sequel_rounds > SEQUEL_ROUNDS:
                    break
    except Broke as error:
        # After a departure the feedback does not fit the policy's actions, so a crash then shows nothing.
        if not found.departure:
            found.broke, failure = error, error.failure
            if seated:
                found.round = min((failure and failure.round) or conversation.played() + 1, seat.horizon)
            found.row = min((failure and failure.run) or 0, len(parts) - 1)
    return found


class _Conversation:
    """Answers the player's plans from the record, as the coordinator would."""

    def __init__(
        self, player: LonePlayer, seat: SeatMessage, parts: Sequence[RecordedPart], found: Replay
    ) -> None:
        self._player, self._parts, self._found = player, list(parts), found
        self._columns = Columns(self._parts)
        self._feedback = {"type": FEEDBACK[seat.problem].model_fields["type"].default, "turn": 0}
        self._pack = msgpack.Packer().pack

    def played(self) -> int:
        self._columns.leave()
        return min(part.played for part in self._parts)

    def follow(self, rounds: int) -> Iterator[tuple[int, Stretch]]:
        """Yields each plan with its run's row. Until a departure, plans of one recorded round are skipped."""
        parts, columns = self._parts, self._columns
        answer = self._tell(columns.every_run, bytes(len(columns.ones)), dict.fromkeys(parts[0].keys, b""))
        while True:
            while parts[0].played < rounds and not self._found.departure:
                if not (owed := columns.owed(_fields(answer))):
                    break
                columns.step()
                answer = self._tell(columns.every_run, columns.ones, owed)
            columns.leave()
            plan = self._player.read(answer, Plan)
            if not (asked := [row for row, part in enumerate(parts) if part.played < rounds]):
                return
            try:
                plans = dict(zip(asked, read_plans(vars(plan)), strict=True))
            except ValueError:
                raise Broke(
                    "it broke the protocol with a plan whose fields do not agree", "protocol"
                ) from None
            self._found.planned_ahead |= any(each.rounds > 1 for each in plans.values())
            stretches = [parts[row].follow(each) for row, each in plans.items()]
            yield from zip(asked, stretches, strict=True)
            pack = struct.Struct(f"<{len(asked)}i").pack
            lengths = pack(*[stretch.planned.rounds for stretch in stretches])
            owed = parts[asked[0]].as_fields([stretch.owed for stretch in stretches])
            answer = self._tell(pack(*asked), lengths, owed)

    def _tell(self, runs: bytes, rounds: bytes, owed: Mapping[str, Any]) -> bytes:
        self._feedback["turn"] += 1
        self._feedback.update(owed, runs=runs, rounds=rounds)
        return self._player.exchange(self._pack(self._feedback))


def _fields(frame: bytes) -> dict[str, Any]:
    """Empty for a frame that is no map. `LonePlayer.read` then reports the fault."""
    try:
        fields = msgpack.unpackb(frame)
    except Exception:  # msgpack raises several unrelated types
        return {}
    return fields if type(fields) is dict else {}
