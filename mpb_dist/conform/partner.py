"""The other players of the conformance test's games."""

from collections.abc import Generator
from typing import Any

import mpb_dist

PATTERN_ROUNDS = 101


class Partner(mpb_dist.Script):
    """Plays at random, so that whatever the player under test expects of it is soon broken."""

    def play(self) -> Generator[Any, Any, None]:
        seat = self.seat
        moves = seat.rng.integers(
            seat.arms if seat.problem == "collision" else seat.actions[seat.player], size=PATTERN_ROUNDS
        )
        yield mpb_dist.Play(moves.tolist(), rounds=seat.horizon)
