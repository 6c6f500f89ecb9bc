"""An environment to start from: the means change once. No player may import this file, which is secret."""

import numpy as np

from mpb_dist import Environment, Outcome

# A row for each action of player 0, a column for each action of player 1.
BEFORE = np.array([[0.2, 0.5], [0.6, 0.3]])
AFTER = np.array([[0.2, 0.7], [0.4, 0.3]])


class Drift(Environment):
    """Each run has an instance. Draw any random numbers from self.rng, so that the run can be repeated."""

    def step(self, t: int, actions: tuple[int, ...]) -> Outcome:
        means = BEFORE if t < self.options["change"] else AFTER
        # To show the players something, such as a context, add shown={"context": ...}.
        return Outcome(means=means[actions], regret=means.max() - means[actions])
