"""The information check: every recorded frame holds just the fields and values that the problem permits.

A check that shared the coordinator's code would share its faults. So this file reads raw msgpack, and has its
own table of the problems and its own derivation of seeds, means and rewards. It takes only the joint arms
from the transcript, and compares those with the players' plans.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from mpb_dist.audit.derivation import TableRewards, derive_seed
from mpb_dist.audit.recording import Columns, Part, RunPlan, numbers, read_plans
from mpb_dist.core.orders import Order
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.verdict import Finding


class Permitted(NamedTuple):
    feedback_type: str
    own_reward: bool
    joint_arms: bool


PERMITTED = {
    "A": Permitted("feedback_a", own_reward=False, joint_arms=False),
    "B": Permitted("feedback_b", own_reward=True, joint_arms=True),
    "C": Permitted("feedback_c", own_reward=True, joint_arms=False),
}
FEEDBACK_FIELDS = {"type": str, "turn": int, "runs": bytes, "rounds": bytes, "rewards": bytes}


class Leak(Exception):
    def __init__(self, message: str, run: int | None = None, round: int | None = None) -> None:
        super().__init__(message)
        self.run = run
        self.round = round


class Inspection(NamedTuple):
    frames: int
    leak: Finding | None  # the first fault
    on_arrays: set[int]  # the players that said that their rule is an `ArrayPolicy`


def check_information(label: str, order: Order, frames: Path, transcript: Transcript | None) -> Inspection:
    """A game that broke has no transcript, and then only the shapes of its frames are checked."""
    links = [_Link(order, player, transcript) for player in range(order.game.players)]
    count, player, finding = 0, 0, None
    try:
        with frames.open("rb") as file:
            for player, sender, frame in msgpack.Unpacker(file, max_buffer_size=0):
                count += 1
                if sender == "coordinator":
                    links[player].told(frame)
                else:
                    links[player].answered(frame)
        for player in range(len(links)):
            links[player].finish()
    except Leak as leak:
        message = f"The link of player {player} carried {leak}. The fault is the coordinator's."
        where: dict[str, Any] = {"player": player, "run": leak.run, "round": leak.round}
        finding = Finding(check="information", algorithm=label, message=message, **where)
    return Inspection(count, finding, {link.player for link in links if link.on_arrays})


class _Link:
    """One player's frames, in their order."""

    def __init__(self, order: Order, player: int, transcript: Transcript | None) -> None:
        self.order = order
        self.player = player
        self.permitted = PERMITTED[order.game.problem]
        self.fields = FEEDBACK_FIELDS | ({"arms": bytes} if self.permitted.joint_arms else {})
        self.arm_bytes = arms.dtype.itemsize if (arms := order.game.joint_arms) else 0
        self.turn = -1  # the seat is turn 0
        self.on_arrays = False
        self.asked: list[int] = []
        self.under_way: dict[int, RunPlan] = {}  # by run
        self.parts = [
            Part(self._own_rewards(transcript, run), player, self.permitted.joint_arms)
            for run in order.run_numbers
            if transcript
        ]
        self.family = order.game.record().get("rewards")  # None for Bernoulli rewards
        self.reward_bytes = 8 if self.family else 1
        self.columns = Columns(self.parts)
        self.plan: dict[str, Any] | None = None  # the player's last message, until its feedback comes

    def told(self, frame: bytes) -> None:
        self.turn += 1
        try:
            fields = msgpack.unpackb(frame)
            # A repeated key or a number in a needlessly wide form could say more than the values do.
            if type(fields) is not dict or msgpack.packb(fields) != frame:
                raise ValueError("it is not one map in its shortest form")
            if self.turn:
                self._feedback(fields)
            else:
                self._seat(fields)
        except ValueError as error:
            raise Leak(f"a frame that cannot be read ({error})") from None

    def answered(self, frame: bytes) -> None:
        if self.parts and self.turn > 0:
            self.plan = msgpack.unpackb(frame)
        elif self.parts:
            self.on_arrays = bool(msgpack.unpackb(frame).get("on_arrays"))

    def _one_round_of_all(self, plan: dict[str, Any], fields: dict[str, Any]) -> bool:
        """A quick check for lockstep: whether this is the right feedback on one round of every run."""
        if self.under_way or not (owed := self.columns.owed(plan)):
            return False
        rewards, arms = owed
        sent = fields["runs"], fields["rounds"], fields["rewards"], fields.get("arms", arms)
        if sent != (self.columns.every_run, self.columns.ones, rewards, arms):
            return False
        self.columns.step()
        if self.parts[0].played == self.order.horizon:
            self.asked = []
        return True

    def finish(self) -> None:
        self.columns.leave()
        for run, part in zip(self.order.run_numbers, self.parts, strict=False):
            if part.played < self.order.horizon:
                raise Leak("less than the whole game, as far as it was recorded", run, part.played + 1)

    def _seat(self, fields: dict[str, Any]) -> None:
        order, own = self.order, self.order.players[self.player]
        due = {
            "type": "seat",
            "protocol": 2 if self.family else 1,
            "player": self.player,
            "actions": list(order.game.actions),
            "problem": order.game.problem,
            "horizon": order.horizon,
            "algorithm": own.algorithm,
            "options": own.options,
            "private_seeds": [
                derive_seed(order, f"private {run} {self.player}") for run in order.run_numbers
            ],
            "shared_seeds": [derive_seed(order, f"shared {run}") for run in order.run_numbers],
        }
        if self.family:
            due["rewards"] = self.family
        _hold_to({name: type(value) for name, value in due.items()}, fields, "a seat")
        for name in due:
            if fields[name] != due[name]:
                raise Leak(f"a seat with other `{name}` than this player's own")

    def _feedback(self, fields: dict[str, Any]) -> None:
        _hold_to(self.fields, fields, f"feedback of Problem {self.order.game.problem}")
        if (fields["type"], fields["turn"]) != (self.permitted.feedback_type, self.turn):
            raise Leak(f"{fields['type']!r:.40} as turn {fields['turn']}, in the place of turn {self.turn}")
        plan, self.plan = self.plan, None
        if plan:
            if self._one_round_of_all(plan, fields):
                return
            self.columns.leave()
            self.under_way.update(zip(self.asked, read_plans(plan), strict=True))
        runs, rounds, rewards = numbers(fields["runs"]), numbers(fields["rounds"]), fields["rewards"]
        sized = len(rounds) == len(runs) and len(rewards) == self.reward_bytes * sum(rounds)
        if not sized or (not self.family and rewards.strip(b"\0\1")):
            raise Leak(f"feedback that is not one reward{'' if self.family else ' of 0 or 1'} for each round")
        if "arms" in fields and len(fields["arms"]) != sum(rounds) * self.arm_bytes:
            raise Leak("feedback that is not one joint arm for each round")
        if self.turn == 1:
            self.asked = list(range(self.order.runs))
            if list(runs) != self.asked or any(rounds):
                raise Leak("feedback before the first plan")
        elif not runs or list(runs) != sorted(set(runs)):
            raise Leak("feedback whose runs are not one or more in ascending order")
        elif self.parts:
            self._values(runs, rounds, rewards, fields.get("arms"))

    def _values(
        self, runs: tuple[int, ...], rounds: tuple[int, ...], rewards: bytes, arms: bytes | None
    ) -> None:
        start, arm_bytes = 0, self.arm_bytes
        for run, length in zip(runs, rounds, strict=True):
            number, end = self.order.first_run + run, start + length
            if run not in self.under_way:
                raise Leak(f"feedback on run {number}, for which the player had no plan under way")
            first_round = self.parts[run].played + 1
            owed = self.parts[run].follow(self.under_way.pop(run))
            if length != owed.planned.rounds:
                fault = f"feedback after {length} rounds of a plan that stood for {owed.planned.rounds}"
                raise Leak(f"{fault}, which can tell of another's plan", number, first_round)
            if owed.departure:
                raise Leak("a plan that is not what the transcript says", number, owed.departure.round)
            if (paid := rewards[start * self.reward_bytes : end * self.reward_bytes]) != owed.rewards:
                late = _first_difference(paid, owed.rewards) // self.reward_bytes
                raise Leak("a reward that is not this player's own", number, first_round + late)
            if arms is not None and (seen := arms[start * arm_bytes : end * arm_bytes]) != owed.arms:
                late = _first_difference(seen, owed.arms) // arm_bytes
                raise Leak("a joint arm that is not the one played", number, first_round + late)
            start = end
        self.asked = [run for run in runs if self.parts[run].played < self.order.horizon]

    def _own_rewards(self, transcript: Transcript, run: int) -> Iterator[Trajectory]:
        """Yields the run's pages, and checks that their rewards follow from the seed and the means."""
        stream = TableRewards(self.order, run, self.player if self.permitted.own_reward else 0)
        for page in transcript.pages(run):
            if len(wrong := stream.wrong(page.arms, page.rewards[self.player])):
                raise Leak("a reward that is not this player's own", run, page.first_round + int(wrong[0]))
            yield page


def _hold_to(types: dict[str, type], fields: dict[str, Any], what: str) -> None:
    """Raises `Leak` unless the frame has just these fields, each of its type."""
    found = {name: type(value) for name, value in fields.items()}
    if found == types:
        return
    name = min((name for name, _ in found.items() ^ types.items()), key=str)
    if name not in types:
        raise Leak(f"the field {name!r:.40}, which {what} may not have")
    raise Leak(f"{what} with no `{name}` of the right type")


def _first_difference(first: bytes, second: bytes) -> int:
    return next(place for place, (a, b) in enumerate(zip(first, second, strict=True)) if a != b)
