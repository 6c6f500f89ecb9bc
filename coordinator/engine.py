"""The engine that plays any game for one batch of runs, with no input or output: plans in, feedback out.

A player's plan is written onto the run's page, which makes the page that player's queue. A run advances to
the end of the shortest queue, and a player hears of a run only when its own plan is over. So what it receives
of a run says nothing of how the others cut their plans, which in Problems B and C depends on their private
rewards.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coordinator import plans
from coordinator.floors import Floors, Window
from coordinator.lockstep import Lockstep
from coordinator.pages import Pages
from coordinator.spans import Spans
from coordinator.steady import play_steady
from coordinator.totals import Totals
from mpb_dist.core.arms import Integers, collided
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.games.game import Bandit, Observations
from mpb_dist.core.messages import FEEDBACK, Feedback, Plan, pack
from mpb_dist.core.orders import Order
from mpb_dist.core.trajectory import Trajectory


class Engine:
    def __init__(
        self,
        order: Order,
        keep: Callable[[int, Trajectory], None] | None = None,
        bandit: Bandit | None = None,
    ) -> None:
        """`keep` gets each finished page and its run's number, and must copy what it holds on to.

        `bandit` is the one that gave the seats. Only a game that has no environment can do without it.
        """
        self._order = order
        self._game = game = order.game
        self._bandit = bandit = bandit or order.bandit()
        self.totals = Totals(order, bandit)

        def finish(run: int, page: Trajectory) -> None:
            self.totals.add(run, page)
            if keep:
                keep(run, page)

        self._pages = Pages(order, bandit, finish)
        self._lockstep = Lockstep(self._pages)
        self._players = range(game.players)
        self._feedback_type: Callable[..., Feedback] = FEEDBACK[game.problem]
        self._feedback_keys = game.feedback_keys

        self._live: Integers = np.arange(order.runs)  # the runs that have not reached the horizon
        self._live_runs = pack(self._live)  # as feedback has them
        self._asked = [self._live for _ in self._players]  # the runs for which each player owes a plan
        self._all_asked = True  # whether each player owes a plan for every live run
        self._floors: dict[int, Floors] = {}  # of the players who have ever queued any
        self._until_collision = np.zeros((game.players, order.runs), np.bool_)
        self._turns = [0 for _ in self._players]
        self._plan_start, self._plan_end = np.zeros((2, game.players, order.runs), np.int64)
        self._spans: dict[bytes, Spans] = {}
        self.exchanges = 0

    def opening(self) -> dict[int, Feedback]:
        """Feedback of no rounds, which asks every player for its first plans."""
        nothing = dict.fromkeys(self._feedback_keys, np.zeros((1, 0)))
        return self._answer_all(bytes(len(self._live_runs)), nothing)

    def advance(self, answers: Mapping[int, Plan]) -> dict[int, Feedback]:
        """Takes a plan for each feedback, in its order. Returns the next feedback, or none at the end."""
        self.exchanges += 1
        for player, plan in answers.items():
            if plan.turn != self._turns[player]:
                fault = f"a plan out of turn: for turn {plan.turn} in turn {self._turns[player]}"
                raise ProtocolError(fault, player, *self.position(player))
        lockstep, all_live = self._lockstep, len(self._live) == self._order.runs
        if self._all_asked and all_live and (played := lockstep.play(answers.values())):
            feedback = self._answer_all(lockstep.rounds, played)
            if lockstep.rounds_to_page_end:
                return feedback
        else:
            lockstep.rounds_to_page_end = 0
            steady = self._all_asked and play_steady(self._pages, self._live, list(answers.values()))
            feedback = self._answer_all(*steady) if steady else self._play_any(answers)
        if self._pages.turn():
            unfinished = self._pages.horizon > self._pages.cursor
            self._live = unfinished.nonzero()[0]
            self._live_runs = pack(self._live)
            self._asked = [asked[unfinished[asked]] for asked in self._asked]
        self._all_asked = min(map(len, self._asked)) == len(self._live) > 0
        return feedback

    def rounds_played(self) -> int:
        return int(self._pages.rounds_played().sum())

    def abandon(self) -> list[int]:
        """Hands on the rounds so far, when the game has broken. Returns how many each run has."""
        return self._pages.abandon()

    def position(self, player: int, place: int = 0) -> tuple[int, int]:
        """The number and the next round of a run for which this player owes a plan, else of the first."""
        run = int(self._asked[player][place]) if len(self._asked[player]) else 0
        next_round = int(self._pages.rounds_played()[run]) + 1
        return self._order.first_run + run, min(next_round, self._order.horizon)

    def _play_any(self, answers: Mapping[int, Plan]) -> dict[int, Feedback]:
        self._spans.clear()
        for player, plan in answers.items():
            self._queue(player, plan)
        runs = self._live
        while len(runs) > len(self._live) // 2:  # the others go on in the next exchange
            runs = self._play_queues(runs)
        return self._answer()

    def _queue(self, player: int, plan: Plan) -> None:
        pages, runs = self._pages, self._asked[player]
        start = pages.cursor[runs]
        try:
            checked = plans.check(plan, player, self._game, pages.horizon[runs] - start)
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
        spans.fill(pages.actions[player], checked.actions, checked.periods)
        if checked.stated is not None:
            pages.speakers.add(player)
            spans.fill(pages.stated[player], checked.stated, checked.periods)
        elif player in pages.speakers:
            spans.fill(pages.stated[player], np.zeros_like(runs), None)
        self._until_collision[player][runs] = (
            False if checked.until_collision is None else checked.until_collision
        )
        if checked.floors is not None and player not in self._floors:
            self._floors[player] = Floors(self._order.runs)
        if player in self._floors:
            self._floors[player].begin(runs, checked.floors)

    def _play_queues(self, runs: Integers) -> Integers:
        """Plays these runs up to the first end of a plan. Returns those that stopped short of one."""
        pages = self._pages
        start, end = pages.cursor[runs], self._plan_end.min(axis=0)[runs]
        if stepping := not self._game.plays_ahead:
            self._spans.clear()
            end = self._sure_end(runs, start, end)
        spans = self._between(start, end)
        arms = pages.planned_arms(spans)
        # Each is a player, and the place in each run at which its plan is cut short: past `end` if it is not.
        early_ends = [(player, start + rounds + 1) for player, rounds in self._surprises(runs, spans, arms)]
        if early_ends:
            end = np.min([end, *(early for _, early in early_ends)], axis=0)
            spans = self._between(start, end)
            arms = pages.planned_arms(spans)
        pages.play(runs, spans, arms)
        for player, floors in self._floors.items():
            early = start + floors.rounds_above(self._window(player), runs, end - start) + 1
            early_ends.append((player, early))
            end = np.minimum(end, early)
        # Only a run's first early end stands. The rounds after it were played from a plan that is over.
        for player, early in early_ends:
            self._plan_end[player][runs[early == end]] = end[early == end]
        for player, floors in self._floors.items():
            going_on = self._plan_end[player][runs] > end
            floors.advance(self._window(player), runs, (end - start) * going_on)
        pages.cursor[runs] = end
        if not stepping:
            return runs[:0]
        self._shorten_plans()
        return runs.compress(self._plan_end.min(axis=0)[runs] > end)

    def _sure_end(self, runs: Integers, start: Integers, end: Integers) -> Integers:
        """How far these runs go even on the worst rewards, for a game in which no round can be taken back."""
        known = self._shorten_plans()  # if not, one round is played to learn how much is shown
        end = np.minimum(end, self._plan_end.min(axis=0)[runs] if known else start + 1)
        least = min(self._game.rewards.support[0], 0)

        def worst(some: Integers, _: int, width: int) -> NDArray[Any]:
            return np.full((len(some), width), least, np.float64)

        for floors in self._floors.values():
            end = np.minimum(end, start + floors.rounds_above(worst, runs, end - start) + 1)
        return end

    def _shorten_plans(self) -> bool:
        """Ends each plan where it will have been shown the most that it may. False before that is known."""
        if longest := self._bandit.longest_plans():
            np.minimum(self._plan_end, self._plan_start + np.array(longest)[:, None], out=self._plan_end)
        return bool(longest)

    def _surprises(self, runs: Integers, spans: Spans, arms: Integers) -> Iterator[tuple[int, Integers]]:
        """Each player whose plan ends because of the others' actions, and each run's rounds before that."""
        if self._game.senses and (wary := self._until_collision[:, runs]).any():
            found = collided(arms) & wary.repeat(spans.lengths, axis=1)
            for player, own in enumerate(found):
                if len(places := own.nonzero()[0]):
                    yield player, spans.first(places)
        if not self._game.information.sees_actions:
            return  # ending a plan at a surprise would reveal the hidden actions
        for player in self._pages.speakers:
            stated = spans.take(self._pages.stated[player])
            found = ((stated != arms[0] + 1) & (stated != 0)).nonzero()[0]
            if len(found):
                yield player, spans.first(found)

    def _window(self, player: int) -> Window:
        """The player's rewards from each run's cursor on."""
        cursor, rewards = self._pages.cursor, _row_of(player, self._pages.rewards_from)
        return lambda runs, skipped, width: rewards[cursor[runs] + skipped, :width]

    def _answer_all(self, rounds: bytes, played: Observations) -> dict[int, Feedback]:
        """Tells every player of every live run."""
        if "arms" in self._feedback_keys and not self._game.joint_arms:
            played = played | {"arms": played["arms"].T.reshape(1, -1)}  # everybody's actions, round by round
        return {
            player: self._feedback(
                player,
                self._live_runs,
                rounds,
                {key: _row_of(player, played[key]).tobytes() for key in self._feedback_keys},
            )
            for player in self._players
        }

    def _answer(self) -> dict[int, Feedback]:
        """Tells each player of the runs in which its plan is over."""
        pages, live, feedback = self._pages, self._live, {}
        over = self._plan_end.take(live, axis=1) == pages.cursor[live]

        @cache  # players often share both the spans and the row
        def read(spans: Spans, key: str, row: int) -> bytes:
            if key == "arms" and not self._game.joint_arms:
                return spans.take(pages.played[key]).T.tobytes()
            return spans.take(pages.played[key][row]).tobytes()

        for player in self._players:
            self._asked[player] = runs = live[over[player]]
            if len(runs):
                spans = self._between(self._plan_start[player][runs], pages.cursor[runs])
                told = {key: read(spans, key, player % len(pages.played[key])) for key in self._feedback_keys}
                feedback[player] = self._feedback(player, pack(runs), pack(spans.lengths), told)
        return feedback

    def _feedback(self, player: int, runs: bytes, rounds: bytes, told: dict[str, bytes]) -> Feedback:
        self._turns[player] += 1
        shown = self._bandit.shown(player, self._asked[player])
        return self._feedback_type(turn=self._turns[player], runs=runs, rounds=rounds, shown=shown, **told)

    def _between(self, start: Integers, end: Integers) -> Spans:
        """Players who move in step share one Spans for the whole exchange."""
        key = start.tobytes() + end.tobytes()
        if key not in self._spans:
            self._spans[key] = Spans(start, end - start)
        return self._spans[key]


def _row_of(player: int, rows: NDArray[Any]) -> NDArray[Any]:
    """Of an array that has a row for each player, or one for all."""
    row: NDArray[Any] = rows[player % len(rows)]
    return row
