"""The player's life on its link: say hello, then take seats and answer feedback until told to stop."""

import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from threading import Event, Thread
from typing import NoReturn

import zmq

from mpb_dist.core.curve import KEYS_VARIABLE, Keys
from mpb_dist.core.errors import CUT_OFF_STATUS, DEBUGGER_STATUS, GameError, InputError, ProtocolError
from mpb_dist.core.link import Link
from mpb_dist.core.messages import (
    FROM_COORDINATOR,
    PROTOCOL,
    Failure,
    Hello,
    Message,
    Ready,
    SeatMessage,
    decode,
    encode,
)
from players.adapters.one_round import PolicyError
from players.adapters.planner import Adapter
from players.loading import adapt, find

WATCH_SECONDS = 0.25
LoadAdapter = Callable[[SeatMessage, Path | None], Adapter]


def load_adapter(seat: SeatMessage, policies: Path | None) -> Adapter:
    return adapt(seat, find(seat.algorithm, policies))


def play(address: str, policies: Path | None, load: LoadAdapter, *, with_parent: bool) -> int:
    """Returns the exit status. A parent explains a failure to the user; without one, the player does."""
    if with_parent:
        _leave_with_parent()
    context, over = zmq.Context(), Event()
    link = Link(context)
    keys = os.environ.pop(KEYS_VARIABLE, "").split()
    link.connect(address, Keys(*keys) if keys else None)
    first = _join(link)
    watcher = Thread(target=_watch, args=(link, over, with_parent), daemon=True)
    watcher.start()
    try:
        _serve(link, first, policies, load)
    except BaseException as error:  # a policy's sys.exit() too
        if type(error.__cause__).__name__ == "BdbQuit":  # importing the debugger would slow every start
            return DEBUGGER_STATUS
        failure = _failure(error)
        _send(link, failure)
        if not with_parent:
            print(failure.message, file=sys.stderr)
        return InputError.exit_code if failure.refused else GameError.exit_code
    finally:
        over.set()
        watcher.join()
        link.close()
        context.term()
    return 0


def _join(link: Link) -> bytes:
    """Waits for as long as it takes a coordinator to appear, and returns its first frame."""
    said = False
    while not link.turned_away():
        said = said or link.send(encode(Hello(protocol=PROTOCOL)))
        if (frame := link.receive()) is not None:
            return frame
    return link.receive() or leave(
        "turned away before it had a seat: its keys are not this link's, or the seat is taken, or the "
        "coordinator is gone"
    )


def _serve(link: Link, frame: bytes, policies: Path | None, load: LoadAdapter) -> None:
    adapter = None
    while (message := decode(frame, FROM_COORDINATOR)).type != "stop":
        if message.type == "seat":
            adapter = None  # frees the last batch before the next is built
            adapter = load(message, policies)
            _send(link, Ready(notices=adapter.notices))
        elif adapter is None:
            raise ProtocolError("feedback before a seat")
        else:
            _send(link, adapter.answer(message))
        frame = _receive(link)


def _send(link: Link, message: Message) -> None:
    frame = encode(message)
    while not link.send(frame):
        pass


def _receive(link: Link) -> bytes:
    while (frame := link.receive()) is None:
        pass
    return frame


def _failure(error: BaseException) -> Failure:
    # A policy may refuse its seat from its constructor.
    refusal = error.__cause__ if isinstance(error, PolicyError) and error.round is None else error
    if isinstance(refusal, InputError):
        return Failure(message=str(refusal), refused=True)
    if isinstance(error, ProtocolError):
        return Failure(message=f"it could not follow the coordinator, which sent {error}")
    if isinstance(error, PolicyError):
        return Failure(message=str(error) or _traceback(error.__cause__), run=error.run, round=error.round)
    return Failure(message=_traceback(error))


def _traceback(error: BaseException | None) -> str:
    """From the policy's own first frame on."""
    assert error
    summary, ours = traceback.TracebackException.from_exception(error), Path(__file__).parent
    while summary.stack and (
        Path(summary.stack[0].filename).parent in (ours, ours / "adapters")
        or "importlib" in summary.stack[0].filename
    ):
        del summary.stack[0]
    text = f"it raised {type(error).__name__}\n{''.join(summary.format())}".rstrip()
    if isinstance(error, ModuleNotFoundError | FileNotFoundError):
        text += "\nIf that is a file of yours, list it under `files`: a sealed player sees no others."
    return text.encode(errors="replace").decode()


def _watch(link: Link, over: Event, with_parent: bool) -> None:
    """A thread, so that a policy that hangs cannot keep the player alive."""
    while not over.wait(WATCH_SECONDS):
        if link.peer_left() and not over.wait(WATCH_SECONDS):  # a stop message may be on its way
            os._exit(CUT_OFF_STATUS) if with_parent else leave("the coordinator is gone")


def _leave_with_parent() -> None:
    """Exit when standard input, a pipe from the launcher, ends. The policy reads an empty input instead."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def wait() -> None:
        os.read(pipe, 1)
        time.sleep(WATCH_SECONDS)
        leave("the launcher is gone")

    Thread(target=wait, daemon=True).start()


def leave(reason: str) -> NoReturn:
    try:
        os.write(2, f"player: {reason}\n".encode())
    finally:
        os._exit(GameError.exit_code)
