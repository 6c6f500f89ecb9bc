"""`mpb-dist replay --round`: plays another algorithm, and enters the debugger at one round or at a crash."""

import pdb
import sys
from bdb import BdbQuit
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.policy import Policy, Seat
from players.loading import find, take_seat
from players.planner import Batch, Moves, Options, Planner, Seen

Result = TypeVar("Result")


class Debugger(pdb.Pdb):
    def do_EOF(self, arg: str) -> bool | None:
        """With no more input, the replay runs to its verdict."""
        self.message("")
        return self.do_continue(arg)

    def call(self, function: Callable[..., Result], *arguments: Any, stop: bool = False) -> Result:
        """Unlike `runcall`, it keeps the breakpoints for the rounds that follow."""
        try:
            if stop:
                self.reset()
                sys.settrace(self.trace_dispatch)
            return function(*arguments)
        except BdbQuit:
            raise
        except Exception as error:
            sys.settrace(None)
            self.message(f"It raised {error!r}:")
            self.reset()
            self.interaction(None, error.__traceback__)
            raise


class StepperOptions(Options):
    seat: SeatMessage
    policies: Path | None
    round: int


class Stepper(Planner):
    options = StepperOptions

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        seat, debugger = SeatMessage(**batch.options["seat"]), Debugger(nosigint=True)
        algorithm, self.round = find(seat.algorithm, batch.options["policies"]), batch.options["round"]
        self.debugger = None if issubclass(algorithm, Policy) else debugger
        if issubclass(algorithm, Policy):
            algorithm = _stepped(algorithm, debugger, self.round)
        self.inner = take_seat(seat, algorithm)
        self.played = self.inner.played

    def plan(self, runs: Integers) -> Moves:
        ahead = self.round - 1 - int(self.played[0])
        moves = (
            self.debugger.call(self.inner.plan, runs, stop=ahead == 0)
            if self.debugger
            else self.inner.plan(runs)
        )
        # The plan that would run past the round is cut, so that another is made in it.
        return moves._replace(rounds=np.minimum(moves.rounds, ahead)) if ahead > 0 else moves

    def observe(self, seen: Seen) -> None:
        self.inner.observe(seen)


def _stepped(policy: type[Policy], debugger: Debugger, stop_round: int) -> type[Policy]:
    """A wrapper, since a subclass would have class attributes of its own."""

    class Stepped(Policy):
        problems = policy.problems
        options = getattr(policy, "options", None)

        def __init__(self, seat: Seat) -> None:
            self.inner = debugger.call(policy, seat)

        def act(self, t: int) -> int | tuple[int, ...]:
            return debugger.call(self.inner.act, t, stop=t == stop_round)

        def observe(self, t: int, reward: int, joint_action: tuple[int, ...] | None) -> None:
            debugger.call(self.inner.observe, t, reward, joint_action)

    return Stepped
