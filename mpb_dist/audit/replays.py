"""The replay check: each player replays the chosen runs, up to the first that it does not repeat."""

import secrets
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.forked_player import LonePlayers
from mpb_dist.audit.playing import Workers
from mpb_dist.audit.replay import Replay, replay
from mpb_dist.audit.surroundings import named_folders, slow_libraries
from mpb_dist.core.errors import argument
from mpb_dist.core.messages import SeatMessage
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.pool import Cancelled
from mpb_dist.launch.sandbox.workspace import Workspace

NOT_GIVEN = """
A second replay did the same as the first, so it used something it was not given: word from
another player, the experiment's files, or what runs share (a class attribute, a global generator)."""
RANDOM = """
A second replay differed from the first, so it draws randomness outside its seat, which can
hide a message. Draw from seat.rng or seat.shared_rng, and rely on no clock and no order of a set."""
IMPURE = """
It repeats the game only when index() is given many rounds at once, so one row's result depends on
the other rows, or on earlier calls. Reduce with axis=-1, and keep no state."""


def check_replays(games: Sequence[Sequence[AuditedGame]], workers: Workers) -> None:
    """`games` has a list for each algorithm. The findings are noted in the games."""
    games = [each for each in games if any(game.to_replay for game in each)]
    # One seat at a time: two partners who were alive at once could still talk by load, or by locking a file.
    players = range(games[0][0].experiment.game.players if games else 0)
    table = [[_Replays(each, player, workers) for each in games] for player in players]
    for seats in table:
        workers.pool.map(_Replays.work, seats * workers.jobs)
        workers.pool.map(_Replays.note_failure, seats)
    for seat in chain(*table):
        seat.note_private_generator()
    for game in chain(*games):
        game.replayed = True


class _Task(NamedTuple):
    game: AuditedGame
    run: int
    look_ahead: bool


class _Replays:
    """One player of one algorithm. Several threads may work on its runs."""

    def __init__(self, games: Sequence[AuditedGame], player: int, workers: Workers) -> None:
        self._games, self._player, self._workers = games, player, workers
        batch = Batch(games[0].experiment, games[0].algorithm)
        self._spec = batch.specs(workers.sandbox, workers.settings.memory_bytes)[player]
        self._workspace = Workspace([self._spec.files], named_folders(games[0].algorithm))
        self._libraries = slow_libraries(games[0].algorithm)
        self._tasks = [_Task(game, run, True) for game in games for run in game.to_replay]
        if not games[0].name:  # one run of the recorded game checks an `IndexPolicy` round by round
            self._tasks[-1] = self._tasks[-1]._replace(look_ahead=False)
        # The last run goes first, so that no other run can have left it a note by a way that we overlook.
        self._waiting = deque(range(len(self._tasks)))
        self._waiting.rotate()
        # By the task's place: the replays that failed, and those that failed only with another private seed.
        self._failed: dict[int, Replay] = {}
        self._private: dict[int, Replay] = {}
        actions = games[0].experiment.actions
        self._partners_care = actions[player] > 1 and sum(count > 1 for count in actions) > 1

    def work(self) -> None:
        with self._lone_players() as players:
            while True:
                try:
                    place = self._waiting.popleft()
                except IndexError:
                    return
                with suppress(Cancelled):
                    self._examine(place, players)
                self._workers.pool.check()
                if not (game := self._tasks[place].game).name:
                    self._workers.advance(game.experiment.horizon)

    def _examine(self, place: int, players: LonePlayers) -> None:
        task, other = self._tasks[place], None
        seat = self._seat(task)
        found_earlier = any(earlier < place for earlier in self._private.copy())
        if task.game.must_be_predictable and self._partners_care and not found_earlier:
            # A player that repeats the run even with another private seed needs no second replay.
            changed = seat.model_copy(update={"private_seeds": [secrets.token_bytes(16)]})
            if (other := self._replay(place, players, changed, sequel=False)).repeated:
                return
        if not (found := self._replay(place, players, seat)).repeated:
            self._failed[place] = found
        elif other:
            self._private[place] = other

    def _replay(self, place: int, players: LonePlayers, seat: SeatMessage, *, sequel: bool = True) -> Replay:
        def check() -> None:
            self._workers.pool.check()
            if self._failed and min(self._failed.copy()) < place:
                raise Cancelled  # only the earliest failure is reported

        game, run, look_ahead = self._tasks[place]
        check()
        with players.start(check, look_ahead=look_ahead) as player:
            found = replay(player, seat, [game.pages(run)], seat.horizon, sequel=sequel)
        # An `IndexPolicy` that looks ahead may guess wrong, and learns that only after it has sent the guess.
        failure = found.broke.failure if found.broke else None
        if look_ahead and ((found.departure and found.planned_ahead) or (failure and failure.look_ahead)):
            self._tasks[place] = _Task(game, run, False)
            return self._replay(place, players, seat, sequel=sequel)
        return found

    def note_failure(self) -> None:
        if self._failed:
            place = min(self._failed)
            (game, run, _), found = self._tasks[place], self._failed[place]
            message = found.describe(self._player, run, game.arms) + self._cause(place)
            game.note("fail", "replay", message, player=self._player, run=run, round=found.round)

    def note_private_generator(self) -> None:
        """An algorithm gets this finding once, and not at all if it has failed."""
        settled = any(game.grade() == "fail" or game.grade("coordination") != "pass" for game in self._games)
        if self._private and not settled:
            place = min(self._private)
            (game, run, _), found = self._tasks[place], self._private[place]
            message = (
                f"With another private generator (seat.rng), player {self._player} acts differently in round "
                f"{found.round or 1} of run {run}. No partner has that generator, so the players may have "
                "parted, and they do not state the joint action in every round, which would show it.\nDraw "
                f"from seat.shared_rng. For independent learners, give {argument('min_agreement', 0)}."
            )
            game.note("unknown", "coordination", message, player=self._player, run=run, round=found.round)

    def _cause(self, place: int) -> str:
        """Replays a departure again to find its cause. A new interpreter also orders its sets otherwise."""
        first, task = self._failed[place], self._tasks[place]
        if not first.departure:
            return ""
        with self._lone_players() as players:
            if not first.agrees_with(self._replay(place, players, self._seat(task))):
                return RANDOM
            self._tasks[place] = task._replace(look_ahead=True)
            if not task.look_ahead and self._replay(place, players, self._seat(task), sequel=False).repeated:
                return IMPURE
        return NOT_GIVEN

    def _seat(self, task: _Task) -> SeatMessage:
        batch = Batch(task.game.experiment, task.game.algorithm, range(task.run, task.run + 1))
        return batch.order("none").seat(self._player)

    def _lone_players(self) -> LonePlayers:
        return LonePlayers(self._spec, self._workspace, self._workers.settings, self._libraries)
