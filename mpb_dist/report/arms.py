"""How the report names joint arms: by their actions, or by rank where each run draws its own means."""

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.display.wording import ordinal
from mpb_dist.experiment.model import Experiment
from mpb_dist.theory.arms import gaps_vary, typical_means
from mpb_dist.theory.gaps import are_best

MOST_PLAYERS_NAMED = 6  # with more, a joint arm goes by its number


class ArmKey:
    """A *place* is a joint arm if the means are fixed, and else a rank in a run, from 0 for the best."""

    def __init__(self, experiment: Experiment) -> None:
        arms = experiment.game.joint_arms
        assert arms, "only a table game has a mean for each joint arm"
        self._experiment, self.arms = experiment, arms
        self.ranked = experiment.fixed_means is None
        self.means = typical_means(experiment)  # of each place
        self.best = are_best(self.means)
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
        return f"μ {'≈' if gaps_vary(self._experiment) else '='} {self.means[place]:.{self.digits}g}"
