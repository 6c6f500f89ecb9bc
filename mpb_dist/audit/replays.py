"""The replay check: each player replays the chosen runs, up to the first that it does not repeat."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

from mpb_dist.audit.alone import Task, lone_players, replay_task
from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.causes import cause_of
from mpb_dist.audit.forked_player import LonePlayers
from mpb_dist.audit.playing import Workers
from mpb_dist.audit.replay import Replay
from mpb_dist.core.errors import argument
from mpb_dist.launch.batches import largest_batch
from mpb_dist.launch.pool import Cancelled

# An `ArrayPolicy` takes as long for one run as for dozens. So it replays runs singly only up to this many
# rounds in all, and its other runs together, in groups.
SINGLE_ROUNDS = 10_000
GROUP_RUNS = 100


def check_replays(games: Sequence[Sequence[AuditedGame]], workers: Workers) -> None:
    """`games` has a list for each algorithm. The findings are noted in the games."""
    games = [each for each in games if any(game.to_replay and not game.account.cause for game in each)]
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
    runs, players = game.to_replay, game.experiment.game.players
    if not game.each_replays_all:
        runs = runs[player % len(runs) :: players]
    if player not in game.on_arrays or not runs:
        return [[run] for run in runs]
    # Each player replays other runs singly. A rule that reads row 0 plays run 0 rightly, so that comes last.
    count = single_runs(game)
    singles = {runs[-1 - place % len(runs)] for place in range(player * count, (player + 1) * count)}
    # In reverse order, so that a run has another row and other neighbours than it had in the game.
    others = [run for run in reversed(runs) if run not in singles]
    size = min(GROUP_RUNS, largest_batch(game.experiment))
    return [[run] for run in sorted(singles)] + [others[i : i + size] for i in range(0, len(others), size)]


class _Replays:
    """One player of one algorithm. Several threads may work on its runs."""

    def __init__(self, games: Sequence[AuditedGame], player: int, workers: Workers) -> None:
        self._games, self._player, self._workers = games, player, workers
        self._tasks = [Task(game, player, runs) for game in games for runs in _groups(game, player)]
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
        with (
            self._workers.working_for(self._games[0].account) as workers,
            lone_players(self._games[0], self._player, workers) as players,
        ):
            while True:
                try:
                    place = self._waiting.popleft()
                except IndexError:
                    return
                with suppress(Cancelled):
                    self._examine(place, players, workers)
                workers.check()
                game, _, runs, _ = self._tasks[place]
                if not game.name:
                    self._workers.advance(game.experiment.horizon * len(runs))

    def _examine(self, place: int, players: LonePlayers, workers: Workers) -> None:
        def check() -> None:
            workers.check()
            if self._failed and min(self._failed.copy()) < place:
                raise Cancelled  # only the earliest failure is reported

        def replay(**how: bool) -> Replay:
            check()
            self._tasks[place], found = replay_task(self._tasks[place], players, check, **how)
            return found

        task, other = self._tasks[place], None
        found_earlier = any(earlier < place for earlier in self._private.copy())
        if task.game.must_be_predictable and self._partners_care and not found_earlier:
            # A player that repeats the run even with another private seed needs no second replay.
            other = replay(other_seeds=True, sequel=False)
            if other.repeated:
                return
        if not (found := replay()).repeated:
            self._failed[place] = found
        elif other:
            self._private[place] = other

    def note_failure(self) -> None:
        if self._failed:
            place = min(self._failed)
            (game, _, runs, _), found = self._tasks[place], self._failed[place]
            run = runs[found.row]
            message = found.describe(self._player, run, game.arms)
            if len(runs) > 1:
                message += f"\nThat replay had {len(runs)} of the runs, in reverse order."
            with self._workers.working_for(game.account) as workers:
                message += cause_of(self._tasks[place], found, workers)
            game.note("fail", "replay", message, player=self._player, run=run, round=found.round)

    def note_private_generator(self) -> None:
        """An algorithm gets this finding once, and not at all if it has failed."""
        settled = any(game.grade() == "fail" or game.grade("coordination") != "pass" for game in self._games)
        if self._private and not settled:
            place = min(self._private)
            (game, _, runs, _), found = self._tasks[place], self._private[place]
            run = runs[found.row]
            message = (
                f"With another private generator (seat.rng), player {self._player} acts differently in round "
                f"{found.round or 1} of run {run}. No partner has that generator, so the players may have "
                "parted, and they do not state the joint action in every round, which would show it.\nDraw "
                f"from seat.shared_rng. For independent learners, give {argument('min_agreement', 0)}."
            )
            game.note("unknown", "coordination", message, player=self._player, run=run, round=found.round)
