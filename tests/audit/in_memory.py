"""The audit's games played in memory, by a class in the place of the experiment's algorithm."""

from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from mpb_dist import Experiment, GameError
from mpb_dist.audit import further
from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.playing import Workers
from mpb_dist.core.moves import PolicyError
from players.loading import find
from tests.harness import play


def fill(game, policy):
    experiment = game.experiment
    keys = {
        key: getattr(experiment, key) for key in ("problem", "actions", "means", "horizon", "runs", "seed")
    }
    rewards = experiment.record().get("rewards")
    played = play(find(policy, None) if isinstance(policy, str) else policy, rewards=rewards, **keys)
    runs = played.trajectories
    pulls = np.mean([np.bincount(run.arms, minlength=game.arms.count) for run in runs], axis=0)
    game.results = SimpleNamespace(
        pages=lambda _, run: [runs[run]], regret={"x": played.regret}, mean_pulls={"x": pulls}
    )
    return game


def recorded(policy, *, seed=0, **keys):
    experiment = Experiment(algorithms=[{"name": "mkl-dsee", "label": "x"}], seed=seed, **keys)
    return fill(AuditedGame(experiment, experiment.algorithms[0], Path("audit"), "bwrap"), policy)


def further_games(check, policy, min_agreement=None, **keys):
    """The games that one check plays, with its findings."""

    def play_further(game, given, workers):
        try:
            fill(game, policy)
        except PolicyError as error:
            game.error = GameError(repr(error.__cause__), 0, error.run, error.round, kind="raised")

    workers = Workers(None, 1, "bwrap", None, lambda _: None)
    state = further.Further(recorded(policy, **keys), workers, min_agreement)
    with patch.object(further, "play_further", play_further):
        check(state)
    return state.games


def outcomes(games):
    return [(outcome, finding.check) for game in games for outcome, finding in game.findings]
