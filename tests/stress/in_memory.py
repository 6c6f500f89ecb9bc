"""The stress test with its games played in memory, where only a test's own policy can impose a condition."""

import runpy
from concurrent.futures import Future
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import replace

from mpb_dist import GameError
from mpb_dist.core.moves import PolicyError
from mpb_dist.stress.conditions import CONDITIONS, EXACT_SUMS, ONE_PRIVATE_SEED, PLAIN, Confirmation
from mpb_dist.stress.runner import Runner, StressGame
from players.loading import find
from players.stressed.exact_sums import exact_sums
from tests import harness


def confirmation(conditions):
    """That of a player in which every condition takes effect, and whose interpreter is always the same."""
    facts = {name: [str(name in conditions.names)] for name in CONDITIONS} | {"python": ["python"]}
    return Confirmation(facts=facts, ties=2, settled=1, narrowest=0.5)


def named_policies(trial, conditions):
    """The classes that the experiment names, with their options and any help that the diagnosis gives."""

    def policy(choice):
        if choice.source:
            base = runpy.run_path(choice.source)[choice.name.rpartition(":")[2]]
        else:
            base = find(choice.name, None)
        if not (choice.options or ONE_PRIVATE_SEED in conditions.names):
            return base

        class Seated(base):
            def __init__(self, seat):
                rng = deepcopy(seat.shared_rng) if ONE_PRIVATE_SEED in conditions.names else seat.rng
                super().__init__(replace(seat, options=choice.options, rng=rng))

        return Seated

    return [policy(trial.algorithm.choice(player)) for player in range(trial.experiment.game.players)]


def play_in_memory(monkeypatch, policies=named_policies, confirmation=confirmation, is_late=bool):
    def play(trial, conditions):
        experiment, classes = trial.experiment, policies(trial, conditions)
        keys = {key: getattr(experiment, key) for key in ("horizon", "runs", "seed")}
        try:
            with exact_sums() if EXACT_SUMS in conditions.names else nullcontext():
                result = harness.play(classes, game=experiment.game, **keys)
        except PolicyError as error:
            return StressGame(trial, conditions, error=GameError("it broke", 0, error.run, error.round))
        game = StressGame(trial, conditions, {}, dict(enumerate(result.digests)))
        game.confirmations = [confirmation(conditions)] * experiment.game.players
        game.pages = lambda run: iter([result.trajectories[run]])
        return game

    class InMemory(Runner):
        def start(self, trials, conditions, deadline=None):
            games = Future()
            games.set_result({} if is_late() else {trial: play(trial, conditions) for trial in trials})
            return games

        def start_whole(self, trial, pace, share):
            return lambda: self.start([trial], PLAIN).result().get(trial)

    monkeypatch.setattr("mpb_dist.stress.Runner", InMemory)
