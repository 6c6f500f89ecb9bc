"""The rules of the game for one batch of runs, with no input or output: plans in, feedback out.

A player's plan is written onto the run's page, which makes the page that player's queue. A run advances to
the end of the shortest queue, and a player hears of a run only when its own plan is over. So what it receives
of a run says nothing of how the others cut their plans, which in Problems B and C depends on their private
rewards.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coordinator import plans
from coordinator.floors import Floors, Window
from coordinator.lockstep import Lockstep, LoneRun
from coordinator.pages import Pages
from coordinator.spans import Spans
from coordinator.steady import play_steady
from coordinator.totals import Totals
from mpb_dist.core.arms import Integers
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FEEDBACK, Feedback, Plan, pack
from mpb_dist.core.orders import Order
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.trajectory import Trajectory


class Engine:
    def __init__(self, order: Order, keep: Callable[[int, Trajectory], None] | None = None) -> None:
        self._order = order
        self.totals = Totals(order)

        def finish(run: int, page: Trajectory) -> None:
            self.totals.add(run, page)
            if keep:
                keep(run, page)

        self._pages = Pages(order, finish)
        self._lockstep = (LoneRun if order.runs == 1 else Lockstep)(self._pages)
        self._players = range(len(order.actions))
        self._sees_actions = INFORMATION[order.problem].sees_actions
        self._streams = [INFORMATION[order.problem].stream(player) for player in self._players]
        self._kind: Callable[..., Feedback] = FEEDBACK[order.problem]

        self._live: Integers = np.arange(order.runs)
        self._asked = [self._live for _ in self._players]  # the runs for which each owes a plan
        self._live_runs = pack(self._live)  # as feedback has them
        self._all_asked = True  # whether each owes a plan for every live run
        self._floors: dict[int, Floors] = {}  # of the players who have ever queued any
        self._turns = [0 for _ in self._players]
        self._plan_start, self._plan_end = np.zeros((2, len(self._players), order.runs), np.int64)
        self._spans: dict[bytes, Spans] = {}
        self.exchanges = 0

    def opening(self) -> dict[int, Feedback]:
        """Feedback of no rounds, which asks every player for its first plans."""
        runs, rounds = self._live_runs, bytes(4 * len(self._live))
        return {player: self._feedback(player, runs, rounds, b"", b"") for player in self._players}

    def advance(self, answers: Mapping[int, Plan]) -> dict[int, Feedback]:
        """Takes a plan for each feedback, in its order. Returns the next feedback, or none at the end."""
        self.exchanges += 1
        for player, plan in answers.items():
            if plan.turn != self._turns[player]:
                fault = f"a plan out of turn: for turn {plan.turn} in turn {self._turns[player]}"
                raise ProtocolError(fault, player, *self.position(player))
        lockstep, whole = self._lockstep, len(self._live) == self._order.runs
        if self._all_asked and whole and (outcome := lockstep.play(answers.values())):
            feedback = self._answer_all(lockstep.rounds, *outcome)
            if lockstep.rounds_to_page_end:
                return feedback
        else:
            lockstep.rounds_to_page_end = 0
            feedback = self._play_steady(answers) or self._play_any(answers)
        if self._pages.turn():
            unfinished = self._pages.horizon > self._pages.cursor
            self._live = unfinished.nonzero()[0]
            self._live_runs = pack(self._live)
            self._asked = [asked[unfinished[asked]] for asked in self._asked]
        self._all_asked = min(map(len, self._asked)) == len(self._live) > 0
        return feedback

    def rounds_played(self) -> int:
        return int((self._order.horizon - self._pages.horizon + self._pages.cursor).sum())

    def abandon(self) -> list[int]:
        """Hands on the rounds so far, when the game has broken. Returns how many each run has."""
        return self._pages.abandon()

    def position(self, player: int, place: int = 0) -> tuple[int, int]:
        """The number and the next round of a run for which this player owes a plan; else of any run."""
        run = int(self._asked[player][place]) if len(self._asked[player]) else 0
        rounds_left = int(self._pages.horizon[run] - self._pages.cursor[run])
        return self._order.first_run + run, self._order.horizon - max(rounds_left - 1, 0)

    def _play_steady(self, answers: Mapping[int, Plan]) -> dict[int, Feedback] | None:
        if not self._all_asked:
            return None
        outcome = play_steady(self._pages, self._live, list(answers.values()), tell_arms=self._sees_actions)
        return outcome and self._answer_all(*outcome)

    def _play_any(self, answers: Mapping[int, Plan]) -> dict[int, Feedback]:
        self._spans.clear()
        for player, plan in answers.items():
            self._queue(player, plan)
        if not len(self._live):
            return {}
        self._play_queues()
        return self._answer()

    def _queue(self, player: int, plan: Plan) -> None:
        pages, runs = self._pages, self._asked[player]
        start = pages.cursor[runs]
        try:
            checked = plans.check(plan, player, pages.arms, pages.horizon[runs] - start)
        except plans.BadMove as error:
            run, next_round = self.position(player, error.place)
            raise ProtocolError(str(error), player, run, next_round + error.move) from None
        except ProtocolError as error:
            raise ProtocolError(str(error), player, *self.position(player)) from None
        if not len(runs):
            return
        end = np.minimum(start + checked.rounds, pages.end[runs])
        self._plan_start[player][runs] = start
        self._plan_end[player][runs] = end
        spans = self._between(start, end)
        spans.fill(pages.parts[player], checked.parts, checked.periods)
        if checked.stated is not None:
            pages.speakers.add(player)
            spans.fill(pages.stated[player], checked.stated, checked.periods)
        elif player in pages.speakers:
            spans.fill(pages.stated[player], np.zeros_like(runs), None)
        if checked.floors is not None and player not in self._floors:
            self._floors[player] = Floors(self._order.runs)
        if player in self._floors:
            self._floors[player].begin(runs, checked.floors)

    def _play_queues(self) -> None:
        pages, live = self._pages, self._live
        start, end = pages.cursor[live], self._plan_end.min(axis=0)[live]
        spans = self._between(start, end)
        played = spans.take(pages.parts[0])
        for player in self._players[1:]:
            played += spans.take(pages.parts[player])
        spans.put(pages.played, played)
        early_ends = []  # a player, and where in each run its plan is cut short; past `end` if it is not
        # Where actions are hidden, ending a plan at a surprise would reveal them.
        for player in pages.speakers if self._sees_actions else ():
            stated = spans.take(pages.stated[player])
            found = ((stated != played + 1) & (stated != 0)).nonzero()[0]
            if len(found):
                early_ends.append((player, start + spans.first(found) + 1))
                end = np.minimum(end, early_ends[-1][1])
        for player, floors in self._floors.items():
            early_ends.append(
                (player, start + floors.rounds_above(self._window(player), live, end - start) + 1)
            )
            end = np.minimum(end, early_ends[-1][1])
        # Only the first such end is real: what follows it was played from plans that it ends.
        for player, early in early_ends:
            self._plan_end[player][live[early == end]] = end[early == end]
        for player, floors in self._floors.items():
            going_on = self._plan_end[player][live] > end
            floors.advance(self._window(player), live, (end - start) * going_on)
        pages.cursor[live] = end

    def _window(self, player: int) -> Window:
        """The player's next rewards in the live runs, once `played` holds their arms."""
        pages, draws = self._pages, self._pages.draws_from[self._streams[player]]

        def window(rows: Integers, skipped: int, width: int) -> NDArray[Any]:
            runs = self._live[rows]
            start = pages.cursor[runs] + skipped
            return pages.family.pay(
                draws[start, :width], pages.means.of(pages.played_from[start, :width], runs[:, None])
            )

        return window

    def _answer_all(self, rounds: bytes, arms: bytes, paid: list[bytes]) -> dict[int, Feedback]:
        return {
            player: self._feedback(player, self._live_runs, rounds, paid[stream], arms)
            for player, stream in enumerate(self._streams)
        }

    def _answer(self) -> dict[int, Feedback]:
        pages, live, feedback = self._pages, self._live, {}
        over = self._plan_end.take(live, axis=1) == pages.cursor[live]
        told: dict[tuple[Spans, int], tuple[bytes, ...]] = {}  # in Problem A, often the same for all
        for player, stream in enumerate(self._streams):
            self._asked[player] = runs = live[over[player]]
            if not len(runs):
                continue
            spans = self._between(self._plan_start[player][runs], pages.cursor[runs])
            if (spans, stream) not in told:
                played = spans.take(pages.played)
                means = pages.means.of(played, runs, spans.lengths)
                paid = pages.family.pay(spans.take(pages.draws[stream]), means)
                told[spans, stream] = pack(runs), pack(spans.lengths), paid.tobytes(), played.tobytes()
            feedback[player] = self._feedback(player, *told[spans, stream])
        return feedback

    def _feedback(self, player: int, runs: bytes, rounds: bytes, paid: bytes, arms: bytes) -> Feedback:
        turn = self._turns[player] = self._turns[player] + 1
        if self._sees_actions:
            return self._kind(turn=turn, runs=runs, rounds=rounds, rewards=paid, arms=arms)
        return self._kind(turn=turn, runs=runs, rounds=rounds, rewards=paid)

    def _between(self, start: Integers, end: Integers) -> Spans:
        """Players who move in step share one Spans for the whole exchange."""
        key = start.tobytes() + end.tobytes()
        if key not in self._spans:
            self._spans[key] = Spans(start, end - start)
        return self._spans[key]
