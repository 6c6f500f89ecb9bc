"""`replay`."""

from typing import Annotated

from typer import Exit, Option

from mpb_dist.cli import options
from mpb_dist.cli.export import only_label
from mpb_dist.cli.terminal import show
from mpb_dist.core.arms import JointArms
from mpb_dist.core.verdict import EXIT_CODES
from mpb_dist.results import load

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
    if str(found.broke) == "it left the debugger":
        show("The replay was not finished.")
        raise Exit(EXIT_CODES["unknown"])
    # The player has printed any traceback itself.
    show(describe(found, player, run, JointArms(experiment.actions)).partition("\n")[0])
    raise Exit(EXIT_CODES["fail"])
