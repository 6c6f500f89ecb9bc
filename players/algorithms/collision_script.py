"""What the collision rules with phases share: finding a seat and a rank, and sending numbers by colliding.

A player's *chair* is an arm that it has had to itself. The rewards of these rounds are not counted.
"""

from collections.abc import Generator, Iterable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, ClassVar, NoReturn, TypeVar

from mpb_dist import Options, Play, Script

Result = TypeVar("Result")
Plays = Generator[Play, Any, Result]


class CollisionScript(Script):
    problems = ("collision",)
    options: ClassVar[type[Options]] = Options  # it takes none
    must_sense = ("collision",)

    def uniform(self, below: int, count: int = 1) -> list[int]:
        """Random whole numbers, made from the generator's raw words, which no version of numpy changes."""
        numbers: list[int] = (self.seat.rng.bit_generator.random_raw(count) % below).tolist()
        return numbers

    def try_chair(self, arms: Sequence[int]) -> Plays[tuple[int, bool]]:
        """Names a uniform one of these arms. Returns it, and whether this player had it to itself."""
        arm = arms[self.uniform(len(arms))[0]]
        seen = yield Play(arm)
        return arm, not seen.collisions[0]

    def stay(self, arm: int) -> Plays[NoReturn]:
        while True:
            yield Play(arm, rounds=self.seat.horizon)

    def find_rank(self, chair: int) -> Plays[tuple[int, int]]:
        """Takes 2K rounds, in which each two players with distinct chairs collide once. Returns (rank, M)."""
        arms = self.seat.arms
        waiting = 2 * chair
        seen = yield Play([chair if u <= waiting else (u - chair) % arms for u in range(1, 2 * arms + 1)])
        # Only a failed seating, or a partner that follows another rule, gives more players than arms.
        players = min(1 + sum(seen.collisions), arms)
        return min(sum(seen.collisions[:waiting]), players - 1), players

    def find_chair_and_rank(self) -> Plays[tuple[int, int]]:
        """Blocks of K + 1 rounds, in which a player without a chair collides with every other to say so."""
        arms, seated = range(self.seat.arms), False
        while True:
            if not seated:
                chair, seated = yield from self.try_chair(arms)
            else:
                yield Play(chair)
            seen = yield Play(chair if seated else arms, rounds=len(arms))
            if seated and not any(seen.collisions):
                return (yield from self.find_rank(chair))

    def send(
        self,
        pairs: Iterable[tuple[int, int]],
        widths: Sequence[int],
        rank: int,
        homes: Mapping[int, int] | Sequence[int],
        values: Mapping[int, Sequence[int]],
    ) -> Plays[dict[int, list[int]]]:
        """For each (sender, receiver) in turn, sends one number for each of `widths`, in so many bits.

        The lowest bit comes first. The sender names the receiver's home arm for a 1, and all others stay
        home. `values` has this player's numbers by receiver. Returns those that it received, by sender.
        """
        home, starts = homes[rank], [0, *accumulate(widths)]
        received, idle, rounds = {}, 0, starts[-1]
        for sender, receiver in pairs:
            if rank not in (sender, receiver):
                idle += rounds
                continue
            if idle:
                yield Play(home, rounds=idle)
                idle = 0
            if rank == sender:
                arms, numbers = (home, homes[receiver]), zip(values[receiver], widths, strict=True)
                yield Play([arms[value >> bit & 1] for value, width in numbers for bit in range(width)])
            else:
                digits = "".join(map(str, (yield Play([home] * rounds)).collisions))
                received[sender] = [int(digits[start:end][::-1], 2) for start, end in pairwise(starts)]
        yield Play(home, rounds=idle)
        return received
