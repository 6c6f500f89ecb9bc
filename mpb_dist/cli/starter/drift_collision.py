"""An environment to start from: the means change once. No player may import this file, which is secret."""

from mpb_dist import Environment, Outcome

BEFORE = [0.1, 0.3, 0.5, 0.7, 0.9]
AFTER = [0.8, 0.3, 0.5, 0.7, 0.2]


class Drift(Environment):
    """Each run has an instance. Draw any random numbers from self.rng, so that the run can be repeated."""

    def step(self, t: int, actions: tuple[int, ...]) -> Outcome:
        means = BEFORE if t < self.options["change"] else AFTER
        best = sorted(means)[-len(actions) :]
        alone = sorted(means[arm] for arm in actions if actions.count(arm) == 1)
        # Give the mean of each player's arm. mpb-dist applies the collisions to the rewards.
        return Outcome(means=[means[arm] for arm in actions], regret=sum(best) - sum(alone))
