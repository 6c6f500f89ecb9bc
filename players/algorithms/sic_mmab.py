"""SIC-MMAB, from Boursier and Perchet (2019), with the constants of its authors' code.

All players hold the same sums, and decide from them with arithmetic that is the same on every machine.
"""

import math
from itertools import permutations

import numpy as np

from mpb_dist import Play, log
from players.algorithms.collision_script import CollisionScript, Plays


class SicMmab(CollisionScript):
    """Explore in phases, send each other the successes by colliding, and leave for arms that prove good."""

    reward_families = ("bernoulli",)

    def play(self) -> Plays[None]:
        active, log_horizon = list(range(self.seat.arms)), log(self.seat.horizon)
        left, seated = math.ceil(len(active) * math.e * log_horizon) + 1, False
        while left and not seated:
            chair, seated = yield from self.try_chair(active)
            left -= 1
        yield Play(chair, rounds=left)
        rank, players = yield from self.find_rank(chair)

        self.sums = np.zeros(len(active), int)  # all the players' successes on each arm
        pulls, phase = 0, (players - 1).bit_length() + 1
        while True:
            seen = yield Play(active[rank:] + active[:rank], rounds=len(active) * 2**phase)
            own = seen.totals[-rank:] + seen.totals[:-rank]  # in the order of `active`
            pairs, widths = permutations(range(players), 2), [phase + 1] * len(active)
            received = yield from self.send(pairs, widths, rank, active, dict.fromkeys(range(players), own))
            self.sums[active] += np.sum([own, *received.values()], axis=0)
            pulls += players * 2**phase

            sums = self.sums[active]
            beats = (sums[:, None] - sums) / pulls > 2 * math.sqrt(2 * log_horizon / pulls)
            is_good, is_bad = beats.sum(axis=1) >= len(active) - players, beats.sum(axis=0) >= players
            good = np.compress(is_good, active).tolist()
            if rank < len(good):
                yield from self.stay(good[rank])
            rank, players = rank - len(good), players - len(good)
            active = np.compress(~is_good & ~is_bad, active).tolist()
            phase += 1
