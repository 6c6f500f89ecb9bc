"""`export` and `replay`."""

import sys
from typing import Annotated

import numpy as np
from typer import Exit, Option

from mpb_dist.cli import options
from mpb_dist.cli.blocks import Without
from mpb_dist.cli.terminal import say, show
from mpb_dist.core.errors import InputError
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.settings import Settings
from mpb_dist.results.played import Played
from mpb_dist.verdict import EXIT_CODES


def export(folder: options.ResultsFolder, label: options.Label = None, run: options.RunNumber = 0) -> None:
    """Print one run as CSV: the round, each player's action, and each player's reward."""
    played = Played(folder)
    game = played.experiment.game
    players = range(game.players)
    part = played.run(label or only_label(played.experiment), run)
    if part.broken:
        say(f"This game broke. These are the {part.rounds:,} rounds of run {run} that were played.")
    for _ in part.pages():
        pass  # a damaged transcript is refused before any of it is printed
    print("t", *(f"action_{p}" for p in players), *(f"reward_{p}" for p in players), sep=",")
    # A float is written with the fewest digits that read back as the same number.
    reward = "%r" if game.rewards.dtype.kind == "f" else "%d"
    line = ",".join(["%d"] * (1 + game.players) + [reward] * game.players) + "\n"
    for page in part.pages():
        rounds = page.first_round + np.arange(page.rounds)
        columns = np.vstack([rounds, page.actions, page.rewards])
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
    *,
    settings: Annotated[Settings, Without("jobs", "timeout_seconds")],
) -> None:
    """Replay one player alone, in the foreground, so that breakpoint() works."""
    from mpb_dist.audit.debugging import replay_in_foreground

    played = Played(folder)
    label = label or only_label(played.experiment)
    part = played.run(label, run)
    if broken := part.broken:
        place = f" in round {broken.round} of run {broken.run}" if broken.round else ""
        there = f"--run {run if broken.run is None else broken.run} --player {broken.player}"
        advice = "" if there == f"--run {run} --player {player}" else f" To replay that, give {there}."
        if broken.player is None:
            say(f"This game broke{place}, through no fault of a player.")
        else:
            say(f"Player {broken.player} broke this game{place}.{advice}")
    found = replay_in_foreground(played, label, part, player, stop_round, settings)
    if found.repeated:
        rest = " that were played before it broke" if broken else ""
        show(f"Alone, player {player} matched the game in all {part.rounds:,} rounds of run {run}{rest}.")
        return
    if found.broke and found.broke.kind == "debugger":
        show("The replay was not finished.")
        raise Exit(EXIT_CODES["unknown"])
    if found.broke and broken and (broken.player, broken.run, broken.round) == (player, run, found.round):
        show(f"Alone, player {player} broke off in round {found.round} of run {run}, as it did in the game.")
    else:  # the player has printed any traceback itself
        show(found.describe(player, run, played.experiment.game.joint_arms).partition("\n")[0])
    raise Exit(EXIT_CODES["fail"])
