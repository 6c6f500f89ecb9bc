"""The `mpb-dist` command."""

import logging
import signal
import sys
from typing import Annotated

import typer

from mpb_dist import __version__
from mpb_dist.cli import audit, conform, deploy, one_run, play, report, starters, stress, sweep, table
from mpb_dist.cli.blocks import with_flags
from mpb_dist.cli.help import Command, CommandGroup
from mpb_dist.cli.terminal import Notices, say
from mpb_dist.core import errors
from mpb_dist.core.errors import GameError, InputError

app = typer.Typer(
    cls=CommandGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in (
    *(play.paper, play.run, sweep.sweep),
    *(audit.audit, one_run.replay, stress.stress, conform.conform),
    *(one_run.export, table.table, report.report, report.theory),
    *(deploy.compose, deploy.coordinate_containers, deploy.keys, deploy.coordinator, deploy.player),
    *(starters.algorithms, starters.init),
):
    app.command(cls=Command, hidden=command is deploy.coordinate_containers)(with_flags(command))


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
    """Ctrl-C or a request to terminate. Typer would catch a KeyboardInterrupt, and drop its notes."""

    def __init__(self, number: int) -> None:
        super().__init__(f"interrupted by {signal.Signals(number).name}")
        self.exit_code = 128 + number


def main() -> None:
    errors.on_command_line = True
    logging.getLogger("mpb_dist").addHandler(Notices())
    signal.signal(signal.SIGINT, _interrupt)
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number and signal.getsignal(number) != signal.SIG_IGN:  # nohup asks us to keep ignoring it
            signal.signal(number, _interrupt)
    try:
        app()
    except (InputError, GameError, Interrupted) as error:
        say("\n".join([f"mpb-dist: {error}", *getattr(error, "__notes__", [])]))
        sys.exit(error.exit_code)


def _interrupt(number: int, _: object) -> None:
    # A second signal must not cut the clean-up short. Each of its steps has a deadline.
    signal.signal(number, signal.SIG_IGN)
    raise Interrupted(number)
