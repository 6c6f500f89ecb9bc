"""Two players of rock (0), paper (1) and scissors (2). Each observes the other's last move, or 3 for none."""

from mpb_dist import Policy


class Habit(Policy):
    """Plays rock half the time."""

    def act(self, t):
        return (0, 0, 1, 2)[self.seat.rng.integers(4)]


class Counter(Policy):
    """Plays what beats the other's most frequent move."""

    def __init__(self, seat):
        super().__init__(seat)
        self.counts = [0] * 4

    def act(self, t):
        return (max(range(3), key=self.counts.__getitem__) + 1) % 3

    def observe(self, t, reward, shown):
        self.counts[shown.observation] += 1
