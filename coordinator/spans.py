"""Reading and writing many spans of an array's last axis at once, whatever their lengths."""

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Integers

# A slice costs about as much as indexing this many single elements.
SLICE_ELEMENTS = 100


class Spans:
    """Span i is `page[..., starts[i] : starts[i] + lengths[i]]`. Values hold one span after another."""

    def __init__(self, starts: Integers, lengths: Integers) -> None:
        self.lengths = lengths
        ends = lengths.cumsum()
        self.offsets = ends - lengths
        total = int(ends[-1])
        self._index: Integers | None = None
        self._slices: list[slice] = []
        if total < SLICE_ELEMENTS * (len(starts) - 3):
            self._index = (starts - self.offsets).repeat(lengths) + np.arange(total)
        else:
            self._slices = list(map(slice, starts.tolist(), (starts + lengths).tolist()))

    def take(self, page: NDArray[Any]) -> NDArray[Any]:
        if self._index is not None:
            return page.take(self._index, axis=-1)
        return np.concatenate([page[..., span] for span in self._slices], axis=-1)

    def put(self, page: NDArray[Any], values: NDArray[Any]) -> None:
        """Writes into several rows. `values` has a row for each, or one for all."""
        if self._index is not None:
            for row in range(len(page)):
                page[row][self._index] = values[row % len(values)]
            return
        for span, offset in zip(self._slices, self.offsets.tolist(), strict=True):
            page[:, span] = values[:, offset : offset + span.stop - span.start]

    def fill(self, page: Integers, moves: Integers, periods: Integers | None) -> None:
        """Repeats a pattern through each span of a row. `periods` has their lengths, or None for all 1."""
        if self._index is not None:
            page[self._index] = moves.repeat(self.lengths) if periods is None else moves[self._cycle(periods)]
        elif periods is None:
            for span, move in zip(self._slices, moves.tolist(), strict=True):
                page[span] = move
        else:
            sizes = periods.tolist()
            for span, size, end in zip(self._slices, sizes, accumulate(sizes), strict=True):
                length = span.stop - span.start
                repeated = moves[end - size : end].tobytes() * -(-length // size)
                page[span] = np.frombuffer(repeated, moves.dtype, length)

    def _cycle(self, periods: Integers) -> Integers:
        moves: Integers = np.arange(self.offsets[-1] + self.lengths[-1]) - self.offsets.repeat(self.lengths)
        moves %= periods.repeat(self.lengths)
        moves += (periods.cumsum() - periods).repeat(self.lengths)
        return moves

    def first(self, found: Integers) -> Integers:
        """For each span, how far into it the first of `found` lies, or its length if none does.

        `found` holds ascending indices into what `take` returns.
        """
        following = np.append(found, np.iinfo(np.int64).max)[found.searchsorted(self.offsets)]
        places: Integers = np.minimum(following - self.offsets, self.lengths)
        return places
