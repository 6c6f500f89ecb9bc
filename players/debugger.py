"""`python -m players.debugger`, for `replay --round`: enters the debugger at one round, or at a crash."""

import os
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
from players.__main__ import main
from players.adapters.planner import Adapter, Moves, Planner
from players.loading import adapt, find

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


def load(seat: SeatMessage, policies: Path | None, look_ahead: bool = False) -> Adapter:
    algorithm, debugger = find(seat.algorithm, policies), Debugger(nosigint=True)
    stop_round = int(os.environ["MPB_DIST_ROUND"])
    if issubclass(algorithm, Policy):
        return adapt(seat, _stepped_policy(algorithm, debugger, stop_round))
    return adapt(seat, _stepped_planner(algorithm, debugger, stop_round))


def _stepped_planner(planner: type[Planner], debugger: Debugger, stop_round: int) -> type[Planner]:
    def plan(self: Planner, runs: Integers) -> Moves:
        ahead = stop_round - 1 - int(self.played[0])
        moves = debugger.call(planner.plan, self, runs, stop=ahead == 0)
        # The plan that would run past the round is cut, so that another is made in it.
        return moves._replace(rounds=np.minimum(moves.rounds, ahead)) if ahead > 0 else moves

    return type(planner.__name__, (planner,), {"plan": plan})


def _stepped_policy(policy: type[Policy], debugger: Debugger, stop_round: int) -> type[Policy]:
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


if __name__ == "__main__":
    sys.exit(main(load))
