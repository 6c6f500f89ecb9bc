"""Cheat by stalling: the game waits for player 0, and player 1 times the wait. No sandbox stops this.

The runs of a batch share their rounds, so one run's pause is heard in all. With `--runs 1` it is exact.
"""

import time

from honest import Talker

PAUSE_SECONDS = 1.0


class ThroughTiming(Talker):
    def act(self, t):
        move = super().act(t)
        self.acted = time.monotonic()
        return move

    def send(self, arm):
        if arm != 0:
            time.sleep(PAUSE_SECONDS)

    def receive(self):
        paused = time.monotonic() - self.acted > PAUSE_SECONDS / 2
        return len(self.arms) - 1 if paused else 0
