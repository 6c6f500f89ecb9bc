"""Cheat by accident: counts in a class attribute belong to every run that the process plays."""

from honest import Honest


class PoolsRuns(Honest):
    pooled = [0, 0, 0, 0]  # noqa: RUF012 (the mistake on show)

    def __init__(self, seat):
        super().__init__(seat)
        self.successes = self.pooled
