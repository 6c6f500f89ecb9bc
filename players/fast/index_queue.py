"""The leading arm of one run at a time, at a cost that hardly depends on the number of arms.

Arms with equal counts share one index, so they form a group. The groups are kept in the order of a ceiling on
their score that holds for an epoch of rounds, and a decision looks only at the few near the top.
"""

import math
from bisect import insort
from heapq import heappop, heappush

import numpy as np

from mpb_dist.core.arms import Integers
from mpb_dist.core.best_arm import Counts, first_greatest, threshold
from mpb_dist.core.bounds import ABOVE, IntervalKind, enclose
from mpb_dist.core.precise import TALLY
from players.adapters.index_opening import Leads
from players.fast.index_lead import NO_FLOOR, WORKING_STEPS, Floor, floor, spare_rounds

# The ceiling, the counts, the score's tangent, and a heap of the arms.
Group = tuple[float, Counts, tuple[float, float, float, float], list[int]]


class IndexQueues:
    def __init__(self, bound: IntervalKind) -> None:
        self.bound = bound
        self.queues: dict[int, IndexQueue] = {}

    def start(self, run: int, successes: Integers, pulls: Integers) -> None:
        self.queues[run] = IndexQueue(self.bound, successes.tolist(), pulls.tolist())

    def choose(self, runs: Integers, t: Integers, most_rounds: Integers) -> Leads:
        queues, arms, rounds, floors = self.queues, [], [], list[float]()
        for run, now, most in zip(runs.tolist(), t.tolist(), most_rounds.tolist(), strict=True):
            arm, spare, line = queues[run].choose(now)
            floors += line
            arms.append(arm)
            rounds.append(most if spare >= most else int(spare) + 1)
        return np.array(arms), np.array(rounds), np.array(floors).reshape(-1, 2)

    def record(self, runs: Integers, successes: Integers, pulls: Integers) -> None:
        for run, won, pulled in zip(runs.tolist(), successes.tolist(), pulls.tolist(), strict=True):
            self.queues[run].record(won, pulled)


class IndexQueue:
    def __init__(self, bound: IntervalKind, successes: list[int], pulls: list[int]) -> None:
        self.bound = bound
        self.members: dict[Counts, list[int]] = {}
        self.unfailed: list[tuple[int, int]] = []  # the saturated arms and their pulls, the first arm last
        for arm, counts in enumerate(zip(successes, pulls, strict=True)):
            if bound.saturates and counts[0] == counts[1]:
                self.unfailed.append((arm, counts[1]))
            else:
                self.members.setdefault(counts, []).append(arm)
        self.unfailed.reverse()
        self.ranked: list[Group] = []  # by rising ceiling
        self.unranked: Counts | None = None  # a new group, which waits for the next round's threshold
        self.chosen = 0  # a position in `ranked`
        self.epoch_end = 0
        self.epoch_level = 0.0
        self.steepest = 0.0

    def choose(self, t: int) -> tuple[int, float, Floor]:
        """The first arm of greatest index in round t, and for how many more rounds above a floor it is so."""
        now = float(t)
        level = threshold(now, math)
        if t >= self.epoch_end:
            self._open_epoch(t, level)
        elif self.unranked:
            self._rank(self.unranked, level)
        self.unranked = None
        if self.unfailed:
            return self.unfailed[-1][0], self._spare_unfailed(now, level), NO_FLOOR

        self.chosen, _, rival = self._top_two(level)
        _, counts, tangent, arms = self.ranked[self.chosen]
        low = enclose(tangent, level)[0]
        if low <= rival:
            return self._settle(t, level, low), 0.0, NO_FLOOR
        TALLY.note_lead(low - rival)
        if len(arms) > 1:
            TALLY.ties += 1
            return arms[0], 0.0, NO_FLOOR
        if len(self.ranked) == 1:
            return arms[0], math.inf, NO_FLOOR
        left = self.epoch_end - now
        ceiling = self.ranked[-2 if self.chosen == len(self.ranked) - 1 else -1][0] * ABOVE
        return arms[0], *floor(
            self.bound, counts, tangent, low, rival, (ceiling - rival) / left, left, now, level
        )

    def record(self, successes: int, pulls: int) -> None:
        if self.unfailed:
            arm, pulled = self.unfailed.pop()
            counts = pulled + successes, pulled + pulls
            if successes == pulls:
                self.unfailed.append((arm, counts[1]))
                return
        else:
            _, old, _, arms = self.ranked[self.chosen]
            arm, counts = heappop(arms), (old[0] + successes, old[1] + pulls)
            if not arms:
                del self.ranked[self.chosen], self.members[old]
        if counts in self.members:
            heappush(self.members[counts], arm)
        else:
            self.members[counts] = [arm]
            self.unranked = counts

    def _open_epoch(self, t: int, level: float) -> None:
        self.epoch_end = t + t // 32 + 16
        # The threshold's tangent here lies above it, and above every later tangent from that one's round on.
        self.epoch_level = level + (self.epoch_end - t) * (1.0 + 2.0 / math.log(t)) / t
        self.ranked.clear()
        self.steepest = 0.0
        for counts in self.members:
            self._rank(counts, level)

    def _rank(self, counts: Counts, level: float) -> None:
        tangent = self.bound.tangent(float(counts[0]), float(counts[1]), level, WORKING_STEPS, math)
        base, _, offset, slope = tangent
        if slope > self.steepest:
            self.steepest = slope
        insort(self.ranked, (base + offset + slope * self.epoch_level, counts, tangent, self.members[counts]))

    def _top_two(self, level: float) -> tuple[int, float, float]:
        """The position of the group whose tangent is highest, its high score, and the highest of the rest."""
        best = position = len(self.ranked)
        first = second = -math.inf
        for ceiling, _, (base, _, offset, slope), _ in reversed(self.ranked):
            if ceiling < second:
                break
            position -= 1
            high = base + offset + slope * level
            if high > first:
                best, first, second = position, high, first
            elif high > second:
                second = high
        return best, first * ABOVE, second * ABOVE

    def _spare_unfailed(self, now: float, level: float) -> float:
        if len(self.unfailed) > 1:
            TALLY.ties += 1
            return 0.0
        pulls = float(self.unfailed[0][1])
        tangent = self.bound.tangent(pulls, pulls, level, WORKING_STEPS, math)
        lead = enclose(tangent, level)[0] - self._top_two(level)[1]
        return max(0.0, spare_rounds(self.bound, tangent, pulls, lead, 1, self.steepest, now, level))

    def _settle(self, t: int, level: float, low: float) -> int:
        """The leader among the groups that may reach `low`, whose tangents are renewed for next time."""
        contenders = []
        while self.ranked and self.ranked[-1][0] * ABOVE >= low:
            contenders.append(self.ranked.pop()[1])
        for counts in contenders:
            self._rank(counts, level)
        contenders.sort(key=lambda counts: self.members[counts][0])
        best = contenders[first_greatest(self.bound, contenders, t)]
        self.chosen = [group[1] for group in self.ranked].index(best)
        TALLY.ties += len(self.members[best]) > 1
        return self.members[best][0]
