"""Finding a fault's cause, and a small experiment that shows it, by playing again in fresh processes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mpb_dist.core.games.table_instances import ALL_EQUAL, ALL_ONE, ALL_ZERO
from mpb_dist.stress.conditions import EXACT_SUMS, ONE_PRIVATE_SEED, PLAIN, Conditions
from mpb_dist.stress.faults import Fault, find_fault, first_difference
from mpb_dist.stress.runner import Runner, StressGame
from mpb_dist.stress.trials import Trial

SEARCH_ROUNDS = 60  # of each smaller instance in which the fault is looked for
SHARING_RUNS = 8  # of the game of ties that shows shared state


class Cause(NamedTuple):
    fault: Fault  # its game has just the conditions that are needed
    repeatable: bool = True
    left_over: bool = False  # it needs what an earlier game has left in the processes
    # The rest describe a split in the plain game.
    private_random: bool = False  # it goes away if all players get the same `seat.rng`
    summation: bool = False  # it goes away with exact sums
    on_fixed_rewards: bool = False  # the players also split where all rewards are 0, or all are 1


class Diagnosis:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def cause(self, fault: Fault, *, shrink: bool) -> Cause:
        # Nothing can be blamed on a condition unless the game without any repeats itself.
        trial, plain = fault.game.trial, fault.plain
        again = self._play(trial, PLAIN)
        if not again.same_as(plain):
            # The search's processes had played other trials, and a policy may keep something of them.
            plain = self._play(trial, PLAIN)
            if not again.same_as(plain):
                return Cause(first_difference(plain, again) or fault, repeatable=False)
        if not fault.in_plain_game and not fault.game.conditions.names:
            return Cause(fault, repeatable=False)
        isolated = find_fault(plain) or self._isolate(plain, fault)
        smallest = self._shrink(isolated) if isolated and shrink else isolated
        if not smallest:
            return self._shared_state(fault, again) or Cause(isolated or fault, repeatable=False)
        if smallest.kind != "split" or not smallest.in_plain_game:
            return Cause(smallest)
        return self._cause_of_split(smallest)

    def _shared_state(self, fault: Fault, fresh: StressGame) -> Cause | None:
        """For a fault that new processes do not show. Ties bring out shared state that changes few moves."""
        trial, split = fresh.trial, fault.game.conditions.only(["batch-split"])
        if tied := trial.experiment.game.tied_instances().get(ALL_EQUAL):
            trial = trial.on(ALL_EQUAL, tied).changed(runs=SHARING_RUNS)
        found = find_fault(self._play(trial, PLAIN), self._play(trial, split))
        if found and not found.in_plain_game and (smallest := self._shrink(found)):
            return Cause(smallest)
        earlier = first_difference(fresh, fault.plain)
        return Cause(earlier, left_over=True) if earlier else None

    def _cause_of_split(self, fault: Fault) -> Cause:
        trial = fault.game.trial
        instances = trial.experiment.game.tied_instances()
        fixed = [trial.on(name, instances[name]) for name in (ALL_ZERO, ALL_ONE) if name in instances]
        questions = [
            self._runner.start([trial], PLAIN.only([ONE_PRIVATE_SEED])),
            self._runner.start([trial], PLAIN.only([EXACT_SUMS])),
            self._runner.start(fixed, PLAIN),
        ]
        one_seed, exact, on_fixed = (any(map(find_fault, games.result().values())) for games in questions)
        return Cause(fault, private_random=not one_seed, summation=not exact, on_fixed_rewards=on_fixed)

    def _isolate(self, plain: StressGame, fault: Fault) -> Fault | None:
        """The fault under a single condition, or else under several that are all needed."""
        conditions = fault.game.conditions
        if len(conditions.names) == 1 and plain is fault.plain:
            return fault

        def under(fewer: Conditions) -> Fault | None:
            return find_fault(plain, self._play(plain.trial, fewer))

        for condition in conditions.names:
            if alone := under(conditions.only([condition])):
                return alone
        # A fault in the search's plain game may come from state left by an earlier batch. A split tests that.
        least = under(conditions if conditions.names else conditions.only(["batch-split"]))
        for condition in conditions.names:
            if least and len(least.game.conditions.names) > 2:
                least = under(least.game.conditions.without(condition)) or least
        return least

    def _shrink(self, fault: Fault) -> Fault | None:
        """The smallest trial that fails in the same way on its own. None if the fault does not recur."""
        best, trial = fault, fault.game.trial
        # A game that breaks is only cut short: each retry may hang, and other shapes may break otherwise.
        if fault.kind != "broke":
            found = self._look([trial, *_smaller(fault)], fault)
            again = found.get(trial)
            if not (again and again.game.same_as(fault.game) and again.plain.same_as(fault.plain)):
                return None
            best = min(found.values(), key=_size)
        # A policy that reads its horizon may not fail in a shorter game.
        for smaller in dict.fromkeys([_cut(best), best.game.trial, trial]):
            if alone := self._look([smaller], fault).get(smaller):
                return alone
        return None

    def _look(self, trials: list[Trial], like: Fault) -> dict[Trial, Fault]:
        """Plays the trials under the conditions of `like`, and returns the faults of the same sort."""
        variants = [PLAIN] if like.in_plain_game else [PLAIN, like.game.conditions]
        started = [self._runner.start(trials, conditions) for conditions in variants]
        plains, games = started[0].result(), {} if like.in_plain_game else started[1].result()
        faults = {trial: find_fault(plain, games.get(trial)) for trial, plain in plains.items()}
        return {trial: fault for trial, fault in faults.items() if fault and _sort(fault) == _sort(like)}

    def _play(self, trial: Trial, conditions: Conditions) -> StressGame:
        return self._runner.start([trial], conditions).result()[trial]


def _sort(fault: Fault) -> tuple[bool, bool]:
    return fault.kind == "broke", fault.in_plain_game


def _size(fault: Fault) -> tuple[int, int]:
    cut = _cut(fault).experiment
    return math.prod(cut.actions), cut.horizon * cut.runs


def _fewest_runs(fault: Fault) -> int:
    return 2 if "batch-split" in fault.game.conditions.names else 1


def _cut(fault: Fault) -> Trial:
    """The trial up to the fault."""
    runs = max(1 + (fault.run or 0), _fewest_runs(fault))
    return fault.game.trial.changed(horizon=fault.round or fault.game.trial.experiment.horizon, runs=runs)


def _smaller(fault: Fault) -> Iterator[Trial]:
    """The first run alone; short tie-heavy games; and such games in which just two players have a choice."""
    trial = fault.game.trial.changed(runs=_fewest_runs(fault))
    yield trial
    actions = trial.experiment.actions
    choosers = sorted(range(len(actions)), key=lambda player: (actions[player] == 1, player != fault.player))
    fewer = tuple(min(count, 2 if player in choosers[:2] else 1) for player, count in enumerate(actions))
    horizon = min(trial.experiment.horizon, SEARCH_ROUNDS)
    for shape in dict.fromkeys([actions, fewer if trial.experiment.game.joint_arms else actions]):
        for name, tied in trial.experiment.game.tied_instances(shape).items():
            yield trial.on(name, tied).changed(horizon=horizon)
