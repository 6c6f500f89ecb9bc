"""DPE1, from Wang, Proutiere, Ariu, Jedra and Russo (2020).

All players keep the same list of M arms, and a clock that starts at 0 after the seating. Rank i names the arm
at the place (clock + i) mod M. Only rank 0, the leader, learns. It announces a change of the list in three
stages, in each of which it collides once with every follower: to call them, to name the old arm, and to name
the new one.
"""

from typing import Any

from mpb_dist import Play, log
from players.algorithms.collision_script import CollisionScript, Plays


class Dpe1(CollisionScript):
    """One player explores, and tells the others by collisions when its list of the best M arms changes."""

    needs_divergence = True

    def play(self) -> Plays[None]:
        self.rank, players = yield from self.find_chair_and_rank()
        self.best, self.clock = list(range(players)), 0
        yield from self.follow() if self.rank else self.lead()

    def lead(self) -> Plays[None]:
        best, arms, kl = self.best, range(self.seat.arms), self.seat.rewards.kl
        sums, pulls, means = [0.0] * len(arms), [0] * len(arms), [0.0] * len(arms)
        while True:
            others = [arm for arm in arms if arm not in best]
            weak = min(best, key=means.__getitem__)
            rival = max(others, key=means.__getitem__, default=weak)
            if means[rival] > means[weak]:
                yield from self.announce(weak, rival)
                continue
            log_clock = log(max(self.clock, 3))
            level = log_clock + 4 * log(log_clock)
            # These are the arms whose index reaches the weak arm's mean.
            hopeful = [k for k in others if not pulls[k] or pulls[k] * kl(means[k], means[weak]) <= level]
            named = self.rotated(best)
            if hopeful and self.uniform(2)[0]:
                named[named.index(weak)] = hopeful[self.uniform(len(hopeful))[0]]
            seen = yield from self.timed(Play(named))
            for arm, reward in zip(named, seen.totals, strict=True):
                sums[arm] += reward
                pulls[arm] += 1
                means[arm] = sums[arm] / pulls[arm]

    def announce(self, old: int, new: int) -> Plays[None]:
        best = self.best
        yield from self.timed(Play(best[(self.clock - 1) % len(best)], rounds=len(best) - 1))
        yield from self.timed(Play(old, rounds=len(best)))
        yield from self.timed(Play(new, rounds=self.seat.arms))
        best[best.index(old)] = new

    def follow(self) -> Plays[None]:
        best = self.best
        while True:
            yield from self.timed(Play(self.rotated(best), rounds=self.seat.horizon, until_collision=True))
            yield from self.timed(Play(self.rotated(best), rounds=self.rank - 1))  # the rest of the call
            old = yield from self.listen(best)
            new = yield from self.listen(list(range(self.seat.arms)))
            if old is not None and new is not None:  # else the caller was a partner with another rule
                best[best.index(old)] = new

    def listen(self, arms: list[int]) -> Plays[int | None]:
        """Passes once over these arms, and returns the first on which it collided."""
        named = self.rotated(arms)
        seen = yield from self.timed(Play(named))
        return named[seen.collisions.index(1)] if 1 in seen.collisions else None

    def rotated(self, arms: list[int]) -> list[int]:
        start = (self.clock + self.rank) % len(arms)
        return arms[start:] + arms[:start]

    def timed(self, play: Play) -> Plays[Any]:
        seen = yield play
        self.clock += seen.rounds
        return seen
