"""The hunt: a seeded sequence of sweeps, of which the budget takes the beginning.

A sweep plays every instance plainly, and again under all the conditions at once. Each sweep is longer than
the last, so it also gives the first sweep's short trials new draws, which tries more hash seeds cheaply.
"""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from itertools import count
from typing import NamedTuple

from mpb_dist.core.experiment import Algorithm, Experiment
from mpb_dist.stress.arena import Arena, Played, UnfitPython
from mpb_dist.stress.conditions import CONDITIONS, PLAIN, Weather
from mpb_dist.stress.faults import Fault, find_fault, states_joint_actions
from mpb_dist.stress.trials import OWN, Trial, is_built_in, trials_of
from mpb_dist.stress.verdict import Coverage

SHORT_GAMES = 2  # in each sweep after the first
Games = Future[dict[Trial, Played]]


class Step(NamedTuple):
    trials: list[Trial]
    weather: Weather
    plain: Games
    stressed: Games


class Hunt:
    def __init__(self, arena: Arena, experiment: Experiment, pythons: Sequence[str], deadline: float) -> None:
        self.faults: dict[str, Fault] = {}  # by label, like the next two
        self.coverage = {a.label: Coverage(algorithm=a.label) for a in experiment.algorithms}
        self.cut_short: set[str] = set()  # in the first sweep
        self.versions: dict[str, str] = {}
        self.own_pythons: set[str] = set()  # named, but no other than the plain game's
        self.sweeps = 0
        self._arena = arena
        self._experiment = experiment
        self.pythons = pythons
        self._deadline = deadline
        self._first_sweeps: dict[str, tuple[list[Trial], Games]] = {}

    def run(self, most_sweeps: int | None) -> None:
        for sweep in range(most_sweeps) if most_sweeps else count():
            steps = [step for group in self._groups() for step in self._steps(group, sweep)]
            finished = [self._judge(step) for step in steps]
            if not all(finished) or not self._groups():
                return
            self.sweeps += 1
            if time.monotonic() > self._deadline:
                return

    def repeat(self, weather: Weather) -> None:
        """Plays the experiment just as it is, under this weather."""
        for algorithm in self._experiment.algorithms:
            trials = [Trial(OWN, self._experiment).changed(algorithms=(algorithm,))]
            step = Step(trials, weather, self._start(trials, PLAIN), self._start(trials, weather))
            self._judge(step, as_given=True)

    def _groups(self) -> list[list[Algorithm]]:
        """The algorithms still in the hunt. The built-in ones keep no state, so they share their tables."""
        live = [algorithm for algorithm in self._experiment.algorithms if algorithm.label not in self.faults]
        groups = [list(filter(is_built_in, live)), *([a] for a in live if not is_built_in(a))]
        return list(filter(None, groups))

    def _steps(self, group: list[Algorithm], sweep: int) -> Iterator[Step]:
        """Two games with each named interpreter give it to every player. The last games are the long ones."""
        labels = [algorithm.label for algorithm in group]
        draws = count(sweep * (SHORT_GAMES + 2 * len(self.pythons) + 1))
        if sweep:
            trials, plain = self._first_sweeps[labels[0]]
            trials = [trial for trial in trials if trial.algorithm.label in labels]
            for _ in range(SHORT_GAMES):
                weather = self._weather(next(draws), None)
                yield Step(trials, weather, plain, self._start(trials, weather))
        trials = trials_of(self._experiment, group, sweep)
        plain = self._start(trials, PLAIN)
        if not sweep:
            self._first_sweeps |= dict.fromkeys(labels, (trials, plain))
        fit = [p for p in self.pythons if f"python {p}" not in self.coverage[labels[0]].not_tried]
        turns: list[str | None] = [python for python in fit for _ in range(2)]
        for python in turns or [None]:
            weather = self._weather(next(draws), python)
            yield Step(trials, weather, plain, self._start(trials, weather))

    def _weather(self, draw: int, python: str | None) -> Weather:
        assert self._experiment.seed is not None
        weather = Weather(tuple(CONDITIONS), self._experiment.seed, draw, python)
        return weather if python else weather.without("python")

    def _start(self, trials: list[Trial], weather: Weather) -> Games:
        return self._arena.start(trials, weather, self._deadline)

    def _judge(self, step: Step, *, as_given: bool = False) -> bool:
        """Returns whether the step was played to its end."""
        plains = step.plain.result()
        try:
            games = step.stressed.result()
        except UnfitPython as reason:
            for trial in step.trials:
                self.coverage[trial.algorithm.label].not_tried[f"python {step.weather.python}"] = str(reason)
            games = self._start(step.trials, step.weather.without("python")).result()
        finished = True
        for trial in step.trials:
            label = trial.algorithm.label
            if label in self.faults:
                continue
            plain, game = plains.get(trial), games.get(trial)
            if plain and plain.error and trial.instance == OWN and not as_given:
                experiment = trial.experiment
                plain.error.add_note(
                    f"That was the plain game, with --horizon {experiment.horizon} --runs {experiment.runs} "
                    f"--seed {experiment.seed}."
                )
                raise plain.error
            if plain and game and not (plain.error or game.error):
                self._count(plain, game)
            if plain and (fault := find_fault(plain, game)):
                self.faults[label] = fault
            elif not (plain and game):
                finished = False
                if not self.sweeps:
                    self.cut_short.add(label)
        return finished

    def _count(self, plain: Played, game: Played) -> None:
        experiment, instance = game.trial.experiment, game.trial.instance
        coverage = self.coverage[game.trial.algorithm.label]
        coverage.games += 1
        coverage.rounds += experiment.horizon * experiment.runs
        coverage.instances[instance] = max(experiment.horizon, coverage.instances.get(instance, 0))
        if experiment.problem == "A" and not coverage.agreement_checked:
            coverage.agreement_checked = states_joint_actions(game)
        shown = set()
        for player, (usual, receipt) in enumerate(zip(plain.receipts, game.receipts, strict=True)):
            if not (usual and receipt):
                continue
            shown.update(game.weather.in_effect(usual, receipt, player))
            if python := game.weather.python_of(player):
                self.versions[python] = receipt.versions
                if receipt.python == usual.python:
                    self.own_pythons.add(python)
            if receipt.ties or receipt.narrowest is not None:
                coverage.ties = (coverage.ties or 0) + receipt.ties
                coverage.settled = (coverage.settled or 0) + receipt.settled
                leads = (lead for lead in (coverage.narrowest, receipt.narrowest) if lead is not None)
                coverage.narrowest = min(leads, default=None)
        for condition in filter(shown.__contains__, CONDITIONS):
            name = f"python {game.weather.python}" if condition == "python" else condition
            coverage.conditions[name] = coverage.conditions.get(name, 0) + 1
