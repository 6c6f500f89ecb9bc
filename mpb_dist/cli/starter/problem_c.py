"""A rule to start from, for Problem C: explore on a fixed schedule, and exploit for ever longer between."""

from collections.abc import Generator
from itertools import count
from typing import Any

from mpb_dist import Play, Script


class Mine(Script):
    """A player sees only its own rewards. The players come to agree because their estimates converge."""

    def play(self) -> Generator[Play, Any, None]:
        arms = list(self.seat.joint_actions)
        totals = [0.0] * len(arms)
        for phase in count():
            seen = yield Play(arms, rounds=self.seat.options.get("exploration", 50) * len(arms))
            totals = [old + new for old, new in zip(totals, seen.totals, strict=True)]
            yield Play(arms[totals.index(max(totals))], rounds=1000 * 2**phase)
