"""mkl-ucb-intervals for an unknown horizon: it plays games of 1, 2, 4, ... rounds, each with all the arms."""

from collections.abc import Generator
from itertools import count
from typing import Any

from pydantic import Field

from mpb_dist import Options, Play
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals


class AnytimeOptions(Options):
    keep_samples: bool = Field(False, description="Carry each arm's samples into the next block.")


class MklUcbIntervalsAnytime(MklUcbIntervals):
    """mkl-ucb-intervals with no known horizon: start again at each power of two."""

    options = AnytimeOptions

    def play(self) -> Generator[Play, Any, None]:
        keep_samples = self.seat.options["keep_samples"]
        for block in count():
            if block == 0 or not keep_samples:
                self.forget()
            yield from self.eliminate(2**block, always_learn=keep_samples)
