"""The search: a seeded sequence of sweeps, of which the budget takes the beginning.

A sweep plays every instance plainly, and again under all the conditions at once. Each sweep is longer than
the last, so it also gives the first sweep's short trials new draws, which tries more hash seeds cheaply.
"""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from itertools import count
from typing import NamedTuple

from mpb_dist.core.errors import argument
from mpb_dist.core.perturbation import cpu_paths
from mpb_dist.core.problems import INFORMATION
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.stress.conditions import CONDITIONS, PLAIN, Conditions
from mpb_dist.stress.coverage import Coverage
from mpb_dist.stress.faults import Fault, find_fault, states_joint_actions
from mpb_dist.stress.runner import Played, Runner, UnfitPython
from mpb_dist.stress.trials import OWN, Trial, is_built_in, trials_of
from mpb_dist.verdict import Finding

SHORT_GAMES = 2  # in each sweep after the first
Games = Future[dict[Trial, Played]]


class Step(NamedTuple):
    trials: list[Trial]
    conditions: Conditions
    plain: Games
    stressed: Games


class Search:
    def __init__(
        self, runner: Runner, experiment: Experiment, pythons: Sequence[str], deadline: float
    ) -> None:
        self.faults: dict[str, Fault] = {}  # by label, like the next two
        self.coverage = {a.label: Coverage(algorithm=a.label) for a in experiment.algorithms}
        self.cut_short: set[str] = set()  # in the first sweep
        self.versions: dict[str, str] = {}
        self.own_pythons: set[str] = set()  # named, but no other than the plain game's
        self.sweeps = 0
        self._runner = runner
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

    def repeat(self, conditions: Conditions) -> None:
        """Plays the experiment just as it is, under these conditions."""
        for algorithm in self._experiment.algorithms:
            trials = [Trial(OWN, self._experiment).changed(algorithms=(algorithm,))]
            step = Step(trials, conditions, self._start(trials, PLAIN), self._start(trials, conditions))
            self._judge(step, as_given=True)

    def _groups(self) -> list[list[Algorithm]]:
        """The algorithms still in the search. Built-in ones keep no state, so they share processes."""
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
                conditions = self._conditions(next(draws), None)
                yield Step(trials, conditions, plain, self._start(trials, conditions))
        trials = trials_of(self._experiment, group, sweep)
        plain = self._start(trials, PLAIN)
        if not sweep:
            self._first_sweeps |= dict.fromkeys(labels, (trials, plain))
        fit = [p for p in self.pythons if f"python {p}" not in self.coverage[labels[0]].not_tried]
        turns: list[str | None] = [python for python in fit for _ in range(2)]
        for python in turns or [None]:
            conditions = self._conditions(next(draws), python)
            yield Step(trials, conditions, plain, self._start(trials, conditions))

    def _conditions(self, draw: int, python: str | None) -> Conditions:
        assert self._experiment.seed is not None
        conditions = Conditions(tuple(CONDITIONS), self._experiment.seed, draw, python)
        return conditions if python else conditions.without("python")

    def _start(self, trials: list[Trial], conditions: Conditions) -> Games:
        return self._runner.start(trials, conditions, self._deadline)

    def _judge(self, step: Step, *, as_given: bool = False) -> bool:
        """Returns whether the step was played to its end."""
        plains = step.plain.result()
        try:
            games = step.stressed.result()
        except UnfitPython as reason:
            for trial in step.trials:
                self.coverage[trial.algorithm.label].not_tried[f"python {step.conditions.python}"] = str(
                    reason
                )
            games = self._start(step.trials, step.conditions.without("python")).result()
        finished = True
        for trial in step.trials:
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
                if not self.sweeps:
                    self.cut_short.add(label)
        return finished

    def _count(self, plain: Played, game: Played) -> None:
        experiment, instance = game.trial.experiment, game.trial.instance
        coverage = self.coverage[game.trial.algorithm.label]
        coverage.games += 1
        coverage.rounds += experiment.horizon * experiment.runs
        coverage.instances[instance] = max(experiment.horizon, coverage.instances.get(instance, 0))
        if INFORMATION[experiment.problem].must_agree and not coverage.agreement_checked:
            coverage.agreement_checked = states_joint_actions(game)
        shown = set()
        for player, (usual, confirmation) in enumerate(
            zip(plain.confirmations, game.confirmations, strict=True)
        ):
            if not (usual and confirmation):
                continue
            shown.update(game.conditions.in_effect(usual, confirmation, player))
            if python := game.conditions.python_of(player):
                self.versions[python] = confirmation.versions
                if confirmation.python == usual.python:
                    self.own_pythons.add(python)
            if confirmation.ties or confirmation.narrowest is not None:
                coverage.ties = (coverage.ties or 0) + confirmation.ties
                coverage.settled = (coverage.settled or 0) + confirmation.settled
                leads = (lead for lead in (coverage.narrowest, confirmation.narrowest) if lead is not None)
                coverage.narrowest = min(leads, default=None)
        for condition in filter(shown.__contains__, CONDITIONS):
            name = f"python {game.conditions.python}" if condition == "python" else condition
            coverage.conditions[name] = coverage.conditions.get(name, 0) + 1


def find_gaps(search: Search, label: str, asked: Sequence[str]) -> list[Finding]:
    """Completes the algorithm's `not_tried`. Only what cannot be had, or was not asked for, is excused."""
    coverage, messages = search.coverage[label], []
    if label in search.cut_short:
        messages.append(
            "The budget ended before every condition had met every instance once. "
            f"Raise {argument('budget_seconds')}."
        )
    for name in [
        *(name for name in CONDITIONS if name != "python"),
        *(f"python {p}" for p in search.pythons),
    ]:
        condition, _, python = name.partition(" ")
        if name in coverage.not_tried:
            messages.append(f"{name} was not tried: {coverage.not_tried[name]}")
        elif name in coverage.conditions:
            continue
        elif condition not in asked:
            coverage.not_tried[name] = f"{argument('repeat')} plays just the game that it names."
        elif name == "cpu-paths" and not cpu_paths():
            coverage.not_tried[name] = "numpy has no optional CPU path on this machine."
        elif label in search.cut_short:
            coverage.not_tried[name] = "the budget ended first."
        elif python in search.own_pythons:
            coverage.not_tried[name] = "it is the interpreter of the plain game."
        else:
            coverage.not_tried[name] = "it was set, but made no change that the players could confirm."
            messages.append(f"{name} was not tried: {coverage.not_tried[name]}")
    return [Finding(check="not-tried", algorithm=label, message=message) for message in messages]
