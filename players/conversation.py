"""What a player says after its hello, on whatever carries the frames: it takes seats and answers feedback."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mpb_dist.core import limits
from mpb_dist.core.errors import DEBUGGER_STATUS, GameError, InputError, ProtocolError
from mpb_dist.core.messages import (
    FLOAT64,
    FROM_COORDINATOR,
    INT32,
    UNREAD_OPTIONS,
    Building,
    Feedback,
    Plan,
    Ready,
    SeatMessage,
    decode,
    encode,
    pack,
)
from mpb_dist.core.seating import Seating
from mpb_dist.core.watched_options import watch
from players.adapters.planner import Adapter
from players.failures import failure_from

BUILDING_SECONDS = 0.02  # the least time between two `building` messages
Send = Callable[[bytes], None]
LoadAdapter = Callable[[SeatMessage, Path | None, bool], Adapter]


def converse(
    send: Send,
    receive: Callable[[], bytes],
    policies: Path | None,
    load: LoadAdapter,
    look_ahead: bool = False,
    *,
    with_parent: bool = True,
) -> int:
    """Returns the exit status. `with_parent` says that our own launcher started it, and shows failures."""
    try:
        seated = None
        while (message := decode(receive(), FROM_COORDINATOR)).type != "stop":
            if message.type == "seat":
                seated = None  # frees the last batch before the next is built
                version = 2 if with_parent else message.protocol
                seated = _Seated(message, version, lambda seat: load(seat, policies, look_ahead), send)
                on_arrays = with_parent and getattr(seated.adapter, "on_arrays", False)
                send(encode(Ready(notices=seated.adapter.notices, on_arrays=on_arrays or None)))
            elif seated is None:
                raise ProtocolError("feedback before a seat")
            else:
                send(encode(seated.answer(message)))
    except BaseException as error:  # a policy's sys.exit() too
        if type(error.__cause__).__name__ == "BdbQuit":  # importing the debugger would slow every start
            return DEBUGGER_STATUS
        failure = failure_from(error, with_parent)
        send(encode(failure))
        if not with_parent:
            print(failure.message, file=sys.stderr)
        return InputError.exit_code if failure.refused else GameError.exit_code
    return 0


class _Seated:
    """An adapter, and what protocol 2 adds to its plans. `version` is the coordinator's."""

    def __init__(
        self, seat: SeatMessage, version: int, load: Callable[[SeatMessage], Adapter], send: Send
    ) -> None:
        self._version = version
        self._options = watch(seat.options)
        last_word = time.monotonic()

        def before_seat(run: int) -> None:
            nonlocal last_word
            if run and version >= 2 and time.monotonic() > last_word + BUILDING_SECONDS:
                send(encode(Building()))
                last_word = time.monotonic()

        with Seating.announcing_seats(before_seat):
            self.adapter = load(seat.model_copy(update={"options": self._options}))

    def answer(self, feedback: Feedback) -> Plan:
        plan = self.adapter.answer(feedback)
        if self._version < 2:
            return plan if plan.floors is None else without_floors(plan)
        if not plan.rounds and self._options.unread:  # it may be the last plan
            return plan.model_copy(update={"unread": sorted(self._options.unread)[:UNREAD_OPTIONS]})
        return plan


def without_floors(plan: Plan) -> Plan:
    """Ends each run's plan in the first round in which Bernoulli rewards could be under its floor."""
    assert plan.floors is not None
    rounds = np.minimum(np.frombuffer(plan.rounds, INT32), limits.PAGE_ROUNDS)
    for run, (intercept, slope) in enumerate(np.frombuffer(plan.floors, FLOAT64).reshape(-1, 2)):
        for place in (intercept + slope * np.arange(1, rounds[run] + 1) > 0).nonzero()[0][:1]:
            rounds[run] = place + 1
    return plan.model_copy(update={"rounds": pack(rounds), "floors": None})
