"""Ending the game when the user's environment hangs. It runs in this process, and cannot be interrupted."""

import faulthandler
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread, main_thread

from mpb_dist.core.errors import GameError
from mpb_dist.core.games.environment import EnvironmentBandit, users_frames
from mpb_dist.core.orders import Setup

LOOK_SECONDS = 0.1
# Compiled code can keep every thread of Python from running. So much later, faulthandler ends the process.
GRACE_SECONDS = 3


@contextmanager
def watching(
    bandit: EnvironmentBandit, setup: Setup, on_look: Callable[[GameError | None], None]
) -> Iterator[None]:
    """`on_look` is called in a thread while the environment runs, with the error once it has hung."""
    over = Event()

    def watch() -> None:
        seen, since = None, 0.0
        while not over.wait(LOOK_SECONDS):
            if (place := bandit.place) != seen:
                seen, since = place, time.monotonic()
            # An import may take as long as the start of a player.
            seconds = setup.join_seconds if place and place[0] < 0 else setup.timeout_seconds
            faulthandler.dump_traceback_later(min(seconds + GRACE_SECONDS, 1e6), exit=True)
            if place and time.monotonic() - since > seconds:
                stack = users_frames(traceback.extract_stack(sys._current_frames()[main_thread().ident or 0]))
                cause = f"it did not return within {seconds:g} seconds (see --timeout). It was here:\n"
                on_look(bandit.fault(cause + "".join(traceback.format_list(stack)).rstrip(), place))
            elif place:
                on_look(None)

    faulthandler.enable()
    faulthandler.dump_traceback_later(min(setup.join_seconds + GRACE_SECONDS, 1e6), exit=True)
    thread = Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
        faulthandler.cancel_dump_traceback_later()
