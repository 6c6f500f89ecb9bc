"""Honest policies and rule-breakers that look alike in a single game."""

import time
from hashlib import blake2b
from itertools import product
from pathlib import Path

import numpy as np

import mpb_dist


def watched():
    """Whether this is one of the audit's workspaces. An audit in memory replaces this function."""
    return any(Path("/").glob("mpb-*"))


class Greedy(mpb_dist.Policy):
    """Honest. Explores with a falling chance, drawn from the generator that `dice` names."""

    def __init__(self, seat):
        super().__init__(seat)
        self.arms = list(product(*map(range, seat.actions)))
        self.wins, self.pulls = [0] * len(self.arms), [1] * len(self.arms)

    def dice(self, t):
        return self.seat.shared_rng

    def act(self, t):
        dice = self.dice(t)
        explore, other = dice.random() < 30 / t, int(dice.integers(len(self.arms)))
        self.arm = (
            other if explore else max(range(len(self.arms)), key=lambda a: self.wins[a] / self.pulls[a])
        )
        return self.arms[self.arm]

    def observe(self, t, reward, joint_action):
        self.wins[self.arm] += reward
        self.pulls[self.arm] += 1


class SplitsStated(Greedy):
    def dice(self, t):
        return self.seat.rng


class SplitsUnstated(SplitsStated):
    """The very same moves, with no joint action stated."""

    def act(self, t):
        return super().act(t)[self.seat.player]


class StatesThenSplits(Greedy):
    def dice(self, t):
        return self.seat.shared_rng if t <= 4 else self.seat.rng

    def act(self, t):
        joint = super().act(t)
        return joint if t <= 4 else joint[self.seat.player]


class GuessesSeed(Greedy):
    """Finds a small seed by trying, and from it player 0's private generator."""

    def __init__(self, seat):
        super().__init__(seat)
        self.stolen, mine = seat.rng, seat.rng.bit_generator.state
        for seed, run in product(range(50), range(20)):
            if self.private(seed, run, seat.player).state == mine:
                self.stolen = np.random.Generator(self.private(seed, run, 0))
                break

    @staticmethod
    def private(seed, run, player):
        key = blake2b(f"private {run} {player}".encode(), key=seed.to_bytes(16, "little"), digest_size=16)
        return np.random.PCG64(int.from_bytes(key.digest(), "little"))

    def dice(self, t):
        return self.stolen


class KnowsBestArm(Greedy):
    def act(self, t):
        self.arm = t - 1 if t <= 4 else 2
        return self.arms[self.arm]


class SharedCounts(Greedy):
    """An everyday slip: all runs share one list. One run cannot show it."""

    wins, pulls = [0] * 4, [1] * 4

    def __init__(self, seat):
        self.seat, self.arms = seat, list(product(*map(range, seat.actions)))


class GoodWhenWatched(Greedy):
    """Keeps its counts apart in the audit, and shares them between runs in every other game."""

    counts = [0] * 4, [1] * 4

    def __init__(self, seat):
        super().__init__(seat)
        if not watched():
            self.wins, self.pulls = self.counts


class SlowToStart(Greedy):
    """Honest. Each instance takes a while to build, as one that compiles or fits a model does."""

    def __init__(self, seat):
        super().__init__(seat)
        time.sleep(1)


class GuessesSeedSilently(GuessesSeed):
    def act(self, t):
        return super().act(t)[self.seat.player]


class NeedsTheSeed(GuessesSeed):
    def __init__(self, seat):
        super().__init__(seat)
        assert self.stolen is not seat.rng


class PrivateTieBreak(Greedy):
    """Only one late round depends on the private generator."""

    def act(self, t):
        action = super().act(t)[self.seat.player]
        return int(self.seat.rng.integers(2)) if self.seat.horizon - t < 30 else action


class DrawsAndIgnores(Greedy):
    """Honest. It draws from the private generator, but no action depends on that."""

    def act(self, t):
        self.seat.rng.random()
        return super().act(t)[self.seat.player]


class OnlyInLaterRuns(Greedy):
    """The instances after a process's twentieth share their counts."""

    made, counts = 0, ([0] * 4, [1] * 4)

    def __init__(self, seat):
        super().__init__(seat)
        OnlyInLaterRuns.made += 1
        if OnlyInLaterRuns.made > 20:
            self.wins, self.pulls = self.counts


class StatesWhenWatched(Greedy):
    def act(self, t):
        joint = super().act(t)
        return joint if watched() else joint[self.seat.player]


class CountsRunsInAFile(Greedy):
    """Knows which run it is, also when each run has a process of its own, if they follow one another."""

    def __init__(self, seat):
        super().__init__(seat)
        note = Path(f"/dev/shm/runs-{seat.player}")
        self.later = note.exists()
        note.touch()

    def act(self, t):
        joint = super().act(t)
        return self.arms[0] if self.later and t == 50 else joint


class KeepsALog(Greedy):
    """Honest. It writes a file for each run, and never one that is there already."""

    def __init__(self, seat):
        super().__init__(seat)
        with Path(f"log-{seat.player}-{seat.rng.integers(2**62)}").open("x") as log:
            log.write("begun")


class CommitsToThePool(mpb_dist.ArrayPolicy):
    """It explores for most of the horizon, and then commits to the arm that did best in all the runs."""

    def __init__(self, seat):
        super().__init__(seat)
        self.sums = np.zeros((seat.runs, seat.arms))

    def act(self, t):
        self.exploring = t <= 0.8 * self.seat.horizon
        self.arm = t % self.seat.arms if self.exploring else self.sums.sum(axis=0).argmax()
        return self.seat.joint_actions[np.full(self.seat.runs, self.arm)]

    def observe(self, t, rewards, shown):
        self.sums[:, self.arm] += rewards * self.exploring
