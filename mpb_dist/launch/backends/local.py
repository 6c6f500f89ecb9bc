"""Playing on this machine."""

from collections.abc import Callable, Hashable, Sequence
from threading import Lock
from typing import NamedTuple

from mpb_dist.display import Advance
from mpb_dist.launch.accounts import Account
from mpb_dist.launch.batches import Backend, Batch
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.pool import Pool
from mpb_dist.launch.sandbox.bubblewrap import choose
from mpb_dist.launch.settings import Settings, cores


class _Idle(NamedTuple):
    """Processes between two batches."""

    key: Hashable  # equal for all the batches that they can play
    game: GameProcesses
    account: Account  # of their last batch

    def finish(self) -> None:
        with self.account.guard():
            self.game.finish()


class LocalBackend(Backend):
    """A coordinator and players for each job. They serve every batch that has the same code."""

    def __init__(self, settings: Settings, unwanted: Callable[[], bool] = lambda: False) -> None:
        self.sandbox = choose(settings.sandbox)
        self._settings = settings
        self._pool = Pool(settings.jobs or cores(), unwanted)
        self._idle: list[_Idle] = []
        self._lock = Lock()

    def jobs_for(self, players: int) -> int:
        # A game's players think at the same time, and each further batch pays for every exchange again.
        return self._settings.jobs or max(1, cores() // players)

    def play(self, batches: Sequence[Batch], advance: Advance) -> None:
        players = max((len(batch.experiment.actions) for batch in batches), default=1)
        jobs = self._settings.most_jobs(players)
        self._pool.map(lambda batch: self._play_and_keep(batch, advance, jobs), batches, jobs)
        # A `command` player may not flush its output, or leave children behind, until it is told to stop.
        commands = [entry for entry in self._idle if any(spec.runtime for spec in entry.game.specs)]
        self._pool.map(_Idle.finish, commands)
        self._idle = [entry for entry in self._idle if entry not in commands]

    def _play_and_keep(self, batch: Batch, advance: Advance, most_idle: int) -> None:
        with batch.account.guard():
            if not batch.account.cause:
                self._play(batch, advance)
        with self._lock:
            spare = self._idle.pop(0) if len(self._idle) > most_idle else None
        if spare:
            spare.finish()

    def _play(self, batch: Batch, advance: Advance) -> None:
        specs = batch.specs(self.sandbox, self._settings.memory_bytes)
        files = tuple(spec.snapshot for spec in specs)
        # Users' code may keep state in its process, so it never shares one with another algorithm.
        built_in = all(each.built_in for each in files)
        key = len(files) if built_in else (files, batch.algorithm.model_dump_json())
        game = self._take_idle(key) or GameProcesses.local(specs, self._settings, self._pool.check)
        try:
            game.keep_output(batch.outputs(len(specs)))
            batch.play(game, self.sandbox, advance)
        except BaseException:
            game.close()
            raise
        with self._lock:
            self._idle.append(_Idle(key, game, batch.account))

    def _take_idle(self, key: Hashable) -> GameProcesses | None:
        with self._lock:
            keys = [entry.key for entry in self._idle]
            return self._idle.pop(keys.index(key)).game if key in keys else None

    def dismiss(self) -> None:
        for entry in self._idle:
            entry.game.coordinator.close_input()
        while self._idle:
            self._idle.pop().game.close()

    def __exit__(self, *_: object) -> None:
        with self._pool:  # closed last, since a sealed player dies with the thread that started it
            self.dismiss()
