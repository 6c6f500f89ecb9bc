"""The search: a seeded sequence of passes over the instances, played until the budget ends.

A pass plays every instance plainly, and again under all the conditions at once. Each pass is longer than the
last. It also replays the first pass's short trials under new draws of the conditions, which is a cheap way to
try more hash seeds. The second pass opens with the experiment as it is, if that fits the budget, and with
long games of ties.
"""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from mpb_dist.core.errors import GameError, argument
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.accounts import STRICT, Account, Tolerance
from mpb_dist.stress.conditions import (
    BY_STAND_INS,
    CONDITIONS,
    FOR_ANY_PROGRAM,
    IDLE_STAND_INS,
    PLAIN,
    Conditions,
)
from mpb_dist.stress.coverage import Coverage
from mpb_dist.stress.faults import Fault, find_fault
from mpb_dist.stress.runner import Pace, Runner, StressGame, UnfitPython
from mpb_dist.stress.trials import LONG_TIE_ROUNDS, OWN, Trial, is_built_in, long_ties, trials_of

SHORT_GAMES = 2  # how often each later pass replays the first pass's trials
LONG_DRAW = 1_000_000  # the long games' draws start here, beyond those of the passes
FutureGames = Future[dict[Trial, StressGame]]


class Pairing(NamedTuple):
    """Some trials under way, both plainly and under conditions."""

    trials: list[Trial]
    conditions: Conditions
    plain: FutureGames
    stressed: FutureGames
    deadline: float


