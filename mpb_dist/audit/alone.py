"""Setting up one replay: a lone player, its seat, and its part in the recorded runs."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.forked_player import LonePlayers
from mpb_dist.audit.lone_player import LonePlayer
from mpb_dist.audit.playing import Workers, without_mixing_check
from mpb_dist.audit.replay import Replay, replay
from mpb_dist.audit.surroundings import named_folders, slow_libraries
from mpb_dist.core.messages import SeatMessage
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.sandbox.workspace import Workspace


class Task(NamedTuple):
    game: AuditedGame
    player: int
    runs: Sequence[int]  # the rows of the seat
    look_ahead: bool = True

    def seat(self, *, other_seeds: bool = False) -> SeatMessage:
        span = range(min(self.runs, default=0), max(self.runs, default=-1) + 1)
        seat = Batch(self.game.experiment, self.game.algorithm, span).order("none").seat(self.player)
        rows = [span.index(run) for run in self.runs]
        private = [secrets.token_bytes(16) if other_seeds else seat.private_seeds[row] for row in rows]
        shared = seat.shared_seeds and [seat.shared_seeds[row] for row in rows]
        return seat.model_copy(update={"private_seeds": private, "shared_seeds": shared})

    def replay(self, player: LonePlayer, *, other_seeds: bool = False, sequel: bool = True) -> Replay:
        parts = [self.game.part(run, self.player) for run in self.runs]
        seat = self.seat(other_seeds=other_seeds)
        return replay(player, seat, parts, seat.horizon, sequel=sequel)


def lone_players(
    game: AuditedGame,
    player: int,
    workers: Workers,
    files: Mapping[Path, Path] | None = None,
    *,
    watched: bool = False,
) -> LonePlayers:
    """Each finds `files` beside its own. One that is `watched` can say what state it has changed."""
    spec = Batch(game.experiment, game.algorithm).specs(workers.sandbox, workers.settings.memory_bytes)[
        player
    ]
    if watched:
        spec = replace(spec, module="players.shared_state", talking=True)
    workspace = Workspace([spec.snapshot], named_folders(game.algorithm), files)
    return LonePlayers(
        without_mixing_check(spec), workspace, workers.settings, slow_libraries(game.algorithm)
    )


def replay_task(
    task: Task,
    players: LonePlayers,
    check: Callable[[], None],
    *,
    other_seeds: bool = False,
    sequel: bool = True,
) -> tuple[Task, Replay]:
    """Returns the task as it was replayed in the end, which may be without looking ahead."""
    with players.start(check, look_ahead=task.look_ahead) as player:
        found = task.replay(player, other_seeds=other_seeds, sequel=sequel)
    # An `IndexPolicy` that looks ahead may guess wrong, and learns that only after it has sent the guess.
    failure = found.broke.failure if found.broke else None
    if task.look_ahead and ((found.departure and found.planned_ahead) or (failure and failure.look_ahead)):
        return replay_task(
            task._replace(look_ahead=False), players, check, other_seeds=other_seeds, sequel=sequel
        )
    return task, found
