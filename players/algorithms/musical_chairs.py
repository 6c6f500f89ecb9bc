"""Musical Chairs, from Rosenski, Shamir and Szlak (2016)."""

from pydantic import Field

from mpb_dist import Options, Play, log
from players.algorithms.collision_script import CollisionScript, Plays

LIST_ROUNDS = 1024  # the most random arms that are drawn at once


class ChairsOptions(Options):
    explore: int = Field(3000, ge=1, description="How many rounds each player names a uniform arm.")


class MusicalChairs(CollisionScript):
    """Explore at random, estimate M from the collisions, and then keep a free one of the best M arms."""

    options = ChairsOptions

    def play(self) -> Plays[None]:
        arms, explore = self.seat.arms, self.seat.options["explore"]
        sums, pulls, hits = [0.0] * arms, [0] * arms, 0
        for start in range(0, explore, LIST_ROUNDS):
            named = self.uniform(arms, min(LIST_ROUNDS, explore - start))
            seen = yield Play(named)
            hits += sum(seen.collisions)
            for arm, reward, collided in zip(named, seen.totals, seen.collisions, strict=True):
                sums[arm] += reward
                pulls[arm] += 1 - collided
        self.players = arms
        if hits < explore:
            self.players = min(arms, 1 + round(log(1 - hits / explore) / log(1 - 1 / arms)))
        best = sorted(range(arms), key=lambda arm: -sums[arm] / max(pulls[arm], 1))[: self.players]
        seated = False
        while not seated:
            chair, seated = yield from self.try_chair(best)
        yield from self.stay(chair)
