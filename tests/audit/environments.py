"""Environments for the checks, and a policy that acts on what they show."""

import os
from pathlib import Path

import numpy as np

from mpb_dist import Environment, Outcome, Policy


class Hints(Environment):
    """It shows which action of player 0 pays next. Outside Problem A, each player has a hint of its own."""

    def start(self):
        self.hint = np.zeros(self.options.get("size", 2), np.int32)
        return self.show()

    def draw(self):
        return self.rng.integers(2)

    def show(self):
        self.hint[0] = self.draw()  # the same array each time
        if self.problem == "A":
            return {"hint": self.hint, "on": True}
        return [{"hint": self.hint + player, "level": 0.5} for player in range(len(self.actions))]

    def step(self, t, actions):
        mean = 0.9 if actions[0] == self.hint[0] else 0.1
        paid = {"means": mean} if t % 3 else {"rewards": round(mean)}
        return Outcome(regret=0.9 - mean, shown=self.show(), **paid)


class Tosses(Hints):
    def draw(self):
        return os.urandom(1)[0] % 2


class Follows(Policy):
    def __init__(self, seat):
        super().__init__(seat)
        self.action = int(seat.shown.hint[0]) % 2

    def act(self, t):
        return self.action

    def observe(self, t, reward, shown):
        self.action = int(shown.hint[0]) % 2


class Peeks(Follows):
    def act(self, t):
        return int(Path(self.seat.options["path"]).exists())
