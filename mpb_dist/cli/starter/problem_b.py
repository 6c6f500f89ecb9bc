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
        totals = dict(zip(arms, seen.totals, strict=True))
        # Each player in turn settles its own action, by playing its part of the best arm that is left.
        for chooser in range(len(self.seat.actions)):
            best = max(arms, key=totals.__getitem__)
            # A number is this player's action alone. A tuple would also state what the others play.
            seen = yield Play(best[self.seat.player])
            arms = [arm for arm in arms if arm[chooser] == seen.joint_action[chooser]]
        yield Play(arms[0], rounds=self.seat.horizon)
