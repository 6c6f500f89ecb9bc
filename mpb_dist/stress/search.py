"""The search: a seeded sequence of sweeps, of which the budget takes the beginning.

A sweep plays every instance plainly, and again under all the conditions at once. Each sweep is longer than
the last, so it also gives the first sweep's short trials new draws, which tries more hash seeds cheaply.
The second sweep opens with long games of ties.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from itertools import count
from typing import NamedTuple

from mpb_dist.core.errors import argument
from mpb_dist.core.problems import INFORMATION
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.stress.conditions import (
    BY_STAND_INS,
    CONDITIONS,
    FOR_ANY_PROGRAM,
    IDLE_STAND_INS,
    PLAIN,
    Conditions,
)
from mpb_dist.stress.coverage import Coverage
from mpb_dist.stress.faults import Fault, find_fault, states_joint_actions
from mpb_dist.stress.runner import Runner, StressGame, UnfitPython
from mpb_dist.stress.trials import LONG_TIE_ROUNDS, OWN, Trial, is_built_in, long_ties, trials_of

SHORT_GAMES = 2  # in each sweep after the first
LONG_DRAW = 1_000_000  # beyond those of the sweeps
FutureGames = Future[dict[Trial, StressGame]]


class Pairing(NamedTuple):
    trials: list[Trial]
    conditions: Conditions
    plain: FutureGames
    stressed: FutureGames
    deadline: float


class Search:
    def __init__(
        self, runner: Runner, experiment: Experiment, pythons: Sequence[str], deadline: float, latest: float
    ) -> None:
        """The games that a pass needs may go on past the deadline, until `latest`."""
        self.faults: dict[str, Fault] = {}  # by label, like the next two
        self.coverage = {a.label: Coverage(algorithm=a.label) for a in experiment.algorithms}
        self.cut_short: set[str] = set()  # in the first sweep
        self.versions: dict[str, str] = {}
        self.own_pythons: set[str] = set()  # named, but no other than the plain game's
        self.sweeps = 0
        self.out_of_time = False
        self.ties_wanted = min(experiment.horizon, LONG_TIE_ROUNDS)
        self._runner = runner
        self._experiment = experiment
        self.pythons = pythons
        self._deadline, self._latest = deadline, latest
        self._first_sweeps: dict[str, tuple[list[Trial], FutureGames]] = {}

    def run(self, most_sweeps: int | None) -> None:
        for sweep in range(most_sweeps) if most_sweeps else count():
            steps = list(self._long_steps()) if sweep == 1 else []
            steps += [step for group in self._groups() for step in self._steps(group, sweep)]
            finished = [self._judge(step) for step in steps]
            self.out_of_time = not all(finished)
            if self.out_of_time or not self._groups():
                return
            self.sweeps += 1

    def repeat(self, conditions: Conditions) -> None:
        """Plays the experiment just as it is, under these conditions."""
        for algorithm in self._experiment.algorithms:
            trials = [Trial(OWN, self._experiment).changed(algorithms=(algorithm,))]
            self._judge(self._step(trials, conditions, self._deadline), as_given=True)

    def _groups(self) -> list[list[Algorithm]]:
        """The algorithms still in the search. Built-in ones keep no state, so they share processes."""
        live = [algorithm for algorithm in self._experiment.algorithms if algorithm.label not in self.faults]
        groups = [list(filter(is_built_in, live)), *([a] for a in live if not is_built_in(a))]
        return list(filter(None, groups))

    def _long_steps(self) -> Iterator[Pairing]:
        """Every algorithm gets its first before any gets its second."""
        groups = [
            group
            for group in self._groups()
            if self.coverage[group[0].label].longest_ties() < self.ties_wanted
        ]
        for turn, games in enumerate(zip(*(long_ties(self._experiment, g) for g in groups), strict=True)):
            for trials in games:
                conditions = self._conditions(trials, LONG_DRAW + turn)
                yield self._step(trials, conditions, self._deadline if turn else self._latest)

    def _steps(self, group: list[Algorithm], sweep: int) -> Iterator[Pairing]:
        """Two games with each named interpreter give it to every player. The last games are the long ones."""
        labels = [algorithm.label for algorithm in group]
        draws = count(sweep * (SHORT_GAMES + 2 * len(self.pythons) + 1))
        deadline = self._deadline if sweep else self._latest
        if sweep:
            trials, plain = self._first_sweeps[labels[0]]
            trials = [trial for trial in trials if trial.algorithm.label in labels]
            for _ in range(SHORT_GAMES):
                yield self._step(trials, self._conditions(trials, next(draws)), deadline, plain)
        trials = trials_of(self._experiment, group, sweep)
        plain = self._runner.start(trials, PLAIN, deadline)
        if not sweep:
            self._first_sweeps |= dict.fromkeys(labels, (trials, plain))
        fit = [p for p in self.pythons if f"python {p}" not in self.coverage[labels[0]].not_tried]
        turns: list[str | None] = [python for python in fit for _ in range(2)]
        for python in turns or [None]:
            yield self._step(trials, self._conditions(trials, next(draws), python), deadline, plain)

    def _conditions(self, trials: list[Trial], draw: int, python: str | None = None) -> Conditions:
        assert self._experiment.seed is not None
        algorithm = trials[0].algorithm
        names = FOR_ANY_PROGRAM if all(choice.command for choice in algorithm.choices) else CONDITIONS
        left_out = {*self.coverage[algorithm.label].not_tried, *["python"] * (not python)}
        conditions = Conditions((), self._experiment.seed, draw, python)
        return conditions.only(name for name in names if name not in left_out)

    def _step(
        self, trials: list[Trial], conditions: Conditions, deadline: float, plain: FutureGames | None = None
    ) -> Pairing:
        plain = plain or self._runner.start(trials, PLAIN, deadline)
        return Pairing(trials, conditions, plain, self._runner.start(trials, conditions, deadline), deadline)

    def _stressed_games(self, step: Pairing) -> dict[Trial, StressGame]:
        """Played again without any condition that turns out to be impossible."""
        try:
            games = step.stressed.result()
        except UnfitPython as error:
            name, reason = "python", str(error)
        else:
            if not (broken := self._broken_stand_in(step, games)):
                return games
            name, reason = broken
        title = f"python {step.conditions.python}" if name == "python" else name
        for trial in step.trials:
            self.coverage[trial.algorithm.label].not_tried[title] = reason
        return self._stressed_games(
            self._step(step.trials, step.conditions.without(name), step.deadline, step.plain)
        )

    def _broken_stand_in(self, step: Pairing, games: dict[Trial, StressGame]) -> tuple[str, str] | None:
        """A condition whose stand-ins break the game even when they change nothing, and the reason."""
        plains = step.plain.result()
        for trial, game in games.items():
            if not (game.error and game.error.kind != "timeout" and trial in plains) or plains[trial].error:
                continue
            for name in filter(step.conditions.names.__contains__, BY_STAND_INS):
                idle = self._runner.start([trial], step.conditions.only([name, IDLE_STAND_INS])).result()
                if error := idle[trial].error:
                    cause = str(error).strip().rpartition("\n")[2].strip()
                    return (
                        name,
                        f"the policy, or a library of its, cannot run on our stand-ins ({cause:.200}).",
                    )
        return None

    def _judge(self, step: Pairing, *, as_given: bool = False) -> bool:
        """Returns whether the step was played to its end."""
        plains, games = step.plain.result(), self._stressed_games(step)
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

    def _count(self, plain: StressGame, game: StressGame) -> None:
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
            if game.trial.algorithm.choice(player).command:  # which cannot confirm anything
                shown.update(set(game.conditions.names) & set(FOR_ANY_PROGRAM))
            if not (usual and confirmation):
                continue
            for what in confirmation.unreached:
                coverage.not_tried[f"last bits of {what}"] = "no stand-in can reach it."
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
