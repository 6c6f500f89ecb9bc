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
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.orders import Order, Setup, Status
from mpb_dist.core.waiting import watch_launcher


class Abandoned(Exception):
    """The launcher is gone."""


class Launcher:
    def __init__(self) -> None:
        self.lines: SimpleQueue[bytes] = SimpleQueue()
        self._gone = Event()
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
            os.write(1, status.model_dump_json().encode() + b"\n")
        except OSError:
            raise Abandoned from None


def serve(setup: Setup, launcher: Launcher) -> int:
    links, order, finished = Links(setup, launcher.check), None, False
    try:
        launcher.report(Status(type="bound", addresses=links.bind()))
        links.greet()
        launcher.report(Status(type="done"))
        while line := launcher.lines.get():
            order = Order.model_validate_json(line)
            launcher.report(Status(type="done", notices=batch.play(order, links, launcher.report)))
        finished = True
    except InputError as error:
        launcher.report(Status(type="refused", message=str(error)))
    except GameError as error:
        launcher.report(batch.describe(error, order))
    finally:
        links.close(finished=finished)
    return 0 if finished else GameError.exit_code


def main() -> int:
    gc.freeze()  # our modules hold no garbage, and searching them slows the game and the exit
    launcher = Launcher()
    if line := launcher.lines.get():
        setup = Setup.model_validate_json(line)
        try:
            with suppress(Abandoned):
                return serve(setup, launcher)
        finally:
            if setup.scratch:
                shutil.rmtree(setup.scratch, ignore_errors=True)
    return GameError.exit_code


if __name__ == "__main__":
    sys.exit(main())
