"""`python -m players.debugger`, for `replay --round`: enters the debugger at one round, or at a crash."""

import os
import pdb
import sys
from bdb import BdbQuit
from collections.abc import Callable
from pathlib import Path
from types import GeneratorType
from typing import Any, TypeVar

from mpb_dist.core.array_policy import ArrayPolicy
from mpb_dist.core.declarations import declared_problems
from mpb_dist.core.index_policy import IndexPolicy
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.policy import Policy, Seat
from mpb_dist.core.script import Script
from players.__main__ import main
from players.adapters import adapt, inherits_play
from players.adapters.planner import Adapter
from players.loading import find

Result = TypeVar("Result")
DECLARATIONS = ("options", "reward_families", "needs_divergence", "must_sense", "must_know")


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

    def stop_at_yield(self, generator: Any) -> None:
        """Stops in the innermost waiting generator. Stepping goes on there once it is resumed."""
        while isinstance(generator.gi_yieldfrom, GeneratorType):
            generator = generator.gi_yieldfrom
        self.reset()
        self.botframe = generator.gi_frame
        self.interaction(generator.gi_frame, None)
        if self.quitting:
            raise BdbQuit
        if self.stoplineno != -1 or self.breaks:
            sys.settrace(self.trace_dispatch)


def load(seat: SeatMessage, policies: Path | None, look_ahead: bool = False) -> Adapter:
    """Every kind of policy is played by its own `act` and `observe`, a round at a time."""
    policy: Any = find(seat.algorithm, policies)
    stop_round = int(os.environ["MPB_DIST_ROUND"])

    base: Any = ArrayPolicy if issubclass(policy, ArrayPolicy) else Policy

    class Stepped(base):  # type: ignore[misc]
        """Wraps the policy. A subclass of it would not share its assignments to class attributes."""

        problems = declared_problems(policy)

        def __init__(self, seat: Seat) -> None:
            indexed = inherits_play(policy, IndexPolicy) and stop_round > seat.arms
            self.debugger = Debugger(skip=["mpb_dist.*"] if indexed else None, nosigint=True)
            self.inner: Any = self.debugger.call(policy, seat)
            self.plays: Any = None
            if inherits_play(policy, Script):
                self.plays = self.debugger.call(self.inner.play)
                self.inner.play = lambda: self.plays

        def act(self, t: int) -> Any:
            move = self.debugger.call(self.inner.act, t, stop=t == stop_round and not self.plays)
            if t == stop_round and self.plays:
                self.debugger.stop_at_yield(self.plays)
            return move

        def observe(self, t: int, reward: Any, shown: Any) -> None:
            self.debugger.call(self.inner.observe, t, reward, shown)

    for name in DECLARATIONS:
        if hasattr(policy, name):
            setattr(Stepped, name, getattr(policy, name))
    return adapt(seat, Stepped)


if __name__ == "__main__":
    sys.exit(main(load))
