"""Replaying every player on every run, or up to the first run that it does not repeat."""

from contextlib import suppress
from itertools import product

from mpb_dist.audit.alone import Alone
from mpb_dist.audit.replay import Replay, explain, replay
from mpb_dist.audit.room import Room, named_folders
from mpb_dist.audit.workers import Workers
from mpb_dist.core.experiment import Algorithm, Experiment
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.verdict import Finding
from mpb_dist.launch.table import Cancelled
from mpb_dist.launch.tasks import Task
from mpb_dist.results import Results


def check_replays(experiment: Experiment, results: Results, workers: Workers) -> list[Finding]:
    findings = []
    # One seat at a time: two partners who were alive at once could still talk by load, or by locking a file.
    for player in range(len(experiment.actions)):
        suspects = [
            _Suspect(experiment, algorithm, player, results, workers) for algorithm in experiment.algorithms
        ]
        workers.map(lambda pair: pair[1].examine(pair[0]), product(range(experiment.runs), suspects))
        findings += workers.map(_Suspect.finding, [suspect for suspect in suspects if suspect.failures])
    return findings


class _Suspect:
    """One player of one algorithm."""

    def __init__(
        self, experiment: Experiment, algorithm: Algorithm, player: int, results: Results, workers: Workers
    ) -> None:
        self.failures: dict[int, Replay] = {}
        self._experiment, self._algorithm, self._player = experiment, algorithm, player
        self._results, self._workers = results, workers
        self._room = Room([Task(experiment, algorithm).bundles()[player]], named_folders(algorithm))

    def examine(self, run: int) -> None:
        with suppress(Cancelled):
            if not self._is_needless(run) and not (found := self._replay(run)).repeated:
                self.failures[run] = found
        self._workers.advance(self._experiment.horizon)

    def finding(self) -> Finding:
        run = min(self.failures)
        return explain(
            self._algorithm.label, self._seat(run), run, self.failures[run], lambda: self._replay(run)
        )

    def _is_needless(self, run: int) -> bool:
        return self._workers.cancel.is_set() or min(self.failures.copy(), default=run) < run

    def _seat(self, run: int) -> SeatMessage:
        return Task(self._experiment, self._algorithm, range(run, run + 1)).order("none").seat(self._player)

    def _replay(self, run: int) -> Replay:
        sandbox, timeout_seconds = self._workers.sandbox, self._workers.timeout_seconds
        with Alone(self._room, sandbox, timeout_seconds, cancelled=lambda: self._is_needless(run)) as player:
            return replay(player, self._seat(run), self._results.pages(self._algorithm.label, run))
