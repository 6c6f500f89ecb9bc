"""Replaying every player on every run, or up to the first run that it does not repeat."""

from contextlib import suppress
from itertools import product

from mpb_dist.audit.lone_player import LonePlayer
from mpb_dist.audit.replay import Replay, explain, replay
from mpb_dist.audit.surroundings import named_folders
from mpb_dist.audit.workers import Workers
from mpb_dist.core.messages import SeatMessage
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.pool import Cancelled
from mpb_dist.launch.sandbox.workspace import Workspace
from mpb_dist.results import Results
from mpb_dist.verdict import Finding


def check_replays(experiment: Experiment, results: Results, workers: Workers) -> list[Finding]:
    findings = []
    # One seat at a time: two partners who were alive at once could still talk by load, or by locking a file.
    for player in range(len(experiment.actions)):
        all_replays = [
            _Replays(experiment, algorithm, player, results, workers) for algorithm in experiment.algorithms
        ]
        workers.pool.map(lambda pair: pair[1].examine(pair[0]), product(range(experiment.runs), all_replays))
        findings += workers.pool.map(
            _Replays.finding, [player_replays for player_replays in all_replays if player_replays.failures]
        )
    return findings


class _Replays:
    """One player of one algorithm."""

    def __init__(
        self, experiment: Experiment, algorithm: Algorithm, player: int, results: Results, workers: Workers
    ) -> None:
        self.failures: dict[int, Replay] = {}
        self._experiment, self._algorithm, self._player = experiment, algorithm, player
        self._results, self._workers = results, workers
        self._spec = Batch(experiment, algorithm).specs(workers.sandbox)[player]
        self._workspace = Workspace([self._spec.files], named_folders(algorithm))

    def examine(self, run: int) -> None:
        with suppress(Cancelled):
            self._check(run)
            if not (found := self._replay(run)).repeated:
                self.failures[run] = found
        self._workers.advance(self._experiment.horizon)

    def finding(self) -> Finding:
        run = min(self.failures)
        return explain(
            self._algorithm.label, self._seat(run), run, self.failures[run], lambda: self._replay(run)
        )

    def _check(self, run: int) -> None:
        self._workers.pool.check()
        if min(self.failures.copy(), default=run) < run:
            raise Cancelled

    def _seat(self, run: int) -> SeatMessage:
        return Batch(self._experiment, self._algorithm, range(run, run + 1)).order("none").seat(self._player)

    def _replay(self, run: int) -> Replay:
        seconds = self._workers.timeout_seconds
        with LonePlayer(self._spec, self._workspace, seconds, lambda: self._check(run)) as player:
            return replay(player, self._seat(run), self._results.pages(self._algorithm.label, run))
