"""Hysteretic Q-learning (Matignon, Laurent and Le Fort-Piat, 2007), as an independent learner."""

from mpb_dist import Options, Policy, exp


class Rates(Options):
    up: float = 0.1  # the step towards a reward that is better than expected
    down: float = 0.01  # and towards one that is worse, which may be the partner's fault
    cooling: float = 0.997  # the share of the temperature that is left after a round


class Hysteretic(Policy):
    """Keeps a value for each of its own actions, and picks among them by softmax."""

    options = Rates

    def __init__(self, seat):
        super().__init__(seat)
        self.values = [0.0] * seat.actions[seat.player]
        self.temperature = 50.0

    def act(self, t):
        self.temperature = max(0.01, self.temperature * self.seat.options["cooling"])
        weights = [exp((value - max(self.values)) / self.temperature) for value in self.values]
        draw, self.action = self.seat.rng.random() * sum(weights), 0
        while (draw := draw - weights[self.action]) > 0 and self.action < len(weights) - 1:
            self.action += 1
        return self.action

    def observe(self, t, reward, joint_action):
        surprise = reward - self.values[self.action]
        self.values[self.action] += self.seat.options["up" if surprise > 0 else "down"] * surprise
