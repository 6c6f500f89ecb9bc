"""The leading arm of many runs at once, from arrays of shape (runs, arms).

Each arm keeps a tangent, which bounds its score at every later threshold. So a decision solves for only two
arms of a run: the one just played, and its closest rival.
"""

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.best_arm import first_greatest, threshold
from mpb_dist.core.bounds import ABOVE, IntervalKind, enclose
from mpb_dist.core.precise import TALLY
from players.adapters.index_opening import Leads
from players.fast.index_lead import WORKING_STEPS, spare_rounds


class IndexTable:
    """A *cell* is a position in a flattened table: run * arms + arm."""

    def __init__(self, bound: IntervalKind, runs: int, arms: int) -> None:
        self.bound = bound
        self.arms = arms
        self.successes = np.zeros((runs, arms))
        self.pulls = np.zeros((runs, arms))
        self.tangents = np.zeros((4, runs, arms))
        self.intercepts = np.zeros((runs, arms))  # base + offset, or infinity for a saturated arm
        self.leader_cells = np.arange(runs) * arms
        self.rival_cells = np.arange(runs) * arms

    def start(self, run: int, successes: Integers, pulls: Integers) -> None:
        self.successes[run], self.pulls[run] = successes, pulls
        t = np.full(self.arms, self.pulls[run].sum() + 1)
        self._fit(run * self.arms + np.arange(self.arms), threshold(t, np))

    def record(self, runs: Integers, successes: Integers, pulls: Integers) -> None:
        cells = self.leader_cells[runs]
        self.successes.ravel()[cells] += successes
        self.pulls.ravel()[cells] += pulls

    def choose(self, runs: Integers, t: Integers, most_rounds: Integers) -> Leads:
        now = t.astype(np.float64)
        level = threshold(now, np)
        stale = np.concatenate((self.leader_cells[runs], self.rival_cells[runs]))
        self._fit(stale, np.concatenate((level, level)))

        slopes = self.tangents[3].take(runs, axis=0)
        highs = slopes * level[:, None]
        highs += self.intercepts.take(runs, axis=0)
        rows, first_cells = np.arange(0, highs.size, self.arms), runs * self.arms
        leaders = highs.argmax(axis=1)
        unfailed = highs.take(rows + leaders) == np.inf
        highs.put(rows + leaders, -np.inf)
        rivals = highs.argmax(axis=1)

        cells = first_cells + leaders
        base, width, offset, slope = self.tangents.reshape(4, -1).take(cells, axis=1)
        tangent = base, width, offset, slope
        low = enclose(tangent, level)[0]
        lead = low - highs.take(rows + rivals) * ABOVE
        steepest = slopes.take(rows + slopes.argmax(axis=1))
        pulls = self.pulls.take(cells)
        spare = spare_rounds(self.bound, tangent, pulls, lead, unfailed, steepest, now, level)

        least_lead = lead[lead.argmin()]
        if least_lead <= 0:
            least_lead = lead[lead > 0].min(initial=np.inf)
            close = np.flatnonzero((lead <= 0) & ~unfailed)
            TALLY.ties += int(np.count_nonzero(lead == -np.inf))
            if len(close):
                contending = highs[close] * ABOVE >= low[close, None]
                contending[np.arange(len(close)), leaders[close]] = True
                leaders[close] = self._settle(runs[close], contending, t[close])
        TALLY.note_lead(float(least_lead))
        self.leader_cells[runs] = first_cells + leaders
        self.rival_cells[runs] = first_cells + rivals
        return leaders, np.minimum(np.maximum(spare, 0) + 1, most_rounds).astype(np.int64), None

    def _fit(self, cells: Integers, level: Floats) -> None:
        successes, pulls = self.successes.take(cells), self.pulls.take(cells)
        tangent = self.bound.tangent(successes, pulls, level, WORKING_STEPS, np)
        for table, values in zip(self.tangents, tangent, strict=True):
            table.ravel()[cells] = values
        intercepts = tangent[0] + tangent[2]
        if self.bound.saturates:
            intercepts[successes == pulls] = np.inf
        self.intercepts.ravel()[cells] = intercepts

    def _settle(self, runs: Integers, contending: NDArray[np.bool_], t: Integers) -> Integers:
        """The leaders of runs in which the tangents leave several arms in contention."""
        successes, pulls = self.successes[runs], self.pulls[runs]
        leaders: Integers = contending.argmax(axis=1)
        firsts = np.arange(len(runs)), leaders
        unlike = (successes != successes[firsts][:, None]) | (pulls != pulls[firsts][:, None])
        untied = np.flatnonzero((contending & unlike).any(axis=1))
        TALLY.ties += len(runs) - len(untied)
        for row in untied:
            arms = np.flatnonzero(contending[row])
            counts = [(int(successes[row, arm]), int(pulls[row, arm])) for arm in arms]
            leaders[row] = arms[first_greatest(self.bound, counts, int(t[row]))]
        return leaders
