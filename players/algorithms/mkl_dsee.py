"""The paper's Algorithm 3, for Problem C. The comments give its line numbers.

Phase 1 starts in round 1, and each later one in the first free round that is a power of two. A phase plays
each arm in turn f = ceil(scale * phase^power) times.
"""

from collections.abc import Generator, Sequence
from typing import Any

from pydantic import Field

from mpb_dist import DseeSchedule, Options, Play, Script


class DseeOptions(Options):
    scale: float = Field(1, gt=0, le=10**9, description="A phase pulls each arm scale * phase^power times.")
    power: float = Field(1, ge=0, le=10, description="How fast the phases grow.")


class MklDsee(Script):
    """The paper's algorithm for Problem C: explore on a fixed schedule, then play one's own best arm."""

    problems = "ABC"
    options = DseeOptions

    def play(self) -> Generator[Play, Any, None]:
        arms, horizon = self.seat.joint_actions, self.seat.horizon
        self.sums = [0.0] * len(arms)
        phases = DseeSchedule(**self.seat.options).phases(len(arms), horizon)  # lines 2 and 5
        ends = [phase.first_round for phase in phases[1:]] + [horizon + 1]
        for phase, end in zip(phases, ends, strict=True):
            totals = yield from self.in_turn(arms, phase.pulls)  # line 3
            self.sums = [old + new for old, new in zip(self.sums, totals, strict=True)]
            best = arms[self.sums.index(max(self.sums))]  # line 4: the pulls are equal; the first on ties
            if (rounds := end - phase.first_round - len(arms) * phase.pulls) > 0:
                yield from self.in_turn([best], rounds)  # line 7: these rewards are discarded

    def in_turn(self, moves: Sequence[tuple[int, ...]], each: int) -> Generator[Play, Any, list[float]]:
        """Returns each move's sum. In Problem B a surprise ends a Play, and this rule goes on regardless."""
        seen = yield Play(moves, each=each)
        totals: list[float] = seen.totals
        for place, count in enumerate(seen.counts):
            if count < each:
                totals[place] += (yield Play(moves[place][self.seat.player], each - count)).total
        return totals
