"""The `mpb-dist` command."""

import logging
import signal
import sys
from typing import Annotated

import typer

from mpb_dist import __version__
from mpb_dist.cli import audit, conform, deploy, one_run, play, report, starters, stress, sweep, table
from mpb_dist.cli.terminal import Notices, say
from mpb_dist.core import errors
from mpb_dist.core.errors import GameError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(play.paper)
app.command()(play.run)
app.command()(sweep.sweep)
app.command()(audit.audit)
app.command()(one_run.replay)
app.command()(stress.stress)
app.command()(conform.conform)
app.command()(one_run.export)
app.command()(table.table)
app.command()(report.report)
app.command()(report.theory)
app.command()(deploy.compose)
app.command(hidden=True)(deploy.coordinate_containers)
app.command()(deploy.keys)
app.command()(deploy.coordinator)
app.command()(deploy.player)
app.command()(starters.algorithms)
app.command()(starters.init)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mpb-dist {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Multiplayer bandits in which each player is a process that cannot talk to the others."""


class Interrupted(BaseException):
    """Ctrl-C or a request to terminate. Typer would swallow a KeyboardInterrupt, and its notes with it."""

    def __init__(self, number: int) -> None:
        super().__init__(f"interrupted by {signal.Signals(number).name}")
        self.exit_code = 128 + number


def main() -> None:
    errors.on_command_line = True
    logging.getLogger("mpb_dist").addHandler(Notices())
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # An ignored signal stays ignored, as nohup asks.
        if hasattr(signal, name) and (
            name == "SIGINT" or signal.getsignal(getattr(signal, name)) != signal.SIG_IGN
        ):
            signal.signal(getattr(signal, name), _interrupt)
    try:
        app()
    except (InputError, GameError, Interrupted) as error:
        say("\n".join([f"mpb-dist: {error}", *getattr(error, "__notes__", [])]))
        sys.exit(error.exit_code)


def _interrupt(number: int, _: object) -> None:
    # A second signal must not cut the clean-up short. Each of its steps has a deadline.
    signal.signal(number, signal.SIG_IGN)
    raise Interrupted(number)
