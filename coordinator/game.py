"""The rules of the game for one batch of runs, with no input or output: plans in, feedback out.

Each run has a page: a stretch of up to PAGE_ROUNDS rounds in a few flat arrays. A player's plan is written
onto the page, which makes the page that player's queue. A run advances to the end of the shortest queue, and
a player hears of a run only when its own plan is over. So what it receives of a run says nothing of how the
others cut their plans, which in Problems B and C depends on their private rewards.

Places on a page are indices into the flat arrays, not round numbers.
"""

from collections.abc import Callable, Mapping

import numpy as np

from coordinator import plans, rewards
from coordinator.spans import Spans
from mpb_dist.core.arms import Integers, JointArms
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FEEDBACK, INT32, ONE, Feedback, Plan, pack
from mpb_dist.core.orders import Order
from mpb_dist.core.problems import INFORMATION
from mpb_dist.core.transcript import Trajectory

# Pages a power of two apart would all fall into the same few cache lines.
PADDING = 64
NO_EXPECTATION = (-1).to_bytes(4, "little", signed=True)


class Game:
    def __init__(self, order: Order, keep: Callable[[int, Trajectory], None]) -> None:
        """`keep` gets each finished page and its run's number, and must copy what it holds on to."""
        self._order = order
        self._keep = keep
        self._arms = arms = JointArms(order.actions)
        self._information = INFORMATION[order.problem]
        self._thresholds = rewards.thresholds(order.means)
        self._action_counts = np.array(arms.actions, np.uint32)[:, None]
        self._strides = np.array(arms.strides)
        streams = range(self._information.streams(arms.players))
        self._sources = [[rewards.Draws(order.seed, run, s) for s in streams] for run in order.run_numbers]

        size = order.runs * (order.page_rounds + PADDING)
        self._draws = np.zeros((len(streams), size), np.uint32)
        self._parts = np.zeros((arms.players, size), arms.dtype)
        self._stated = np.zeros((arms.players, size), arms.dtype)
        self._played = np.zeros(size, arms.dtype)
        self._speakers: set[int] = set()  # the players who have ever stated an expectation

        self._page_start = np.arange(order.runs) * (order.page_rounds + PADDING)
        self._page_end = self._page_start.copy()
        self._horizon = self._page_start + order.horizon  # where the run would end, were its page long enough
        self._cursor = self._page_start.copy()
        self._plan_start = np.zeros((arms.players, order.runs), np.int64)
        self._plan_end = self._plan_start.copy()
        for run in range(order.runs):
            self._open_page(run)

        self._live: Integers = np.arange(order.runs)
        self._asked = [self._live] * arms.players
        self._turns = [0] * arms.players
        self._spans: dict[bytes, Spans] = {}
        self.exchanges = 0

    def opening(self) -> dict[int, Feedback]:
        """Feedback of no rounds, which asks every player for its first plans."""
        runs, rounds = pack(self._live), bytes(4 * len(self._live))
        return {
            player: self._feedback(player, runs, rounds, b"", b"") for player in range(self._arms.players)
        }

    def advance(self, answers: Mapping[int, Plan]) -> dict[int, Feedback]:
        """Takes a plan from each player who got feedback. Returns the next feedback, or none at the end."""
        self.exchanges += 1
        for player, plan in answers.items():
            if plan.turn != self._turns[player]:
                fault = f"a plan out of turn: for turn {plan.turn} in turn {self._turns[player]}"
                raise ProtocolError(fault, player, *self.position(player))
        feedback = self._play_one_round(answers)
        if feedback is None:
            self._spans.clear()
            for player, plan in answers.items():
                self._queue(player, plan)
            if not len(self._live):
                return {}
            self._play_queues()
            feedback = self._answer()
        full = self._cursor == self._page_end
        if np.count_nonzero(full):
            self._turn_pages(full.nonzero()[0])
        return feedback

    def rounds_played(self) -> int:
        return int((self._order.horizon - self._horizon + self._cursor).sum())

    def position(self, player: int, place: int = 0) -> tuple[int, int]:
        """The number and the next round of a run for which this player owes a plan; else of any run."""
        run = int(self._asked[player][place]) if len(self._asked[player]) else 0
        rounds_left = int(self._horizon[run] - self._cursor[run])
        return self._order.first_run + run, self._order.horizon - max(rounds_left - 1, 0)

    def _queue(self, player: int, plan: Plan) -> None:
        runs = self._asked[player]
        start = self._cursor[runs]
        try:
            checked = plans.check(plan, player, self._arms, self._horizon[runs] - start)
        except plans.BadMove as error:
            run, next_round = self.position(player, error.place)
            raise ProtocolError(str(error), player, run, next_round + error.move) from None
        except ProtocolError as error:
            raise ProtocolError(str(error), player, *self.position(player)) from None
        if not len(runs):
            return
        end = np.minimum(start + checked.rounds, self._page_end[runs])
        self._plan_start[player][runs] = start
        self._plan_end[player][runs] = end
        spans = self._between(start, end)
        spans.fill(self._parts[player], checked.parts, checked.periods)
        if checked.stated is not None:
            self._speakers.add(player)
            spans.fill(self._stated[player], checked.stated, checked.periods)
        elif player in self._speakers:
            spans.fill(self._stated[player], np.zeros_like(runs), None)

    def _play_queues(self) -> None:
        live = self._live
        start, end = self._cursor[live], self._plan_end.min(axis=0)[live]
        spans = self._between(start, end)
        played = spans.take(self._parts[0])
        for parts in self._parts[1:]:
            played += spans.take(parts)
        spans.put(self._played, played)
        # Where actions are hidden, ending a plan at a surprise would reveal them.
        if self._information.sees_actions:
            surprises = {}
            for player in self._speakers:
                stated = spans.take(self._stated[player])
                found = ((stated != played + 1) & (stated != 0)).nonzero()[0]
                if len(found):
                    surprises[player] = start + spans.first(found) + 1
                    end = np.minimum(end, surprises[player])
            # Only the first surprise is real: what follows it was played from plans that it ends.
            for player, surprise in surprises.items():
                self._plan_end[player][live[surprise == end]] = end[surprise == end]
        self._cursor[live] = end

    def _answer(self) -> dict[int, Feedback]:
        feedback = {}
        end = self._cursor[self._live]
        for player, plan_end in enumerate(self._plan_end):
            self._asked[player] = runs = self._live[plan_end[self._live] == end]
            if len(runs):
                spans = self._between(self._plan_start[player][runs], self._cursor[runs])
                played = spans.take(self._played)
                paid = spans.take(self._draws[self._information.stream(player)]) < self._thresholds.take(
                    played
                )
                feedback[player] = self._feedback(
                    player, pack(runs), pack(spans.lengths), paid.tobytes(), played.tobytes()
                )
        return feedback

    def _play_one_round(self, answers: Mapping[int, Plan]) -> dict[int, Feedback] | None:
        """A short cut for when everyone plans one round of every run, as users' policies do.

        None if that is not so, or if anything is amiss: the queues then take the plans, or name the fault.
        """
        live, players = self._live, self._arms.players
        ones = ONE * len(live)
        if len(answers) < players or not ones:
            return None
        for player, plan in answers.items():
            if plan.rounds != ones or plan.periods is not None or len(self._asked[player]) != len(live):
                return None
            if len(plan.actions) != len(ones) or (
                plan.expects is not None and len(plan.expects) != len(ones)
            ):
                return None
            if plan.expects is not None:
                self._speakers.add(player)
        ordered = [answers[player] for player in range(players)]
        # Read as unsigned, so that one comparison also catches negative numbers.
        actions = np.frombuffer(b"".join([plan.actions for plan in ordered]), "<u4").reshape(players, -1)
        if np.count_nonzero(actions >= self._action_counts):
            return None
        at = self._cursor[live]
        if self._speakers:
            expects = b"".join([plan.expects or NO_EXPECTATION * len(live) for plan in ordered])
            stated = (np.frombuffer(expects, INT32) + 1).view(np.uint32).reshape(players, -1)
            if np.count_nonzero(stated > self._arms.count):
                return None
            self._stated[:, at] = stated
        played = self._strides.dot(actions)
        self._played[at] = played
        self._cursor[live] = at + 1
        paid = self._draws.take(at, axis=1) < self._thresholds[played]
        runs, arms, stream = pack(live), played.astype(self._arms.dtype).tobytes(), self._information.stream
        return {p: self._feedback(p, runs, ones, paid[stream(p)].tobytes(), arms) for p in range(players)}

    def _feedback(self, player: int, runs: bytes, rounds: bytes, paid: bytes, arms: bytes) -> Feedback:
        self._turns[player] += 1
        seen = {"arms": arms} if self._information.sees_actions else {}
        kind = FEEDBACK[self._order.problem]
        return kind(turn=self._turns[player], runs=runs, rounds=rounds, rewards=paid, **seen)  # type: ignore[arg-type]

    def _between(self, start: Integers, end: Integers) -> Spans:
        """Players who move in step share one Spans for the whole exchange."""
        key = start.tobytes() + end.tobytes()
        if key not in self._spans:
            self._spans[key] = Spans(start, end - start)
        return self._spans[key]

    def _turn_pages(self, runs: Integers) -> None:
        for run in runs.tolist():
            span = slice(self._page_start[run], self._page_end[run])
            played = self._played[span]
            paid = (self._draws[:, span] < self._thresholds.take(played)).view(np.uint8)
            first_round = self._order.horizon - int(self._horizon[run] - span.start) + 1
            page = np.broadcast_to(paid, (self._arms.players, len(played)))
            self._keep(
                self._order.first_run + run, Trajectory(first_round, played, page, self._stated[:, span])
            )
            self._horizon[run] -= len(played)
            self._open_page(run)
        unfinished = self._horizon > self._cursor
        self._live = unfinished.nonzero()[0]
        self._asked = [asked[unfinished[asked]] for asked in self._asked]

    def _open_page(self, run: int) -> None:
        start = self._cursor[run] = self._page_start[run]
        rounds = min(self._order.page_rounds, int(self._horizon[run] - start))
        # A finished run's page is never full again.
        self._page_end[run] = start + rounds if rounds else -1
        for draws, source in zip(self._draws, self._sources[run], strict=True):
            draws[start : start + rounds] = source.next_page(rounds)
