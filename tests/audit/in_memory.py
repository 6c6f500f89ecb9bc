"""The audit in memory: either whole, or one check with a class in the place of the experiment's algorithm."""

import tempfile
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from mpb_dist import Experiment, GameError
from mpb_dist.audit import alone, auditing, further, playing
from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.playing import Workers
from mpb_dist.core.moves import PolicyError
from players.loading import find
from tests.audit.recorded import InMemory, play_order, save
from tests.harness import play

POLICIES = Path(__file__).with_name("policies.py")


def experiment(*names, **keys):
    """Of classes in policies.py, each labelled with its name."""
    game = {
        "problem": "A",
        "actions": [2, 2],
        "means": [0.3, 0.5, 0.6, 0.2],
        "horizon": 400,
        "runs": 4,
        "seed": 7,
    }
    return Experiment(
        algorithms=[{"name": f"{POLICIES}:{name}", "label": name} for name in names], **game | keys
    )


def reasons(verdict):
    """Each algorithm's verdict, and the checks that have findings."""
    found = {each.algorithm: [each.verdict] for each in verdict.algorithms}
    for finding in verdict.findings:
        found[finding.algorithm].append(finding.check)
    return {label: tuple(dict.fromkeys(words)) for label, words in found.items()}


@cache
def compiled_policies():
    return compile(POLICIES.read_text(), POLICIES, "exec")


class Process(InMemory):
    """Like a process, it imports policies.py afresh, and keeps its classes from one seat to the next."""

    def __init__(self, folder, *, watched):
        super().__init__(None)
        self.module = {"__name__": "policies"}
        exec(compiled_policies(), self.module)
        self.module.update(watched=lambda: watched, shared_folder=lambda: Path(folder))

    def report(self):
        return b""

    def load(self, name):
        return self.module[name.rpartition(":")[2]] if ":" in name else find(name, None)


def audit_in_memory(monkeypatch, scratch):
    @contextmanager
    def processes(batch, offered, workers, files, written=None):
        shared = offered and tempfile.mkdtemp(dir=scratch)
        players = [
            Process(shared or tempfile.mkdtemp(dir=scratch), watched=bool(offered))
            for _ in batch.experiment.actions
        ]

        def play(order, advance, charge=None):
            frames = play_order(order, players)
            if order.frames:
                save(frames, Path(order.frames))
            advance(order.runs * order.horizon)

        yield SimpleNamespace(players=players, play=play, keep_output=lambda _: None)

    def start(check, look_ahead):
        return Process(tempfile.mkdtemp(dir=scratch), watched=True)

    monkeypatch.setattr(playing, "_processes", processes)
    monkeypatch.setattr(alone, "LonePlayers", lambda *_: nullcontext(SimpleNamespace(start=start)))
    monkeypatch.setattr(auditing, "check_isolation", lambda _: ({}, None))
    monkeypatch.setattr(auditing, "choose", lambda _: "bwrap")


def fill(game, policy):
    experiment = game.experiment
    keys = {key: getattr(experiment, key) for key in ("horizon", "runs", "seed")}
    played = play(find(policy, None) if isinstance(policy, str) else policy, game=experiment.game, **keys)
    runs = played.trajectories
    game.results = SimpleNamespace(pages=lambda _, run: [runs[run]], regret={"x": played.regret})
    return game


def recorded(policy, *, seed=0, **keys):
    experiment = Experiment(algorithms=[{"name": "mkl-ucb", "label": "x"}], seed=seed, **keys)
    return fill(AuditedGame(experiment, experiment.algorithms[0], Path("audit"), "bwrap"), policy)


def further_games(check, policy, min_agreement=None, **keys):
    """The games that one check plays, with its findings."""

    def play_further(stage, game, files):
        try:
            fill(game, policy)
        except PolicyError as error:
            game.error = GameError(repr(error.__cause__), 0, error.run, error.round, kind="raised")

    workers = Workers(None, 1, "bwrap", None, lambda _: None)
    state = further.Further(recorded(policy, **keys), workers, min_agreement)
    with patch.object(playing.Stage, "play", play_further):
        check(state)
    return state.games


def outcomes(games):
    return [(outcome, finding.check) for game in games for outcome, finding in game.findings]
