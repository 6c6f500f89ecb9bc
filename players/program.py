"""The player's life on its link: it says hello, converses, and leaves when the other end is gone."""

import os
import time
from pathlib import Path
from threading import Event, Thread
from typing import NoReturn

import zmq

from mpb_dist.core.curve import KEYS_VARIABLE, Keys
from mpb_dist.core.errors import CUT_OFF_STATUS, GameError
from mpb_dist.core.link import Link
from mpb_dist.core.messages import PROTOCOL, Hello, OpenHello, SeatMessage, encode
from mpb_dist.core.waiting import watch_launcher
from players.adapters import adapt
from players.adapters.planner import Adapter
from players.conversation import LoadAdapter, converse
from players.loading import find

WATCH_SECONDS = 0.25


def load_adapter(seat: SeatMessage, policies: Path | None, look_ahead: bool = False) -> Adapter:
    return adapt(seat, find(seat.algorithm, policies), look_ahead)


def play(
    address: str, policies: Path | None, load: LoadAdapter, look_ahead: bool, *, with_parent: bool
) -> int:
    """Returns the exit status."""
    if with_parent:
        watch_launcher(_leave_with_launcher)
    context, over = zmq.Context(), Event()
    link = Link(context)
    keys = os.environ.pop(KEYS_VARIABLE, "").split()
    link.connect(address, Keys(*keys) if keys else None)
    waiting = [_join(link, (Hello if with_parent else OpenHello)(protocol=PROTOCOL))]

    def send(frame: bytes) -> None:
        while not link.send(frame):
            pass

    def receive() -> bytes:
        frame = waiting.pop() if waiting else None
        while frame is None:
            frame = link.receive()
        return frame

    watcher = Thread(target=_watch, args=(link, over, with_parent), daemon=True)
    watcher.start()
    try:
        return converse(send, receive, policies, load, look_ahead, with_parent=with_parent)
    finally:
        over.set()
        watcher.join()
        link.close()
        context.term()


def _join(link: Link, hello: Hello) -> bytes:
    """Waits for as long as it takes a coordinator to appear, and returns its first frame."""
    said = False
    while not link.turned_away():
        said = said or link.send(encode(hello))
        if (frame := link.receive()) is not None:
            return frame
    return link.receive() or leave(
        "turned away before it had a seat: its keys are not this link's, or the seat is taken, or the "
        "coordinator is gone"
    )


def _watch(link: Link, over: Event, with_parent: bool) -> None:
    """Ends the process when the coordinator is gone. It runs in a thread, since a policy may hang."""
    while not over.wait(WATCH_SECONDS):
        if link.peer_left() and not over.wait(WATCH_SECONDS):  # a stop message may be on its way
            os._exit(CUT_OFF_STATUS) if with_parent else leave("the coordinator is gone")


def _leave_with_launcher() -> None:
    time.sleep(WATCH_SECONDS)  # a stop message may be on its way
    leave("the launcher is gone")


def leave(reason: str) -> NoReturn:
    try:
        os.write(2, f"player: {reason}\n".encode())
    finally:
        os._exit(GameError.exit_code)
