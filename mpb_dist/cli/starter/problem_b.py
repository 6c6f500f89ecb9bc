"""A rule to start from, for Problem B: explore, agree on a joint action by playing it, and keep to it."""

from collections.abc import Generator
from typing import Any

from mpb_dist import Play, Script


class Mine(Script):
    """The players have rewards of their own, so they may disagree. But each sees what the others play."""

    problems = "B"

    def play(self) -> Generator[Play, Any, None]:
        arms = list(self.seat.joint_actions)
        seen = yield Play(arms, rounds=self.seat.options.get("exploration", 50) * len(arms))
        best = arms[seen.totals.index(max(seen.totals))]
        # A number is this player's action alone. A tuple also states what the others will play.
        seen = yield Play(best[self.seat.player])
        yield Play(seen.joint_action, rounds=self.seat.horizon)
