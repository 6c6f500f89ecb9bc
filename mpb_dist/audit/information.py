"""The information check: every recorded frame holds just the fields and values that the problem permits.

A check that shared the coordinator's code would share its faults. So this file reads raw msgpack, and has its
own table of the problems and its own derivation of seeds, means and rewards. It takes only the actions
from the transcript, and compares those with the players' plans.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import numpy as np

from mpb_dist.audit.derivation import DerivedDraws, derive_means, derive_seed
from mpb_dist.audit.recording import Columns, RecordedPart, RunPlan, form_of, numbers, read_plans, told_keys
from mpb_dist.core.arms import arm_dtype
from mpb_dist.core.orders import Order
from mpb_dist.core.transcript import Trajectory, Transcript
from mpb_dist.launch.environment_again import EnvironmentAgain
from mpb_dist.verdict import Finding

FEEDBACK_FIELDS = {"type": str, "turn": int, "runs": bytes, "rounds": bytes}
# By the feedback's key: what each round has one of, and what is wrong with a value that differs.
WORDS = {
    "rewards": ("reward", "a reward that is not this player's own"),
    "arms": ("joint arm", "a joint arm that is not the one played"),
    "collisions": ("collision flag", "a collision flag that is not this player's own"),
    "draws": ("draw", "a draw that is not this player's own"),
}


class Leak(Exception):
    def __init__(self, message: str, run: int | None = None, round: int | None = None) -> None:
        super().__init__(message)
        self.run = run
        self.round = round


class Inspection(NamedTuple):
    frames: int
    leak: Finding | None  # the first fault
    on_arrays: set[int]  # the players that said that their rule is an `ArrayPolicy`


def check_information(
    label: str,
    order: Order,
    frames: Path,
    transcript: Transcript | None,
    environment: EnvironmentAgain | None = None,
) -> Inspection:
    """Without a transcript, as when the game broke, only the shapes of the frames are checked."""
    environment = environment or EnvironmentAgain()
    links = [_Link(order, player, transcript, environment) for player in range(order.game.players)]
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

    def __init__(
        self, order: Order, player: int, transcript: Transcript | None, environment: EnvironmentAgain
    ) -> None:
        self.environment = environment
        self.order = order
        self.player = player
        game = order.game
        self.family = game.record().get("rewards")  # None for Bernoulli rewards
        arm_bytes = arm_dtype(game.actions, game.joint_arms).itemsize * (
            1 if game.joint_arms else game.players
        )
        widths = {"arms": arm_bytes, "collisions": 1}
        self.widths = {key: widths.get(key, 8 if self.family else 1) for key in told_keys(game)}  # in bytes
        self.fields = FEEDBACK_FIELDS | dict.fromkeys(self.widths, bytes)
        self.may_be_shown = "environment" in game.record()
        self.turn = -1  # the seat is turn 0
        self.on_arrays = False
        self.asked: list[int] = []
        self.under_way: dict[int, RunPlan] = {}  # by run
        self.parts = [
            RecordedPart(game, player, self._own_rewards(transcript, run), environment.shown(run, player))
            for run in order.run_numbers
            if transcript
        ]
        self.columns = Columns(self.parts)
        self.every_run_once = {"runs": self.columns.every_run, "rounds": self.columns.ones}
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
        if fields != {"type": fields["type"], "turn": self.turn, **self.every_run_once, **owed}:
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
        due: dict[str, Any] = {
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
        if order.game.problem == "collision":
            senses, knows = list(order.game.senses), list(order.game.knows)
            due |= {"arms": order.game.actions[0], "senses": senses, "knows": knows}
            for word, name in (("rank", "player"), ("players", "actions"), ("shared-seed", "shared_seeds")):
                if word not in knows:
                    del due[name]
        if not order.game.joint_arms:
            due["protocol"] = 3
        if self.parts and (first := self.parts[0].first_shown):
            forms = {name: form_of(rows) for name, rows in first.items()}
            values = {
                name: b"".join(part.first_shown[name].tobytes() for part in self.parts) for name in first
            }
            due |= {"protocol": 3, "shown": {name: {**forms[name], "values": values[name]} for name in first}}
        elif self.may_be_shown and not self.parts and "shown" in fields:
            due |= {"protocol": 3, "shown": fields["shown"]}
        _hold_to({name: type(value) for name, value in due.items()}, fields, "a seat")
        for name in due:
            if fields[name] != due[name]:
                raise Leak(f"a seat with other `{name}` than this player's own")

    def _feedback(self, fields: dict[str, Any]) -> None:
        is_shown = self.may_be_shown and self.turn > 1 and "shown" in fields
        types = self.fields | {"shown": dict} if is_shown else self.fields
        _hold_to(types, fields, f"feedback of Problem {self.order.game.problem}")
        if (fields["type"], fields["turn"]) != (f"feedback_{self.order.game.problem.lower()}", self.turn):
            raise Leak(f"{fields['type']!r:.40} as turn {fields['turn']}, in the place of turn {self.turn}")
        plan, self.plan = self.plan, None
        if plan:
            if self._one_round_of_all(plan, fields):
                return
            self.columns.leave()
            self.under_way.update(zip(self.asked, read_plans(plan), strict=True))
        runs, rounds = numbers(fields["runs"]), numbers(fields["rounds"])
        for key, width in self.widths.items():
            is_flag = width == 1 and key != "arms"
            sized = len(rounds) == len(runs) and len(fields[key]) == width * sum(rounds)
            if not sized or (is_flag and fields[key].strip(b"\0\1")):
                raise Leak(f"feedback that is not one {WORDS[key][0]}{' of 0 or 1' * is_flag} for each round")
        if self.turn == 1:
            self.asked = list(range(self.order.runs))
            if list(runs) != self.asked or any(rounds):
                raise Leak("feedback before the first plan")
        elif not runs or list(runs) != sorted(set(runs)):
            raise Leak("feedback whose runs are not one or more in ascending order")
        elif self.parts:
            self._values(runs, rounds, fields)

    def _values(self, runs: tuple[int, ...], rounds: tuple[int, ...], fields: Mapping[str, Any]) -> None:
        start, all_owed = 0, []
        for run, length in zip(runs, rounds, strict=True):
            number = self.order.first_run + run
            if run not in self.under_way:
                raise Leak(f"feedback on run {number}, for which the player had no plan under way")
            first_round = self.parts[run].played + 1
            stretch = self.parts[run].follow(self.under_way.pop(run))
            if length != stretch.planned.rounds:
                fault = f"feedback after {length} rounds of a plan that stood for {stretch.planned.rounds}"
                raise Leak(f"{fault}, which can tell of another's plan", number, first_round)
            if stretch.departure:
                raise Leak("a plan that is not what the transcript says", number, stretch.departure.round)
            all_owed.append(stretch.owed)
            for key, width in self.widths.items():
                owed = stretch.owed[key]
                if (sent := fields[key][start * width : (start + length) * width]) != owed:
                    raise Leak(WORDS[key][1], number, first_round + _first_difference(sent, owed) // width)
            start += length
        if self.may_be_shown and fields.get("shown") != self.parts[runs[0]].as_fields(all_owed).get("shown"):
            raise Leak("other values than the environment showed this player", number, first_round)
        self.asked = [run for run in runs if self.parts[run].played < self.order.horizon]

    def _own_rewards(self, transcript: Transcript, run: int) -> Iterator[Trajectory]:
        """Yields the run's pages, and checks that this player's draws follow from the seed and the means."""
        draws = DerivedDraws(self.order, run, 0 if self.order.game.problem == "A" else self.player)
        payments = self.environment.payments(run, self.player)
        table = None if self.may_be_shown else derive_means(self.order, run, self.player)
        for page in transcript.pages(run):
            drawn = (page.rewards if page.draws is None else page.draws)[self.player]
            if table is None:
                values, are_rewards = next(payments)
                wrong = draws.wrong(np.where(are_rewards, 1.0, values), drawn)
                wrong = np.where(are_rewards, drawn != values, wrong)
            else:
                wrong = draws.wrong(table[page.arms if page.joint_arms else page.arms[self.player]], drawn)
            for place in np.flatnonzero(wrong)[:1]:
                raise Leak(WORDS["rewards"][1], run, page.first_round + int(place))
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
