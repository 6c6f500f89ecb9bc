"""Check 2: a player, alone with one run's seat and feedback, repeats what it did and said in the game.

It is answered in lockstep, and only once its plan is in: nothing that it is sent gives its next move away.
"""

import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from mpb_dist.audit.lone_player import Broke, LonePlayer
from mpb_dist.audit.recording import Departure, Part, Stretch, read_moves
from mpb_dist.core.arms import JointArms
from mpb_dist.core.messages import FEEDBACK, Plan, Ready, SeatMessage
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.transcript import Trajectory
from mpb_dist.verdict import Finding

# A random policy with few actions often departs twice in the same round. So a replay goes on for a while.
SEQUEL_SECONDS = 2.0
SEQUEL_ROUNDS = 100_000
_FIRST_RUN = bytes(4)

NOT_GIVEN = """
A second replay did the same as the first, so it used something it was not given: word from
another player, the experiment's files, or what runs share (a class attribute, a global generator)."""
RANDOM = """
A second replay differed from the first, so it draws randomness outside its seat, which can
hide a message. Draw from seat.rng or seat.shared_rng, and rely on no clock and no order of a set."""


@dataclass
class Replay:
    departure: Departure | None = None
    broke: Broke | None = None
    round: int | None = None  # of either; None if it broke before the first round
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


def replay(
    player: LonePlayer, seat: SeatMessage, pages: Iterator[Trajectory], *, sequel: bool = True
) -> Replay:
    part = Part(pages, JointArms(seat.actions), seat.player, INFORMATION[seat.problem].sees_actions)
    found, seated, deadline = Replay(), False, 0.0
    try:
        player.ask(seat, Ready)
        seated = True
        for stretch in _converse(player, seat, part):
            if stretch.departure and not found.departure:
                found.departure, found.round = stretch.departure, stretch.departure.round
                deadline = time.monotonic() + SEQUEL_SECONDS * sequel
                player.timeout_seconds = min(player.timeout_seconds, SEQUEL_SECONDS)
            if found.departure:
                found.actions += stretch.planned.actions
                found.expects += stretch.planned.expects
                if time.monotonic() >= deadline or part.played - found.departure.round > SEQUEL_ROUNDS:
                    break
    except Broke as error:
        if not found.departure:  # after one, the feedback no longer fits what the policy did
            stated = error.failure.round if error.failure else None
            found.broke = error
            found.round = min(stated or part.played + 1, seat.horizon) if seated else None
    return found


def _converse(player: LonePlayer, seat: SeatMessage, part: Part) -> Iterator[Stretch]:
    kind, sees_actions = FEEDBACK[seat.problem], INFORMATION[seat.problem].sees_actions
    rounds, rewards, arms = 0, b"", b""
    for turn in range(1, seat.horizon + 2):
        seen = {"arms": arms} if sees_actions else {}
        feedback = kind(turn=turn, runs=_FIRST_RUN, rounds=struct.pack("<i", rounds), rewards=rewards, **seen)  # type: ignore[arg-type]
        plan = player.ask(feedback, Plan)
        if part.played == seat.horizon:
            return
        try:
            (move,) = read_moves(plan.rounds, plan.actions, plan.periods, plan.expects)
        except ValueError:
            raise Broke("it broke the protocol with a plan whose fields do not agree", "protocol") from None
        stretch = part.follow(move)
        yield stretch
        rounds, rewards, arms = stretch.planned.rounds, stretch.rewards, stretch.arms


def describe(found: Replay, player: int, run: int, arms: JointArms) -> str:
    """What went differently, as a sentence or, with a traceback, several lines."""
    when = f"in round {found.round} of run {run}" if found.round else f"before the first round of run {run}"
    if not found.departure:
        return f"Alone, player {player} broke off {when}, which it did not in the game: {found.broke}"
    (action, expects), (recorded_action, recorded_expects) = found.departure.planned, found.departure.recorded
    if action != recorded_action:
        return f"Alone, player {player} played {action} {when}; in the game it played {recorded_action}."
    alone, recorded = (arms.split(arm) if arm >= 0 else "nothing" for arm in (expects, recorded_expects))
    return f"Alone, player {player} expected {alone} {when}; in the game it expected {recorded}."


def explain(label: str, seat: SeatMessage, run: int, first: Replay, again: Callable[[], Replay]) -> Finding:
    """The finding for a replay that failed. Only a departure is tried a second time."""
    message = describe(first, seat.player, run, JointArms(seat.actions))
    if first.departure:
        message += NOT_GIVEN if first.agrees_with(again()) else RANDOM
    return Finding(
        check="replay", algorithm=label, player=seat.player, run=run, round=first.round, message=message
    )
