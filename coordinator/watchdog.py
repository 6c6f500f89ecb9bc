"""Ending the game when the user's environment hangs. It runs in this process, and cannot be interrupted."""

import faulthandler
import mmap
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Event, Thread, main_thread

from mpb_dist.core.errors import GameError
from mpb_dist.core.games import Bandit
from mpb_dist.core.games.environment import (
    LOADING,
    OUTSIDE,
    PLACE,
    EnvironmentBandit,
    EnvironmentGame,
    users_frames,
)
from mpb_dist.core.orders import Order, Setup

LOOK_SECONDS = 0.1
# Compiled code can keep every thread of Python from running. So much later, faulthandler ends the process.
GRACE_SECONDS = 3


@contextmanager
def watching(
    order: Order, bandit: Bandit, setup: Setup, on_look: Callable[[GameError | None], None]
) -> Iterator[None]:
    """`on_look` is called in a thread while an environment runs, with the error once it has hung."""
    game, over = order.game, Event()
    if not (isinstance(game, EnvironmentGame) and isinstance(bandit, EnvironmentBandit)):
        yield
        return

    def watch() -> None:
        seen, since = OUTSIDE, 0.0
        while not over.wait(LOOK_SECONDS):
            if (place := PLACE.unpack(bandit.place)) != seen:
                seen, since = place, time.monotonic()
            # An import may take as long as the start of a player.
            seconds = setup.join_seconds if place == LOADING else setup.timeout_seconds
            _exit_after(seconds)
            if place != OUTSIDE and time.monotonic() - since > seconds:
                stack = users_frames(traceback.extract_stack(sys._current_frames()[main_thread().ident or 0]))
                cause = f"it did not return within {seconds:g} seconds (see --timeout). It was here:\n"
                on_look(game.fault(cause + "".join(traceback.format_list(stack)).rstrip(), *place))
            elif place != OUTSIDE:
                on_look(None)

    with ExitStack() as stack:
        if path := order.place_file:
            with suppress(OSError):  # without the file, a crash has no run and round
                path.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(path.open("w+b", buffering=0))
                file.write(bandit.place)
                bandit.place = mmap.mmap(file.fileno(), 0)
                stack.callback(bandit.place.close)
        faulthandler.enable()
        _exit_after(setup.join_seconds)
        thread = Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()
            faulthandler.cancel_dump_traceback_later()
            stack.close()
            if path:
                with suppress(OSError):
                    path.unlink()


def _exit_after(seconds: float) -> None:
    """Unless this is called again in time, the process prints every thread's traceback and exits."""
    faulthandler.dump_traceback_later(min(seconds + GRACE_SECONDS, 1e6), exit=True)
