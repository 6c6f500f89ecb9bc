"""M-ETC-Elim, from Boursier, Kaufmann, Mehrabian and Perchet (2020), for means that differ by player.

An *assignment* gives each rank an arm of its own. Rank 0, the leader, keeps the pairs of a rank and an arm
that may still belong to the best assignment, and chooses *candidates* that cover them.
"""

import math
from itertools import count, product
from typing import Any

import numpy as np

from mpb_dist import Play, log
from players.algorithms.collision_script import CollisionScript, Plays


class MEtcElim(CollisionScript):
    """A leader gathers every player's means by collisions, and eliminates until one assignment is left."""

    reward_families = ("bernoulli",)

    def play(self) -> Plays[None]:
        rank, players = yield from self.find_chair_and_rank()
        arms, followers = self.seat.arms, range(1, players)
        upwards, downwards = [(each, 0) for each in followers], [(0, each) for each in followers]
        arm_bits, level = (arms - 1).bit_length(), log(2 * players**2 * arms * self.seat.horizon**2)
        homes = list(range(players))  # a follower keeps only its own and the leader's up to date
        own = [(rank + u) % arms for u in range(arms)]  # this player's arm in each candidate
        sums, pulls, rounds = [0] * arms, [0] * arms, 0
        leader = None if rank else Leader(players, arms)
        for epoch in count(1):
            if len(own) == 1:
                yield from self.stay(own[0])
            seen = yield Play(own, each=2**epoch)
            rounds += 2**epoch
            for arm, total in zip(own, seen.totals, strict=True):
                sums[arm] += total
                pulls[arm] += 2**epoch
            error = math.sqrt(level / (2 * rounds))
            bits = max(1, math.ceil(-log(error / 10) / log(2)))
            means = [min(2**bits * sums[arm] // pulls[arm], 2**bits - 1) for arm in own]
            reports = yield from self.send(upwards, [bits] * len(own), rank, homes, {0: means})

            heads, orders = {}, {}
            if leader:
                estimates = {each: [mean / 2**bits for mean in reports[each]] for each in followers}
                leader.eliminate(
                    {0: [sums[arm] / pulls[arm] for arm in own], **estimates}, 2.2 * players * error
                )
                orders = dict(enumerate(map(list, zip(*leader.candidates, strict=True))))
                own = orders[0]
                heads = dict.fromkeys(followers, (len(own), own[0]))
            widths = [(players * arms).bit_length(), arm_bits]
            heard = yield from self.send(downwards, widths, rank, homes, heads)
            size, leaders_home = (len(own), own[0]) if leader else heard[0]
            # Only a partner that follows another rule makes a size of 0, or an arm that does not exist.
            heard = yield from self.send(downwards, [arm_bits] * max(size, 1), rank, homes, orders)
            if leader:
                homes = list(leader.candidates[0])
            else:
                own = [arm % arms for arm in heard[0]]
                homes[0], homes[rank] = leaders_home % arms, own[0]


class Leader:
    def __init__(self, players: int, arms: int) -> None:
        self.means = np.zeros((players, arms))
        self.pairs = list(product(range(players), range(arms)))
        self.candidates = [[(rank + u) % arms for rank in range(players)] for u in range(arms)]

    def eliminate(self, estimates: dict[int, list[float]], margin: float) -> None:
        """`estimates` has each rank's mean in each candidate. The new candidates begin with the best."""
        for rank, means in estimates.items():
            self.means[rank, [candidate[rank] for candidate in self.candidates]] = means
        best = best_assignment(self.means)
        self.candidates, covered, kept = [best], set(enumerate(best)), []
        without = [best_assignment(np.delete(self.means, rank, 0)) for rank in range(len(best))]
        for rank, arm in self.pairs:
            others = without[rank]
            if arm in others:
                rest = np.delete(self.means, rank, 0)
                rest[:, arm] = -math.inf
                others = best_assignment(rest)
            holding = [*others[:rank], arm, *others[rank:]]
            if self.value(best) - self.value(holding) <= margin:
                kept.append((rank, arm))
                if (rank, arm) not in covered:
                    self.candidates.append(holding)
                    covered.update(enumerate(holding))
        self.pairs = kept

    def value(self, assignment: list[int]) -> float:
        return math.fsum(self.means[np.arange(len(assignment)), assignment].tolist())


def best_assignment(means: Any) -> list[int]:
    from scipy.optimize import linear_sum_assignment  # it is slow to import, and only a leader needs it

    arms: list[int] = linear_sum_assignment(means, maximize=True)[1].tolist()
    return arms