class Search:
    def __init__(
        self,
        runner: Runner,
        experiment: Experiment,
        pythons: Sequence[str],
        deadline: float,
        latest: float,
        tolerance: Tolerance,
    ) -> None:
        """The games without which there is no verdict may go on past the deadline, until `latest`."""
        self.faults: dict[str, Fault] = {}  # by label
        self.coverage = {a.label: Coverage(algorithm=a.label) for a in experiment.algorithms}
        self.cut_short: set[str] = set()  # the labels for which time ran out in the first pass
        self.own_runs_cut_short: set[str] = set()  # those whose experiment would have fitted a whole budget
        self.at_time_limit: set[str] = set()  # those whose search ended there, after its first pass
        self.versions: dict[str, str] = {}  # by interpreter
        self.own_pythons: set[str] = set()  # the named interpreters that turned out to be the plain game's
        self.finished_passes = 0
        self.out_of_time = False
        self.ties_wanted = min(experiment.horizon, LONG_TIE_ROUNDS)
        self._runner = runner
        self.experiment = experiment
        self.pythons = pythons
        self._deadline, self._latest = deadline, latest
        self._budget_seconds = min(deadline - time.monotonic(), tolerance.time_limit_seconds or math.inf)
        self._shares_processes = tolerance == STRICT  # otherwise each algorithm must be able to stop alone
        has_rivals = len(self.coverage) > 1
        self._accounts = {label: Account(label, tolerance, has_rivals=has_rivals) for label in self.coverage}
        runner.accounts = self._accounts
        for algorithm in experiment.algorithms:
            self._accounts[algorithm.label].check_snapshots(algorithm)
        self._vectorised: set[str] = set()  # labels
        self._first_pass: dict[str, tuple[list[Trial], FutureGames]] = {}  # by label; the games are plain

    @property
    def broken(self) -> dict[str, str]:
        return {label: account.cause for label, account in self._accounts.items() if account.cause}

    def run(self, most_passes: int | None) -> None:
        for number in range(most_passes) if most_passes else count():
            pairings = []
            if number == 1:
                own = self._play_own_runs()
                pairings = [*self._start_long_ties(), *self._start_under_conditions(own)]
            for group in self._groups():
                pairings += self._start_pass(group, number)
            finished = [self._judge(pairing) for pairing in pairings]
            self.out_of_time = not all(finished)
            if self.out_of_time or not self._groups():
                return
            self.finished_passes += 1

    def repeat(self, conditions: Conditions) -> None:
        """Plays the experiment just as it is, under these conditions."""
        for algorithm in (algorithm for group in self._groups() for algorithm in group):
            trials = [Trial(OWN, self.experiment).changed(algorithms=(algorithm,))]
            self._judge(self._start(trials, conditions, self._deadline), as_given=True)

    def _groups(self) -> list[list[Algorithm]]:
        """The algorithms still in the search. Built-in ones keep no state, so they share processes."""
        over = self.faults.keys() | self.broken.keys() | self.at_time_limit
        live = [algorithm for algorithm in self.experiment.algorithms if algorithm.label not in over]
        together = [algorithm for algorithm in live if self._shares_processes and is_built_in(algorithm)]
        return list(
            filter(None, [together, *([algorithm] for algorithm in live if algorithm not in together)])
        )

    @contextmanager
    def _guard(self, label: str) -> Iterator[None]:
        """An algorithm's error ends this block, and the search too unless the others are to keep going."""
        with self._accounts[label].guard():
            try:
                yield
            except GameError as error:
                if error.kind != "time-limit" or not self.finished_passes:
                    raise
                self.at_time_limit.add(label)  # a search takes all the time that it gets, which is no fault

    def _play_own_runs(self) -> dict[Trial, StressGame]:
        """Plays what `run` would. Returns the games that there is time to play under conditions too."""
        experiment = self.experiment
        trials = [Trial(OWN, experiment).changed(algorithms=(a,)) for group in self._groups() for a in group]
        if self._deadline == math.inf:
            return {}
        started = time.monotonic()
        pace = Pace(self._latest, self._budget_seconds, len(trials) * experiment.runs * experiment.horizon)
        results = {trial: self._runner.start_whole(trial, pace, 1 / len(trials)) for trial in trials}
        games = {}
        for trial, result in results.items():
            label = trial.algorithm.label
            with self._guard(label):
                if (game := result()) and game.error:
                    raise game.error
                if game and (fault := find_fault(game)):
                    self.faults[label] = fault
                elif game:
                    games[trial], self.coverage[label].own_runs = game, True
            if trial not in games and not pace.hopeless:
                self.own_runs_cut_short.add(label)
        return games if time.monotonic() - started < self._budget_seconds / 5 else {}

    def _start_under_conditions(self, plains: dict[Trial, StressGame]) -> Iterator[Pairing]:
        played: FutureGames = Future()
        played.set_result(plains)
        for trial in plains:
            yield self._start([trial], self._conditions([trial], LONG_DRAW - 1), self._deadline, played)

    def _start_long_ties(self) -> Iterator[Pairing]:
        """Every algorithm gets its first long game before any gets its second."""
        games = [
            long_ties(self.experiment, group)
            for group in self._groups()
            if self.coverage[group[0].label].longest_ties() < self.ties_wanted
        ]
        for turn, groups in enumerate(zip(*games, strict=True)):
            for trials in groups:
                conditions = self._conditions(trials, LONG_DRAW + turn)
                yield self._start(trials, conditions, self._deadline if turn else self._latest)

    def _start_pass(self, group: list[Algorithm], number: int) -> Iterator[Pairing]:
        labels = [algorithm.label for algorithm in group]
        draws = count(number * (SHORT_GAMES + 2 * len(self.pythons) + 1))
        deadline = self._deadline if number else self._latest
        if number:
            trials, plain = self._first_pass[labels[0]]
            trials = [trial for trial in trials if trial.algorithm.label in labels]
            for _ in range(SHORT_GAMES):
                yield self._start(trials, self._conditions(trials, next(draws)), deadline, plain)
        trials = trials_of(self.experiment, group, number, vectorised=self._vectorised.issuperset(labels))
        plain = self._runner.start(trials, PLAIN, deadline)
        if not number:
            self._first_pass |= dict.fromkeys(labels, (trials, plain))
        fit = [path for path in self.pythons if f"python {path}" not in self.coverage[labels[0]].not_tried]
        # A game gives an interpreter to every other player, so it takes two games to reach them all.
        turns: list[str | None] = [python for python in fit for _ in range(2)]
        for python in turns or [None]:
            yield self._start(trials, self._conditions(trials, next(draws), python), deadline, plain)

    def _conditions(self, trials: list[Trial], draw: int, python: str | None = None) -> Conditions:
        assert self.experiment.seed is not None
        algorithm = trials[0].algorithm
        names = FOR_ANY_PROGRAM if all(choice.command for choice in algorithm.choices) else CONDITIONS
        not_tried = self.coverage[algorithm.label].not_tried
        kept = tuple(name for name in names if name not in not_tried and (name != "python" or python))
        return Conditions((), self.experiment.seed, draw, python).only(kept)

    def _start(
        self, trials: list[Trial], conditions: Conditions, deadline: float, plain: FutureGames | None = None
    ) -> Pairing:
        plain = plain or self._runner.start(trials, PLAIN, deadline)
        return Pairing(trials, conditions, plain, self._runner.start(trials, conditions, deadline), deadline)

    def _stressed_games(self, pairing: Pairing) -> dict[Trial, StressGame]:
        """If a condition turns out to be impossible, the games are played again without it."""
        try:
            games = pairing.stressed.result()
        except UnfitPython as error:
            name, reason = "python", str(error)
        else:
            if not (broken := self._broken_stand_in(pairing, games)):
                return games
            name, reason = broken
        title = f"python {pairing.conditions.python}" if name == "python" else name
        for trial in pairing.trials:
            self.coverage[trial.algorithm.label].not_tried[title] = reason
        return self._stressed_games(
            self._start(pairing.trials, pairing.conditions.without(name), pairing.deadline, pairing.plain)
        )

    def _broken_stand_in(self, pairing: Pairing, games: dict[Trial, StressGame]) -> tuple[str, str] | None:
        """A condition whose stand-ins break the game even when they change nothing, and the reason."""
        plains = pairing.plain.result()
        for trial, game in games.items():
            if not game.error or game.error.kind == "timeout" or trial not in plains or plains[trial].error:
                continue
            for name in (name for name in BY_STAND_INS if name in pairing.conditions.names):
                idle = self._runner.start([trial], pairing.conditions.only([name, IDLE_STAND_INS])).result()
                if error := idle[trial].error:
                    cause = str(error).strip().rpartition("\n")[2].strip()[:200]
                    return name, f"the policy, or a library that it uses, breaks on our stand-ins ({cause})."
        return None

    def _judge(self, pairing: Pairing, *, as_given: bool = False) -> bool:
        """Notes faults and coverage. Returns whether the budget allowed all the games to be played."""
        finished = True
        with self._guard(pairing.trials[0].algorithm.label):
            finished = self._compare(pairing, as_given)
        return finished

    def _compare(self, pairing: Pairing, as_given: bool) -> bool:
        plains, games = pairing.plain.result(), self._stressed_games(pairing)
        finished = True
        for trial in pairing.trials:
            label = trial.algorithm.label
            if label in self.faults:
                continue
            plain, game = plains.get(trial), games.get(trial)
            if plain and plain.error and trial.instance == OWN and not as_given:
                experiment = trial.experiment
                plain.error.add_note(
                    f"That was the plain game, with {argument('horizon', experiment.horizon)} "
                    f"{argument('runs', experiment.runs)} {argument('seed', experiment.seed)}."
                )
                raise plain.error
            if plain and game and not (plain.error or game.error):
                self._count(plain, game)
            if plain and (fault := find_fault(plain, game)):
                self.faults[label] = fault
            elif not (plain and game):
                finished = False
                if not self.finished_passes:
                    self.cut_short.add(label)
        return finished

    def _count(self, plain: StressGame, game: StressGame) -> None:
        experiment, instance = game.trial.experiment, game.trial.instance
        coverage = self.coverage[game.trial.algorithm.label]
        coverage.games += 1
        coverage.rounds += experiment.horizon * experiment.runs
        coverage.instances[instance] = max(experiment.horizon, coverage.instances.get(instance, 0))
        if experiment.game.information.must_agree and not coverage.agreement_checked:
            coverage.agreement_checked = any(page.stated.any() for page in game.pages(0))
        if all(each and each.vectorised for each in game.confirmations):
            self._vectorised.add(coverage.algorithm)
        shown = set()
        for player, confirmation in enumerate(game.confirmations):
            usual = plain.confirmations[player]
            if game.trial.algorithm.choice(player).command:  # a command cannot confirm, so it is assumed
                shown.update(set(game.conditions.names) & set(FOR_ANY_PROGRAM))
            if not (usual and confirmation):
                continue
            for what in confirmation.unreached:
                coverage.not_tried[f"last bits of {what}"] = "no stand-in can reach it."
            shown.update(game.conditions.in_effect(usual, confirmation, player))
            if python := game.conditions.python_of(player):
                self.versions[python] = confirmation.versions
                if confirmation.facts["python"] == usual.facts["python"]:
                    self.own_pythons.add(python)
            if confirmation.ties or confirmation.narrowest is not None:
                coverage.ties = (coverage.ties or 0) + confirmation.ties
                coverage.settled = (coverage.settled or 0) + confirmation.settled
                leads = (lead for lead in (coverage.narrowest, confirmation.narrowest) if lead is not None)
                coverage.narrowest = min(leads, default=None)
        for condition in (name for name in CONDITIONS if name in shown):
            name = f"python {game.conditions.python}" if condition == "python" else condition
            coverage.conditions[name] = coverage.conditions.get(name, 0) + 1
