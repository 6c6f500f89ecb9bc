"""The replay check: each player replays the chosen runs, up to the first that it does not repeat."""

import secrets
import textwrap
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.forked_player import LonePlayers
from mpb_dist.audit.playing import Workers, batch_runs, without_mixing_check
from mpb_dist.audit.replay import Replay, replay
from mpb_dist.audit.surroundings import named_folders, slow_libraries
from mpb_dist.core.array_policy import MIXING_CAUSES
from mpb_dist.core.errors import argument
from mpb_dist.core.messages import SeatMessage
from mpb_dist.launch.batches import Batch, largest_batch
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
MIXES = "\n" + textwrap.fill(
    "It repeats the game when it gets the feedback of its whole batch, so it did not communicate: it mixes "
    f"rows, and one run's moves depend on the other runs. {MIXING_CAUSES}",
    width=100,
)
NEEDS_ITS_BATCH = """
It repeats the game in a batch of the recorded size. An ArrayPolicy must work for any seat.runs, also 1."""

# An `ArrayPolicy` takes as long for one run as for dozens. So it replays runs singly only up to this many
# rounds in all, and its other runs together, in groups.
SINGLE_ROUNDS = 10_000
GROUP_RUNS = 100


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


def single_runs(game: AuditedGame) -> int:
    """How many of the game's runs an `ArrayPolicy` replays singly, at most."""
    return max(1, SINGLE_ROUNDS // game.experiment.horizon)


def _groups(game: AuditedGame, player: int) -> list[list[int]]:
    """The runs of each of the player's replays."""
    runs = game.to_replay
    if player not in game.on_arrays or not runs:
        return [[run] for run in runs]
    # Each player replays other runs singly. A rule that reads row 0 plays run 0 rightly, so that comes last.
    count = single_runs(game)
    singles = {runs[-1 - place % len(runs)] for place in range(player * count, (player + 1) * count)}
    # In reverse order, so that a run has another row and other neighbours than it had in the game.
    others = [run for run in reversed(runs) if run not in singles]
    size = min(GROUP_RUNS, largest_batch(game.experiment))
    return [[run] for run in sorted(singles)] + [others[i : i + size] for i in range(0, len(others), size)]


class _Task(NamedTuple):
    game: AuditedGame
    runs: Sequence[int]  # one, except for an `ArrayPolicy`
    look_ahead: bool


class _Replays:
    """One player of one algorithm. Several threads may work on its runs."""

    def __init__(self, games: Sequence[AuditedGame], player: int, workers: Workers) -> None:
        self._games, self._player, self._workers = games, player, workers
        batch = Batch(games[0].experiment, games[0].algorithm)
        self._spec = without_mixing_check(batch.specs(workers.sandbox, workers.settings.memory_bytes)[player])
        self._workspace = Workspace([self._spec.snapshot], named_folders(games[0].algorithm))
        self._libraries = slow_libraries(games[0].algorithm)
        self._tasks = [_Task(game, runs, True) for game in games for runs in _groups(game, player)]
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
                game, runs, _ = self._tasks[place]
                if not game.name:
                    self._workers.advance(game.experiment.horizon * len(runs))

    def _examine(self, place: int, players: LonePlayers) -> None:
        task, other = self._tasks[place], None
        found_earlier = any(earlier < place for earlier in self._private.copy())
        if task.game.must_be_predictable and self._partners_care and not found_earlier:
            # A player that repeats the run even with another private seed needs no second replay.
            other = self._replay(place, players, other_seeds=True, sequel=False)
            if other.repeated:
                return
        if not (found := self._replay(place, players)).repeated:
            self._failed[place] = found
        elif other:
            self._private[place] = other

    def _replay(
        self, place: int, players: LonePlayers, *, other_seeds: bool = False, sequel: bool = True
    ) -> Replay:
        def check() -> None:
            self._workers.pool.check()
            if self._failed and min(self._failed.copy()) < place:
                raise Cancelled  # only the earliest failure is reported

        game, runs, look_ahead = task = self._tasks[place]
        check()
        with players.start(check, look_ahead=look_ahead) as player:
            seat = self._seat(task, other_seeds)
            found = replay(player, seat, list(map(game.pages, runs)), seat.horizon, sequel=sequel)
        # An `IndexPolicy` that looks ahead may guess wrong, and learns that only after it has sent the guess.
        failure = found.broke.failure if found.broke else None
        if look_ahead and ((found.departure and found.planned_ahead) or (failure and failure.look_ahead)):
            self._tasks[place] = task._replace(look_ahead=False)
            return self._replay(place, players, other_seeds=other_seeds, sequel=sequel)
        return found

    def _repeats_with(self, place: int, players: LonePlayers, **changes: Any) -> bool:
        self._tasks[place] = self._tasks[place]._replace(**changes)
        return self._replay(place, players, sequel=False).repeated

    def note_failure(self) -> None:
        if self._failed:
            place = min(self._failed)
            (game, runs, _), found = self._tasks[place], self._failed[place]
            run = runs[found.row]
            message = found.describe(self._player, run, game.arms)
            if len(runs) > 1:
                message += f"\nThat replay had {len(runs)} of the runs, in reverse order."
            message += self._cause(place)
            game.note("fail", "replay", message, player=self._player, run=run, round=found.round)

    def note_private_generator(self) -> None:
        """An algorithm gets this finding once, and not at all if it has failed."""
        settled = any(game.grade() == "fail" or game.grade("coordination") != "pass" for game in self._games)
        if self._private and not settled:
            place = min(self._private)
            (game, runs, _), found = self._tasks[place], self._private[place]
            run = runs[found.row]
            message = (
                f"With another private generator (seat.rng), player {self._player} acts differently in round "
                f"{found.round or 1} of run {run}. No partner has that generator, so the players may have "
                "parted, and they do not state the joint action in every round, which would show it.\nDraw "
                f"from seat.shared_rng. For independent learners, give {argument('min_agreement', 0)}."
            )
            game.note("unknown", "coordination", message, player=self._player, run=run, round=found.round)

    def _cause(self, place: int) -> str:
        """Finds a failure's cause by further replays. A new interpreter also orders its sets otherwise."""
        first, (game, runs, look_ahead) = self._failed[place], self._tasks[place]
        with self._lone_players() as players:
            if first.departure and not first.agrees_with(self._replay(place, players)):
                return RANDOM
            if self._player in game.on_arrays:
                batch = next(batch for batch in batch_runs(game.experiment) if runs[first.row] in batch)
                if self._repeats_with(place, players, runs=batch):
                    return MIXES if first.departure else NEEDS_ITS_BATCH
            elif first.departure and not look_ahead and self._repeats_with(place, players, look_ahead=True):
                return IMPURE
        return NOT_GIVEN if first.departure else ""

    def _seat(self, task: _Task, other_seeds: bool) -> SeatMessage:
        span = range(min(task.runs), max(task.runs) + 1)
        seat = Batch(task.game.experiment, task.game.algorithm, span).order("none").seat(self._player)
        rows = [span.index(run) for run in task.runs]
        private = [secrets.token_bytes(16) if other_seeds else seat.private_seeds[row] for row in rows]
        shared = [seat.shared_seeds[row] for row in rows]
        return seat.model_copy(update={"private_seeds": private, "shared_seeds": shared})

    def _lone_players(self) -> LonePlayers:
        return LonePlayers(self._spec, self._workspace, self._workers.settings, self._libraries)
