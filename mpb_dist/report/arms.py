"""How the report names joint arms: by their actions, or by rank where each run draws its own means."""

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.games import TableGame
from mpb_dist.display.wording import ordinal
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory.arms import gaps_vary, typical_means
from mpb_dist.theory.gaps import are_best

MOST_PLAYERS_NAMED = 6  # with more, a joint arm goes by its number


class ArmKey:
    """A *place* is a joint arm, or if each run draws its means, a rank in the run, from 0 for the best.

    An environment's arms have no means, and none of them is the best.
    """

    def __init__(self, experiment: Experiment) -> None:
        arms = experiment.game.joint_arms
        assert arms, "only games with joint arms have these charts"
        self._experiment, self.arms = experiment, arms
        self.has_means, self.ranked = (
            isinstance(experiment.game, TableGame),
            isinstance(experiment.means, dict),
        )
        self.means = typical_means(experiment) if self.has_means else np.zeros(arms.count)  # of each place
        self.best = are_best(self.means) & self.has_means
        # Means such as 1001 and 1002 need more than three digits.
        span, size = np.ptp(self.means), abs(self.means).max()
        self.digits = 3 + (min(12, max(0, int(np.log10(size / span)))) if span else 0)

    def places(self, run: int) -> Integers:
        """The place of each joint arm in that run."""
        if not self.ranked:
            return np.arange(self.arms.count)
        return np.argsort(np.argsort(-self._experiment.run_means([run])[0], kind="stable"))

    def arm_name(self, arm: int) -> str:
        return f"arm {arm}" if self.arms.players > MOST_PLAYERS_NAMED else self.arms.name(arm)

    def name(self, place: int) -> str:
        if not self.ranked:
            return self.arm_name(place)
        return f"{ordinal(place + 1)} best" if place else "best"

    def mean(self, place: int) -> str:
        if not self.has_means:
            return ""
        return f"μ {'≈' if gaps_vary(self._experiment) else '='} {self.means[place]:.{self.digits}g}"
