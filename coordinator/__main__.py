"""`python -m coordinator`: orders on standard input, reports on standard output (see `mpb_dist.core.orders`).

The means arrive that way, and not as arguments or in a file, so that no other process can read them. The end
of standard input means that the launcher is done, or dead.
"""

import gc
import os
import shutil
import sys
from contextlib import suppress
from queue import SimpleQueue
from threading import Event

from coordinator import batch
from coordinator.links import Links
from coordinator.watchdog import watching
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.files import PARTIAL
from mpb_dist.core.games.environment import EnvironmentGame
from mpb_dist.core.opened_files import note_opened_files
from mpb_dist.core.orders import Order, Setup, Status
from mpb_dist.core.waiting import watch_launcher


class Abandoned(Exception):
    """The launcher is gone."""


class Launcher:
    def __init__(self) -> None:
        self.lines: SimpleQueue[bytes] = SimpleQueue()
        self._gone = Event()
        # What an environment prints joins the errors, so that it cannot be taken for a report.
        self._reports = os.dup(1)
        os.dup2(2, 1)
        watch_launcher(self._on_exit, self.lines.put)

    def _on_exit(self) -> None:
        self._gone.set()
        self.lines.put(b"")

    def check(self) -> None:
        if self._gone.is_set():
            raise Abandoned

    def report(self, status: Status) -> None:
        self.check()
        try:
            os.write(self._reports, status.model_dump_json().encode() + b"\n")
        except OSError:
            raise Abandoned from None


def serve(setup: Setup, launcher: Launcher) -> int:
    links, order, finished = Links(setup, launcher.check), None, False

    def on_look(hang: GameError | None) -> None:
        """Ends the process if the environment hangs, or if the launcher is gone while it runs."""
        with suppress(Abandoned):
            launcher.check()
            if not hang:
                return
            launcher.report(batch.describe(hang, order))
        if order and order.place_file:
            for partial in (order.place_file, *order.place_file.parent.glob(f".*.{os.getpid()}{PARTIAL}")):
                with suppress(OSError):
                    partial.unlink()
        _remove_links(setup)
        os._exit(GameError.exit_code)

    try:
        launcher.report(Status(type="bound", addresses=links.bind()))
        links.greet()
        launcher.report(Status(type="done"))
        while line := launcher.lines.get():
            order = Order.model_validate_json(line)
            if isinstance(game := order.game, EnvironmentGame) and game.location and game.location.opened_log:
                note_opened_files(str(game.location.opened_log), EnvironmentGame.__module__)
            bandit = order.bandit()
            with watching(order, bandit, setup, on_look):
                notices = batch.play(order, bandit, links, launcher.report)
            launcher.report(Status(type="done", notices=notices))
        finished = True
    except InputError as error:
        launcher.report(Status(type="refused", message=str(error)))
    except GameError as error:
        launcher.report(batch.describe(error, order))
    finally:
        links.close(finished=finished)
    return 0 if finished else GameError.exit_code


def _remove_links(setup: Setup) -> None:
    if setup.scratch:
        shutil.rmtree(setup.scratch, ignore_errors=True)


def main() -> int:
    gc.freeze()  # our modules hold no garbage, and searching them slows the game and the exit
    launcher = Launcher()
    if line := launcher.lines.get():
        setup = Setup.model_validate_json(line)
        try:
            with suppress(Abandoned):
                return serve(setup, launcher)
        finally:
            _remove_links(setup)
    return GameError.exit_code


if __name__ == "__main__":
    sys.exit(main())
