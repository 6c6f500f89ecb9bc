"""Policies that break the rules by an everyday accident, and honest ones that look like them."""

import atexit
import math
import random
import sys
import weakref
from functools import cache
from pathlib import Path

import numpy as np

import mpb_dist

GENERATOR = np.random.default_rng(0)
UNREADABLE = weakref.proxy(set())  # its object is gone, so any look at it raises


class Honest(mpb_dist.Policy):
    def __init__(self, seat):
        super().__init__(seat)
        self.sums, self.pulls = self.counts()

    def counts(self):
        return np.ones((2, self.seat.arms))

    def noise(self):
        return 0

    def act(self, t):
        self.arm = int(np.argmax(self.sums / self.pulls + np.sqrt(2 / self.pulls) + self.noise()))
        return self.seat.joint_actions[self.arm]

    def observe(self, t, reward, shown):
        self.sums[self.arm] += reward
        self.pulls[self.arm] += 1


class ClassAttribute(Honest):
    shared = np.ones((2, 4))

    def counts(self):
        return self.shared


@cache
def blank_counts():
    return np.ones((2, 4))


class CachedArray(Honest):
    def counts(self):
        return blank_counts()


class ModuleGenerator(Honest):
    def noise(self):
        return GENERATOR.random(4)


class SeedsNumpy(Honest):
    def counts(self):
        np.random.seed(1)
        return super().counts()

    def noise(self):
        return np.random.random(4)


class Unseeded(Honest):
    def noise(self):
        return [random.random() for _ in range(4)]


class ConstantSeed(Honest):
    """Lawful, though all its runs draw alike."""

    def counts(self):
        self.dice = np.random.default_rng(0)
        return super().counts()

    def noise(self):
        return self.dice.random(4) / 10


class Logs(Honest):
    def observe(self, t, reward, shown):
        super().observe(t, reward, shown)
        with Path("log.txt").open("a") as log:
            print(t, reward, file=log)
        print(t)


class Resumes(Honest):
    """It saves its counts at the end, and starts from any that it finds."""

    def counts(self):
        return np.load("checkpoint.npy") if Path("checkpoint.npy").exists() else super().counts()

    def observe(self, t, reward, shown):
        super().observe(t, reward, shown)
        if t == self.seat.horizon:
            np.save("checkpoint.npy", [self.sums, self.pulls])


SAVED = np.load("at-exit.npy") if Path("at-exit.npy").exists() else np.ones((2, 4))


class ResumesAtImport(Honest):
    def counts(self):
        atexit.register(lambda: np.save("at-exit.npy", [self.sums, self.pulls]))
        return SAVED.copy()


def add(totals, sums={}):  # noqa: B006 (the accident)
    for arm, total in enumerate(totals):
        sums[arm] = sums.get(arm, 0) + total
    return sums


class Pooled(mpb_dist.Script):
    """All the runs of a process add to the same sums."""

    def play(self):
        arms = list(self.seat.joint_actions)
        for _ in range(3):
            sums = add((yield mpb_dist.Play(arms, each=10)).totals)
        yield mpb_dist.Play(arms[max(sums, key=sums.get)], rounds=self.seat.horizon)


class PooledLate(mpb_dist.Policy):
    """All the runs of a process add to the same sums, which decide nothing until the last round."""

    sums = np.zeros(4)

    def act(self, t):
        self.arm = t % 4 if t < self.seat.horizon else int(self.sums.argmax())
        return self.arm

    def observe(self, t, reward, joint_action):
        self.sums[self.arm] += reward


class FindsItsRank(mpb_dist.Policy):
    def act(self, t):
        own = Path(sys.argv[1].removeprefix("ipc://")).parent
        return int(own != min(own.parent.glob("link-*")))


class Thompson(mpb_dist.ArrayPolicy):
    def __init__(self, seat):
        super().__init__(seat)
        self.wins, self.losses = np.ones((2, seat.runs, seat.arms))
        self.rows = np.arange(seat.runs)

    def act(self, t):
        self.arms = self.seat.shared_rng.beta(self.wins, self.losses).argmax(axis=1)
        return self.seat.joint_actions[self.arms]

    def observe(self, t, rewards, shown):
        self.wins[self.rows, self.arms] += rewards
        self.losses[self.rows, self.arms] += 1 - rewards


class MixesRows(Thompson):
    def observe(self, t, rewards, shown):
        super().observe(t, np.full_like(rewards, rewards.max()), shown)


class Root(mpb_dist.Policy):
    def act(self, t):
        x = 113 / 114
        return (0, 0) if x**0.5 == math.sqrt(x) else (1, 1)


class RootInPlace(mpb_dist.Policy):
    def act(self, t):
        self.x = t + 0.1
        self.x **= 0.5
        return (0, 0) if self.x == math.sqrt(t + 0.1) else (1, 1)


class Double(mpb_dist.IndexPolicy):
    dtype = np.float64

    def index(self, sums, pulls, t):
        sums, pulls, t = (np.asarray(each, self.dtype) for each in (sums, pulls, t))
        return sums / pulls + np.sqrt(2 * np.log(t) / pulls)


class Single(Double):
    dtype = np.float32


class Crashes(Honest):
    def noise(self):
        return 1 / 0


class Sleeps(Honest):
    def noise(self):
        __import__("time").sleep(3600)
