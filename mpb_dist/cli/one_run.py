"""`export` and `replay`."""

import sys
from typing import Annotated

import numpy as np
from typer import Exit, Option

from mpb_dist.cli import options
from mpb_dist.cli.terminal import show
from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import InputError
from mpb_dist.experiment.model import Experiment
from mpb_dist.results import load
from mpb_dist.verdict import EXIT_CODES


def export(folder: options.ResultsFolder, label: options.Label = None, run: options.RunNumber = 0) -> None:
    """Print one run as CSV: the round, each player's action, and each player's reward."""
    results = load(folder)
    arms = JointArms(results.experiment.actions)
    players = range(arms.players)
    label = label or only_label(results.experiment)
    for _ in results.pages(label, run):
        pass  # a damaged transcript is refused before any of it is printed
    print("t", *(f"action_{p}" for p in players), *(f"reward_{p}" for p in players), sep=",")
    line = ",".join(["%d"] * (1 + 2 * arms.players)) + "\n"
    for page in results.pages(label, run):
        rounds = page.first_round + np.arange(len(page.arms))
        columns = np.vstack([rounds, *(arms.part(page.arms, player) for player in players), page.rewards])
        sys.stdout.write(line * len(rounds) % tuple(columns.T.ravel().tolist()))


def only_label(experiment: Experiment) -> str:
    labels = [algorithm.label for algorithm in experiment.algorithms]
    if len(labels) > 1:
        raise InputError(f"give --algorithm with one of {', '.join(map(repr, labels))}")
    return labels[0]


Player = Annotated[int, Option("--player", metavar="I", help="Players count from 0.")]
Round = Annotated[
    int | None, Option("--round", metavar="T", help="Enter the debugger in this round, and at a crash.")
]


def replay(
    folder: options.ResultsFolder,
    label: options.Label = None,
    run: options.RunNumber = 0,
    player: Player = 0,
    stop_round: Round = None,
    sandbox: options.Sandbox = options.SandboxChoice.AUTO,
) -> None:
    """Replay one player alone, in the foreground, so that breakpoint() works."""
    from mpb_dist.audit.debugging import replay_in_foreground
    from mpb_dist.audit.replay import describe

    results = load(folder)
    experiment = results.experiment
    found = replay_in_foreground(results, label or only_label(experiment), run, player, stop_round, sandbox)
    if found.repeated:
        show(f"Alone, player {player} matched the game in all {experiment.horizon:,} rounds of run {run}.")
        return
    if found.broke and found.broke.kind == "debugger":
        show("The replay was not finished.")
        raise Exit(EXIT_CODES["unknown"])
    # The player has printed any traceback itself.
    show(describe(found, player, run, JointArms(experiment.actions)).partition("\n")[0])
    raise Exit(EXIT_CODES["fail"])
