"""Waiting with a deadline, and waiting for the launcher to exit."""

import os
import time
from collections.abc import Callable
from threading import Thread
from typing import TypeVar

Result = TypeVar("Result")


def wait_for(
    attempt: Callable[[], Result | None], seconds: float, check: Callable[[], None]
) -> Result | None:
    """Repeats `attempt` until it returns something other than None. Returns None after `seconds`.

    Each attempt should block for a short time. `check` is called after each, and may raise to end the wait.
    The clock starts when the first attempt has failed, so an answer that comes at once does not read it.
    """
    deadline = None
    while (result := attempt()) is None:
        check()
        now = time.monotonic()
        if deadline is None:
            deadline = now + seconds
        if now >= deadline:
            return None
    return result


def watch_launcher(on_exit: Callable[[], None], on_line: Callable[[bytes], None] = lambda _: None) -> None:
    """Calls `on_exit` in a thread when standard input, a pipe from the launcher, ends.

    The rest of this process gets an empty standard input. So a policy that reads it does not hang, and no
    thread waits on descriptor 0, which on Windows can hang the loading of a library.
    """
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def read() -> None:
        for line in os.fdopen(pipe, "rb", closefd=False):
            if line.endswith(b"\n"):  # a launcher that is killed may leave half a line
                on_line(line)
        on_exit()

    Thread(target=read, daemon=True).start()
